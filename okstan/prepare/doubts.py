"""Warnings about data that are doubtful but usable."""

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, counted, listed
from okstan.prepare.matching import MATCHED
from okstan.read.survey import Survey
from okstan.read.times import DAY_S

ENOUGH_TO_JUDGE = 20  # records
IN_SIGHT_NM, SLOW_KN = 5.0, 6.0


def doubt_truncation(schools: pd.DataFrame, truncation: float, remarks: Remarks) -> None:
    cure = "Check the setting truncation, and the unit in the distances' header."
    if len(schools) >= ENOUGH_TO_JUDGE and schools["perpendicular_nm"].max() < truncation / 4:
        remarks.warn(
            "truncation-too-wide",
            f"Every school is within a quarter of the truncation distance. {cure}",
        )


def doubt_angles(records: pd.DataFrame, remarks: Remarks) -> None:
    angles = records["angle_deg"].dropna()
    if len(angles) >= ENOUGH_TO_JUDGE:
        tens, zeros = (angles % 10 == 0).mean(), (angles == 0).mean()
        if tens > 0.5 or zeros > 0.15:
            remarks.warn(
                "heaped-angles",
                f"The angles are heaped: {tens:.0%} are multiples of 10 degrees and {zeros:.0%} "
                "are 0. The model takes them as exact, which can bias the half-width.",
            )


def doubt_duplicates(
    survey: Survey,
    records: pd.DataFrame,
    schools: pd.DataFrame,
    truncation: float,
    remarks: Remarks,
) -> None:
    school = records.groupby("group")
    spread = school["perpendicular_nm"].max() - school["perpendicular_nm"].min()
    steamed = _steamed_between(survey, records)
    if "order_s" in records:
        hours = (school["order_s"].max() - school["order_s"].min()) / 3600
        steamed = np.fmax(steamed, hours * school["speed_kn"].min())
    radial = np.hypot(records["perpendicular_nm"], records["forward_nm"])
    reach = 1.5 * radial.max() if radial.max() > 0 else IN_SIGHT_NM
    room = np.fmax(truncation, radial.groupby(records["group"]).max()) / 2  # errors grow with range
    apart = spread.index[(spread > room) | (steamed.reindex(spread.index) > reach)]
    apart = apart.difference(records["group"][records["duplicate"] == MATCHED].to_list())
    if len(doubtful := schools[schools["group"].isin(apart)]):
        remarks.warn(
            "duplicates-far-apart",
            f"The duplicates of {counted(len(doubtful), 'school')} are too far apart, in place, "
            f"in time or by their legs, to be one school: {listed(doubtful['school'])}. False "
            "ones lower abundance. Check that no label is used twice.",
        )


def _steamed_between(survey: Survey, records: pd.DataFrame) -> pd.Series:
    """By school: how far the ship went between its records, at the least, in nm.

    Their times say so. Without them, the legs that lie between theirs do.
    """
    records = records[records["group"].duplicated(keep=False)]
    time = records["time"].groupby(records["group"])
    seconds = (time.max() - time.min()).where(time.count() == time.size())
    seconds = seconds.mask((time.max() <= DAY_S) & (seconds > DAY_S / 2), DAY_S - seconds)
    by_time = SLOW_KN * seconds / 3600
    if (effort := survey.effort) is None or survey.flatfile is not None or records.empty:
        return by_time

    def gap(legs: pd.DataFrame, start: pd.Series, end: pd.Series) -> pd.Series:
        start, end = (records["leg"].map(v.set_axis(legs["leg"])) for v in (start, end))
        return start.groupby(records["group"]).max() - end.groupby(records["group"]).min()

    # The legs are in order either as the file has them, or by the numbers in their labels.
    numbers = effort["leg"].str.replace(r"\d+", lambda digits: digits[0].zfill(12), regex=True)
    by_order = []
    for legs in (effort, effort.loc[numbers.sort_values().index]):
        length = legs["length_nm"].fillna(SLOW_KN * legs["duration_h"])
        by_order.append(gap(legs, length.cumsum() - length, length.cumsum()))
    dated = effort[effort["start_s"].abs() > DAY_S]
    by_legs = (SLOW_KN * gap(dated, dated["start_s"], dated["end_s"]) / 3600).astype(float)
    return by_time.fillna(by_legs).fillna(np.minimum(*by_order))
