"""Scatter and rounding make a zigzag of close fixes, which is longer than the ship's track."""

import numpy as np

from okstan.common.globe import Floats, roughly_between, wrapped
from okstan.read.log.track import Track

CLOSEST_S, WIDEST_S = 30, 1000  # between the fixes that give the length
MOST_JITTER = 2e-4  # the share that the zigzag may add to it
GPS_NM = 0.02  # a zigzag that is wider than this, and than the rounding, is the ship's own
GRIDS_DEG = (1 / 60, 0.01, 1 / 600, 0.001)
ON_GRID, FEWEST_ON_GRID = 0.031, 8  # of a step, which allows minutes to three decimals; values
FEWEST = 30  # steps, to tell the two apart
TURNS_LOST = 0.005  # a share of the length


def thin(track: Track, interval_s: float, corners: np.ndarray, *, is_rounded: bool) -> None:
    """Unsets fixes, but none of the `corners`, until the zigzag is gone."""

    def space(seconds: float) -> None:
        fixes = np.flatnonzero(~np.isnan(track.places[:, 0]))
        surplus = np.diff(track.clock[fixes] // seconds, prepend=-1) == 0
        track.places[fixes[surplus & ~corners[fixes]]] = np.nan

    spacing = closest = max(interval_s, CLOSEST_S)
    if interval_s < CLOSEST_S:
        space(spacing)
    jitter, miles = _measure(track)
    is_scatter = (
        jitter * np.median(miles) ** 2 <= max(GPS_NM, 0.6 * _grid_nm(track.places, 0.25)) ** 2
    )
    if not (is_rounded or (is_scatter and len(miles) >= FEWEST)):
        return
    while jitter > MOST_JITTER and 2 * spacing <= WIDEST_S:
        before = track.places.copy()
        space(2 * spacing)
        left, shorter = _measure(track)
        if 1 - shorter.sum() / miles.sum() > 2 * jitter + TURNS_LOST:  # so real turns have been cut
            track.places[:] = before
            break
        spacing, jitter, miles = 2 * spacing, left, shorter
    done = f"In {track.source}, lengths are measured between fixes {spacing:.0f} s apart"
    if jitter > 10 * MOST_JITTER:
        track.remarks.warn(
            "rounded-positions",
            f"{done}, but the positions are so rounded or scattered that they may still be "
            f"{jitter:.1%} too long, or cut the ship's turns. Give them to at least four decimals.",
        )
    elif spacing > closest:
        track.remarks.note(
            "fixes-thinned", f"{done}: the scatter of closer ones would add to them.", routine=True
        )


def snap_to_grid(track: Track) -> None:
    """A minute of arc has no exact decimals: -59.9833 stands for 59 59 S."""
    if step := _grid_nm(track.places, 0.9) / 60:
        nearest = (track.places / step).round() * step
        np.copyto(track.places, nearest, where=np.abs(track.places - nearest) <= ON_GRID * step)


def _grid_nm(places: Floats, least: float) -> float:
    """The step to which at `least` this share of the positions are rounded, if that is coarse."""
    values = places[~np.isnan(places[:, 0])]
    values = values[:: 1 + len(values) // 5000]
    if len(np.unique(values)) < FEWEST_ON_GRID:
        return 0
    offsets = {step: np.abs(values / step - (values / step).round()) for step in GRIDS_DEG}
    shares = {step: (off <= ON_GRID).all(axis=1).mean() for step, off in offsets.items()}
    return 60 * next((step for step, share in shares.items() if share > least), 0)


def _measure(track: Track) -> tuple[float, Floats]:
    """The share that scatter adds to the length, and the length of each step.

    Only scatter makes each turn undo the last. With an sd s across steps of length L, the turns'
    covariance is -4 s²/L², and s²/L² is added.
    """
    first, last = track.pairs()
    course, miles = roughly_between(track.places[first], track.places[last])
    course, stretch = course[miles > 0], track.stretch[first][miles > 0]
    turns = np.radians(wrapped(np.diff(course)))
    products = (turns[1:] * turns[:-1])[stretch[2:] == stretch[:-2]]
    if len(products) < 5:
        return 0, miles
    return float(-products.clip(*np.quantile(products, [0.05, 0.95])).mean() / 4), miles
