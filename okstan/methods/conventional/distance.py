"""The method distance: its preparation, its model, and Distance's own statistics."""

from dataclasses import replace

import numpy as np
from scipy import sparse, special

from okstan.common.messages import InputError, Problem, Remarks
from okstan.engines.base import Floats
from okstan.engines.differences import SHARED
from okstan.methods.conventional import model
from okstan.methods.conventional.program import Program
from okstan.methods.conventional.settings import DistanceSettings
from okstan.model.base import Solution
from okstan.prepare.merging import merge_records, truncate, with_every_size
from okstan.prepare.sample import Preparation, Sample, split_sets
from okstan.read.survey import Survey

MISFIT = 0.01


def make_samples(survey: Survey, settings: DistanceSettings, remarks: Remarks) -> Preparation:
    schools, records = merge_records(survey, settings, remarks)
    x = schools["perpendicular_nm"]
    if settings.truncation_share is not None:
        settings = replace(settings, truncation=x.quantile(1 - settings.truncation_share))
        if not settings.truncation > 0:
            fault, cure = (
                "The distances that it keeps are all 0.",
                "Give a distance, or check them.",
            )
            raise InputError(Problem("Setting truncation", fault, cure))
        settings = replace(settings, truncation=float(settings.truncation), truncation_share=None)
    outside = x > settings.truncation * (1 + 1e-12)
    schools, dropped = truncate(survey, schools, records, outside, settings.truncation, remarks)
    samples = split_sets(survey, with_every_size(schools, remarks), settings)
    return Preparation(samples, dropped, settings)


def make_model(sample: Sample, settings: DistanceSettings) -> "Model":
    x = sample.schools["perpendicular_nm"].to_numpy()
    covariates, slopes = model.scale_covariates(sample, settings)
    scale, *shape = (
        (t, np.ones(len(x))) for t in model.key_terms("Intercept", x, sample, settings)
    )
    distinct, place = np.unique(x, return_inverse=True)
    shares = sparse.csr_array((np.ones(len(x)), (np.arange(len(x)), place)))
    return Model(sample, settings, covariates, [scale, *slopes, *shape], distinct, shares)


class Model(model.Model):
    def completed(self, solution: Solution, program: Program) -> Solution:
        assert solution.by_school is not None
        point = solution.mode.point
        distinct = program.integral(self.points.of_class, self.points.x, point)
        cdf = self.points.shares @ (
            distinct / program.widths(point[None])[1][0][self.points.of_class]
        )
        statistic, p = cramer_von_mises(cdf)
        if p <= MISFIT and not solution.mode.failure:
            self.sample.remarks.warn(
                f"The detection function does not fit: the Cramer-von Mises p is {p:.1g}. "
                "Heaped distances can cause this. See the QQ plot in the report."
            )
        return replace(
            solution,
            information=self._information(solution, program),
            by_school=solution.by_school.assign(cdf=cdf),
            statistics={"cramer_von_mises": statistic, "cramer_von_mises_p": p},
        )

    def _information(self, solution: Solution, program: Program) -> Floats:
        """Distance's: the outer product of the scores."""
        stencil = self.coefficients.stencil
        log_lik = program.log_lik(stencil.around(solution.mode.point))
        scores = stencil.jacobian(log_lik, np.full(log_lik.shape[1], SHARED))
        return scores.T @ scores + self.coefficients.prior_precision()


def cramer_von_mises(cdf: Floats) -> tuple[float, float]:
    """W and its large-sample p-value, which makes no allowance for the fitted parameters."""
    n = len(cdf)
    statistic = 1 / (12 * n) + np.sum((np.sort(cdf) - (np.arange(n) + 0.5) / n) ** 2)
    if not statistic < 5:  # where p is below 1e-11, and the series loses its digits
        return float(statistic), 0.0 if np.isfinite(statistic) else np.nan
    # Anderson and Darling's series for the limiting distribution.
    k = np.arange(30)
    z = (4 * k + 1) ** 2 / (16 * statistic)
    terms = special.binom(k - 0.5, k) * np.sqrt(4 * k + 1) * np.exp(-z) * special.kv(0.25, z)
    return float(statistic), float(np.clip(1 - terms.sum() / (np.pi * np.sqrt(statistic)), 0, 1))
