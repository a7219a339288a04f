"""report.html: one page that needs no other file, no script and no network."""

import re
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from okstan import __version__
from okstan.common.messages import listed
from okstan.common.units import Units
from okstan.estimate.checks import MISFIT
from okstan.present import numbers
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
from okstan.report.panels import Plot
from okstan.report.plots import CHECK

PLACES = ("survey", "abundance", "detection", "details")
MOST_ROWS = 200  # of the sightings file, listed for each reason


def render(result: Stored, plots: dict[str, dict[str, Plot]], wording: Wording) -> str:
    """`plots` are by set."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        name: getattr(numbers, name) for name in ("count", "ratio", "figure", "fixed")
    }
    environment.filters |= {
        f.__name__: f for f in (density_text, g0_text, ratio_text, sampling_text, truth_text)
    }
    template = files("okstan.report").joinpath("page.html").read_text(encoding="utf-8")
    run, (esw, unit) = result.run, column_of(result.abundance, "esw")
    return environment.from_string(template).render(
        run=run,
        version=__version__,
        bayes=run.get("bayes", False),
        esw=esw,
        unit=unit,
        misfit=MISFIT,
        wording=wording,
        scales=wording.scales or f"With distances in {unit}",
        sets=[_set(result, name, plots[name]) for name in run["sets"]],
        ratios=[] if result.ratios is None else list(result.ratios.itertuples()),
        dropped=_dropped(result.schools),
        settings={
            key: Units(unit).show_distance(float(value.removesuffix("nm")))
            if re.fullmatch(r"[\d.e+-]+nm", str(value))
            else value
            for key, value in run["settings"].items()
            if value is not None
        },
    )


def _set(result: Stored, name: str, plots: dict[str, Plot]) -> dict[str, Any]:
    abundance = rows_of(with_truth(result.abundance, result.run), name).to_dict("records")
    checks = rows_of(result.checks, name)
    return {
        "name": name,
        "label": f"Set {name}" if len(result.run["sets"]) > 1 else "",
        "fit": result.run["sets"][name],
        "total": abundance[-1],
        "has_abundance": pd.notna(abundance[-1]["abundance"]),
        "abundance": abundance,
        "parameters": rows_of(result.parameters, name).to_dict("records"),
        "plots": plots,
        "placed": {at: [key for key in plots if plots[key].place == at] for at in PLACES},
        "check_plots": [plot for key, plot in plots.items() if key.startswith(CHECK)],
        "checks": checks.drop_duplicates(["check", "group"]).to_dict("records")
        if len(checks)
        else [],
    }


def _dropped(schools: pd.DataFrame) -> list[dict[str, Any]]:
    by_reason = schools.dropna(subset="reason").groupby("reason")["rows"]
    return [
        {"reason": reason, "n": len(rows), "rows": listed(rows, MOST_ROWS)}
        for reason, rows in by_reason
    ]
