"""Warnings about data that are doubtful but usable."""

import numpy as np
import pandas as pd

from okstan.messages import Remarks, counted, listed

ENOUGH_TO_JUDGE = 20  # records


def doubt_truncation(
    schools: pd.DataFrame, outside: pd.Series, truncation: float, remarks: Remarks
) -> None:
    cure = "Check the setting truncation, and the unit in the distances' header."
    if outside.mean() > 0.5:
        remarks.warn(f"Truncation drops {outside.mean():.0%} of the schools. {cure}")
    if len(schools) >= ENOUGH_TO_JUDGE and schools["perpendicular_nm"].max() < truncation / 4:
        remarks.warn(f"Every school is within a quarter of the truncation distance. {cure}")


def doubt_radii(tracks: pd.DataFrame, truncation: float, remarks: Remarks) -> None:
    radial = tracks.assign(perpendicular_nm=tracks["radial_nm"])
    doubt_truncation(radial, tracks["outside"].notna(), truncation, remarks)


def doubt_angles(records: pd.DataFrame, remarks: Remarks) -> None:
    angles = records["angle_deg"].dropna()
    if len(angles) >= ENOUGH_TO_JUDGE:
        tens, zeros = (angles % 10 == 0).mean(), (angles == 0).mean()
        if tens > 0.5 or zeros > 0.15:
            remarks.warn(
                f"The angles are heaped: {tens:.0%} are multiples of 10 degrees and {zeros:.0%} "
                "are 0. The model takes them as exact, which can bias the half-width."
            )


def doubt_records(
    records: pd.DataFrame, schools: pd.DataFrame, truncation: float, remarks: Remarks
) -> None:
    doubt_duplicates(records, schools, truncation, remarks)

    doubt_angles(records, remarks)

    times = records.loc[records["clock"] == "second", "time"].dropna()
    if len(times) >= ENOUGH_TO_JUDGE and (times % 60 == 0).all() and schools["delay_s"].count():
        remarks.warn(
            "Every time is a whole minute, but the clock is taken to show seconds. "
            "If it did not, write minute in a column clock."
        )

    if (unsized := schools["size"].isna()).any():
        remarks.warn(
            f"Schools without a size ({unsized.sum():,}) are taken to be like the others in their "
            f"stratum. Rows: {listed(schools.loc[unsized, 'rows'])}."
        )


def doubt_duplicates(
    records: pd.DataFrame, schools: pd.DataFrame, truncation: float, remarks: Remarks
) -> None:
    school = records.groupby("group")
    spread = school["perpendicular_nm"].max() - school["perpendicular_nm"].min()
    steamed = 0 * spread
    if "order_s" in records:
        steamed = (
            (school["order_s"].max() - school["order_s"].min()) * school["speed_kn"].min() / 3600
        )
    farthest = np.hypot(records["perpendicular_nm"], records["forward_nm"]).max()
    apart = spread.index[(spread > truncation / 2) | (steamed > 1.5 * farthest)]
    if len(doubtful := schools[schools["group"].isin(apart)]):
        remarks.warn(
            f"The duplicates of {counted(len(doubtful), 'school')} are far apart in place or time "
            f"to be one school: {listed(doubtful['school'])}. False ones lower abundance."
        )
