"""Warnings of likely slips in the files, which hold for every method."""

import numpy as np
import pandas as pd

from okstan.messages import Remarks, listed
from okstan.read.survey import Survey
from okstan.read.times import DAY_S

HORIZON_NM = 15.0
LONGEST_LEG_NM = 3000.0
FEWEST_ANGLES, FEWEST_DISTANCES = 5, 30  # to judge by
HEAPS = 6


def doubt_survey(survey: Survey, remarks: Remarks) -> None:
    sightings, source = survey.sightings, survey.sources["sightings"]
    if slip := beyond_the_horizon(survey):
        remarks.warn(slip)
    angles = sightings["angle_deg"].dropna()
    if len(angles) >= FEWEST_ANGLES and angles.max() <= 2 * np.pi + 0.01 and (angles % 1).any():
        remarks.warn(
            f"In {source}, no angle is over {angles.max():.2f}. They may be radians, and okstan "
            "takes them as degrees."
        )
    recorded = sightings["radial_nm" if len(angles) else "perpendicular_nm"].dropna()
    heaped = recorded.value_counts(normalize=True)[:HEAPS]
    if len(recorded) >= FEWEST_DISTANCES and heaped.sum() > 0.5:
        remarks.warn(
            f"The distances are heaped: {heaped.sum():.0%} are at one of "
            f"{listed(map(survey.units.show_distance, sorted(heaped.index)))}. Rounding so coarse "
            "can bias the half-width."
        )
    _doubt_copies(sightings, source, remarks)
    if survey.effort is not None:
        _doubt_effort(survey.effort, survey.sources["effort"], remarks)


def beyond_the_horizon(survey: Survey) -> str:
    distances = survey.sightings["radial_nm"].fillna(survey.sightings["perpendicular_nm"]).dropna()
    if distances.empty or distances.median() <= HORIZON_NM:
        return ""
    return (
        f"Half of the distances are over {survey.units.show_distance(distances.median())}, which "
        "is beyond the horizon. They may be metres: check their unit."
    )


def _doubt_copies(sightings: pd.DataFrame, source: str, remarks: Remarks) -> None:
    timed = sightings[sightings["time"].notna() & sightings["track"].isna()]
    same = ["leg", "school", "platform", "time", "radial_nm", "signed_angle_deg", "size", "species"]
    if len(copies := timed.index[timed.duplicated(same)]):
        remarks.warn(
            f"In {source}, these rows repeat earlier ones, and count again: {listed(copies)}."
        )


def _doubt_effort(effort: pd.DataFrame, source: str, remarks: Remarks) -> None:
    if effort["length_nm"].dropna().gt(LONGEST_LEG_NM).mean() > 0.5:
        remarks.warn(
            f"In {source}, most legs are over {LONGEST_LEG_NM:,.0f} nm long. They may be in "
            "metres: check their unit."
        )
    slow = (effort["end_s"] - effort["start_s"] > DAY_S) & ~(effort["length_nm"] > 100)
    if slow.any():
        remarks.warn(
            f"In {source}, these legs last over a day. Check their dates, and the setting "
            f"date_order. Rows: {listed(effort.index[slow])}."
        )
    dated = effort[(effort["start_s"].abs() > DAY_S) & (effort["end_s"] > effort["start_s"])]
    dated = dated.sort_values("start_s", kind="stable")
    ship = dated.groupby(["stratum", "transect", "vessel"], dropna=False).ngroup()
    searched_to = dated["end_s"].groupby(ship).cummax().groupby(ship).shift()
    if len(again := dated.index[searched_to > (dated["start_s"] + dated["end_s"]) / 2]):
        remarks.warn(
            f"In {source}, these legs overlap others of their transect in time, so effort may be "
            f"counted twice. Rows: {listed(sorted(again))}."
        )
