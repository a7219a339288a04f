"""One ship's track on effort as straight steps, measured on the ellipsoid."""

import numpy as np
import pandas as pd

from okstan.common.globe import Floats, between, part_way
from okstan.common.messages import Remarks
from okstan.read.log import faults
from okstan.read.log.scatter import snap_to_grid, thin
from okstan.read.log.track import Track

START, END = ["lon_start", "lat_start"], ["lon_end", "lat_end"]
EXACT_S = 0.01
NONE = -1  # the step of a time that is in none


def steps_of(fixes: pd.DataFrame, source: str, remarks: Remarks) -> pd.DataFrame:
    """They also end at the rows where a condition `changes`. A transect that `turns` is a corner.

    Each has its log's `row`, its `stretch`, its `START` and `END`, `start_s`, `seconds` and
    `length_nm`. Those that are `lost` in a gap do not count.
    """
    time, places = (fixes[columns].to_numpy(copy=True) for columns in ("time", ["lon", "lat"]))
    rows, stretch = fixes.index.to_numpy(), fixes["stretch"].to_numpy()
    track = Track(rows, time, time.copy(), places, stretch, source, remarks)
    if not len(track.pairs()[0]):
        return pd.DataFrame()
    snap_to_grid(track)
    rounding_nm = faults.forget_repeats(track)
    usual = track.usual()
    resets = faults.mend_clock(track, usual)
    shifts = faults.pass_over_jumps(track, usual, rounding_nm)
    gaps, lost = faults.judge_gaps(track, usual, shifts)

    first, last = track.pairs()
    faulty, corners = np.isin(first, [*shifts, *gaps]), track.edges | fixes["turns"].to_numpy()
    corners[[*first[faulty], *last[faulty]]] = True
    thin(track, usual.interval_s, corners, is_rounded=rounding_nm > 0)

    cuts = fixes["changes"].to_numpy(copy=True)
    cuts[resets] = True
    return _cut(track, _whole(track, shifts, lost, usual.speed_kn), cuts)


def steps_at(
    time: pd.Series, ship: pd.Series, steps: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The step at each time, or NONE; and how many there are. A step holds until the next."""
    found, n, t = np.full(len(time), NONE), np.zeros(len(time), int), time.to_numpy()
    for number, own in steps[["start_s", "seconds"]].groupby(steps["ship"]):
        own = own.sort_values("start_s", kind="stable")
        start, end = own["start_s"].to_numpy(), own.sum(axis=1).to_numpy()
        # Where the clock repeats itself, the step that started last may have ended.
        latest = np.where(end >= np.maximum.accumulate(end), np.arange(len(own)), 0)
        begun = np.searchsorted(start, t, "right")
        step = np.maximum.accumulate(latest)[begun - 1]
        holds = (begun > 0) & (t < end[step]) & (ship.isna() | (ship == number)).to_numpy()
        found[holds] = own.index[step[holds]]
        n += holds * (begun - np.searchsorted(np.sort(end), t + EXACT_S, "right")).clip(1)
    return found, n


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


def _whole(track: Track, shifts: list[int], lost: np.ndarray, speed_kn: float) -> pd.DataFrame:
    """From fix to fix. A shift has a length, but stays at one of its ends."""
    first, last = track.pairs()
    start, end, hours = track.places[first], track.places[last], track.hours(first, last)
    shifted = np.isin(first, shifts)
    length = np.where(shifted, speed_kn * hours, between(start, end)[1])
    opens = shifted & track.edges[first]  # the first fix of a stretch is then the stray one
    start[opens] = end[opens]
    end[shifted] = start[shifted]
    return pd.DataFrame(np.hstack([start, end]), columns=START + END).assign(
        start_s=0.0, seconds=3600 * hours, length_nm=length, lost=np.isin(first, lost)
    )


def _cut(track: Track, steps: pd.DataFrame, cuts: np.ndarray) -> pd.DataFrame:
    """At the rows between two fixes, by their times."""
    first, last = track.pairs()
    cuts[first] = True
    at = np.flatnonzero(cuts)
    which = np.searchsorted(first, at, "right") - 1
    at, which = (v[(which >= 0) & (at < last[which])] for v in (at, which))
    share = track.hours(first[which], at) / track.hours(first, last)[which].clip(1e-12)
    share = np.where(at == first[which], 0, share.clip(1e-12, 1))
    return pieces(steps, which, share).assign(
        row=track.rows[at], stretch=track.stretch[at], start_s=track.time[at]
    )
