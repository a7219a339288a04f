"""The whole job, step by step: prepare, solve, estimate, present."""

import math
import platform
import time
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from okstan import __version__
from okstan.engines import start_engine
from okstan.engines.base import Engine
from okstan.estimate.base import Estimates
from okstan.estimate.blocks import with_blocks
from okstan.estimate.checks import check_mode
from okstan.estimate.delta import estimate
from okstan.estimate.jarpa import corrected
from okstan.estimate.posterior import summarise
from okstan.estimate.sampling import Drawing, check_settings, draw_together
from okstan.estimate.truth import true_abundance
from okstan.messages import InputError, Problem, Remarks, counted, prefixed
from okstan.methods import choose_method
from okstan.methods.base import Model, Progress
from okstan.prepare.idcr import with_idcr_conditions
from okstan.prepare.sample import FEW_SCHOOLS, require_spread
from okstan.prepare.units import with_units
from okstan.prepare.unused import name_unused
from okstan.present.result import FORMAT, Result, text_columns
from okstan.present.tables import result_tables
from okstan.read.effort_slips import doubt_effort
from okstan.read.options import Options
from okstan.read.slips import doubt_sightings
from okstan.read.survey import Survey, read_survey
from okstan.settings import Settings, resolve


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that is known before Stan runs."""

    survey: Survey
    method: str
    settings: Settings
    models: list[Model]  # one for each set
    dropped: pd.DataFrame
    remarks: Remarks  # on the survey as a whole
    tables: dict[str, pd.DataFrame]

    @property
    def n_schools(self) -> int:
        return sum(len(model.sample.schools) for model in self.models)

    @property
    def reasons(self) -> dict[str, int]:
        return {reason: int(n) for reason, n in self.dropped["reason"].value_counts().items()}

    def label(self, model: Model) -> str:
        return f"Set {model.sample.name}: " if len(self.models) > 1 else ""

    def all_remarks(self) -> Remarks:
        remarks = Remarks()
        for model in self.models:
            remarks.absorb(model.sample.remarks, self.label(model))
        remarks.absorb(self.remarks)
        return remarks


def as_survey(survey: Survey | str | PathLike[str], given: Mapping[str, Any]) -> Survey:
    if not isinstance(survey, Survey):
        return read_survey(survey, settings=given)
    for key, value in Options.of({}, given).values.items():
        if key != "preset" and survey.reading.get(key) != value:
            fault, cure = "The survey has been read without it.", "Give it to read_survey."
            raise InputError(Problem(f"Setting {key}", fault, cure))
    return survey


def prepare(survey: Survey, method: str, given: Mapping[str, Any], bayes: bool = False) -> Prepared:
    chosen, remarks = choose_method(method), Remarks()
    defaults = {**chosen.DEFAULTS, **({"priors": "weak"} if bayes else {})}
    settings = resolve(method, defaults, survey.settings, given, survey.units.distance, remarks)
    if settings.preset == "idcr":
        defaults |= chosen.IDCR
        if survey.sightings["species"].isna().all():
            remarks.note("There is no column species, so every record counts as a minke whale.")
            defaults.pop("species", None)
        settings = resolve(method, defaults, survey.settings, given, survey.units.distance, remarks)
        survey = with_idcr_conditions(survey, remarks)
    survey = with_units(survey, settings.units, method, remarks)
    remarks.absorb(survey.remarks)
    doubt_sightings(survey, remarks)
    if bayes:
        check_settings(settings, remarks)
    made = chosen.make_samples(survey, settings, remarks)
    doubt_effort(survey, settings.speed_kn, "speed_kn" in made.uses, remarks)
    for sample in made.samples:
        require_spread(sample)
    models = [chosen.make_model(sample, made.settings) for sample in made.samples]
    name_unused(survey, made.uses, made.settings, remarks)
    for model in models:
        if (n := len(model.sample.schools)) < FEW_SCHOOLS:
            model.sample.remarks.warn(f"With only {counted(n, 'school')}, the estimates are rough.")
    return Prepared(survey, method, made.settings, models, made.dropped, remarks, made.tables)


def fit(
    survey: Survey | str | PathLike[str],
    *,
    method: str = "ok2011",
    bayes: bool = False,
    settings: Mapping[str, Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **more_settings: Any,
) -> Result:
    """Fit a survey by MAP, or with `bayes` by sampling, and estimate its abundance.

    Settings are those of `--set`, in the mapping `settings` or as keywords:
    `fit(survey, truncation="5.5km", settings={"formula.omega": "platform + glare"})`.
    `progress` is called with a few words at each step. Bad input raises InputError; a fit that
    does not converge returns a result whose `converged` is False.
    """
    started = time.perf_counter()
    say = progress or _silent
    say("Preparing the schools")
    given = {**(settings or {}), **more_settings}
    prepared = prepare(as_survey(survey, given), method, given, bayes)
    stan = _start_engine(engine, threads, seed, prepared, say)
    with threadpool_limits(1):  # NumPy's idle threads would spin on Stan's cores
        sets = _estimate(prepared, stan, bayes, seed, say)
    return _result(prepared, sets, stan, seed, started)


def at_the_mode(survey: Survey, method: str, given: Mapping[str, Any], engine: str) -> Result:
    """For a batch of fits: on one thread, and with no checks of fit."""
    started, prepared = time.perf_counter(), prepare(survey, method, given)
    stan = _start_engine(engine, 1, 1, prepared, _silent)
    with threadpool_limits(1):
        sets = [estimate(m, m.solve(stan, _silent), prepared.settings) for m in prepared.models]
    return _result(prepared, sets, stan, 1, started)


def _silent(_text: str) -> None:
    pass


def _result(
    prepared: Prepared, sets: list[Estimates], stan: Engine, seed: int, started: float
) -> Result:
    survey, method = prepared.survey, prepared.method
    more = dict(prepared.tables)
    if method == "jarpa":
        sets, found = corrected(sets, prepared.settings, seed, prepared.remarks)
        more |= found
    sets, blocks = with_blocks(sets, prepared.remarks)

    tables, posterior = result_tables(sets, blocks, prepared.dropped, survey, more), None
    if sets[0].draws:
        from okstan.present.draws import posterior_tree

        posterior = posterior_tree(sets, survey)
    run = _describe(prepared, sets, stan) | {"seed": seed, "text_columns": text_columns(tables)}
    if blocks:
        run["additional_cv"] = _without_nan(blocks.additional_cv)
    return Result(
        **tables, posterior=posterior, run=run | {"seconds": time.perf_counter() - started}
    )


def _estimate(
    prepared: Prepared, stan: Engine, bayes: bool, seed: int, say: Progress
) -> list[Estimates]:
    settings, models = prepared.settings, prepared.models
    says = [prefixed(say, prepared.label(model)) for model in models]
    rngs = np.random.default_rng(seed).spawn(len(models))
    sets = []
    for model, say_of_set in zip(models, says, strict=True):
        solution = model.solve(stan, say_of_set)
        say_of_set("Estimating abundance")
        sets.append(estimate(model, solution, settings))

    if bayes and all(estimates.converged for estimates in sets):
        drawings = [
            Drawing(s, settings, rng, say) for s, rng, say in zip(sets, rngs, says, strict=True)
        ]
        draw_together(drawings, settings)
        return [summarise(drawing, stan.threads) for drawing in drawings]
    if bayes:
        prepared.remarks.warn("There are no draws, because sampling starts from the mode.")
    say("Checking the fit")
    return [check_mode(s, rng, stan.threads) for s, rng in zip(sets, rngs, strict=True)]


def _start_engine(
    name: str, threads: int | None, seed: int, prepared: Prepared, say: Progress
) -> Engine:
    program = choose_method(prepared.method).PROGRAM
    return start_engine(name, program, threads, seed, say, prepared.remarks.note)


def _describe(prepared: Prepared, sets: list[Estimates], engine: Engine) -> dict[str, Any]:
    """The content of run.json."""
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
        "method": prepared.method,
        "bayes": sets[0].draws is not None,
        "engine": engine.name,
        "threads": engine.threads,
        "settings": prepared.settings.as_given() | survey.reading,
        "converged": bool(by_set["converged"].all()),
        "log_likelihood": float(by_set["log_likelihood"].sum(skipna=False)),
        "aic": float(by_set["aic"].sum(skipna=False)),
        "records": len(survey.sightings),
        "schools": prepared.n_schools,
        "dropped": prepared.reasons,
        "integration_error": float(by_set["integration_error"].max(skipna=False)),
        "sets": by_set.to_dict("index"),
        "warnings": remarks.warnings,
        "notes": remarks.notes,
        "routine_notes": remarks.routine,
    }
    if survey.truth is not None:
        run["truth"] = {s.sample.name: true_abundance(s, survey.truth) for s in sets}
    return _without_nan(run)


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so an undefined figure is null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
