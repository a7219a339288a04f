"""Effort that a log has not ended: over a night, over a pause, or on the way to the next transect.

All of it counts, as the log has it. The warnings say how much is in doubt, and where.
"""

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, counted, listed_rows, percent
from okstan.read.times import DAY_S

HOUR_S = 3600
NIGHT_S, LONG_WATCH_S = 6 * HOUR_S, 12 * HOUR_S
MANY_EXPECTED = 10  # sightings, for none to be no chance even if whales cluster
RARE = 1 / 3  # of the days, or of the rows that say on
PAUSE, LEAST_PAUSE_S = 1.5, 300  # times the usual interval between rows, and at the least
LEAST_SHARE = 0.01  # of the effort


def warn_of_unended_effort(
    rows: pd.DataFrame, steps: pd.DataFrame, seen_s: pd.Series, source: str, remarks: Remarks
) -> None:
    """`rows` are those of `Fixes`, with their `changes` and `turns`. `seen_s` has the time of every
    sighting. Only the first check that finds something speaks, because one slip can trip them all.
    """
    steps = steps.dropna(subset="leg")
    if found := _between_transects(rows, steps) or _nights(steps, seen_s) or _on_again(rows, steps):
        remarks.warn(
            "effort-never-ends",
            f"In {source}, {found} It counts as effort, so abundance is too low if nobody was "
            "searching. Add a row with effort off wherever searching stopped.",
        )


def _miles(steps: pd.DataFrame, which: pd.Series | np.ndarray) -> str:
    miles = steps["length_nm"][which].sum()
    return f"{miles:,.1f} nm, or {percent(miles / steps['length_nm'].sum())} of the effort"


def _between_transects(rows: pd.DataFrame, steps: pd.DataFrame) -> str:
    """As in an export that has kept only the rows on effort."""
    follows = rows["stretch"].diff(-1) == 0
    seconds = (-rows["time"].diff(-1))[follows]
    usual = seconds[seconds > 0].median()
    is_pause = seconds > max(PAUSE * usual, LEAST_PAUSE_S)
    to_next = rows["turns"].shift(-1, fill_value=False)[follows]
    if never_off := rows["on"].all():
        doubtful = to_next | (is_pause & (seconds > PAUSE * seconds.quantile(0.9)))
    else:
        is_regular = ((seconds / usual - 1).abs() < 0.1).sum() >= max(5, len(seconds) / 2)
        doubtful = to_next & is_pause & is_regular
    first = rows.loc[doubtful.index[doubtful], ["time", "ship"]].assign(seconds=seconds)
    miles, whole = 0.0, steps["length_nm"].sum()
    for ship, own in first.groupby("ship"):
        track = steps[steps["ship"] == ship].sort_values("start_s")
        times = np.column_stack([track["start_s"], track["start_s"] + track["seconds"]]).ravel()
        so_far = np.append(0, track["length_nm"].cumsum().repeat(2))[:-1]
        ends = np.array([own["time"], own["time"] + own["seconds"].clip(0)])
        miles += np.diff(np.interp(ends, times, so_far), axis=0).sum() if len(track) else 0
    if miles <= LEAST_SHARE * whole:
        return ""
    return (
        f"effort {'is never off' if never_off else 'stays on'}, and {miles:,.1f} nm "
        f"({percent(miles / whole)}) lie between two transects or in a long pause between rows, "
        f"after row {listed_rows(first.index)}."
    )


def _nights(steps: pd.DataFrame, seen_s: pd.Series) -> str:
    """A night is six hours of the day in which no whale was ever sighted. It needs no time zone.

    A long watch that runs through one is in doubt if few others do, if many sightings were due, or
    if it outlasts the daylight.
    """
    ends = steps.assign(end_s=steps["start_s"] + steps["seconds"]).groupby("stretch")
    watches = ends.agg(
        start=("start_s", "min"),
        end=("end_s", "max"),
        row=("row", "first"),
        lat=("lat_start", "first"),
    )
    hours = (watches["end"] - watches["start"]) / HOUR_S
    too_long = hours > _daylight_hours(watches["lat"], watches["start"]) + 2
    n_days = (watches["start"] // DAY_S).nunique()
    for dusk in np.arange(0, DAY_S, HOUR_S / 2):
        if ((seen_s - dusk) % DAY_S < NIGHT_S).any():
            continue
        start, end = watches["start"] - dusk, watches["end"] - dusk
        whole_nights = (end - NIGHT_S) // DAY_S - np.ceil(start / DAY_S) + 1
        through = (whole_nights > 0) & (end - start > LONG_WATCH_S)
        dark_s = _night_seconds(end) - _night_seconds(start)
        expected = len(seen_s) * dark_s.sum() / max((end - start - dark_s).sum(), 1)
        is_rare = whole_nights[through].sum() <= RARE * n_days and dark_s[~through].sum() < NIGHT_S
        if through.any() and (is_rare or expected >= MANY_EXPECTED or too_long[through].any()):
            return (
                f"effort stays on for up to {hours[through].max():.0f} hours without a break, "
                "through hours of the day at which no whale is ever sighted. These watches start "
                f"at row {listed_rows(watches['row'][through])}, and have "
                f"{_miles(steps, steps['stretch'].isin(watches.index[through]))}."
            )
    return ""


def _daylight_hours(lat: pd.Series, time_s: pd.Series) -> pd.Series:
    """With civil twilight. It is infinite where it never gets dark, or the date is not known."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (time_s / DAY_S + 10) / 365.2425)
    phi, twilight = np.radians(lat), np.sin(np.radians(-6))
    cosine = (twilight - np.sin(phi) * np.sin(declination)) / (np.cos(phi) * np.cos(declination))
    hours = 24 / np.pi * np.arccos(cosine.clip(-1, 1))
    return hours.where((cosine > -1) & (time_s > DAY_S), np.inf)


def _night_seconds(since_dusk: pd.Series) -> pd.Series:
    return since_dusk // DAY_S * NIGHT_S + (since_dusk % DAY_S).clip(upper=NIGHT_S)


def _on_again(rows: pd.DataFrame, steps: pd.DataFrame) -> str:
    """An `on` that follows an `on`, in a log that otherwise has an `off` between them, and that
    ends a longer watch than the others."""
    said = rows[rows["says_on"] & (rows["time"].diff().ne(0) | rows["stretch"].diff().ne(0))]
    again = said["stretch"].duplicated()
    spans = rows.groupby("stretch")["time"].agg(["min", "max"]).diff(axis=1)["max"]
    ended = spans.drop(said.loc[again, "stretch"])
    doubtful = said[again & (said["time"].diff() > ended.quantile(0.9) + LEAST_PAUSE_S)]
    if doubtful.empty or again.mean() > RARE:
        return ""
    return (
        f"effort is put on {counted(len(doubtful), 'time')} while it is on already, at row "
        f"{listed_rows(doubtful.index)}. These watches are longer than the others, and have "
        f"{_miles(steps, steps['stretch'].isin(doubtful['stretch']))}."
    )
