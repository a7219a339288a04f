"""The school sizes of Okamura and Kitakado (2011), as stan/ok/ok2011.stan has them."""

from dataclasses import replace
from typing import Any

import numpy as np

from okstan.common.messages import InputError, Problem
from okstan.common.parsers import Prior
from okstan.engines.base import Floats
from okstan.methods.ok.doubts import doubt_large_schools
from okstan.methods.ok.layout import Ints
from okstan.methods.ok.model import Model
from okstan.methods.ok.outside_g0 import with_outside_g0
from okstan.methods.ok.predictive import positive_negative_binomial
from okstan.methods.ok.predictors import Predictors, Theta
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.size_model import SizeModel
from okstan.methods.ok.sizes import PAPER_CENSOR_SIZE, SizeRule, censor_size
from okstan.methods.ok.terms import SLOPE_SD, intercept
from okstan.model import base
from okstan.model.coefficients import Term
from okstan.prepare.sample import Sample


def make_model(sample: Sample, settings: OKSettings) -> base.Model:
    return with_outside_g0(
        sample, settings, lambda more: Model(sample, settings, Sizes, more_terms=more)
    )


class Sizes(SizeModel):
    """Appendix D: a mean size for each stratum, and negative binomial errors."""

    program, error_places = "ok2011", ("at_log_psi0", "at_beta0", "at_beta1")

    def __init__(self, sample: Sample, settings: OKSettings, predictors: Predictors) -> None:
        super().__init__(sample, settings, predictors)
        self.groups, self.group = sample.strata.index, sample.schools["stratum"]
        self.censor = 2 if self.singles else settings.censor_size or censor_size(self.sized["size"])
        if self.censor != PAPER_CENSOR_SIZE and not self.singles:
            sample.remarks.note(
                "sizes-censored", f"Sizes are censored from {self.censor} up, not the paper's 9."
            )
        if settings.size_experiment == "fitted" and sample.survey.size_experiment is None:
            cure = "Add size_experiment.csv, with the columns recorded_size and true_size."
            raise InputError(Problem("Setting size_experiment", "The survey has none.", cure))

    def mean_terms(self) -> list[Term]:
        prior, extra = self.mean_prior, self.sized["size"].clip(upper=self.censor) - 1
        by_stratum = extra.groupby(self.sized["stratum"]).agg(["sum", "count"])
        terms = [
            Term(
                "log_phi1",
                f"stratum[{name}]",
                prior,
                start=np.log((total + np.exp(prior.mean)) / (n + 1)),
                stratum=name,
                has_data=n > 0,
            )
            for name, total, n in by_stratum.reindex(self.groups, fill_value=0).itertuples()
        ]
        if len(terms) == 1 or self.settings.priors == "original":
            return terms
        # Weak priors on many strata, about one fixed value, would be a strong one on their mean.
        centre = Term("size_centre", "Intercept", prior, prior.mean, reported=False, has_data=False)
        around = replace(prior, mean=0)
        return [centre, *(replace(term, prior=around, about=centre.label) for term in terms)]

    def error_terms(self) -> list[Term]:
        slope = Term("size_error", "log_size", Prior(0, SLOPE_SD["size_error"]), 0)
        return [intercept("log_psi0"), intercept("size_error"), slope]

    def stan_data(self, with_schools: bool) -> dict[str, Any]:
        pairs, experiment = np.zeros((0, 2)), self.sample.survey.size_experiment
        fitted = with_schools and self.has_errors and self.settings.size_experiment == "fitted"
        if fitted and experiment is not None:
            recorded = experiment["recorded_size"].clip(upper=self.censor)
            pairs = np.column_stack([experiment["true_size"], recorded])
        pairs, counts = np.unique(pairs, axis=0, return_counts=True)
        return {
            "n_guesses": self.censor,
            "n_pairs": len(pairs),
            "pair_true_size": pairs[:, 0],
            "pair_recorded": (np.arange(1, self.censor + 1)[:, None] == pairs[:, 1]) * 1.0,
            "pair_count": counts,
        }

    def first_record(self, closing: np.ndarray) -> Ints:
        return np.ones(len(closing), dtype=int)

    def log_phi1(self, theta: Theta) -> Floats:
        return theta["log_phi1"]

    def summed(self, tail_scale: float, n_exact: int, n_tail: int) -> SizeRule:
        return SizeRule.of(self.censor, tail_scale, n_exact, n_tail)

    def guess(
        self, theta: Theta, size: Floats, closing: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        (beta0, beta1), psi0 = theta["size_error"].T, np.exp(theta["log_psi0"][:, 0])
        return positive_negative_binomial(psi0, np.exp(beta0) * size ** (1 + beta1), rng)  # D.2

    def doubt(self, theta: Theta) -> None:
        doubt_large_schools(self.sample, self.censor, self.tail_scale(theta))
