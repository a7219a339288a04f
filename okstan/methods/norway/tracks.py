"""A track's surfacings: doubts about their times, and positions for those that lack one."""

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, counted, listed
from okstan.prepare.doubts import doubt_truncation
from okstan.prepare.tracks import LONGEST_S, in_order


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
        remarks.note(
            "surfacings-sorted",
            "The rows are not in order of time, so each track's surfacings are sorted.",
        )
    elif len(backwards):
        remarks.warn(
            "surfacings-sorted",
            "Times run backwards in these tracks, so their surfacings are put in order of time. "
            f"If the rows were in order, correct the times: {names(backwards)}.",
        )
    if len(long := surfacings[surfacings["clock_s"] - time.transform("min") > LONGEST_S]):
        remarks.warn(
            "long-tracks",
            f"These tracks last over {LONGEST_S // 60} minutes. Check their times, and that each "
            f"whale has a track of its own: {names(long)}.",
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
            "position-filled-in",
            f"A missing distance or angle ({counted(n, 'surfacing')}) is filled in from the rest "
            "of its track and the ship's motion.",
        )
    if x.isna().any():
        remarks.warn(
            "tracks-without-position",
            "These tracks have no surfacing with both a distance and an angle, and are dropped, "
            f"which lowers abundance: {names(rows[x.isna()])}.",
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


def doubt_radii(tracks: pd.DataFrame, truncation: float, remarks: Remarks) -> None:
    radial = tracks.assign(perpendicular_nm=tracks["radial_nm"])
    doubt_truncation(radial, truncation, remarks)
