"""One ship's fixes on effort, and what is usual among them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from okstan.common.globe import Floats, roughly_between
from okstan.common.messages import InputError, Problem, Remarks, listed_rows
from okstan.common.units import FASTEST_KN

Rows = np.ndarray | np.integer | int  # places in a Track
LEAST_GAP_S, GAP_INTERVALS, LONGEST_STEP_S = 300, 4, 12 * 3600
SPARSE_S = 600  # a log with longer and irregular intervals has events, and no run of fixes


def are_regular(seconds: Floats, usual_s: float) -> bool:
    """Whether most of these intervals are the usual one, as those of a GPS are."""
    return bool((np.abs(seconds / usual_s - 1) < 0.1).sum() >= max(5, len(seconds) / 2))


class Usual(NamedTuple):
    interval_s: float  # between fixes
    gap_s: float  # any longer one is a gap
    speed_kn: float


@dataclass(frozen=True)
class Track:
    """Its arrays are mended in place."""

    rows: np.ndarray  # their numbers in the log
    time: Floats  # as the sightings have it
    clock: Floats  # which never runs backwards, once it is mended
    places: Floats  # NaN where a row's is not used
    stretch: np.ndarray
    source: str
    remarks: Remarks

    @property
    def edges(self) -> np.ndarray:
        """Which rows start or end a stretch. These keep their places."""
        new = np.diff(self.stretch, prepend=-1, append=-1) != 0
        return new[:-1] | new[1:]

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each fix, and the next of its stretch."""
        fixes = np.flatnonzero(~np.isnan(self.places[:, 0]))
        joined = np.diff(self.stretch[fixes]) == 0
        return fixes[:-1][joined], fixes[1:][joined]

    def miles(self, first: Rows, last: Rows) -> Floats:
        return roughly_between(self.places[first], self.places[last])[1]

    def hours(self, first: Rows, last: Rows) -> Floats:
        return (self.clock[last] - self.clock[first]) / 3600

    def named(self, places: np.ndarray | list[int]) -> str:
        return f"row {listed_rows(self.rows[places])}"

    def refusal(self, fault: str, place: int) -> InputError:
        cure = (
            "Check its times and positions, and that no 0012.5 N has lost its zeros. If it is of "
            "several ships, add a column vessel."
        )
        return InputError(Problem(self.source, fault, cure, int(self.rows[place])))

    def usual(self) -> Usual:
        first, last = self.pairs()
        seconds = self.time[last] - self.time[first]
        seconds = seconds[seconds > 0] if (seconds > 0).any() else np.ones(1)
        interval, long = float(np.median(seconds)), np.quantile(seconds, 0.9, method="lower")
        is_regular = are_regular(seconds, interval)
        gap_s = GAP_INTERVALS * long if is_regular or long < SPARSE_S else LONGEST_STEP_S
        # Over two minutes, the scatter of the fixes hardly shows.
        if 0 < 2 * (ahead := int(120 // interval)) < len(first):
            first, last = first[:-ahead], last[ahead:]
        hours = (self.time[last] - self.time[first]) / 3600
        usable = (hours > 0) & (self.stretch[first] == self.stretch[last])
        speeds = self.miles(first[usable], last[usable]) / hours[usable]
        speed = float(np.median(speeds[speeds > 0])) if (speeds > 0).any() else np.nan
        if not speed <= FASTEST_KN:
            found = "no speed" if np.isnan(speed) else f"{speed:,.0f} knots"
            raise self.refusal(f"On effort, its positions and times give {found}.", first[0])
        return Usual(interval, float(np.clip(gap_s, LEAST_GAP_S, LONGEST_STEP_S)), speed)
