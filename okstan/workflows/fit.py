"""The whole job, step by step: prepare, solve, estimate, present."""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from okstan.common.messages import prefixed, silent
from okstan.engines import anticipate, start_engine
from okstan.engines.base import Engine
from okstan.estimate.base import Estimates
from okstan.estimate.blocks import with_blocks
from okstan.estimate.checks import check_mode
from okstan.estimate.posterior import summarise
from okstan.estimate.sampling import Drawing, draw_together
from okstan.methods import DEFAULT, choose_method
from okstan.model.base import Progress
from okstan.present.accounting import strata_text
from okstan.present.places import place_tables
from okstan.present.stored import text_columns
from okstan.present.tables import result_tables
from okstan.read.reading import Source
from okstan.read.survey import Survey
from okstan.workflows.calibrate import Jobs, with_calibrations
from okstan.workflows.prepare import Prepared, as_survey, prepare
from okstan.workflows.record import run_record, without_nan
from okstan.workflows.result import Result


def fit(
    survey: Survey | Source,
    *,
    method: str = DEFAULT,
    bayes: bool = False,
    calibrate: bool = False,
    settings: Mapping[str, Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **more_settings: Any,
) -> Result:
    """Fit a survey by MAP, or with `bayes` by sampling, and estimate its abundance.

    Settings are those of `--set`, in the mapping `settings` or as keywords:
    `fit(survey, truncation="5.5km", settings={"formula.omega": "platform + glare"})`.
    `calibrate` corrects abundance by simulation, in this process or on the `executor`.
    `progress` is called with a few words at each step. Bad input raises InputError; a fit that
    does not converge returns a result whose `converged` is False.
    """
    started = time.perf_counter()
    say = progress or silent
    say("Preparing the schools")
    given = {**(settings or {}), **more_settings}
    anticipate(engine, choose_method(method).programs)
    prepared = prepare(as_survey(survey, given), method, given, bayes, calibrate)
    stan = _engine_for(prepared, engine, threads, seed, say)
    with threadpool_limits(1):  # NumPy's idle threads would spin on Stan's cores
        jobs = Jobs(executor, 1 if executor else stan.threads)
        sets = _estimate(prepared, stan, bayes, jobs, seed, say)
    return _result(prepared, sets, stan, seed, started)


def at_the_mode(survey: Survey, method: str, given: Mapping[str, Any], engine: str) -> Result:
    """For a batch of fits: on one thread, and with no checks of fit."""
    started, prepared = time.perf_counter(), prepare(survey, method, given)
    stan = _engine_for(prepared, engine, 1, 1, silent)
    with threadpool_limits(1):
        sets = [
            prepared.method.estimate(m, m.solve(stan, silent), prepared.settings)
            for m in prepared.models
        ]
    return _result(prepared, sets, stan, 1, started)


def _engine_for(
    prepared: Prepared, name: str, threads: int | None, seed: int, say: Progress
) -> Engine:
    note = partial(prepared.remarks.note, "engine-fallback")
    return start_engine(name, prepared.method.programs, threads, seed, say, note)


def _result(
    prepared: Prepared, sets: list[Estimates], stan: Engine, seed: int, started: float
) -> Result:
    units, density_only = prepared.survey.units, prepared.survey.density_only
    joined = prepared.method.join(sets, prepared.settings, seed, prepared.remarks)
    sets, more = joined or (sets, {})
    sets, blocks = with_blocks(sets, prepared.remarks)
    samples = [model.sample for model in prepared.models]
    more = prepared.tables | more | place_tables(prepared.survey, samples)
    more["accounting"] = prepared.accounting.table()
    totals = {estimates.sample.name: strata_text(estimates.abundance) for estimates in sets}
    prepared.accounting.warn(prepared.remarks, totals)
    tables = result_tables(sets, blocks, prepared.dropped, units, density_only, more, not joined)
    posterior = None
    if sets[0].draws:
        from okstan.present.draws import posterior_tree

        posterior = posterior_tree(sets, units, density_only)
    run = run_record(prepared, sets, stan) | {"seed": seed, "text_columns": text_columns(tables)}
    if blocks:
        run["additional_cv"] = without_nan(blocks.additional_cv)
    return Result.of(tables, run | {"seconds": time.perf_counter() - started}, posterior)


def _estimate(
    prepared: Prepared, stan: Engine, bayes: bool, jobs: Jobs, seed: int, say: Progress
) -> list[Estimates]:
    settings, models = prepared.settings, prepared.models
    says = [prefixed(say, prepared.label(model)) for model in models]
    *rngs, of_calibration = np.random.default_rng(seed).spawn(len(models) + 1)
    sets = []
    for model, say_of_set in zip(models, says, strict=True):
        solution = model.solve(stan, say_of_set)
        say_of_set("Estimating abundance")
        sets.append(prepared.method.estimate(model, solution, settings))

    converged, calibrations = all(estimates.converged for estimates in sets), []
    if converged:  # before sampling, so that a failure costs little
        for calibrator, estimates, say_of_set in zip(
            prepared.calibrators, sets, says, strict=False
        ):
            calibrations.append(calibrator(estimates, stan, jobs, of_calibration, say_of_set))
    elif prepared.calibrators:
        prepared.remarks.warn(
            "not-calibrated", "Nothing is calibrated, because that starts from the mode."
        )

    if bayes and converged:
        drawings = [
            Drawing(s, settings, rng, say) for s, rng, say in zip(sets, rngs, says, strict=True)
        ]
        draw_together(drawings, settings)
        sets = [summarise(drawing, stan.threads) for drawing in drawings]
    else:
        if bayes:
            prepared.remarks.warn(
                "not-sampled", "There are no draws, because sampling starts from the mode."
            )
        say("Checking the fit")
        sets = [check_mode(s, rng, stan.threads) for s, rng in zip(sets, rngs, strict=True)]

    if calibrations:
        sets = with_calibrations(prepared, sets, calibrations, of_calibration)
    for estimates, say_of_set in zip(sets, says, strict=True):
        prepared.method.review(estimates, settings, stan, say_of_set)
    return sets
