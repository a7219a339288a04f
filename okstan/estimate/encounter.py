"""The encounter-rate variance: the spread of density between the transects of a stratum."""

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.estimate.intervals import MOST_DF
from okstan.model.base import Derived
from okstan.prepare.sample import Sample

TRIAL_RESAMPLES = 10_000
MOST_STRETCH = 3
MOST_CV, MOST_KURTOSIS = 1.2, 15  # beyond them, the bootstrap has too long a tail to calibrate


def encounter_parts(sample: Sample, derived: Derived, estimator: str) -> pd.DataFrame:
    """By stratum: parts of the `variance` of its density, each with its degrees of freedom `df`.

    Those of a Poisson variance are infinite. Parts with the same `source`, if there is that column,
    rest on one estimate.
    """
    lines = transect_animals(sample, derived.mean_size[0] / derived.esw[0])
    df = (lines.groupby("stratum").size() - 1.0).replace(0, np.inf)
    return pd.DataFrame({"variance": density_variance(lines, estimator), "df": df})


def summed(parts: pd.DataFrame) -> pd.DataFrame:
    """The `variance` of each searched stratum's density, and its `df`."""
    sums = parts.assign(doubt=parts["variance"] ** 2 / parts["df"]).groupby(level=0).sum()
    df = sums["variance"] ** 2 / sums["doubt"]  # Satterthwaite's
    return sums[["variance"]].assign(df=df.clip(upper=MOST_DF))


def transect_animals(sample: Sample, per_school: Floats) -> pd.DataFrame:
    """By stratum and transect: `length_nm`, `animals` (its density times its length), and the sum
    of the `squares` of each school's part in that. `per_school` is mean size over half-width."""
    animals = sample.weights * per_school / 2
    schools = sample.schools[["stratum", "transect", "counted"]].assign(
        animals=animals, squares=animals**2
    )
    lines = sample.transects.set_index(["stratum", "transect"])[["length_nm"]]
    sums = (
        schools[schools["counted"]].groupby(["stratum", "transect"])[["animals", "squares"]].sum()
    )
    return lines.join(sums.reindex(lines.index, fill_value=0))  # a line with no sighting counts


def density_variance(lines: pd.DataFrame, estimator: str) -> pd.Series:
    """For each searched stratum: R3 as in F.2, or R2."""
    length, animals = lines["length_nm"], lines["animals"]
    by_stratum = length.groupby("stratum")
    share, n_lines = length / by_stratum.transform("sum"), by_stratum.count()
    deviation = animals / length - (share * animals / length).groupby("stratum").transform("sum")
    weight = share**2 * by_stratum.transform("count") if estimator == "R2" else share
    variance = (weight * deviation**2).groupby("stratum").sum() / (n_lines - 1)
    # One transect shows no spread, so its count of schools is taken as Poisson.
    poisson = lines["squares"].groupby("stratum").sum() / by_stratum.sum() ** 2
    return variance.where(n_lines > 1, poisson)


class Bootstrap:
    """Factors with mean 1 and the design-based CV, by which a stratum's density might be out.

    Each is a Bayesian bootstrap of the transects, raised to the power that gives it that CV. The
    plain bootstrap's variance is too small, by a factor of about (J - 1) / (J + 1) for J transects.
    Where that fails, as with one transect or very unequal ones, it is a gamma variate.
    """

    def __init__(
        self, lines: pd.DataFrame, variance: pd.Series, strata: pd.Index, rng: np.random.Generator
    ) -> None:
        self.strata, self.cv = strata, np.zeros(len(strata))
        self._resampled: dict[int, tuple[Floats, float, float]] = {}
        self._poisson: dict[int, float] = {}
        for name, own in lines.groupby("stratum"):
            counts = own[["animals", "length_nm"]].to_numpy(dtype=float)
            density = counts[:, 0].sum() / counts[:, 1].sum()
            if not (density > 0 and (cv := np.sqrt(variance[name]) / density) > 1e-9):
                continue
            self.cv[strata.get_loc(name)] = cv
            trial = _resample(counts, TRIAL_RESAMPLES, rng)
            usable = cv <= min(MOST_STRETCH * trial.std(), MOST_CV)
            power = _power_for(cv, trial) if usable else 1
            raised = trial**power
            if (
                usable
                and ((raised - raised.mean()) ** 4).mean() <= MOST_KURTOSIS * raised.var() ** 2
            ):
                self._resampled[strata.get_loc(name)] = counts, power, raised.mean()
            else:
                self._poisson[strata.get_loc(name)] = 1 / cv**2

    def factors(self, n: int, rng: np.random.Generator) -> Floats:
        """A row for each draw and a column for each stratum."""
        factors = np.ones((n, len(self.strata)))
        for i, (counts, power, mean) in self._resampled.items():
            factors[:, i] = _resample(counts, n, rng) ** power / mean
        for i, count in self._poisson.items():
            factors[:, i] = rng.gamma(count, 1 / count, n).clip(1e-100)
        return factors


def _resample(counts: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Density under Dirichlet weights on the transects, over the observed density."""
    animals, length = (rng.standard_exponential((n, len(counts))) @ (counts / counts.sum(axis=0))).T
    return animals / length


def _power_for(cv: float, trial: Floats) -> float:
    def excess(power: float) -> float:
        raised = (trial / trial.max()) ** power
        return float(raised.std() / raised.mean() - cv)

    from scipy.optimize import brentq  # slow to import

    return float(brentq(excess, 0, 1000))
