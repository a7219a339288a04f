"""Whether the sightings keep the log's clock: by a minute, by some minutes, or by whole hours."""

import numpy as np
import pandas as pd
from scipy import special

from okstan.common.messages import Remarks, counted, listed_rows
from okstan.read.log.steps import steps_at

MINUTE_S = 60
REACHES_S = (300, 900)  # at which a crowd beside effort gets a warning, but does not count
ROUNDED = 10  # times that are all multiples of a reach are rounded to it, if they are so many
LEAST_CROWD, LEAST_CLOSE_CROWD, CLOSE_S = 0.1, 0.05, 10  # shares of the records; the second's reach
CROWDING, BY_CHANCE = 2, 1e-3  # times the number expected; a probability


def beside_effort(
    time: pd.Series, ship: pd.Series, steps: pd.DataFrame, reach_s: float
) -> tuple[np.ndarray, float]:
    """Which times are within reach of effort, and what share of all such time is off effort."""
    near, beside_s = np.zeros(len(time), bool), 0.0
    for number, own in steps.groupby("ship"):
        own = own.sort_values("start_s")
        start, end = own["start_s"], (own["start_s"] + own["seconds"]).cummax()
        start, end = np.append(start, np.inf), np.append(-np.inf, end)  # of the pause before each
        pause = np.searchsorted(start, time.to_numpy())
        away = np.minimum(start[pause] - time, time - end[pause])
        near |= ((away <= reach_s) & (ship.isna() | (ship == number))).to_numpy()
        beside_s += (start - end)[1:].clip(0, 2 * reach_s).sum()
    return near, beside_s / (beside_s + steps["seconds"].sum())


def crowd_beside_effort(
    time: pd.Series,
    ship: pd.Series,
    is_off: np.ndarray,
    steps: pd.DataFrame,
    reach_s: float,
    least: float = LEAST_CROWD,
) -> np.ndarray:
    """Which records off effort are within reach of it, if they are far more than searching there
    would have found, and at `least` this share of the records. Otherwise none."""
    near, share = beside_effort(time, ship, steps, reach_s)
    near &= is_off
    n_near, n = near.sum(), (near | ~is_off).sum()
    is_many = n_near >= max(least, CROWDING * share) * n
    return near & (is_many and special.bdtrc(n_near - 1, n, share) < BY_CHANCE)


def crowd_within_a_minute(
    time: pd.Series, ship: pd.Series, is_off: np.ndarray, steps: pd.DataFrame, is_rounded: bool
) -> np.ndarray:
    """Of all the ships or of any one, because each has its own clock. A crowd may be smaller if it
    is very close, or if the log's times are rounded to minutes."""
    near = np.zeros(len(time), bool)
    for own in [~near, *((ship == number).to_numpy() for number in ship.dropna().unique())]:
        theirs = steps if own.all() else steps[steps["ship"].isin(ship[own])]
        for reach_s, least in ((MINUTE_S, LEAST_CROWD), (CLOSE_S, LEAST_CLOSE_CROWD)):
            if len(theirs):
                found = (time[own], ship[own], is_off[own], theirs)
                near[own] |= crowd_beside_effort(*found, reach_s, 0 if is_rounded else least)
    return near


def warn_of_clocks(
    time: pd.Series,
    ship: pd.Series,
    is_off: np.ndarray,
    steps: pd.DataFrame,
    sources: tuple[str, str],
    remarks: Remarks,
) -> None:
    """`is_off` marks the records that are dropped as off effort. `sources` are the names of the
    sightings and of the log."""
    off = f"{counted(is_off.sum(), 'record')} of {len(time):,} in {sources[0]} are off effort"
    if hours := _better_hour(time, ship, is_off, steps):
        remarks.warn(
            "clocks-differ",
            f"{off} and are dropped, but few would be if their times were {abs(hours)} h "
            f"{'later' if hours > 0 else 'earlier'}. Check that they keep the time zone of "
            f"{sources[1]}: if not, abundance is too low.",
        )
        return
    for reach_s in REACHES_S:
        near = crowd_beside_effort(time, ship, is_off, steps, reach_s)
        why = "which is too many for chance"
        if (time % reach_s == 0).all() and time.nunique() >= ROUNDED:
            near = is_off & beside_effort(time, ship, steps, reach_s - 1)[0]
            why = "to which their times are rounded"
        if near.any() and near.mean() >= LEAST_CROWD:
            remarks.warn(
                "sightings-beside-effort",
                f"{off} and are dropped. Of those, {near.sum():,} are within {reach_s // 60} "
                f"minutes of its start or end, {why}: row {listed_rows(time.index[near])}. If they "
                "were made on effort, abundance is too low. Give their exact times, by the clock "
                f"of {sources[1]}.",
            )
            return


def _better_hour(time: pd.Series, ship: pd.Series, is_off: np.ndarray, steps: pd.DataFrame) -> int:
    """The shift that would put clearly more of the sightings on effort, or 0."""
    # A school's records, and a whale's surfacings, are no independent evidence.
    apart = ~(time.sort_values().diff() < 300).reindex(time.index).to_numpy()
    on = ~is_off[apart]
    if on.mean() > 0.95:
        return 0
    shifts = np.array([hours for hours in range(-14, 15) if hours])
    times = pd.Series(np.add.outer(3600 * shifts, time[apart].to_numpy()).ravel())
    ships = pd.Series(np.tile(ship[apart], len(shifts)))
    # In closing mode a sighting ends the effort, so a shift of it is at the very end too.
    then = (steps_at(times, ships, steps)[1] > 0) | (steps_at(times - 0.5, ships, steps)[1] > 0)
    then = then.reshape(len(shifts), -1)
    best = then.sum(axis=1).argmax()
    gained, lost = (then[best] & ~on).sum(), (on & ~then[best]).sum()
    is_clear = gained - lost > 3 * np.sqrt(gained + lost) and lost <= len(on) / 20
    return int(shifts[best]) if is_clear else 0
