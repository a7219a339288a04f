"""Real surfacings: their rate, how far they are from Poisson, and cues drawn from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks
from okstan.engines.base import Floats
from okstan.methods.ok.layout import Ints
from okstan.read.survey import Survey

FEWEST_INTERVALS = 20
GOLDEN = 0.618034  # its multiples spread evenly over 0 to 1
PARTS = 10  # of the surfacings, whose spread gives the standard errors
FAR_FROM_POISSON = 0.1  # in Kolmogorov's distance
OTHER_RATE, OTHER_RATE_Z = 1.5, 3.3
IN_VIEW_S = 300  # about how long a school is near enough to be sighted


@dataclass(frozen=True, eq=False)
class Dives:
    """One animal's intervals follow another's, and the last leads back to the first."""

    intervals: Floats  # seconds

    @classmethod
    def of(cls, table: pd.DataFrame, source: str) -> "Dives":
        intervals = table["interval_s"].dropna().to_numpy()
        if len(intervals) < FEWEST_INTERVALS:
            fault = f"It has {len(intervals)} intervals between one animal's surfacings."
            cure = f"Give at least {FEWEST_INTERVALS}, with one label for all of an animal's rows."
            raise InputError(Problem(source, fault, cure))
        return cls(intervals)

    @property
    def rate(self) -> float:
        """An hour."""
        return float(3600 / self.intervals.mean())

    @property
    def from_poisson(self) -> float:
        """Kolmogorov's distance from exponential intervals. Rounded ones are spread out first."""
        n, values = len(self.intervals), np.unique(self.intervals.round(6))
        step = min(np.diff(values, prepend=0).min(), self.intervals.mean() / 2)
        ordered = np.sort(self.intervals - step * (np.arange(n) * GOLDEN % 1))
        return float(np.abs(-np.expm1(-ordered / ordered.mean()) - (np.arange(n) + 0.5) / n).max())

    @property
    def are_poisson(self) -> bool:
        """Near enough, or for all that so few can show (Lilliefors's test, at about 0.2%)."""
        return self.from_poisson < max(FAR_FROM_POISSON, 1.5 / np.sqrt(len(self.intervals)))

    @property
    def dispersion(self) -> float:
        """The variance over the mean of the surfacings in IN_VIEW_S. It is 1 for Poisson ones."""
        starts = np.linspace(0, self._times[-1], 10 * len(self.intervals), endpoint=False)
        counts = self._before(starts + IN_VIEW_S) - self._before(starts)
        return float(counts.var() / counts.mean())

    def standard_error(self, figure: str) -> float:
        """Of `rate` or `dispersion`, by a jackknife that leaves out each of PARTS in turn."""
        part = np.arange(len(self.intervals)) * PARTS // len(self.intervals)
        others = [getattr(Dives(self.intervals[part != k]), figure) for k in range(PARTS)]
        return float(np.std(others) * np.sqrt(PARTS - 1))

    def cues(self, seconds: Floats, rate: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Each cue's school and time, for schools that are watched for so many `seconds`.

        A school gives its `rate` as that many independent animals would, each from a random moment
        of the series. Where that is not a whole number, the last gives a share of its cues.
        """
        animals = rate / self.rate
        whole = np.ceil(animals - 1e-9).astype(int)
        school = np.repeat(np.arange(len(rate)), whole)
        share = animals[school] - _counting(whole)
        start = rng.uniform(0, self._times[-1], len(school))
        first = self._before(start)
        n = self._before(start + seconds[school]) - first

        animal = np.repeat(np.arange(len(school)), n)
        lap, place = np.divmod(first[animal] + _counting(n), len(self.intervals))
        time = lap * self._times[-1] + self._times[place] - start[animal]
        given = rng.random(len(animal)) < share[animal]
        return school[animal[given]], time[given]

    @cached_property
    def _times(self) -> Floats:
        return np.cumsum(self.intervals)

    def _before(self, time: Floats) -> Ints:
        """How many surfacings there have been."""
        lap, rest = np.divmod(time, self._times[-1])
        return lap.astype(int) * len(self.intervals) + np.searchsorted(self._times, rest)


def dives_of(survey: Survey) -> Dives | None:
    """None if it has too few to judge by."""
    if survey.dives is None or survey.dives["interval_s"].count() < FEWEST_INTERVALS:
        return None
    return Dives.of(survey.dives, survey.sources["dives"])


def doubt_dives(survey: Survey, log_rate: float, se: float, remarks: Remarks) -> None:
    """`log_rate` is the model's for single animals, with its standard error."""
    if survey.dives is None:
        return
    source, found = survey.sources["dives"], []
    if not (dives := dives_of(survey)):
        remarks.note(
            "file-not-used", f"{source} is not used: it has under {FEWEST_INTERVALS} intervals."
        )
        return
    if not dives.are_poisson:
        cv = dives.intervals.std() / dives.intervals.mean()
        found.append(
            f"are far from Poisson (their intervals have a CV of {cv:.2f}, and lie "
            f"{dives.from_poisson:.2f} from exponential ones by Kolmogorov's distance)"
        )
    gap = np.log(dives.rate) - log_rate
    se = np.hypot(se, dives.standard_error("rate") / dives.rate)
    if abs(gap) > max(np.log(OTHER_RATE), OTHER_RATE_Z * se):
        found.append(f"come {dives.rate:.3g} an hour, where the model has {np.exp(log_rate):.3g}")
    if found:
        direction = "low" if gap < -np.log(OTHER_RATE) else "high"
        remarks.warn(
            "dives",
            f"Mind the dives: the surfacings in {source} {', and '.join(found)}. Abundance is "
            f"more likely too {direction} than not. Correct for them with --calibrate.",
        )


def _counting(lengths: Ints) -> Ints:
    """0, 1, ... along each of several runs."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
