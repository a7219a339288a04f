"""What a method gives to the steps that all methods share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from okstan.engines.base import Engine, Floats
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, SideBySide
from okstan.messages import Remarks
from okstan.methods.coefficients import Coefficients
from okstan.prepare.sample import Sample
from okstan.read.survey import Survey
from okstan.settings import Settings

SAMPLING_TOLERANCE = 0.05  # of Target.error: the Monte Carlo error of 400 draws

Progress = Callable[[str], None]
# What is recorded of each school (column), in the survey or in its replicates (rows):
# perpendicular_nm, forward_nm, pattern (a place in PATTERNS), delay_s, size and confirmed.
Observations = dict[str, np.ndarray]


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


@dataclass(frozen=True, eq=False)
class Solution:
    mode: Mode
    log_likelihood: float
    integration_error: float
    derive: Callable[[Floats], Derived]
    conditions: pd.DataFrame  # the rows of detection.csv
    detect: Callable[[Floats], tuple[Floats, Floats]]  # their g(0) and half-width at each point
    patterns: pd.DataFrame
    tables: dict[str, pd.DataFrame]  # size_classes and size_errors, where they apply
    surface: pd.DataFrame  # for plots: the hazard and the detection curves
    # New observations of the schools, for each row of reported coefficients: all NaN if that
    # row is too extreme to simulate.
    replicate: Callable[[Floats, np.random.Generator], Observations]
    # Targets for so many chains, from the quickest that may be accurate enough to the finest.
    targets: Callable[[int, np.random.Generator], Iterator[Target]]
    regions: dict[str, dict[str, float]] | None = None  # the figures of those fitted apart


class Model(Protocol):
    """One method on one sample. Building it checks everything that can be checked without Stan."""

    sample: Sample
    coefficients: Coefficients
    covariates: pd.DataFrame  # those in use, for each school

    def solve(self, engine: Engine, progress: Progress) -> Solution: ...


class Method(Protocol):
    PROGRAM: str
    DEFAULTS: Mapping[str, Any]
    IDCR: Mapping[str, Any]  # the defaults that preset=idcr adds

    def make_schools(
        self, survey: Survey, settings: Settings, remarks: Remarks
    ) -> tuple[pd.DataFrame, pd.DataFrame]: ...

    def make_model(self, sample: Sample, settings: Settings) -> Model: ...
