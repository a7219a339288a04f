"""Warnings of likely slips in the effort and the speeds, which hold for every method."""

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, listed_rows
from okstan.common.units import KM_PER_NM
from okstan.read.copies import pasted_in_runs
from okstan.read.survey import Survey
from okstan.read.times import DAY_S, elapsed_s

LONGEST_LEG_NM = 3000.0
LEAST_IN_A_DAY_NM = 50.0
SURVEY_KN, FASTEST_SHIP_KN, SLOWEST_AIRCRAFT_KN = (3, 20), 30, 60
MOST_OVER = 1.3  # a length over speed times duration; real logs reach 1.23
MOST_APART = 1.5  # the speed along a track, and that which is stated


def doubt_effort(survey: Survey, speed_kn: float | None, by_ship: bool, remarks: Remarks) -> None:
    """`speed_kn` is the setting. Unless the method is `by_ship`, the survey may be by air."""
    effort, seen, no_lengths = survey.effort, survey.sightings, pd.Series(dtype=float)
    _doubt_speeds(seen["speed_kn"], no_lengths, survey.sources["sightings"], by_ship, remarks)
    if effort is None:
        return
    source = survey.sources["effort"]
    if survey.has_log:  # whose lengths, times and speeds agree, having one source
        return _doubt_track(effort, survey.logged_speed_kn or speed_kn, source, by_ship, remarks)
    _doubt_speeds(effort["speed_kn"], effort["length_nm"], source, by_ship, remarks)
    if effort["length_nm"].dropna().gt(LONGEST_LEG_NM).mean() > 0.5:
        remarks.warn(
            "unlikely-length",
            f"In {source}, most legs are over {LONGEST_LEG_NM:,.0f} nm long. They may be in "
            "metres: check their unit.",
        )
    elif survey.flatfile is None:  # whose transects may differ by any factor
        _doubt_long_legs(effort, source, remarks)
    _doubt_lengths(effort, effort["speed_kn"].fillna(speed_kn or np.nan), source, by_ship, remarks)
    _doubt_times(effort, source, remarks)
    if survey.flatfile is None:
        _doubt_copies(effort, survey.sightings["leg"], source, remarks)


def _doubt_track(
    legs: pd.DataFrame, stated_kn: float | None, source: str, by_ship: bool, remarks: Remarks
) -> None:
    """A log's positions may be misread, so its speed is an aircraft's only if the user says so."""
    found = legs["length_nm"].sum() / (legs["length_nm"] / legs["speed_kn"]).sum()
    agrees = stated_kn is not None and 1 / MOST_APART < found / stated_kn < MOST_APART
    if agrees or (stated_kn is None and found < SLOWEST_AIRCRAFT_KN):
        return _doubt_speeds(legs["speed_kn"], pd.Series(dtype=float), source, by_ship, remarks)
    why = f"but speed_kn is {stated_kn:.3g}" if stated_kn else "at which ships do not survey"
    remarks.warn(
        "unlikely-speed",
        f"In {source}, the positions and times give a speed of {found:.3g} knots, {why}. Effort "
        "comes from the positions, so check them and the times."
        + " For an aircraft, give its speed as speed_kn."
        * (not stated_kn and not by_ship),
    )


def _doubt_long_legs(effort: pd.DataFrame, source: str, remarks: Remarks) -> None:
    lengths = effort["length_nm"].dropna()
    longest = min(LONGEST_LEG_NM, max(20 * lengths.quantile(0.9, "lower"), 100))
    if len(long := lengths.index[lengths > longest]):
        remarks.warn(
            "unlikely-length",
            f"In {source}, these legs are far longer than the others: row {listed_rows(long)}. "
            "Check their unit, and that none is a code for a missing value.",
        )
    steps = effort.groupby(["stratum", "transect"])["length_nm"].diff().dropna()
    if len(steps) >= 20 and (steps > 0).all():
        remarks.warn(
            "cumulative-lengths",
            f"In {source}, each leg of a transect is longer than the one before. If these are "
            "readings of the log, give their differences.",
        )


def _is_steady(values: pd.Series) -> bool:
    return bool(values.std() < 0.15 * values.mean())


def _doubt_speeds(
    speeds: pd.Series, lengths: pd.Series, source: str, by_ship: bool, remarks: Remarks
) -> None:
    speeds, lengths = speeds.dropna().astype(float), lengths.dropna()
    if speeds.empty:
        return
    # A header's own unit may be on either column.
    like_speeds = _is_steady(lengths) and 4 < lengths.median() < SURVEY_KN[1]
    swapped = like_speeds and len(speeds) >= 5 and speeds.std() > 0.25 * speeds.mean()
    if not (by_ship or swapped) and speeds.min() >= SLOWEST_AIRCRAFT_KN:
        return
    cure = "Check the unit, and that two columns have not been swapped."
    if swapped:
        remarks.warn(
            "unlikely-speed",
            f"In {source}, the speeds run from {speeds.min():.3g} to {speeds.max():.3g} knots, "
            f"while the lengths are steady, as a ship's speed is. {cure}",
        )
    elif not SURVEY_KN[0] <= speeds.median() <= SURVEY_KN[1]:
        remarks.warn(
            "unlikely-speed",
            f"In {source}, the median speed is {speeds.median():.3g} knots, at which ships do not "
            f"survey. {cure}",
        )
    elif len(fast := speeds.index[speeds > FASTEST_SHIP_KN]):
        remarks.warn(
            "unlikely-speed",
            f"In {source}, no ship makes the speed of up to {speeds.max():.3g} knots in row "
            f"{listed_rows(fast)}. {cure}",
        )


