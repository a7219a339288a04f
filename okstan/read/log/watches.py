"""Effort that a log has not ended: over a night, over a pause, or on the way to the next transect.

All of it counts, as the log has it. The warnings say how much is in doubt, and where.
"""

from itertools import product

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, counted, listed_rows, percent
from okstan.read.log.track import are_regular
from okstan.read.times import DAY_S

HOUR_S = 3600
NIGHTS_H = ((6, 12), (3, 20))  # the length of a night, and of a watch that is long beside it
MANY_EXPECTED = 10  # sightings, for none to be no chance even if whales cluster
RARE = 1 / 3  # of the days, or of the rows that say on
PAUSE, LEAST_PAUSE_S = 1.5, 300  # times the usual interval between rows, and at the least
LEAST_SHARE = 0.01  # of the effort


def warn_of_unended_effort(
    rows: pd.DataFrame, steps: pd.DataFrame, seen_s: pd.Series, source: str, remarks: Remarks
) -> None:
    """Of one ship. `rows` are as a `Log` has them, and `seen_s` has the times of its sightings on
    effort. Only the first check that finds something speaks, because one slip can trip them all."""
    if found := _pauses(rows, steps, seen_s) or _nights(steps, seen_s) or _on_again(rows, steps):
        remarks.warn(
            "effort-never-ends",
            f"In {source}, {found} It counts as effort, so abundance is too low if nobody was "
            "searching. Add a row with effort off wherever searching stopped.",
        )


def _pauses(rows: pd.DataFrame, steps: pd.DataFrame, seen_s: pd.Series) -> str:
    """As in an export that has kept only the rows on effort. It has a long step to each new
    transect, and in closing mode after each sighting."""
    follows = rows["stretch"].diff(-1) == 0
    time, seconds = rows["time"][follows], -rows["time"].diff(-1)[follows]
    usual = seconds[seconds > 0].median()
    is_pause = seconds > max(PAUSE * usual, LEAST_PAUSE_S)
    to_next = rows["turns"].shift(-1, fill_value=False)[follows]
    if never_off := rows["on"].all():
        doubtful = to_next | (is_pause & (seconds > PAUSE * seconds.quantile(0.9)))
    else:
        is_regular = are_regular(seconds.to_numpy(), usual)
        seen = np.sort(seen_s)
        at_sighting = is_pause & (seen.searchsorted(time - 60) < seen.searchsorted(time + 60))
        are_chases = at_sighting.sum() >= max(3, is_pause.sum() / 2)
        doubtful = is_regular & ((to_next & is_pause) | (at_sighting & are_chases))
    track = steps.sort_values("start_s")
    times = np.column_stack([track["start_s"], track["start_s"] + track["seconds"]]).ravel()
    so_far = np.append(0, track["length_nm"].cumsum().repeat(2))[:-1]
    ends = np.array([time[doubtful], (time + seconds.clip(0))[doubtful]])
    miles = np.diff(np.interp(ends, times, so_far), axis=0).sum()
    if miles <= LEAST_SHARE * so_far[-1]:
        return ""
    return (
        f"effort {'is never off' if never_off else 'stays on'}, and {miles:,.1f} nm "
        f"({percent(miles / so_far[-1])}) lie between two transects or in a long pause between "
        f"rows, after row {listed_rows(doubtful.index[doubtful])}."
    )


def _nights(steps: pd.DataFrame, seen_s: pd.Series) -> str:
    """A night is some hours of the day in which no whale was ever sighted. It needs no time zone.

    A long watch that runs through one is in doubt if few others do, if many sightings were due, or
    if it outlasts the daylight.
    """
    by_watch = steps.assign(end_s=steps["start_s"] + steps["seconds"]).groupby("stretch")
    start, end = by_watch["start_s"].min(), by_watch["end_s"].max()
    hours, n_days = (end - start) / HOUR_S, (start // DAY_S).nunique()
    too_long = hours > _daylight_hours(by_watch["lat_start"].first(), start) + 2
    for (night_h, long_h), dusk in product(NIGHTS_H, np.arange(0, DAY_S, HOUR_S / 2)):
        night_s = night_h * HOUR_S
        if hours.max() <= long_h or ((seen_s - dusk) % DAY_S < night_s).any():
            continue
        whole_nights = (end - dusk - night_s) // DAY_S - np.ceil((start - dusk) / DAY_S) + 1
        through = (whole_nights > 0) & (hours > long_h)
        dark_s = _night_seconds(end - dusk, night_s) - _night_seconds(start - dusk, night_s)
        expected = len(seen_s) * dark_s.sum() / max((end - start - dark_s).sum(), 1)
        is_rare = whole_nights[through].sum() <= RARE * n_days and dark_s[~through].sum() < night_s
        if through.any() and (is_rare or expected >= MANY_EXPECTED or too_long[through].any()):
            return (
                f"effort stays on for up to {hours[through].max():.0f} hours without a break, "
                "through hours of the day at which no whale is ever sighted. These watches start "
                f"at row {listed_rows(by_watch['row'].first()[through])}, and have "
                f"{_miles(steps, hours.index[through])}."
            )
    return ""


def _daylight_hours(lat: pd.Series, time_s: pd.Series) -> pd.Series:
    """With civil twilight. It is infinite where it never gets dark, or the date is not known."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (time_s / DAY_S + 10) / 365.2425)
    phi, twilight = np.radians(lat), np.sin(np.radians(-6))
    cosine = (twilight - np.sin(phi) * np.sin(declination)) / (np.cos(phi) * np.cos(declination))
    hours = 24 / np.pi * np.arccos(cosine.clip(-1, 1))
    return hours.where((cosine > -1) & (time_s > DAY_S), np.inf)


def _night_seconds(since_dusk: pd.Series, night_s: float) -> pd.Series:
    return since_dusk // DAY_S * night_s + (since_dusk % DAY_S).clip(upper=night_s)


def _on_again(rows: pd.DataFrame, steps: pd.DataFrame) -> str:
    """An `on` that follows an `on`, in a log that otherwise has an `off` between them, and after a
    long watch. Many people write `on` again at a new transect, so that needs a far longer one."""
    said = rows[rows["says_on"] & (rows["time"].diff().ne(0) | rows["stretch"].diff().ne(0))]
    again = said["stretch"].duplicated()
    by_watch = rows.groupby("stretch")["time"]
    ended = (by_watch.max() - by_watch.min()).drop(said.loc[again, "stretch"])
    long_s = np.where(said["changes"], 2 * ended.max(), ended.quantile(0.9))
    doubtful = said[again & (said["time"].diff() > long_s + LEAST_PAUSE_S)]
    if doubtful.empty or again.mean() > RARE:
        return ""
    return (
        f"effort is put on {counted(len(doubtful), 'time')} while it is on already, at row "
        f"{listed_rows(doubtful.index)}. These watches are longer than the others, and have "
        f"{_miles(steps, doubtful['stretch'])}."
    )


def _miles(steps: pd.DataFrame, watches: pd.Index | pd.Series) -> str:
    miles = steps["length_nm"][steps["stretch"].isin(watches)].sum()
    return f"{miles:,.1f} nm, or {percent(miles / steps['length_nm'].sum())} of the ship's effort"
