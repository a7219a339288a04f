"""One set's estimates at the mode, with the delta method for their uncertainty."""

import numpy as np
import pandas as pd

from okstan.common.settings import Settings
from okstan.engines.base import Floats
from okstan.engines.differences import SHARED
from okstan.estimate.abundance import estimate_abundance, with_satterthwaite
from okstan.estimate.base import Estimates
from okstan.estimate.doubts import judge
from okstan.estimate.encounter import encounter_parts, summed
from okstan.estimate.intervals import Z_95, log_normal_factor
from okstan.estimate.outside import with_outside_cv
from okstan.model.base import Derived, Model, Solution
from okstan.model.coefficients import Coefficients

UNDETERMINED_CV = 1  # of the total, from detection alone


class Delta:
    """`g0_cv` is that of an outside g(0). The `parts` of the variance of the encounter rate are as
    `encounter_parts` gives them."""

    def __init__(
        self, model: Model, solution: Solution, settings: Settings, g0_cv: float | None = None
    ) -> None:
        self.model, self.solution, self.settings = model, solution, settings
        self._local = solution.linearised or solution
        self.derived = self._local.derive(model.coefficients.stencil.around(solution.mode.point))
        self._covariance = self._local.covariance
        if g0_cv is not None:
            self._covariance = with_outside_cv(self._covariance, model, self.derived, g0_cv)

    def tabulate(self, derived: Derived, parts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of abundance.csv, and the covariance between the strata."""
        coefficients, sample = self.model.coefficients, self.model.sample
        own = coefficients.coordinates(list(sample.strata.index))
        table, between = estimate_abundance(
            sample,
            derived,
            lambda values: coefficients.stencil.jacobian(values, own),
            self._covariance,
            summed(parts)["variance"],
        )
        if self.settings.interval == "t":
            spent = coefficients.n_estimated + self.solution.n_trials
            table = with_satterthwaite(table, sample, parts, spent)
        return table, between

    def variance(self, values: Floats) -> Floats:
        """Of each column, whose rows are those of `derived`."""
        gradient = self.model.coefficients.stencil.jacobian(
            values, np.full(values.shape[1], SHARED)
        )
        return ((gradient @ self._covariance) * gradient).sum(axis=1)

    def estimates(self, parts: pd.DataFrame | None = None) -> Estimates:
        model, solution, derived = self.model, self.solution, self.derived
        if parts is None:
            parts = encounter_parts(model.sample, derived, self.settings.variance)
        abundance, between = self.tabulate(derived, parts)
        judge(model, solution, derived.coefficients[0], abundance, self.settings.priors != "flat")
        if (
            cv := abundance["cv_detection"].iloc[-1]
        ) > UNDETERMINED_CV and not solution.mode.failure:
            model.sample.remarks.warn(
                "abundance-undetermined",
                "Abundance is not determined: at the mode, detection alone gives a CV of "
                f"{cv:.3g}.",
            )
        return Estimates(
            model.sample,
            model,
            solution,
            abundance,
            between,
            _parameters(model.coefficients, derived.coefficients, solution.covariance),
            _detection(self._local, model.coefficients, self._covariance, self.settings.truncation),
            summed(parts),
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
