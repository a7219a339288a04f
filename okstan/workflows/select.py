"""Choosing covariates by AIC, from a fit of every subset: Table 3 of the Norwegian paper."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.csv_text import to_csv
from okstan.common.folders import require_empty, write_folder
from okstan.common.messages import InputError, Problem, counted, silent, suggestion
from okstan.common.parsers import flattened
from okstan.engines import start_engine
from okstan.methods import DEFAULT, choose_method, stated_settings
from okstan.model.base import Progress
from okstan.present.numbers import count, figure, fixed
from okstan.present.summary import remarks_text
from okstan.present.tables import column_of
from okstan.read.survey import Survey
from okstan.workflows.batch import Failure, open_executor, run_batch
from okstan.workflows.fit import at_the_mode
from okstan.workflows.prepare import as_survey, prepare
from okstan.workflows.result import Result

MOST_COVARIATES = 12


@dataclass(frozen=True, eq=False)
class Job:
    survey: Survey
    method: str
    settings: dict[str, Any]
    engine: str


def select(
    survey: Survey | str | PathLike[str],
    covariates: Iterable[str],
    folder: str | PathLike[str] | None = None,
    *,
    method: str = DEFAULT,
    parameter: str | None = None,
    settings: Mapping[str, Any] | None = None,
    engine: str = "auto",
    executor: Executor | None = None,
    progress: Progress | None = None,
    **more_settings: Any,
) -> pd.DataFrame:
    """Fit every subset of the covariates, as terms of one parameter's formula.

    Terms that `settings` or settings.toml gives that formula are in every model. Returns a row for
    each model, by AIC; with a new or empty `folder`, the table goes there too. The default executor
    starts processes, so a script must call this under `if __name__ == "__main__":`.
    """
    given, say = (
        dict(flattened({**(settings or {}), **more_settings})),
        progress or silent,
    )
    key, terms = _formula_setting(method, parameter), _terms(covariates)
    survey, chosen = as_survey(survey, given), choose_method(method)
    given = stated_settings(chosen, {}, given)
    stated = stated_settings(chosen, survey.settings, given)
    usual = [term for term in chosen.always_selected.get(key, ()) if term not in terms]
    always = given.pop("formula", None) or stated.get(key) or " + ".join(usual) or "1"
    if folder is not None:
        require_empty(Path(folder))

    def with_terms(subset: Iterable[str]) -> dict[str, Any]:
        return given | {key: " + ".join([str(always), *subset]).removeprefix("1 + ")}

    prepared = prepare(survey, method, with_terms(terms))  # or a fault, found once
    remarks = prepared.all_remarks()
    if len(prepared.models) > 1:
        remarks.note(
            "sets-summed",
            "The column abundance adds up the sets, only to compare the models. Sets may cover the "
            "same water, so fit the chosen model for the total of each.",
        )
    start_engine(engine, chosen.programs, 1, 1, say, say)  # not in each worker
    subsets = [s for n in range(len(terms), -1, -1) for s in combinations(terms, n)]
    jobs = {subset: Job(survey, method, with_terms(subset), engine) for subset in subsets}
    rows = {}
    with (
        nullcontext(executor) if executor else open_executor() as workers,
        closing(run_batch(fit_one, jobs, workers)) as outcomes,
    ):
        for subset, outcome in outcomes:
            rows[subset] = {"failure": outcome.reason} if isinstance(outcome, Failure) else outcome
            say(f"{len(rows):,} of {len(jobs):,} models fitted")

    table = pd.DataFrame(
        {"n_covariates": len(s), "covariates": " + ".join(s) or "none", "aic": np.nan, **rows[s]}
        for s in subsets[::-1]
    ).astype({"aic": float})
    aic = table["aic"].where(table["failure"].isna()).round(6)
    table.insert(3, "delta_aic", aic - aic.min())
    table.insert(4, "best_of_size", aic.groupby(table["n_covariates"]).rank(method="first") == 1)
    table = table.sort_values("delta_aic", kind="stable", ignore_index=True)
    table.attrs = {
        "warnings": remarks.warnings,
        "notes": remarks.notes,
        "messages": remarks.as_records(),
    }
    if folder is not None:
        best = table[table["best_of_size"]].sort_values("n_covariates")
        write_folder(Path(folder), {"models.csv": to_csv(table), "best.csv": to_csv(best)})
    return table


def fit_one(job: Job) -> dict[str, Any]:
    result = at_the_mode(job.survey, job.method, job.settings, job.engine)
    totals, sets = result.abundance.query("level == 'total'"), result.run["sets"].values()
    return {
        "aic": result.run["aic"],
        "parameters": sum(of_set["parameters"] for of_set in sets),
        "log_likelihood": result.run["log_likelihood"],
        **_half_widths(result, totals),
        "abundance": totals["abundance"].sum(skipna=False),
        "warnings": len(result.warnings),
        "failure": None if result.converged else "did not converge",
    }


def describe(table: pd.DataFrame) -> str:
    best = table[table["best_of_size"]].sort_values("n_covariates")
    failed = table["failure"].notna().sum()
    lines = [f"{counted(len(table), 'model')}, of which {failed:,} failed and are not ranked."]
    if len(best):
        formats: dict[str, Any] = {
            "parameters": count,
            "log_likelihood": fixed,
            "aic": fixed,
            "delta_aic": fixed,
        }
        formats |= dict.fromkeys(table.filter(like="esw_"), figure) | {"abundance": count}
        shown = pd.DataFrame({name: best[name].map(show) for name, show in formats.items()})
        lines += ["The best of each size:\n", shown.set_axis(list(best["covariates"])).to_string()]
        lines.append(f"\nThe lowest AIC is that of: {table['covariates'][0]}")
    return "\n".join(
        [remarks_text(table.attrs["warnings"], table.attrs["notes"]), "", *lines]
    ).strip()


def _half_widths(result: Result, totals: pd.DataFrame) -> dict[str, float]:
    """Means over the sets."""
    esw, _ = column_of(totals, "esw")
    return choose_method(result.run["method"]).half_widths(result) or {esw: totals[esw].mean()}


def _formula_setting(method: str, parameter: str | None) -> str:
    chosen = choose_method(method)
    known = [key.removeprefix("formula.") for key in chosen.defaults if key.startswith("formula.")]
    parameter = parameter or next(iter([*chosen.parameters, *known, ""]))
    if parameter not in known:
        fault = f"The method {method} has no formula for it."
        raise InputError(Problem("parameter", fault, suggestion(parameter, known), value=parameter))
    return f"formula.{parameter}"


def _terms(covariates: Iterable[str]) -> list[str]:
    words = [covariates] if isinstance(covariates, str) else covariates
    terms = list(dict.fromkeys(filter(None, map(str.strip, ",".join(words).split(",")))))
    if not 1 <= len(terms) <= MOST_COVARIATES:
        cure = f"Give from 1 to {MOST_COVARIATES}: each one doubles the number of models."
        raise InputError(Problem("covariates", f"There are {len(terms)}.", cure))
    return terms
