"""One set's abundance with a bias divided out, and with the doubt about that in its interval."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from okstan.engines.base import Engine
from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates
from okstan.estimate.intervals import MOST_DF, log_normal_factor
from okstan.estimate.posterior import MIDDLE_AND_ENDS
from okstan.model.base import Progress


@dataclass(frozen=True, eq=False)
class Calibration:
    table: pd.DataFrame  # the rows of calibration.csv
    cv: float  # of the product of their factors
    corrected: tuple[str, ...]  # the codes of the warnings that no longer hold


class Runner(Protocol):
    threads: int  # that a job may use

    def __call__(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]: ...


Calibrator = Callable[[Estimates, Engine, Runner, np.random.Generator, Progress], Calibration]


def calibrated(estimates: Estimates, by: Calibration, rng: np.random.Generator) -> Estimates:
    """Every row has the same factor, and shares its error."""
    factor, plain, draws = by.table["factor"].prod(), estimates.abundance, estimates.draws
    abundance, cv = plain["abundance"] / factor, np.hypot(plain["cv"], by.cv)
    table = plain.assign(
        abundance=abundance, density_per_nm2=plain["density_per_nm2"] / factor, se=abundance * cv
    ).assign(cv=cv)
    if "df" in table:  # Satterthwaite's, with the new variance taken as known
        table["df"] = np.minimum(plain["df"] * (cv / plain["cv"]) ** 4, MOST_DF)
    if draws is None:
        spread = log_normal_factor(cv, table.get("df"))
        table = table.assign(lower=abundance / spread, upper=abundance * spread)
    else:
        shape = (*draws.unwidened.shape[:2], 1)
        scale = rng.lognormal(0, np.sqrt(np.log1p(by.cv**2)), shape) / factor
        figures = draws.figures | {"abundance": draws.figures["abundance"] * scale}
        draws = replace(draws, figures=figures, unwidened=draws.unwidened * scale)
        middle, *ends = np.quantile(figures["abundance"], MIDDLE_AND_ENDS, axis=(0, 1))
        table["lower"], table["upper"] = np.where(cv.isna(), np.nan, ends)
        table = table.assign(abundance=middle, se=middle * cv)
        table["density_per_nm2"] = middle / table["area_nm2"]
    table.insert(table.columns.get_loc("cv_encounter") + 1, "cv_calibration", by.cv + 0 * cv)
    table["uncalibrated"] = plain["abundance"]

    tally = Tally(estimates.sample)
    strata = abundance.to_numpy()[: len(tally.searched)][tally.searched]
    return replace(
        estimates,
        abundance=table,
        covariance=estimates.covariance / factor**2 + by.cv**2 * np.outer(strata, strata),
        tables=estimates.tables | {"calibration": by.table},
        draws=draws,
    )
