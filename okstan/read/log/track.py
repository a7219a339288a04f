"""The track through one ship's fixes on effort, past the faults of its clock and its GPS."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common.globe import Floats, between, part_way, roughly_between, wrapped
from okstan.common.messages import InputError, Problem, Remarks, counted, listed_rows
from okstan.common.units import FASTEST_KN

START, END = ["lon_start", "lat_start"], ["lon_end", "lat_end"]
LEAST_JUMP_KN, LEAST_JUMP_NM, ROUNDED_NM = 25, 0.1, 0.7  # the last is 0.01 degrees
LEAST_GAP_S, GAP_INTERVALS, LONGEST_BRIDGE_S = 300, 4, 6 * 3600
CLOSEST_S, WIDEST_SPACING_S = 30, 1000  # between the fixes that give the length
MOST_JITTER = 2e-4  # the share that their scatter may add to it
MOST_FAULTY = 0.05  # of the steps


def steps_of(
    fixes: pd.DataFrame, changes: np.ndarray, source: str, remarks: Remarks
) -> pd.DataFrame:
    """The straight steps of the track, which also end at the rows where a condition `changes`.

    Each has its log's `row`, its `stretch`, its `START` and `END`, `start_s`, `seconds` and
    `length_nm`. Those that are `lost` in a gap do not count.
    """
    track = Track(
        fixes.index.to_numpy(),
        fixes["time"].to_numpy(copy=True),
        fixes[["lon", "lat"]].to_numpy(copy=True),
        fixes["stretch"].to_numpy(),
        source,
        remarks,
    )
    if not len(track.pairs()[0]):
        return pd.DataFrame()
    track.learn_the_usual()
    resets = track.mend_clock()
    shifts = track.pass_over_jumps()
    gaps, lost = track.judge_gaps()
    first, last = track.pairs()
    special = np.isin(first, [*shifts, *gaps])
    fixed = changes.copy()
    fixed[[*first[special], *last[special], *resets]] = True
    track.thin(fixed)
    return track.steps(fixed, shifts, lost)


def pieces(steps: pd.DataFrame, which: np.ndarray, start: Floats) -> pd.DataFrame:
    """Of the steps at these places, in order, each from a share of its way to the next piece."""
    end = np.where(np.append(which[1:] == which[:-1], False), np.roll(start, -1), 1)
    whole = steps.iloc[which].reset_index(drop=True)
    cut = whole.assign(
        start_s=whole["start_s"] + start * whole["seconds"],
        seconds=(end - start) * whole["seconds"],
        length_nm=(end - start) * whole["length_nm"],
    )
    within = np.flatnonzero(start > 0)
    first, last = (whole[end].to_numpy()[within] for end in (START, END))
    places = part_way(first, last, start[within])
    cut.loc[within, START], cut.loc[within - 1, END] = places, places
    return cut


@dataclass
class Track:
    rows: np.ndarray
    time: Floats  # as the sightings have it
    places: Floats  # NaN where a row's is not used
    stretch: np.ndarray
    source: str
    remarks: Remarks

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each fix, and the next of its stretch."""
        fixes = np.flatnonzero(~np.isnan(self.places[:, 0]))
        joined = np.diff(self.stretch[fixes]) == 0
        return fixes[:-1][joined], fixes[1:][joined]

    def miles(self, first: np.ndarray | int, last: np.ndarray | int) -> Floats:
        return roughly_between(self.places[first], self.places[last])[1]

    def learn_the_usual(self) -> None:
        """The interval between fixes, the speed, and from these what is a jump or a gap."""
        first, last = self.pairs()
        seconds, miles = self.time[last] - self.time[first], self.miles(first, last)
        is_rounded = (miles == 0).mean() > 0.1  # so that the ship stands still, and then leaps
        seconds, miles = (v[v > 0] if (v > 0).any() else np.zeros(1) for v in (seconds, miles))
        self.interval_s = float(np.median(seconds))
        self.gap_s = max(LEAST_GAP_S, GAP_INTERVALS * np.quantile(seconds, 0.9, method="lower"))
        # Over two minutes, the scatter of the fixes hardly shows.
        ahead = int(120 // max(self.interval_s, 0.1))
        first, last = (
            (first[:-ahead], last[ahead:]) if 0 < 2 * ahead < len(first) else (first, last)
        )
        hours = (self.time[last] - self.time[first]) / 3600
        usable = (hours > 0) & (self.stretch[first] == self.stretch[last])
        speeds = self.miles(first[usable], last[usable]) / hours[usable]
        self.speed_kn = float(np.median(speeds[speeds > 0])) if (speeds > 0).any() else np.nan
        if not self.speed_kn <= FASTEST_KN:
            found = "no speed" if np.isnan(self.speed_kn) else f"{self.speed_kn:,.0f} knots"
            raise self._refusal(f"On effort, its positions and times give {found}.", first[0])
        self.fastest_kn = max(LEAST_JUMP_KN, 2 * self.speed_kn)
        self.slack_nm = max(LEAST_JUMP_NM, is_rounded * 2 * min(np.median(miles), ROUNDED_NM))

    def mend_clock(self) -> np.ndarray:
        """Sets `clock`, which never runs backwards. Returns the rows at which `time` still does."""
        seconds = np.where(np.diff(self.stretch) == 0, np.diff(self.time), 0)
        back, mended = np.flatnonzero(seconds < 0), []
        self._require_few(back, "The clock runs backwards")
        known = pd.DataFrame(self.places).ffill().to_numpy() if len(back) else self.places
        steamed = 3600 * roughly_between(known[:-1], known[1:])[1] / self.speed_kn
        for i in back:
            start, stop = np.searchsorted(self.stretch, self.stretch[i] + np.arange(2))
            lost, gained = (
                steamed[i] - seconds[i],
                seconds[start : stop - 1] - steamed[start : stop - 1],
            )
            if len(leaps := start + np.flatnonzero(np.abs(gained - lost) < lost / 4)):
                j = leaps[np.abs(leaps - i).argmin()]  # the clock was wrong in between
                lost = min(lost, seconds[j])
                wrong = np.arange(min(i, j), max(i, j)) + 1
                self.time[wrong] += lost if j > i else -lost
                seconds[[i, j]] += lost, -lost
                mended += list(self.rows[wrong])
        if mended:
            self.remarks.warn(
                f"In {self.source}, the clock runs backwards on effort and is right again later. "
                f"The times of row {listed_rows(mended)} are taken from the rows around them, and "
                "their effort counts. Correct them."
            )
        if len(resets := np.flatnonzero(seconds < -1e-6)):
            self.remarks.warn(
                f"In {self.source}, the clock runs backwards on effort at row "
                f"{listed_rows(self.rows[resets + 1])}. The rows keep their order, the distance "
                "counts, and a new leg starts there. Put the log and the sightings on one clock."
            )
        seconds[resets] = np.minimum(steamed[resets], self.gap_s)
        self.clock = np.append(0, seconds.clip(0).cumsum())
        return resets + 1

    def pass_over_jumps(self) -> list[int]:
        """Unsets the stray fixes. Returns those after which the track shifts, and stays so."""
        first, last = self.pairs()
        jumps = np.flatnonzero(~self._is_in_reach(first, last))
        self._require_few(first[jumps], "The position jumps")
        strays, shifts, done = list[int](), list[int](), -1
        for n, k in enumerate(jumps):
            if k <= done:
                continue
            # Either end may be the stray one, or all as far as a later jump.
            ways = [(a, b) for a, b in ((k - 1, k), (k, k + 1)) if a > done and b < len(first)]
            ways.sort(key=lambda w: -self._detour(first[w[0]], last[w[0]], last[w[1]]))
            for a, b in [*ways, *((k, later) for later in jumps[n + 1 : n + 20])]:
                joined = self.stretch[first[a]] == self.stretch[last[b]]
                if joined and self._is_in_reach(first[a], last[b]):
                    strays += list(last[a:b])
                    done = int(b)
                    break
            else:
                shifts.append(first[k])
        self.places[strays] = np.nan
        if strays:
            self.remarks.warn(
                f"In {self.source}, the GPS position jumps away and back on effort, in row "
                f"{listed_rows(self.rows[strays])}. The track goes straight past those fixes. "
                "Correct or delete them."
            )
        if shifts:
            self.remarks.warn(
                f"In {self.source}, the GPS position jumps on effort, and does not come back, "
                f"after row {listed_rows(self.rows[shifts])}. Each jump counts as its time at the "
                f"usual {self.speed_kn:.3g} knots. Check the positions on both sides."
            )
        return shifts

    def judge_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The fixes before a gap, and those of them before one that is left out."""
        first, last = self.pairs()
        is_gap = self.clock[last] - self.clock[first] > self.gap_s
        first, last = first[is_gap], last[is_gap]
        hours = (self.clock[last] - self.clock[first]) / 3600
        miles = self.miles(first, last)
        steamed_on = (miles > self.speed_kn * hours / 2) & (hours <= LONGEST_BRIDGE_S / 3600)
        for which, done in (
            (steamed_on, "The ship kept its speed, so the straight line counts as effort"),
            (~steamed_on, "So long or so slow a gap is left out of the effort, with its sightings"),
        ):
            if which.any():
                self.remarks.warn(
                    f"{self.source} has {counted(which.sum(), 'gap')} in the fixes on effort, of "
                    f"{60 * hours[which].sum():,.0f} minutes and {miles[which].sum():,.1f} nm, "
                    f"after row {listed_rows(self.rows[first[which]])}. {done}. Add fixes if the "
                    "search went on, or a row with effort off if it did not."
                )
        return first, first[~steamed_on]

    def thin(self, fixed: np.ndarray) -> None:
        """Scatter and rounding make a zigzag of close fixes. They are thinned until it is gone."""
        edges = (np.diff(self.stretch, prepend=-1) != 0) | (np.diff(self.stretch, append=-1) != 0)

        def space(seconds: float) -> None:
            fixes = np.flatnonzero(~np.isnan(self.places[:, 0]))
            surplus = np.diff(self.clock[fixes] // seconds, prepend=-1) == 0
            self.places[fixes[surplus & ~(fixed | edges)[fixes]]] = np.nan

        spacing = closest = max(self.interval_s, CLOSEST_S)
        if self.interval_s < CLOSEST_S:
            space(spacing)
        while (jitter := self._jitter()) > MOST_JITTER and 2 * spacing <= WIDEST_SPACING_S:
            space(spacing := 2 * spacing)
        if spacing == closest:
            return
        done = f"In {self.source}, lengths are measured between fixes {spacing:.0f} s apart"
        if jitter > 10 * MOST_JITTER:
            self.remarks.warn(
                f"{done}, but the positions are so rounded or scattered that they may still be "
                f"{jitter:.1%} too long. Give positions to at least four decimals."
            )
        else:
            self.remarks.note(
                f"{done}: the scatter of closer ones would add to them.", routine=True
            )

    def steps(self, fixed: np.ndarray, shifts: list[int], lost: np.ndarray) -> pd.DataFrame:
        first, last = self.pairs()
        start, end = self.places[first], self.places[last]
        seconds = self.clock[last] - self.clock[first]
        length, shifted = between(start, end)[1], np.isin(first, shifts)
        length[shifted] = self.speed_kn * seconds[shifted] / 3600
        opens = np.append(True, first[1:] != last[:-1])  # the first fix of a stretch is the stray
        start[shifted & opens] = end[shifted & opens]
        end[shifted] = start[shifted]
        steps = pd.DataFrame(np.hstack([start, end]), columns=START + END).assign(
            start_s=0.0, seconds=seconds, length_nm=length, lost=np.isin(first, lost)
        )
        at = np.flatnonzero(fixed | np.isin(np.arange(len(fixed)), first))
        which = np.searchsorted(first, at, "right") - 1
        at, which = (v[(which >= 0) & (at < last[which])] for v in (at, which))
        share = (self.clock[at] - self.clock[first[which]]) / seconds[which].clip(1e-9)
        share = np.where(at == first[which], 0, share.clip(1e-12, 1))
        return pieces(steps, which, share).assign(
            row=self.rows[at], stretch=self.stretch[at], start_s=self.time[at]
        )

    def _is_in_reach(self, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        hours = (self.clock[last] - self.clock[first]) / 3600
        return self.miles(first, last) <= self.fastest_kn * hours + self.slack_nm

    def _detour(self, first: int, middle: int, last: int) -> float:
        return float(self.miles(first, middle) + self.miles(middle, last) - self.miles(first, last))

    def _jitter(self) -> float:
        """The share that scatter adds to the length. It alone makes each turn undo the last: with
        an sd s across steps of length L, the turns' covariance is -4 s²/L², and s²/L² is added."""
        first, last = self.pairs()
        course, miles = roughly_between(self.places[first], self.places[last])
        course, stretch = course[miles > 0], self.stretch[first][miles > 0]
        turns = np.radians(wrapped(np.diff(course)))
        products = (turns[1:] * turns[:-1])[stretch[2:] == stretch[:-2]]
        if len(products) < 30:
            return 0
        return float(-products.clip(*np.quantile(products, [0.05, 0.95])).mean() / 4)

    def _require_few(self, faults: np.ndarray, what: str) -> None:
        if len(faults) > min(20 + MOST_FAULTY * len(self.rows), 20_000):
            fault = f"{what} here, and {len(faults) - 1:,} more times on effort."
            raise self._refusal(fault, faults[0] + 1)

    def _refusal(self, fault: str, place: int) -> InputError:
        cure = "Check its times and positions. If it is of several ships, add a column vessel."
        return InputError(Problem(self.source, fault, cure, int(self.rows[place])))
