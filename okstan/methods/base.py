"""What a method gives to the steps that all methods share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from okstan.engines.base import Engine, Floats
from okstan.engines.mode import Mode
from okstan.messages import Remarks
from okstan.methods.coefficients import Coefficients
from okstan.prepare.sample import Sample
from okstan.read.survey import Survey
from okstan.settings import Settings

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Derived:
    """Stan's quantities, with a row for each point in the parameter space."""

    coefficients: Floats  # as reported; a column for each term
    esw: Floats  # nm; this and the next two have a column for each school
    g0: Floats
    mean_size: Floats  # how many animals each school stands for


@dataclass(frozen=True, eq=False)
class Solution:
    mode: Mode
    log_likelihood: float
    integration_error: float
    derive: Callable[[Floats], Derived]
    detection: pd.DataFrame
    patterns: pd.DataFrame


class Model(Protocol):
    """One method on one sample. Building it checks everything that can be checked without Stan."""

    sample: Sample
    coefficients: Coefficients
    covariates: pd.DataFrame  # those in use, for each school

    def solve(self, engine: Engine, progress: Progress) -> Solution: ...


class Method(Protocol):
    PROGRAM: str
    DEFAULTS: Mapping[str, Any]

    def make_schools(
        self, survey: Survey, settings: Settings, remarks: Remarks
    ) -> tuple[pd.DataFrame, pd.DataFrame]: ...

    def make_model(self, sample: Sample, settings: Settings) -> Model: ...
