"""Plain text for the terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from okstan.common.messages import counted
from okstan.present.accounting import accounting_lines, coverage_text
from okstan.present.numbers import count, figure, fixed, ratio
from okstan.present.stored import Stored, rows_of

MOST_STRATA = 12  # a set with more is summarised by region
WIDTH = 100
TESTS = {"cramer_von_mises_p": "Cramer-von Mises", "chi_square_p": "chi-square"}  # in run.json


class Aside(NamedTuple):
    """A table of a method's own, for the report. Its cells are text."""

    title: str
    reading: str
    table: pd.DataFrame
    labels: int  # how many of its columns, from the left, are not numbers


@dataclass(frozen=True)
class Wording:
    """What a method adds to the summary and the report."""

    scales: str | None = None  # of its coefficients, unless they are in the input's unit
    half_width: str = "Half-width"
    # These two have a text for each set.
    under_abundance: Mapping[str, str] = field(default_factory=dict)
    after_aic: Mapping[str, str] = field(default_factory=dict)
    lines: Sequence[str] = ()  # on the survey as a whole
    asides: Sequence[Aside] = ()


def summary(result: Stored, wording: Wording) -> str:
    abundance, run, ratios = result.abundance, result.run, result.ratios
    state = "converged" if run["converged"] else "DID NOT CONVERGE"
    priors = f"{run['settings']['priors']} priors" + ", posterior medians" * run.get("bayes", False)
    simulated = " (simulated)" * ("truth" in run)
    title = f"{run['survey']}{simulated}: method {run['method']}, {priors}, {state}"
    parts = [f"{title}\n{account(run['records'], run['schools'], run['dropped'])}"]
    for name, rows in with_truth(abundance, run).groupby("set", sort=False):
        prefix = f"Set {name}: " * (len(run["sets"]) > 1)
        parts.append(
            prefix + _set(rows, run["sets"][name], wording, rows_of(result.accounting, name))
        )
    if ratios is not None:
        parts.append("\n".join(map(ratio_text, ratios[ratios["level"] == "total"].itertuples())))
    parts.append("\n".join(wording.lines))
    routine = run.get("routine_notes", [])
    remarks = remarks_text(run["warnings"], [n for n in run["notes"] if n not in routine])
    if routine:
        remarks = (
            f"The report and run.json have {counted(len(routine), 'routine note')}.\n{remarks}"
        )
    return "\n\n".join(part for part in [*parts, remarks.strip()] if part)


def with_truth(abundance: pd.DataFrame, run: Mapping[str, Any]) -> pd.DataFrame:
    """With a column `truth`, if the survey is simulated."""
    if not any(run.get("truth", {}).values()):
        return abundance
    rows = abundance[["set", "level", "name"]].itertuples(index=False)
    truth = [run["truth"][of_set].get(level, {}).get(name) for of_set, level, name in rows]
    return abundance.assign(truth=pd.Series(truth, abundance.index, dtype=float))


def truth_text(total: Any) -> str:
    within = total["lower"] <= total["truth"] <= total["upper"]
    return (
        f"The true abundance of this simulated survey is {count(total['truth'])}, "
        f"{'within' if within else 'outside'} the interval"
    )


def ratio_text(row: Any) -> str:
    interval = f"{figure(row.lower)} to {figure(row.upper)}"
    return f"Set {row.set} over set {row.reference}: {figure(row.ratio)} (95% interval {interval})"


def density_text(total: Any) -> str | None:
    """For a survey with effort and no areas."""
    lower = next((name for name in total.keys() if name.startswith("lower_density")), None)  # noqa: SIM118
    if lower is None:
        return None
    name = lower.removeprefix("lower_")
    return (
        f"Density {figure(total[name])} per {name.rpartition('_')[2]} (95% interval "
        f"{figure(total[lower])} to {figure(total['upper_' + name])}), CV {ratio(total['cv'])}"
    )


