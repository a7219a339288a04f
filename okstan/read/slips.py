"""Warnings of likely slips in the sightings, which hold for every method."""

import numpy as np
import pandas as pd
from scipy import special

from okstan.common.messages import Remarks, listed, listed_rows
from okstan.read.copies import pasted
from okstan.read.survey import Survey
from okstan.read.times import DAY_S

HORIZON_NM = 15.0
FEWEST_ANGLES, FEWEST_DISTANCES = 5, 30  # to judge by
HEAPS = 6
# Real surveys have up to 2% of their sightings behind abeam.
USUALLY_BEHIND, MOST_BEHIND = 0.01, 0.04
OFF_CENTRE_DEG = 15


def doubt_sightings(survey: Survey, remarks: Remarks, binned: bool = False) -> None:
    """`binned` says that the fit will put exact distances in bins."""
    sightings, source = survey.sightings, survey.sources["sightings"]
    if slip := beyond_the_horizon(survey):
        remarks.warn("beyond-horizon", slip)
    elif len(far := sightings.index[_distances(survey) > HORIZON_NM]):
        remarks.warn(
            "beyond-horizon",
            f"In {source}, these distances are beyond the horizon: row {listed_rows(far)}. Check "
            "their unit, and that none is a code for a missing value.",
        )
    _doubt_nines(sightings["size"], source, remarks)
    angles = sightings["angle_deg"].dropna()
    if len(angles) >= FEWEST_ANGLES and angles.max() <= 2 * np.pi + 0.01 and (angles % 1).any():
        remarks.warn(
            "angles-may-be-radians",
            f"In {source}, no angle is over {angles.max():.2f}. They may be radians, and okstan "
            "takes them as degrees.",
        )
    recorded = sightings["radial_nm" if len(angles) else "perpendicular_nm"].dropna()
    heaped = recorded.value_counts(normalize=True).head(HEAPS)
    are_exact = not binned and survey.bins is None
    if are_exact and len(recorded) >= FEWEST_DISTANCES and heaped.sum() > 0.5:
        remarks.warn(
            "heaped-distances",
            f"The distances are heaped: {heaped.sum():.0%} are at one of "
            f"{listed(map(survey.units.show_distance, sorted(heaped.index)))}. Rounding so coarse "
            "can bias the half-width.",
        )
    _doubt_bearings(survey, remarks)
    _doubt_copies(survey, remarks)
    _doubt_legs(survey, remarks)


def beyond_the_horizon(survey: Survey) -> str:
    distances = _distances(survey).dropna()
    if distances.empty or distances.median() <= HORIZON_NM:
        return ""
    return (
        f"Half of the distances are over {survey.units.show_distance(distances.median())}, which "
        "is beyond the horizon. They may be metres: check their unit."
    )


def _distances(survey: Survey) -> pd.Series:
    return survey.sightings["radial_nm"].fillna(survey.sightings["perpendicular_nm"])


def _doubt_nines(sizes: pd.Series, source: str, remarks: Remarks) -> None:
    coded = sizes.isin([99, 999, 9999, 99999])
    if len(rows := sizes.index[coded & (sizes > 2 * sizes[~coded].max())]):
        remarks.warn(
            "size-may-be-a-code",
            f"In {source}, the size {sizes[rows[0]]:.0f} counts as it stands, in row "
            f"{listed_rows(rows)}. If it means not known, set codes.size.missing.",
        )


def _doubt_legs(survey: Survey, remarks: Remarks) -> None:
    if survey.effort is None or survey.flatfile is not None:
        return
    rows, legs = survey.sightings, survey.effort.set_index("leg")
    time, start, end = rows["time"], *(rows["leg"].map(legs[c]) for c in ("start_s", "end_s"))
    outside = np.maximum(start - time, time - end)[(time > DAY_S) & (start > DAY_S) & (end > start)]
    if len(wrong := outside.index[outside > 3600]):
        # Where most are outside, the two files keep different clocks, which does no harm.
        (remarks.warn if (outside < 300).mean() > 0.8 else remarks.note)(
            "sighting-outside-leg",
            f"In {survey.sources['sightings']}, these times are over an hour outside their legs': "
            f"row {listed_rows(wrong)}. Check their legs, and that both files keep one clock.",
        )


