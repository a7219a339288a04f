"""Each set's abundance over that of every earlier set, in the regions that both have and in all."""

from itertools import combinations

import numpy as np
import pandas as pd

from okstan.estimate.abundance import log_normal_factor
from okstan.estimate.base import Estimates
from okstan.estimate.posterior import MIDDLE_AND_ENDS

COLUMNS = ["set", "reference", "level", "name", "ratio", "cv", "lower", "upper"]


def ratios(sets: list[Estimates]) -> pd.DataFrame | None:
    """Sets are fitted apart, so their errors are independent."""
    rows = []
    for below, above in combinations(sets, 2):
        tables = (
            s.abundance.query("level != 'stratum' and abundance > 0").reset_index()
            for s in (above, below)
        )
        for row in pd.merge(*tables, on=["level", "name"]).itertuples():
            if above.draws and below.draws:
                draws = (
                    above.draws.figures["abundance"][..., row.index_x]
                    / below.draws.figures["abundance"][..., row.index_y]
                )
                ratio, lower, upper = np.quantile(draws, MIDDLE_AND_ENDS)
                cv = draws.std(ddof=1) / ratio
            else:
                ratio, cv = row.abundance_x / row.abundance_y, np.hypot(row.cv_x, row.cv_y)
                lower, upper = ratio / log_normal_factor(cv), ratio * log_normal_factor(cv)
            names = above.model.sample.name, below.model.sample.name, row.level, row.name
            rows.append([*names, ratio, cv, lower, upper])
    return pd.DataFrame(rows, columns=COLUMNS) if rows else None
