"""What a model gives to the steps that all methods share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, SideBySide
from okstan.model.coefficients import Coefficients
from okstan.model.histograms import Histograms, Observations
from okstan.prepare.sample import Sample

SAMPLING_TOLERANCE = 0.05  # of Target.error: the Monte Carlo error of 400 draws

NO_PATTERNS = pd.DataFrame({"pattern": pd.Series(dtype=object), "observed": 0.0, "expected": 0.0})

Progress = Callable[[str], None]


class Derived(NamedTuple):
    """Stan's quantities, with a row for each point in the parameter space."""

    coefficients: Floats  # as reported; a column for each term
    esw: Floats  # nm; this and the next two have a column for each school
    g0: Floats
    mean_size: Floats  # how many animals each school stands for


class Target(Protocol):
    """The posterior at one numerical resolution. Results have a row for each point."""

    @property
    def sampler(self) -> Sampler | SideBySide: ...

    def error(self, points: Floats) -> float:
        """By how many standard deviations this resolution may shift a posterior mean."""

    def log_lik(self, points: Floats) -> Floats:
        """A column for each school."""

    def log_prior(self, points: Floats) -> dict[str, Floats]:
        """That of the `coefficients`, and of any outside estimate."""


class Pointwise(Protocol):
    def log_lik(self, points: Floats) -> Floats: ...

    def log_priors(self, points: Floats) -> dict[str, Floats]: ...


@dataclass(frozen=True, eq=False)
class FixedTarget:
    """For a program whose integrals need no choice of grid: they are as good anywhere."""

    sampler: Sampler
    program: Pointwise
    error_at_mode: float

    @classmethod
    def of(
        cls, density: Callable[[], Density], mode: Mode, program: Pointwise, error: float
    ) -> Callable[[int, np.random.Generator], Iterator[Target]]:
        """For Solution.targets."""
        return lambda _chains, _rng: iter([cls(Sampler(density(), mode), program, error)])

    def error(self, points: Floats) -> float:
        return self.error_at_mode

    def log_lik(self, points: Floats) -> Floats:
        return self.program.log_lik(points)

    def log_prior(self, points: Floats) -> dict[str, Floats]:
        return self.program.log_priors(points)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    mode: Mode
    log_likelihood: float
    integration_error: float
    derive: Callable[[Floats], Derived]
    conditions: pd.DataFrame  # the rows of detection.csv
    detect: Callable[[Floats], tuple[Floats, Floats]]  # their g(0) and half-width at each point
    # Targets for so many chains, from the quickest that may be accurate enough to the finest.
    targets: Callable[[int, np.random.Generator], Iterator[Target]]
    patterns: pd.DataFrame = field(default_factory=NO_PATTERNS.copy)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # its own, by their files' names
    surface: pd.DataFrame | None = None  # for plots: the hazard and the detection curves
    # For the checks of fit: new observations of the schools, for each row of reported
    # coefficients. They are all NaN if that row is too extreme to simulate.
    replicate: Callable[[Floats, np.random.Generator], Observations] = lambda _values, _rng: {}
    regions: dict[str, dict[str, float]] | None = None  # the figures of those fitted apart
    information: Floats | None = None  # for the delta method, if not the mode's precision
    by_school: pd.DataFrame | None = None  # more columns for schools.csv
    statistics: dict[str, float] | None = None  # more figures for run.json
    n_trials: int = 0  # schools that only test an observer, and give no degrees of freedom
    leg_widths: Floats | None = None  # at the mode, for the sample's legs
    # What the delta method takes in this one's place, where a coefficient has run to infinity.
    linearised: "Solution | None" = None
    bounded: Callable[[Floats], Floats] | None = None  # takes draws to within a limit Stan lacks

    @property
    def precision(self) -> Floats:
        """That of the delta method."""
        return self.mode.precision if self.information is None else self.information

    @property
    def covariance(self) -> Floats:
        if self.information is None:
            return self.mode.covariance
        return replace(self.mode, precision=self.information).covariance


class Model(Protocol):
    """One method on one sample. Building it checks everything that can be checked without Stan."""

    sample: Sample
    coefficients: Coefficients
    covariates: pd.DataFrame  # those in use, for each school

    def solve(self, engine: Engine, progress: Progress) -> Solution: ...

    def histograms(self) -> Histograms:
        """What the checks of fit compare. Unless a model says more, they compare nothing."""
        x = self.sample.schools["perpendicular_nm"].to_numpy()
        return Histograms({"perpendicular_nm": x[None]}, lambda _: iter(()))
