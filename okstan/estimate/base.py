"""What the estimation of one set gives to the presentation."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from okstan.engines.base import Floats
from okstan.model.base import Model, Solution
from okstan.model.histograms import Observations
from okstan.prepare.sample import Sample


@dataclass(frozen=True, eq=False)
class PriorDraws:
    """One chain of independent draws, laid out as Draws has them."""

    coefficients: Floats
    figures: dict[str, Floats]  # g0, esw_nm and mean_size


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays run by chain, then draw."""

    coefficients: Floats  # then by term
    figures: dict[str, Floats]  # abundance, g0, esw_nm and mean_size: then by row of the table
    unwidened: Floats  # abundance without the allowance for few transects: for se and cv
    stats: dict[str, Floats]
    log_prior: dict[str, Floats]
    log_lik: Floats  # then by school
    replicates: Observations  # likewise
    diagnostics: pd.DataFrame
    summary: dict[str, Any]  # for run.json
    prior: PriorDraws | None  # if it is proper


@dataclass(frozen=True, eq=False)
class Estimates:
    sample: Sample  # that the tables are of: the model's, unless the method has joined its strata
    model: Model
    solution: Solution
    abundance: pd.DataFrame
    covariance: pd.DataFrame
    parameters: pd.DataFrame
    detection: pd.DataFrame
    encounter: pd.DataFrame  # the variance of each searched stratum's density, and its df
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # the method's, of the mode
    checks: pd.DataFrame | None = None
    draws: Draws | None = None
    at_mode: "Estimates | None" = None  # if these are from draws

    @property
    def converged(self) -> bool:
        sampled_well = self.draws is None or self.draws.summary["converged"]
        return self.solution.mode.failure is None and sampled_well
