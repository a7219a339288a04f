"""Each set's abundance over that of every earlier set, in the regions that both have and in all."""

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from okstan.estimate.base import Draws
from okstan.estimate.intervals import log_normal_factor, satterthwaite
from okstan.estimate.posterior import MIDDLE_AND_ENDS


def ratios(
    tables: Mapping[str, pd.DataFrame],
    draws: Mapping[str, Draws] | None = None,
    correlation: Callable[[int, int], float] = lambda _i, _j: 0,
) -> pd.DataFrame | None:
    """`tables` has each set's rows of abundance.csv. Their index gives a row's place among its
    set's `draws`, or to `correlation`."""
    rows = []
    for earlier, later in combinations(tables, 2):
        below = tables[earlier].query("level in ('region', 'total') and abundance > 0")
        places = dict(
            zip(zip(below["level"], below["name"], strict=True), below.index, strict=True)
        )
        for i, a in tables[later].iterrows():
            if (j := places.get((a["level"], a["name"]))) is None or pd.isna(a["abundance"]):
                continue
            b = below.loc[j]
            df = None
            if "df" in a:
                df = satterthwaite(np.array([a["cv"], b["cv"]]) ** 2, np.array([a["df"], b["df"]]))
            if draws:
                over, under = draws[later], draws[earlier]
                paired = over.figures["abundance"][..., i] / under.figures["abundance"][..., j]
                ratio, lower, upper = np.quantile(paired, MIDDLE_AND_ENDS)
                se = np.std(over.unwidened[..., i] / under.unwidened[..., j], ddof=1)
                cv = se / ratio if ratio else np.nan
            else:
                ratio = a["abundance"] / b["abundance"]
                cv = np.sqrt(
                    np.maximum(
                        a["cv"] ** 2 + b["cv"] ** 2 - 2 * correlation(i, j) * a["cv"] * b["cv"], 0
                    )
                )
                lower, upper = ratio * log_normal_factor(cv, df) ** np.array([-1, 1])
            row = {"set": later, "reference": earlier, "level": a["level"], "name": a["name"]}
            row |= {"ratio": ratio, "cv": cv, "lower": lower, "upper": upper}
            if df is not None:
                row["df"] = float(df)
            row["density_ratio"] = ratio * b["area_nm2"] / a["area_nm2"]
            if "cv_with_additional" in a:
                added = sum(r["cv_with_additional"] ** 2 - r["cv"] ** 2 for r in (a, b))
                row["cv_with_additional"] = np.sqrt(cv**2 + added)
            rows.append(row)
    return pd.DataFrame(rows) if rows else None
