"""One set's estimates at the mode, with the delta method for their uncertainty."""

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.engines.differences import SHARED
from okstan.estimate.abundance import estimate_abundance, with_satterthwaite
from okstan.estimate.base import Estimates
from okstan.estimate.doubts import judge
from okstan.estimate.encounter import at_mean_width, clustered_parts, encounter_parts, summed
from okstan.estimate.intervals import Z_95, log_normal_factor
from okstan.estimate.outside import with_outside_cv
from okstan.methods.base import Derived, Model, Solution
from okstan.methods.coefficients import Coefficients
from okstan.settings import Settings

DESIGN_EXCESS = 1.4


def estimate(model: Model, solution: Solution, settings: Settings) -> Estimates:
    coefficients, mode, sample = model.coefficients, solution.mode, model.sample
    stencil, local = coefficients.stencil, solution.linearised or solution
    derived = local.derive(stencil.around(mode.point))
    own = coefficients.coordinates(list(sample.strata.index))
    covariance = local.covariance
    if settings.g0_cv is not None:
        covariance = with_outside_cv(covariance, model, derived, settings.g0_cv)

    def tabulate(derived: Derived, parts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        variance = summed(parts)["variance"]
        table, between = estimate_abundance(
            sample, derived, lambda values: stencil.jacobian(values, own), covariance, variance
        )
        if settings.er_method:  # Distance gives a lone transect one degree of freedom
            parts = parts.replace({"df": {np.inf: 1}})
        if settings.interval == "t":
            table = with_satterthwaite(table, sample, parts, coefficients.n_estimated)
        return table, between

    lines = at_mean_width(sample, solution.leg_widths)
    parts = encounter_parts(lines, derived, settings)
    abundance, between = tabulate(derived, parts)
    if settings.variance == "MMPP" and sample.legs is not None and solution.leg_widths is not None:
        by_design = abundance[["cv", "cv_encounter"]].add_suffix("_design")
        parts = clustered_parts(sample, derived, solution.leg_widths)
        abundance, between = tabulate(derived, parts)
        abundance = abundance.join(by_design)
        ours, theirs = abundance[["cv", "cv_design"]].iloc[-1]
        if theirs > DESIGN_EXCESS * ours or ours > DESIGN_EXCESS**2 * theirs:
            sample.remarks.warn(
                f"The CV is {ours:.2f} by the MMPP, but {theirs:.2f} by the spread between "
                "transects. With many transects, prefer the second: variance=R3."
            )
    of_schools = None
    if settings.er_method and (derived.mean_size != 1).any():
        singly = derived._replace(mean_size=np.ones_like(derived.esw))
        of_schools, _ = tabulate(singly, encounter_parts(lines, singly, settings))
    parameters = _parameters(coefficients, derived.coefficients, solution.covariance)
    judge(model, solution, derived.coefficients[0], abundance, settings)
    if (cv := abundance["cv_detection"].iloc[-1]) > 1 and not mode.failure:
        sample.remarks.warn(
            f"Abundance is not determined: at the mode, detection alone gives a CV of {cv:.3g}."
        )
    return Estimates(
        sample,
        model,
        solution,
        abundance,
        between,
        parameters,
        _detection(local, coefficients, covariance, settings.truncation),
        summed(parts),
        of_schools,
    )


def within_bounds(detection: pd.DataFrame, truncation: float) -> pd.DataFrame:
    """g(0) stops at 1, and the half-width at the truncation distance."""
    limits = {
        f"{end}{name}": most
        for name, most in (("g0", 1), ("esw_nm", truncation))
        for end in ("", "lower_", "upper_")
    }
    return detection.assign(**{name: detection[name].clip(upper=v) for name, v in limits.items()})


def _detection(
    solution: Solution, coefficients: Coefficients, covariance: Floats, truncation: float
) -> pd.DataFrame:
    """The intervals are log-normal."""
    stencil, table = coefficients.stencil, solution.conditions.copy()
    found = dict(
        zip(("g0", "esw_nm"), solution.detect(stencil.around(solution.mode.point)), strict=True)
    )
    table = table.assign(**{name: values[0] for name, values in found.items()})
    for name, values in found.items():
        gradient = stencil.jacobian(values, np.full(len(table), SHARED))
        with np.errstate(all="ignore"):  # after a fit that has run away
            factor = log_normal_factor(
                np.sqrt(((gradient @ covariance) * gradient).sum(axis=1)) / values[0]
            )
            table[f"lower_{name}"], table[f"upper_{name}"] = values[0] / factor, values[0] * factor
    return within_bounds(table, truncation)


def _parameters(coefficients: Coefficients, values: Floats, covariance: Floats) -> pd.DataFrame:
    terms = coefficients.terms
    own = coefficients.coordinates([term.stratum for term in terms])
    gradient = coefficients.stencil.jacobian(values, own)
    se = np.sqrt(((gradient @ covariance) * gradient).sum(axis=1))
    floor = [0 if term.positive else -np.inf for term in terms]
    ceiling = [0 if term.outside else np.inf for term in terms]  # the log of g(0)
    table = pd.DataFrame(
        {
            "parameter": [term.parameter for term in terms],
            "term": [term.name for term in terms],
            "estimate": values[0],
            "se": se,
            "lower": np.maximum(values[0] - Z_95 * se, floor),
            "upper": np.minimum(values[0] + Z_95 * se, ceiling),
        }
    )
    if terms[0].region is not None:
        table.insert(0, "region", [term.region for term in terms])
    return table[[term.reported for term in terms]]
