"""The content of run.json."""

import math
import platform
from typing import Any

import numpy as np
import pandas as pd

from okstan import __version__
from okstan.engines.base import Engine
from okstan.estimate.base import Estimates
from okstan.estimate.truth import true_abundance
from okstan.methods import recorded
from okstan.present.stored import FORMAT
from okstan.workflows.prepare import Prepared


def run_record(prepared: Prepared, sets: list[Estimates], engine: Engine) -> dict[str, Any]:
    by_set = pd.DataFrame(
        {
            "converged": [s.converged for s in sets],
            "schools": [len(s.sample.schools) for s in sets],
            "parameters": [s.model.coefficients.n_estimated for s in sets],
            "log_likelihood": [s.solution.log_likelihood for s in sets],
            "integration_error": [s.solution.integration_error for s in sets],
        },
        index=[s.sample.name for s in sets],
    )
    by_set["aic"] = 2 * by_set["parameters"] - 2 * by_set["log_likelihood"]
    if any(s.solution.regions for s in sets):
        by_set["regions"] = [s.solution.regions for s in sets]
    by_set = by_set.join(pd.DataFrame([s.solution.statistics or {} for s in sets], by_set.index))
    if sets[0].draws:
        by_set["sampling"] = [s.draws and s.draws.summary for s in sets]
    survey, remarks = prepared.survey, prepared.all_remarks()
    versions = {"okstan": __version__, "python": platform.python_version()}
    versions |= {"numpy": np.__version__, "pandas": pd.__version__} | engine.versions()
    run = {
        "format": FORMAT,
        "versions": versions,
        "survey": survey.path.resolve().name,
        "checksums": survey.checksums,
        "method": prepared.method.name,
        "bayes": sets[0].draws is not None,
        "engine": engine.name,
        "threads": engine.threads,
        "settings": recorded(prepared.settings) | survey.reading,
        "converged": bool(by_set["converged"].all()),
        "log_likelihood": float(by_set["log_likelihood"].sum(skipna=False)),
        "aic": float(by_set["aic"].sum(skipna=False)),
        "records": survey.n_records,
        "schools": prepared.n_schools,
        "dropped": prepared.reasons,
        "integration_error": float(by_set["integration_error"].max(skipna=False)),
        "sets": by_set.to_dict("index"),
        "messages": remarks.as_records(),
        "warnings": remarks.warnings,
        "notes": remarks.notes,
        "routine_notes": remarks.routine,
    }
    if survey.derived:
        run["derived"] = sorted(survey.derived)
    if survey.truth is not None:
        run["truth"] = {s.sample.name: true_abundance(s, survey.truth) for s in sets}
    return without_nan(run)


def without_nan(value: Any) -> Any:
    """JSON has no NaN, so an undefined figure is null."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