def _doubt_bearings(survey: Survey, remarks: Remarks) -> None:
    """Compass bearings lie around each line's heading, where angles lie around the bow."""
    rows = survey.sightings.dropna(subset="signed_angle_deg").sort_values("time", kind="stable")
    # A whale that is followed may well be seen last behind abeam.
    later = rows["track"].notna() & rows.duplicated(["leg", "platform", "track"])
    rows = rows[~later] if rows["time"].notna().all() and later.mean() < 0.8 else rows
    angles, line = rows["signed_angle_deg"].astype(float), rows["leg"].fillna("")
    if survey.effort is not None:
        legs = survey.effort.set_index("leg")
        line = rows["leg"].map(legs["stratum"] + ", transect " + legs["transect"])
    behind, evidence = angles.abs() > 90, ""
    by_line = behind.groupby(line).agg(["sum", "count"])
    astern = by_line.index[special.bdtrc(by_line["sum"] - 1, by_line["count"], 0.1) < 1e-5]
    chance = special.bdtrc(behind.sum() - 1, len(behind), USUALLY_BEHIND)
    if behind.mean() > MOST_BEHIND and chance < 0.001:
        evidence = f"{behind.mean():.0%} of the sightings are behind abeam"
    elif len(astern):
        evidence = f"many sightings are behind abeam in {listed(astern)}"
    elif off := _off_centre(angles, line, rows["school"]):
        evidence = f"the sightings of a transect are centred {off:.0f} degrees off the bow"
    if evidence:
        remarks.warn(
            "angles-may-be-bearings",
            f"In {survey.sources['sightings']}, {evidence}. The angles may be compass bearings, "
            "which would make abundance wrong. If so, subtract the ship's heading.",
        )


def _off_centre(angles: pd.Series, line: pd.Series, school: pd.Series) -> float:
    """The root mean square of the lines' mean angles, if that is large and is no chance."""
    once = school.isna() | ~school.duplicated()
    angles, line = angles[once], line[once]
    by_line = angles.groupby(line)
    n, k = len(angles), by_line.ngroups
    if n - k < FEWEST_DISTANCES or min((angles < 0).mean(), (angles > 0).mean()) < 0.1:
        return 0  # as where angles have no sign, or only one side was watched
    between = (by_line.transform("mean") ** 2).sum() / k
    within = ((angles - by_line.transform("mean")) ** 2).sum() / (n - k)
    off = np.sqrt(max(between - within, 0) * k / n)
    is_clear = within > 0 and special.fdtrc(k, n - k, between / within) < 1e-6
    return off if is_clear and off > OFF_CENTRE_DEG else 0


def _doubt_copies(survey: Survey, remarks: Remarks) -> None:
    rows = survey.sightings
    rows = rows[rows["reason"].isna()] if survey.flatfile is not None else rows
    same = ["platform", "time", "perpendicular_nm", "signed_angle_deg", "size", "species"]
    timed = rows[rows["time"].notna() & rows["track"].isna()]  # a whale may blow twice a second
    copies = timed.index[timed.duplicated(["leg", "school", *same])]
    # Also without their labels, which a spreadsheet may have numbered on.
    again = timed.index[timed.duplicated(["leg", *same])]
    copies = again if len(again) > 2 + len(timed) / 100 else copies
    rows = rows.dropna(subset="perpendicular_nm")
    if len(copies := copies.union(pasted(rows[same], rows["leg"]))):
        remarks.warn(
            "repeated-rows",
            f"In {survey.sources['sightings']}, these rows repeat earlier ones, and count again: "
            f"{listed_rows(copies)}. If they were pasted twice, delete them.",
        )
