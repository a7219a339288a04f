"""What a paper's model of school size must say, and the part that both papers share."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.parsers import Prior
from okstan.engines.base import Floats
from okstan.methods.ok.layout import Ints
from okstan.methods.ok.predictors import Predictors, Theta
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.sizes import SizeRule
from okstan.methods.ok.terms import INTERCEPT, absent, intercept
from okstan.model.coefficients import Term
from okstan.prepare.sample import Sample

NO_SECOND_ANIMAL = -100.0  # the log_phi1 of a survey of single animals


class SizeModel(ABC):
    program: str
    error_places: tuple[str, ...]  # Stan's names for those of error_terms() in theta
    censor: int
    largest: int | None = None
    groups: pd.Index  # each has one distribution of true sizes
    group: pd.Series  # of each school

    def __init__(self, sample: Sample, settings: OKSettings, predictors: Predictors) -> None:
        self.sample, self.settings, self.singles = sample, settings, predictors.singles
        self.sized = sample.schools[sample.schools["size"].notna()]

    @abstractmethod
    def mean_terms(self) -> list[Term]:
        """Those of log_phi1."""

    @abstractmethod
    def error_terms(self) -> list[Term]: ...

    @abstractmethod
    def stan_data(self, with_schools: bool) -> dict[str, Any]:
        """`n_guesses`, and whatever only this program has."""

    @abstractmethod
    def first_record(self, closing: np.ndarray) -> Ints:
        """The row of Stan's rho for a guess of 1, by mode."""

    @abstractmethod
    def log_phi1(self, theta: Theta) -> Floats:
        """By group."""

    @abstractmethod
    def summed(self, tail_scale: float, n_exact: int, n_tail: int) -> SizeRule: ...

    @abstractmethod
    def guess(
        self, theta: Theta, size: Floats, closing: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        """An unconfirmed size for each true one, which has its own row of `theta`."""

    def rule(self, theta: Theta, n_exact: int, n_tail: int) -> SizeRule:
        """Its reach goes by steps, so that it does not depend on the path of the search."""
        if self.singles:
            return SizeRule.of_singles()
        steps = np.round(np.log(self.tail_scale(theta) / 3) / np.log(1.3))
        return self.summed(3 * 1.3**steps, n_exact, n_tail)

    def tail_scale(self, theta: Theta) -> float:
        """Over how many animals the frequency of large schools falls by e."""
        (log_phi0,), log_phi1 = theta["log_phi0"], self.log_phi1(theta).max()
        # pi(s) of the group with the largest schools falls by phi1 / (phi0 + phi1) an animal,
        # and where phi0 is large it does so only past its mean.
        scale = max(1 / np.logaddexp(0, log_phi0 - log_phi1), np.exp(min(log_phi1, 20)) / 2)
        return float(np.clip(scale, 3, 1e5))

    def records(self, schools: pd.DataFrame) -> Ints:
        """Each school's row of Stan's rho, or 0 if its size was not guessed."""
        guessed = schools["size"].notna() & ~schools["confirmed"] & (not self.singles)
        row = (
            self.first_record((schools["mode"] == "CL").to_numpy())
            - 1
            + schools["size"].clip(upper=self.censor)
        )
        return row.where(guessed, 0).to_numpy(dtype=int)

    @property
    def mean_prior(self) -> Prior:
        extra = self.sized["size"].clip(upper=self.censor) - 1
        return replace(INTERCEPT["log_phi1"], mean=np.log(max(extra.mean(), 0.1)))

    @property
    def has_errors(self) -> bool:
        return not self.singles and not self.sized["confirmed"].all()

    def terms(self) -> list[Term]:
        shape = intercept("log_phi0", self._log_phi0_by_moments())
        mean, error = self.mean_terms(), self.error_terms()
        remarks = self.sample.remarks
        if self.singles:
            remarks.note(
                "single-animals",
                "Every school counts as a single animal, so there is no model of school size.",
            )
            if self.sized.empty:
                remarks.warn(
                    "schools-without-size",
                    "No school has a size, so this is the abundance of schools, not animals.",
                )
            shape, mean = absent(shape), [absent(term, NO_SECOND_ANIMAL) for term in mean]
        elif not self.has_errors:
            remarks.note(
                "all-sizes-confirmed",
                "Every size is taken as confirmed, so there is no model of size error.",
            )
        elif not self.sized["confirmed"].any() and self.settings.size_experiment != "fitted":
            remarks.warn(
                "no-size-confirmed",
                "No size is confirmed, so the data cannot tell true sizes from errors of size. "
                "Mean size and abundance rest on the priors of size_error.",
            )
        return [shape, *mean, *(error if self.has_errors else map(absent, error))]

    def _log_phi0_by_moments(self) -> float:
        """A start, from which the first sum over sizes takes its reach."""
        extra = self.sized["size"].clip(upper=self.censor) - 1
        excess = extra.var() - extra.mean()
        return float(np.log(np.clip(extra.mean() ** 2 / excess, 0.05, 1))) if excess > 0 else 0

    def doubt(self, theta: Theta) -> None:  # noqa: B027
        """Warn of what the fitted sizes fail to explain."""
