"""One set's estimates at the mode, with the delta method for their uncertainty."""

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.engines.differences import SHARED
from okstan.estimate.abundance import Z_95, estimate_abundance, log_normal_factor
from okstan.estimate.base import Estimates
from okstan.estimate.encounter import at_mean_width, clustered_variance, encounter_parts
from okstan.estimate.satterthwaite import with_satterthwaite
from okstan.messages import listed
from okstan.methods.base import Derived, Model, Solution
from okstan.methods.coefficients import Coefficients
from okstan.settings import Settings

AT_BOUND = 1e-3
DESIGN_EXCESS = 1.4


def estimate(model: Model, solution: Solution, settings: Settings) -> Estimates:
    coefficients, mode, sample = model.coefficients, solution.mode, model.sample
    stencil, covariance = coefficients.stencil, solution.covariance
    derived = solution.derive(stencil.around(mode.point))
    own = coefficients.coordinates(list(sample.strata.index))

    def tabulate(derived: Derived, variance: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
        return estimate_abundance(
            sample, derived, lambda values: stencil.jacobian(values, own), covariance, variance
        )

    def count(derived: Derived) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
        parts = encounter_parts(at_mean_width(sample, solution.leg_widths), derived, settings)
        variance = parts.groupby("stratum")["variance"].sum()
        table, between = tabulate(derived, variance)
        if settings.er_method:
            table = with_satterthwaite(table, sample, parts, coefficients.n_estimated)
        return table, between, variance

    abundance, between, encounter = count(derived)
    if settings.variance == "MMPP" and sample.legs is not None and solution.leg_widths is not None:
        by_design = abundance[["cv", "cv_encounter"]].add_suffix("_design")
        encounter = clustered_variance(sample, derived, solution.leg_widths)
        abundance, between = tabulate(derived, encounter)
        abundance = abundance.join(by_design)
        ours, theirs = abundance[["cv", "cv_design"]].iloc[-1]
        if theirs > DESIGN_EXCESS * ours or ours > DESIGN_EXCESS**2 * theirs:
            sample.remarks.warn(
                f"The CV is {ours:.2f} by the MMPP, but {theirs:.2f} by the spread between "
                "transects. With many transects, prefer the second: variance=R3."
            )
    of_schools = None
    if settings.er_method and (derived.mean_size != 1).any():
        of_schools = count(derived._replace(mean_size=np.ones_like(derived.esw)))[0]
    parameters = _parameters(coefficients, derived.coefficients, covariance)
    _judge(model, solution, derived.coefficients[0], settings)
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
        _detection(solution, coefficients, settings.truncation),
        encounter,
        of_schools,
    )


def _detection(solution: Solution, coefficients: Coefficients, truncation: float) -> pd.DataFrame:
    """The intervals are log-normal, and stop at a g(0) of 1 and at the truncation distance."""
    stencil, covariance = coefficients.stencil, solution.covariance
    table = solution.conditions.copy()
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
    return table.assign(
        upper_g0=table["upper_g0"].clip(upper=1),
        upper_esw_nm=table["upper_esw_nm"].clip(upper=truncation),
    )


def _parameters(coefficients: Coefficients, values: Floats, covariance: Floats) -> pd.DataFrame:
    terms = coefficients.terms
    own = coefficients.coordinates([term.stratum for term in terms])
    gradient = coefficients.stencil.jacobian(values, own)
    se = np.sqrt(((gradient @ covariance) * gradient).sum(axis=1))
    floor = [0 if term.positive else -np.inf for term in terms]
    table = pd.DataFrame(
        {
            "parameter": [term.parameter for term in terms],
            "term": [term.name for term in terms],
            "estimate": values[0],
            "se": se,
            "lower": np.maximum(values[0] - Z_95 * se, floor),
            "upper": values[0] + Z_95 * se,
        }
    )
    if terms[0].region is not None:
        table.insert(0, "region", [term.region for term in terms])
    return table[[term.reported for term in terms]]


def _judge(model: Model, solution: Solution, values: Floats, settings: Settings) -> None:
    """Name a fit that did not converge, and the coefficients that the data do not determine."""
    remarks, coefficients = model.sample.remarks, model.coefficients
    if failure := solution.mode.failure:
        remarks.warnings.insert(
            0,
            f"The fit did not converge: {failure}. Do not use its figures. Try simpler formulas, "
            "the weak priors, or a larger max_iterations.",
        )
        return
    terms = zip(coefficients.terms, values, strict=True)
    at_bound = [term for term, value in terms if term.positive and value < AT_BOUND]
    for term in at_bound:
        remarks.note(f"{term.title} is at its bound of 0, where its standard error means little.")
    vague = [term for term in coefficients.undetermined(solution.mode) if term not in at_bound]
    regions = {t.label: [v.region for v in vague if v.label == t.label and v.region] for t in vague}
    names = listed((k + f" (region {listed(v)})" * bool(v) for k, v in regions.items()), most=20)
    if vague and settings.priors == "weak" and all(term.on_ridge for term in vague):
        remarks.note(f"As is usual, the data barely determine {names}; the prior steadies it.")
    elif vague:
        basis = "rest on the priors" if settings.priors == "weak" else "are close to arbitrary"
        remarks.warn(f"The data do not determine these coefficients, which {basis}: {names}.")
