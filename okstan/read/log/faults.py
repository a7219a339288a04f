"""The faults of a ship's clock and GPS on effort. Each is mended, with a warning that says how."""

import numpy as np
import pandas as pd

from okstan.common.globe import roughly_between
from okstan.common.messages import counted
from okstan.read.log.track import LEAST_GAP_S, Rows, Track, Usual

LEAST_JUMP_KN, LEAST_JUMP_NM, ROUNDED_NM = 25, 0.1, 0.7  # the last is 0.01 degrees
STALE_S = 120  # at most: the age of a fix that an event copies
LONGEST_BRIDGE_H = 6
ODD_SPEEDS, ODD_NM = (0.6, 1.5), 4  # times the usual, in a step that is so far off its length
MOST_FAULTY = 0.05  # of the steps


def forget_repeats(track: Track) -> float:
    """A position that is the same as the last is stale, frozen or rounded, and is no fix.

    Returns the step of that rounding in nm, if it is so common.
    """
    first, last = track.pairs()
    miles = track.miles(first, last)
    repeats = last[miles == 0]
    track.places[repeats[~track.edges[repeats]]] = np.nan
    is_common = len(miles) > len(repeats) > len(miles) / 10
    return min(np.median(miles[miles > 0]), ROUNDED_NM) if is_common else 0


def mend_clock(track: Track, usual: Usual) -> np.ndarray:
    """Returns the rows at which the time still runs backwards."""
    seconds = np.where(np.diff(track.stretch) == 0, np.diff(track.time), 0)
    back, mended = np.flatnonzero(seconds < 0), []
    _require_few(track, back, "The clock runs backwards")
    if len(back):
        known = pd.DataFrame(track.places).ffill().to_numpy()
        steamed = 3600 * roughly_between(known[:-1], known[1:])[1] / usual.speed_kn
    for i in back:
        start, stop = np.searchsorted(track.stretch, track.stretch[i] + np.arange(2))
        lost, gained = (
            steamed[i] - seconds[i],
            seconds[start : stop - 1] - steamed[start : stop - 1],
        )
        if len(leaps := start + np.flatnonzero(np.abs(gained - lost) < lost / 4)):
            j = leaps[np.abs(leaps - i).argmin()]  # the clock was wrong in between
            lost, wrong = min(lost, seconds[j]), np.arange(min(i, j), max(i, j)) + 1
            track.time[wrong] += lost if j > i else -lost
            seconds[[i, j]] += lost, -lost
            mended += list(wrong)
    if mended:
        track.remarks.warn(
            "clock-runs-backwards",
            f"In {track.source}, the clock runs backwards on effort and is right again later. The "
            f"times of {track.named(mended)} are taken from the rows around them, and their effort "
            "counts. Correct them.",
        )
    if len(resets := np.flatnonzero(seconds < -1e-6)):
        track.remarks.warn(
            "clock-runs-backwards",
            f"In {track.source}, the clock runs backwards on effort at {track.named(resets + 1)}. "
            "The rows keep their order, the distance counts, and a new leg starts there. Put the "
            "log and the sightings on one clock.",
        )
        seconds[resets] = np.minimum(steamed[resets], usual.gap_s)
    track.clock[:] = np.append(0, seconds.clip(0).cumsum())
    return resets + 1