def sampling_text(run: Mapping[str, Any]) -> str:
    return (
        f"{counted(run['chains'], 'chain')} of {run['draws']:,} draws: R-hat at most "
        f"{fixed(run['r_hat'], 4)}, ESS at least {count(run['ess_bulk'])} in the bulk and "
        f"{count(run['ess_tail'])} in the tails, {counted(run['divergences'], 'divergence')}"
    )


def takes_g0_as_1(total: Any) -> bool:
    return bool(total["g0"] == 1 and not total["cv_g0"] > 0)


def g0_text(total: Any) -> str:
    if takes_g0_as_1(total):
        return "taken as 1"
    return f"{ratio(total['g0'])} (CV {ratio(total['cv_g0'])})"


def account(records: int, schools: int, dropped: Mapping[str, int]) -> str:
    lines = [
        f"{counted(records, 'record')}: {records - sum(dropped.values()):,} used, "
        f"in {counted(schools, 'school')}"
    ]
    return "\n".join(lines + [f"  {n:,} dropped: {reason}" for reason, n in dropped.items()])


def remarks_text(warnings: list[str], notes: list[str]) -> str:
    lines = [f"Note: {note}" for note in notes] + [f"Warning: {warning}" for warning in warnings]
    return "\n".join(
        textwrap.fill(
            line, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )


def _set(
    rows: pd.DataFrame, fit: Mapping[str, Any], wording: Wording, accounting: pd.DataFrame
) -> str:
    total = rows.iloc[-1]
    esw = next(name for name in rows if name.startswith("esw_"))
    unit = esw.removeprefix("esw_")
    lines = []
    if has_abundance := pd.notna(total["abundance"]):
        interval = f"{count(total['lower'])} to {count(total['upper'])}"
        lines.append(
            f"Abundance {count(total['abundance'])} (95% interval {interval}), CV "
            f"{ratio(total['cv'])}: detection {ratio(total['cv_detection'])}, "
            f"encounter rate {ratio(total['cv_encounter'])}"
        )
        if "cv_calibration" in total:
            lines[-1] += f", calibration {ratio(total['cv_calibration'])}"
        if coverage := coverage_text(accounting, rows):
            lines.append(textwrap.fill(coverage, WIDTH))
        if "truth" in total:
            lines.append(truth_text(total))
        if total["set"] in wording.under_abundance:
            lines.append(wording.under_abundance[total["set"]])
        if pd.notna(wider := total.get("cv_with_additional")):
            lines.append(f"With the additional variance between surveys, the CV is {ratio(wider)}")
    if density := density_text(total):
        lines.append(density)
    lines.append(
        f"g(0) {g0_text(total)}, half-width "
        f"{figure(total[esw])} {unit} (CV {ratio(total['cv_esw'])}), "
        f"mean school size {figure(total['mean_size'])}"
    )
    lines.append(
        f"Log likelihood {fixed(fit['log_likelihood'])} with {fit['parameters']} parameters, "
        f"AIC {fixed(fit['aic'])}"
    )
    if total["set"] in wording.after_aic:
        lines[-1] += f"; {wording.after_aic[total['set']]}"
    if sampling := fit.get("sampling"):
        lines[-1] += ", at the mode"
        lines.append(sampling_text(sampling))
    text = "\n".join([*lines, *accounting_lines(accounting)])
    if not has_abundance:
        return text

    n_strata = (rows["level"] == "stratum").sum()
    shown = rows if n_strata <= MOST_STRATA else rows[rows["level"].isin(["region", "total"])]
    formats = {"schools": count, "mean_size": figure, "g0": ratio, esw: figure}
    formats |= {"abundance": count, "cv": ratio, "lower": count, "upper": count}
    formats |= {"truth": count} if "truth" in rows else {}
    names = shown["name"].where(shown["level"] == "total", shown["level"] + " " + shown["name"])
    table = pd.DataFrame({name: shown[name].map(show) for name, show in formats.items()})
    text += "\n\n" + table.set_axis(names.to_list()).to_string(col_space=8)
    if n_strata > MOST_STRATA:
        text += f"\nThe {n_strata} strata are in the table abundance."
    return text
