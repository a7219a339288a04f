"""Surfacings to tracks: which rows belong together, in what order, and where each one was."""

import numpy as np
import pandas as pd

from okstan.messages import Remarks, counted, listed
from okstan.read.times import DAY_S

LONGEST_S = 1800  # no whale stays ahead of a ship for so long
USUAL_KN = 10


def numbered(records: pd.DataFrame) -> pd.DataFrame:
    """With `clock_s`, which runs on over midnight, and each track's first row as `track_row`."""
    time, rows = records["time"], records.index.to_series()
    leg = records["leg"].astype(object).fillna("")
    undated = time.abs() <= DAY_S
    overnight = undated & (time.groupby(leg).transform("max") - time > DAY_S / 2)
    records = records.assign(clock_s=time + DAY_S * overnight)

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
            "Rows that share a track are taken as surfacings of one whale, and only the first is "
            "used. Duplicates need a column school: only --method norway matches them."
        )
    return later


def names(surfacings: pd.DataFrame) -> str:
    """Of their tracks, for a message."""
    tracks = surfacings.drop_duplicates("track_row").sort_values("track_row")
    return listed(
        f"{'' if pd.isna(t.track) else t.track} (platform {t.platform}, row {t.track_row})".strip()
        for t in tracks.itertuples()
    )


def doubt_times(surfacings: pd.DataFrame, remarks: Remarks) -> None:
    time = surfacings.groupby("track_row")["clock_s"]
    backwards = surfacings[time.diff() < 0]
    if backwards["track_row"].nunique() > max(10, (time.size() > 1).sum() / 4):
        remarks.note("The rows are not in order of time, so each track's surfacings are sorted.")
    elif len(backwards):
        remarks.warn(
            "Times run backwards in these tracks, so their surfacings are put in order of time. "
            f"If the rows were in order, correct the times: {names(backwards)}."
        )
    if len(long := surfacings[surfacings["clock_s"] - time.transform("min") > LONGEST_S]):
        remarks.warn(
            f"These tracks last over {LONGEST_S // 60} minutes. Check their times, and that each "
            f"whale has a track of its own: {names(long)}."
        )


def with_positions(surfacings: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Sorted, with a missing distance or angle filled in if the track has any whole position.

    The whale is taken to move straight between its neighbouring surfacings, and else to lie still.
    """
    rows = in_order(surfacings)
    track, radians = rows["track_row"], np.radians(rows["signed_angle_deg"])
    seconds = (rows["clock_s"] - rows["clock_s"].groupby(track).transform("min")).fillna(0)
    steamed = seconds * rows["speed_kn"].groupby(track).transform("first") / 3600
    sea = pd.DataFrame(
        {
            "x": rows["radial_nm"] * np.sin(radians),
            "y": rows["radial_nm"] * np.cos(radians) + steamed,
        }
    )
    whole = sea["x"].notna()
    sea["t"] = seconds.where(whole)
    before, after = sea.groupby(track).ffill(), sea.groupby(track).bfill()
    before, after = before.fillna(after), after.fillna(before)
    share = ((seconds - before["t"]) / (after["t"] - before["t"])).where(
        after["t"] > before["t"], 0
    )
    x, y = (before[name] + share * (after[name] - before[name]) for name in "xy")
    radial = rows["radial_nm"].fillna(np.hypot(x, y - steamed)).where(x.notna())
    angle = rows["signed_angle_deg"].fillna(np.degrees(np.arctan2(x, y - steamed)))
    if n := (~whole & x.notna()).sum():
        remarks.note(
            f"A missing distance or angle ({counted(n, 'surfacing')}) is filled in from the rest "
            "of its track and the ship's motion."
        )
    if x.isna().any():
        remarks.warn(
            "These tracks have no surfacing with both a distance and an angle, and are dropped, "
            f"which lowers abundance: {names(rows[x.isna()])}."
        )
    return in_order(
        rows.assign(
            radial_nm=radial,
            signed_angle_deg=angle,
            angle_deg=angle.abs(),
            perpendicular_nm=radial * np.sin(np.radians(angle.abs())),
            forward_nm=radial * np.sin(np.radians(90 - angle.abs())),
        )
    )