def _doubt_lengths(
    effort: pd.DataFrame, speed: pd.Series, source: str, by_ship: bool, remarks: Remarks
) -> None:
    """Searching may pause within a leg, so a length that is too short needs more evidence."""
    hours = elapsed_s(effort["start_s"], effort["end_s"]) / 3600
    made_good = (effort["length_nm"] / hours.where(hours > 0)).dropna()
    if made_good.empty:
        return
    at_least = made_good * hours / (hours + 1 / 60)  # the times may be in whole minutes
    ratio = (made_good / speed).dropna()
    cure = "Check the units of length and speed, and the times."
    if ratio.empty:
        typical = at_least.median()
        if SURVEY_KN[1] < typical < (np.inf if by_ship else SLOWEST_AIRCRAFT_KN):
            remarks.warn(
                "unlikely-speed",
                f"In {source}, the lengths and times give a speed of {typical:.3g} knots, at which "
                f"ships do not survey. {cure}",
            )
        return
    wrong = (at_least / speed)[ratio.index] > MOST_OVER
    usual = (ratio / ratio.median() - 1).abs() < 0.03
    in_km = (ratio * KM_PER_NM - 1).abs() < 0.02
    if len(ratio) > 1 and usual.mean() >= 2 / 3:  # so there are few pauses
        wrong |= (usual & (abs(ratio.median() - 1) > 0.1)) | (ratio < 0.6)
    elif len(ratio) >= 10 and ratio.quantile(0.9) < 0.7:
        wrong |= True
    elif in_km.sum() >= max(3, len(ratio) / 5):
        wrong |= in_km
    if wrong.any():
        remarks.warn(
            "length-disagrees-with-times",
            f"In {source}, the length disagrees with the times and the speed: it is typically "
            f"{ratio[wrong].median():.3g} times the distance steamed, and is what counts. {cure} "
            f"Rows: {listed_rows(ratio.index[wrong])}.",
        )


def _doubt_times(effort: pd.DataFrame, source: str, remarks: Remarks) -> None:
    slow = (effort["end_s"] - effort["start_s"] > DAY_S) & ~(
        effort["length_nm"] > LEAST_IN_A_DAY_NM
    )
    if slow.any():
        remarks.warn(
            "long-effort",
            f"In {source}, these legs last over a day. Check their dates, and the setting "
            f"date_order. Rows: {listed_rows(effort.index[slow])}.",
        )
    dated = effort[(effort["start_s"].abs() > DAY_S) & (effort["end_s"] > effort["start_s"])]
    dated = dated.sort_values("start_s", kind="stable")
    ship = dated[["stratum", "transect", "vessel"]].astype(str).fillna("")
    ship = ship.groupby(list(ship)).ngroup()
    searched_to = dated["end_s"].groupby(ship).cummax().groupby(ship).shift()
    # Legs that pause may interleave, as long as all their searching fits into the time.
    spell = [ship, (~(searched_to > dated["start_s"])).groupby(ship).cumsum()]
    span = dated["end_s"].groupby(spell).transform("max")
    span -= dated["start_s"].groupby(spell).transform("min")
    searching = (3600 * dated["length_nm"] / dated["speed_kn"].astype(float)).fillna(1e9)
    overlaps = searched_to > (dated["start_s"] + dated["end_s"]) / 2
    overlaps &= searching.groupby(spell).transform("sum") > 1.1 * span
    if len(again := dated.index[overlaps]):
        remarks.warn(
            "legs-overlap",
            f"In {source}, these legs overlap others of their transect in time, so effort may be "
            f"counted twice. Rows: {listed_rows(again)}.",
        )


def _doubt_copies(
    effort: pd.DataFrame, sighted_on: pd.Series, source: str, remarks: Remarks
) -> None:
    """A second visit to the same lines would have sightings of its own."""
    same = ["stratum", "transect", "length_nm", "start_s", "mode", "vessel", "beaufort"]
    copies = pasted_in_runs(effort[same], fewest=3)
    expected = len(sighted_on) * len(copies) / len(effort)
    if expected >= 5 and not effort.loc[copies, "leg"].isin(sighted_on).any():
        remarks.warn(
            "repeated-rows",
            f"In {source}, these rows repeat earlier ones under new labels, and have no sightings: "
            f"{listed_rows(copies)}. If they were pasted twice, delete them.",
        )