def pass_over_jumps(track: Track, usual: Usual, rounding_nm: float) -> list[int]:
    """Unsets the stray fixes. Returns those after which the track shifts, and stays so."""
    fastest = max(LEAST_JUMP_KN, 2 * usual.speed_kn)
    stale_nm = usual.speed_kn * min(usual.interval_s, STALE_S) / 3600
    slack = max(LEAST_JUMP_NM, 2 * rounding_nm) + track.edges * stale_nm

    def is_in_reach(first: Rows, last: Rows) -> np.ndarray:
        hours = track.hours(first, last)
        hours = np.maximum(hours, (track.time[first] % 60 == 0) / 60)  # it may lack its seconds
        return track.miles(first, last) <= fastest * hours + slack[first]

    def detour(a: Rows, b: Rows) -> float:
        through = track.miles(first[a], last[a]) + track.miles(first[b], last[b])
        return float(through - track.miles(first[a], last[b]))

    first, last = track.pairs()
    jumps = np.flatnonzero(~is_in_reach(first, last))
    _require_few(track, first[jumps], "The position jumps")
    strays, shifts, done = list[int](), list[int](), -1
    for n, k in enumerate(jumps):
        if k <= done:
            continue
        # Either end may be the stray one, or all as far as a later jump.
        ways = [(a, b) for a, b in ((k - 1, k), (k, k + 1)) if a > done and b < len(first)]
        ways.sort(key=lambda way: -detour(*way))
        for a, b in [*ways, *((k, later) for later in jumps[n + 1 : n + 20])]:
            if track.stretch[first[a]] == track.stretch[last[b]] and is_in_reach(first[a], last[b]):
                strays += list(last[a:b])
                done = int(b)
                break
        else:
            shifts.append(first[k])
    track.places[strays] = np.nan
    if strays:
        track.remarks.warn(
            "position-jumps",
            f"In {track.source}, the GPS position jumps away and back on effort, in "
            f"{track.named(strays)}. The track goes straight past those fixes. Correct or delete "
            "them.",
        )
    if shifts:
        track.remarks.warn(
            "position-jumps",
            f"In {track.source}, the GPS position jumps on effort, and does not come back, after "
            f"{track.named(shifts)}. Each jump counts as its time at the usual "
            f"{usual.speed_kn:.3g} knots. Check the positions on both sides.",
        )
    return shifts


def judge_gaps(track: Track, usual: Usual, shifts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The fixes before a gap, and those of them before one that is left out."""
    first, last = track.pairs()
    hours, shifted = track.hours(first, last), np.isin(first, shifts)
    expected = usual.speed_kn * hours
    miles = np.where(shifted, expected, track.miles(first, last))
    is_gap = (3600 * hours > usual.gap_s) | ((miles == 0) & (3600 * hours > LEAST_GAP_S))
    bridged = (miles > expected / 2) & (hours <= LONGEST_BRIDGE_H)
    for which, done in (
        (is_gap & bridged, "The ship kept its speed, so the straight line counts as effort"),
        (
            is_gap & ~bridged,
            "So long or so slow a gap is left out of the effort, with its sightings",
        ),
    ):
        if which.any():
            track.remarks.warn(
                "gap-in-log",
                f"{track.source} has {counted(which.sum(), 'gap')} on effort with no new position, "
                f"of {60 * hours[which].sum():,.0f} minutes and {miles[which].sum():,.1f} nm, "
                f"after {track.named(first[which])}. {done}. Add fixes if the search went on, or a "
                "row with effort off if it did not.",
            )
    is_odd = (miles < ODD_SPEEDS[0] * expected) | (miles > ODD_SPEEDS[1] * expected)
    if (is_odd := is_odd & ~is_gap & (np.abs(miles - expected) > ODD_NM) & (hours > 0)).any():
        track.remarks.warn(
            "unlikely-speed",
            f"In {track.source}, the ship makes {(miles / hours.clip(1e-9))[is_odd][0]:.3g} knots "
            f"for its usual {usual.speed_kn:.3g}, or the like, after {track.named(first[is_odd])}. "
            "The straight line counts. Check the times and positions, and add any turn or pause.",
        )
    return first[is_gap], first[is_gap & ~bridged]


def _require_few(track: Track, faults: np.ndarray, what: str) -> None:
    if len(faults) > min(20 + MOST_FAULTY * len(track.rows), 20_000):
        fault = f"{what} here, and {len(faults) - 1:,} more times on effort."
        raise track.refusal(fault, faults[0] + 1)
