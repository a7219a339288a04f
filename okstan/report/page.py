"""report.html: one page that needs no other file, no script and no network."""

from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from okstan import __version__
from okstan.common.messages import listed, percent
from okstan.estimate.checks import MISFIT
from okstan.present import numbers
from okstan.present.account import as_stated
from okstan.present.accounting import amount_text, coverage_text
from okstan.present.stored import Stored, rows_of
from okstan.present.summary import (
    Wording,
    density_text,
    g0_text,
    ratio_text,
    sampling_text,
    truth_text,
    with_truth,
)
from okstan.present.tables import column_of
from okstan.report.opening import checks_text, failed_tests, strata_table, trust_in
from okstan.report.panels import Plot
from okstan.report.plots import CHECK

PLACES = ("survey", "abundance", "detection", "details")
MOST_ROWS = 200  # of the sightings file, listed for each reason


def render(
    result: Stored, plots: dict[str, dict[str, Plot]], wording: Wording, methods: str
) -> str:
    """`plots` are by set."""
    return _filled(
        "page.html",
        result,
        plots,
        version=__version__,
        bayes=result.run.get("bayes", False),
        misfit=MISFIT,
        wording=wording,
        trust=trust_in(result),
        methods=methods.splitlines(),
        scales=wording.scales or f"With distances in {result.unit}",
        ratios=[] if result.ratios is None else list(result.ratios.itertuples()),
        dropped=_dropped(result.schools),
        accounting=_accounting(result),
        settings={
            k: as_stated(result, k) for k, v in result.run["settings"].items() if v is not None
        },
    )


def for_a_notebook(result: Stored) -> str:
    return _filled("notebook.html", result, {})


def _filled(template: str, result: Stored, plots: dict[str, dict[str, Plot]], **more: Any) -> str:
    environment = Environment(
        loader=PackageLoader("okstan.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        name: getattr(numbers, name) for name in ("count", "ratio", "figure", "fixed")
    }
    environment.filters |= {
        f.__name__: f for f in (density_text, g0_text, ratio_text, sampling_text, truth_text)
    }
    run, (esw, unit) = result.run, column_of(result.abundance, "esw")
    sets = [_set(result, name, plots.get(name, {})) for name in run["sets"]]
    return environment.get_template(template).render(run=run, esw=esw, unit=unit, sets=sets, **more)


def _set(result: Stored, name: str, plots: dict[str, Plot]) -> dict[str, Any]:
    rows = rows_of(with_truth(result.abundance, result.run), name)
    total = rows.to_dict("records")[-1]
    return {
        "name": name,
        "label": f"Set {name}" if len(result.run["sets"]) > 1 else "",
        "fit": result.run["sets"][name],
        "total": total,
        "has_abundance": pd.notna(total["abundance"]),
        "has_effort": total["transects"] > 0,
        "strata": strata_table(rows),
        "sums": {place for place, level in enumerate(rows["level"]) if level != "stratum"},
        "parameters": _coefficients(rows_of(result.parameters, name)),
        "plots": plots,
        "placed": {at: [key for key in plots if plots[key].place == at] for at in PLACES},
        "check_plots": [plot for key, plot in plots.items() if key.startswith(CHECK)],
        "checks": checks_text(
            rows_of(result.checks, name), "panels", failed_tests([result.run["sets"][name]])
        ),
        "coverage": coverage_text(rows_of(result.accounting, name), rows),
    }


def _coefficients(rows: pd.DataFrame) -> pd.DataFrame:
    shown = rows[["estimate", "se", "lower", "upper"]].map(numbers.ratio).astype(str)
    region = rows["region"].map("{}: ".format, "ignore").fillna("") if "region" in rows else ""
    table = {"Parameter": region + rows["parameter"], "Term": rows["term"]}
    return pd.DataFrame(table).join(
        shown.set_axis(["Estimate", "SE", "Lower 95%", "Upper 95%"], axis=1)
    )


def _accounting(result: Stored) -> list[dict[str, Any]]:
    """A chart for each set and quantity. A step's bar starts where the rest end."""
    if result.accounting is None:
        return []
    charts, several = [], result.accounting["set"].nunique() > 1
    for (name, quantity), rows in result.accounting.groupby(["set", "quantity"], sort=False):
        share = rows["share"].to_numpy()
        left = np.r_[0, 1 - share[1:-1].cumsum(), 0]
        scale = 100 / max(1, *left, share[-1])
        bars = rows.assign(
            amount=[amount_text(amount, quantity) for amount in rows["amount"]],
            share=["-" * bool(part < 0) + percent(abs(part)) for part in share],
            left=(scale * np.minimum(left, left + share)).clip(0).round(2),
            width=(scale * np.abs(share)).round(2),
        )
        unit = rows["unit"].iloc[0].replace("2", "²")
        title = quantity.title() + f" ({unit})" * (unit != quantity) + f": {name}" * several
        charts.append({"title": title, "bars": bars.to_dict("records")})
    return charts


def _dropped(schools: pd.DataFrame) -> list[dict[str, Any]]:
    by_reason = schools.dropna(subset="reason").groupby("reason")["rows"]
    return [
        {"reason": reason, "n": len(rows), "rows": listed(rows, MOST_ROWS)}
        for reason, rows in by_reason
    ]
