"""Plain text for the terminal."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

from okstan.messages import Remarks, counted, listed
from okstan.prepare.sample import Sample
from okstan.prepare.schools import PATTERNS

MOST_STRATA = 12  # a set with more is summarised by region
WIDTH = 100


def summary(abundance: pd.DataFrame, run: Mapping[str, Any]) -> str:
    state = "converged" if run["converged"] else "DID NOT CONVERGE"
    title = f"{run['survey']}: method {run['method']}, {run['settings']['priors']} priors, {state}"
    parts = [f"{title}\n{_account(run['records'], run['schools'], run['dropped'])}"]
    for name, rows in abundance.groupby("set", sort=False):
        parts.append(_set(rows, run["sets"][name], f"Set {name}: " * (len(run["sets"]) > 1)))
    parts.append(_remarks(run["warnings"], run["notes"]))
    return "\n\n".join(part for part in parts if part)


def check_summary(samples: list[Sample], dropped: pd.DataFrame, remarks: Remarks) -> str:
    schools = pd.concat(sample.schools for sample in samples)
    by_reason = dropped.groupby("reason")["rows"]
    reasons = {f"{reason} (rows {listed(rows)})": len(rows) for reason, rows in by_reason}
    patterns = schools["pattern"].value_counts()
    parts = [
        _account(len(samples[0].survey.sightings), len(schools), reasons),
        "Patterns: " + ", ".join(f"{p} {patterns[p]:,}" for p in PATTERNS if p in patterns),
        _remarks(remarks.warnings, remarks.notes),
        "The survey can be fitted.",
    ]
    return "\n".join(part for part in parts if part)


def _account(records: int, schools: int, dropped: Mapping[str, int]) -> str:
    lines = [
        f"{counted(records, 'record')}: {records - sum(dropped.values()):,} used, "
        f"in {counted(schools, 'school')}"
    ]
    return "\n".join(lines + [f"  {n:,} dropped: {reason}" for reason, n in dropped.items()])


def _remarks(warnings: list[str], notes: list[str]) -> str:
    lines = [f"Note: {note}" for note in notes] + [f"Warning: {warning}" for warning in warnings]
    return "\n".join(
        textwrap.fill(
            line, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )


def _set(rows: pd.DataFrame, fit: Mapping[str, Any], prefix: str) -> str:
    total = rows.iloc[-1]
    esw = next(name for name in rows if name.startswith("esw_"))
    unit = esw.removeprefix("esw_")
    lines = []
    if has_abundance := pd.notna(total["abundance"]):
        interval = f"{_count(total['lower'])} to {_count(total['upper'])}"
        lines.append(
            f"Abundance {_count(total['abundance'])} (95% interval {interval}), CV "
            f"{_ratio(total['cv'])}: detection {_ratio(total['cv_detection'])}, "
            f"encounter rate {_ratio(total['cv_encounter'])}"
        )
    lines.append(
        f"g(0) {_ratio(total['g0'])} (CV {_ratio(total['cv_g0'])}), half-width "
        f"{_figure(total[esw])} {unit} (CV {_ratio(total['cv_esw'])}), "
        f"mean school size {_figure(total['mean_size'])}"
    )
    lines.append(
        f"Log likelihood {_fixed(fit['log_likelihood'])} with {fit['parameters']} parameters, "
        f"AIC {_fixed(fit['aic'])}"
    )
    text = prefix + "\n".join(lines)
    if not has_abundance:
        return text

    n_strata = (rows["level"] == "stratum").sum()
    shown = rows if n_strata <= MOST_STRATA else rows[rows["level"] != "stratum"]
    formats = {"schools": _count, "mean_size": _figure, "g0": _ratio, esw: _figure}
    formats |= {"abundance": _count, "cv": _ratio, "lower": _count, "upper": _count}
    names = shown["name"].where(shown["level"] == "total", shown["level"] + " " + shown["name"])
    table = pd.DataFrame({name: shown[name].map(show) for name, show in formats.items()})
    text += "\n\n" + table.set_axis(names.to_list()).to_string(col_space=8)
    if n_strata > MOST_STRATA:
        text += f"\nThe {n_strata} strata are in the table abundance."
    return text


def _show(value: float | None, spec: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    return format(value, spec if abs(value) < 1e12 else ".2e")


def _count(value: float) -> str:
    return _show(value, ",.0f" if abs(value) >= 10 or value % 1 == 0 else ".2g")


def _ratio(value: float) -> str:
    return _show(value, ".3f" if abs(value) >= 0.001 else ".1e")


def _figure(value: float) -> str:
    return _show(value, ",.0f" if abs(value) >= 100 else "#.3g")


def _fixed(value: float | None) -> str:
    return _show(value, ",.2f")
