"""One set's estimates from its draws: medians, and quantiles for the intervals."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.estimate.base import Draws, Estimates
from okstan.estimate.checks import check_fit, replicate
from okstan.estimate.delta import within_bounds
from okstan.estimate.diagnostics import (
    HEADLINES,
    MATERIAL,
    SENSITIVE,
    bfmi,
    faults,
    prior_shift,
    sensitivity,
)
from okstan.estimate.prior import draw_prior
from okstan.estimate.sampling import Drawing
from okstan.model.base import SAMPLING_TOLERANCE

MIDDLE_AND_ENDS = (0.5, 0.025, 0.975)
LONG_TAIL = 0.4  # the sd over the width of the 95% interval; 0.26 for a normal distribution


def summarise(drawing: Drawing, threads: int) -> Estimates:
    at_mode, chains = drawing.at_mode, drawing.chains
    shape = chains.points.shape[:2]
    drawing.say("Simulating from the draws, for the checks of fit")
    (of_prior,) = drawing.rng.spawn(1)
    with ThreadPoolExecutor(1) as beside:  # stanli uses one core for the rest
        values = _flat(drawing.coefficients)
        simulating = beside.submit(replicate, at_mode, values, drawing.rng, threads)
        log_lik = drawing.at_draws(drawing.target.log_lik)
        log_prior = drawing.target.log_prior(_flat(drawing.points))
        detection = _detection(drawing)
        prior = draw_prior(at_mode, of_prior)
        replicates = simulating.result()

    log_prior = {name: values.reshape(shape) for name, values in log_prior.items()}
    leaning = _lean_on_priors(drawing, log_prior["coefficients"], log_lik.sum(axis=-1))
    draws = Draws(
        drawing.coefficients,
        drawing.figures,
        drawing.tally.by_row(drawing.unwidened),
        chains.stats,
        log_prior,
        log_lik,
        {name: v.reshape(*shape, -1) for name, v in replicates.items()},
        drawing.mixing.join(leaning).reset_index(),
        _judge(drawing),
        prior,
    )
    return replace(
        at_mode,
        abundance=_abundance(drawing),
        covariance=drawing.tally.between_strata(np.atleast_2d(np.cov(_flat(drawing.unwidened).T))),
        parameters=_parameters(at_mode.parameters, values),
        detection=detection,
        checks=check_fit(at_mode.model, replicates),
        draws=draws,
        at_mode=at_mode,
        tables={},
    )


def _flat(by_chain: Floats) -> Floats:
    return by_chain.reshape(-1, by_chain.shape[-1])


def _abundance(drawing: Drawing) -> pd.DataFrame:
    tally = drawing.tally
    draws = {name: _flat(values) for name, values in drawing.figures.items()}
    medians = {name: np.median(values, axis=0) for name, values in draws.items()}
    total = _flat(tally.by_row(drawing.unwidened))  # as at the mode, only the limits allow for df
    before_resampling = _flat(tally.by_row(tally.expansion * drawing.sums[0]))

    def over_median(values: Floats, name: str = "abundance") -> Floats:
        return values.std(axis=0, ddof=1) / medians[name]

    with np.errstate(divide="ignore", invalid="ignore"):  # no schools: undefined
        cv = over_median(total)
        ends = np.quantile(draws["abundance"], MIDDLE_AND_ENDS[1:], axis=0)
        lower, upper = np.where(np.isnan(cv), np.nan, ends)
        spreads = {
            "se": cv * medians["abundance"],
            "cv": cv,
            "lower": lower,
            "upper": upper,
            "cv_detection": over_median(before_resampling),
            "cv_encounter": (total / before_resampling).std(axis=0, ddof=1),
            "cv_g0": over_median(draws["g0"], "g0"),
            "cv_esw": over_median(draws["esw_nm"], "esw_nm"),
        }
    if spreads["se"][-1] > LONG_TAIL * np.ptp(np.quantile(total[:, -1], MIDDLE_AND_ENDS)):
        tally.sample.remarks.warn(
            "long-tail",
            "Abundance has so long a tail that its se and CV depend on a few draws. Quote the "
            "median and the interval.",
        )
    return drawing.at_mode.abundance.assign(**tally.table(medians | spreads))


def _parameters(at_mode: pd.DataFrame, values: Floats) -> pd.DataFrame:
    values = values[:, at_mode.index]
    middle, lower, upper = np.quantile(values, MIDDLE_AND_ENDS, axis=0)
    return at_mode.assign(
        estimate=middle, se=(values - middle).std(axis=0, ddof=1), lower=lower, upper=upper
    )


def _detection(drawing: Drawing) -> pd.DataFrame:
    found = drawing.at_draws(
        lambda points: np.stack(drawing.at_mode.solution.detect(points), axis=1)
    )
    table = drawing.at_mode.detection.copy()
    for i, name in enumerate(("g0", "esw_nm")):
        figures = np.quantile(found[:, :, i], MIDDLE_AND_ENDS, axis=(0, 1))
        table[[name, f"lower_{name}", f"upper_{name}"]] = figures.T
    return within_bounds(table, drawing.settings.truncation)


def _judge(drawing: Drawing) -> dict[str, Any]:
    """Name what is wrong with the draws, and summarise them for run.json."""
    remarks, chains, table = drawing.at_mode.model.sample.remarks, drawing.chains, drawing.mixing
    found = faults(table, chains.stats, chains.runs[0].target_accept)
    if found:
        for text in reversed(["Sampling did not converge. Do not use its figures.", *found]):
            remarks.warn("sampling-not-converged", text, first=True)
    if drawing.error > SAMPLING_TOLERANCE:
        remarks.warn(
            "integration-error",
            f"The grid's error may shift estimates by {drawing.error:.2g} posterior standard "
            "deviations. Look for extreme coefficients or distances.",
        )
    elif np.isnan(drawing.error):
        remarks.note(
            "integration-unchecked",
            "The grid was audited at the mode, but could not be at the draws.",
        )
    return {
        "converged": not found,
        "chains": drawing.n_chains,
        "warmup": drawing.warmup,
        "draws": chains.points.shape[1],
        "target_accept": chains.runs[0].target_accept,
        "divergences": chains.divergences,
        "r_hat": float(table["r_hat"].max(skipna=False)),
        "ess_bulk": float(table["ess_bulk"].min(skipna=False)),
        "ess_tail": float(table["ess_tail"].min(skipna=False)),
        "e_bfmi": bfmi(chains.stats["energy"]),
        "integration_error": drawing.error,
    }


def _lean_on_priors(drawing: Drawing, log_prior: Floats, log_lik: Floats) -> pd.DataFrame:
    """Power scaling, with a warning if g(0) or abundance is both sensitive and moved by much."""
    quantities = drawing.quantities()
    headlines = {name: quantities[name] for name in HEADLINES if name in quantities}
    # On the log scale, or a long tail would hide a shift in the bulk.
    table = sensitivity(
        quantities | {k: np.log(v) for k, v in headlines.items()}, log_prior, log_lik
    )
    table["prior_shift"] = pd.Series(
        {k: prior_shift(v, log_prior) for k, v in headlines.items()}, dtype=float
    )
    main = table.reindex(HEADLINES[:2])
    leaning = main[(main["prior_sensitivity"] > SENSITIVE) & (main["prior_shift"] > MATERIAL)]
    if len(leaning):
        moves = " and ".join(
            f"that of {row.Index} by {'over' if row.prior_shift > 1 else 'about'} "
            f"{min(row.prior_shift, 1):.0%} (sensitivity {row.prior_sensitivity:.2f})"
            for row in leaning.itertuples()
        )
        drawing.at_mode.model.sample.remarks.warn(
            "prior-sensitivity",
            "The estimate leans on the prior. By power scaling, twice the weight on the priors "
            f"would move the intervals: {moves}. Refit with other priors that you could defend, "
            "and compare.",
        )
    return table
