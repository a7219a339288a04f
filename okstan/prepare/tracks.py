"""Surfacings to tracks: which rows belong together, and in what order."""

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks
from okstan.read.times import DAY_S

LONGEST_S = 1800  # no whale stays ahead of a ship for so long
USUAL_KN = 10


def running_clock(records: pd.DataFrame) -> pd.Series:
    """The time, which within a leg runs on over midnight."""
    time, leg = records["time"], records["leg"].astype(object).fillna("")
    overnight = (time.abs() <= DAY_S) & (time.groupby(leg).transform("max") - time > DAY_S / 2)
    return time + DAY_S * overnight


def numbered(records: pd.DataFrame) -> pd.DataFrame:
    """With the running `clock_s`, and each track's first row as `track_row`."""
    rows, leg = records.index.to_series(), records["leg"].astype(object).fillna("")
    records = records.assign(clock_s=running_clock(records))

    keys = records[["stratum", "platform", "track"]].astype(object).fillna("")
    label = keys.groupby(list(keys)).ngroup().where(records["track"].notna(), -rows)
    part = rows.groupby([label, leg]).ngroup()
    reach = np.hypot(records["perpendicular_nm"], records["forward_nm"])
    parts = records.assign(label=label, reach=reach).groupby(part)
    parts = parts.agg(
        label=("label", "first"),
        start=("clock_s", "min"),
        end=("clock_s", "max"),
        reach=("reach", "max"),
    ).sort_values(["label", "start"])
    # A label that comes back on another leg is the same whale only if that could still be ahead.
    earlier = parts.groupby("label").shift()
    passing_s = 3600 * (2 * earlier["reach"].fillna(1) + 0.25) / USUAL_KN
    gap = parts["start"] - earlier["end"]
    follows = gap.between(0, passing_s)
    track = part.map((~follows).cumsum())

    school = records["school"].astype(object)
    school = school.where(school.notna(), school.groupby(track).transform("first"))
    whale = [label, track.where(school.isna(), 0), school.fillna("")]
    return records.assign(school=school, track_row=rows.groupby(whale).transform("min"))


def in_order(surfacings: pd.DataFrame) -> pd.DataFrame:
    """By track and time. Within one second, the farther ahead comes first."""
    keys = ["track_row", "clock_s", "forward_nm", "perpendicular_nm"]
    return surfacings.sort_values(keys, ascending=[True, True, False, False])


def are_surfacings(records: pd.DataFrame) -> bool:
    """Whether the column track follows whales. It could as well name the ship's track line."""
    if records["track"].isna().all():
        return False
    rows = numbered(records).dropna(subset="clock_s")
    time = rows[rows["track_row"].duplicated(keep=False)].groupby("track_row")["clock_s"]
    return bool((time.max() - time.min() <= LONGEST_S / 2).mean() > 0.9)


def later_surfacings(records: pd.DataFrame, remarks: Remarks) -> pd.Series:
    """For the methods that want one record of a school from each platform."""
    records = numbered(records)
    later = in_order(records)["track_row"].duplicated().reindex(records.index)
    if later.any():
        remarks.warn(
            "later-surfacings",
            "Rows that share a track are taken as surfacings of one whale, and only the first is "
            "used. Duplicates need a column school: only --method norway matches them.",
        )
    return later
