"""Matched tracks to whales: each one's first sighting, and the Bernoulli trials that follow it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, counted, listed
from okstan.methods.norway import tracks as tracking
from okstan.methods.norway.matching import match
from okstan.methods.norway.settings import NorwaySettings
from okstan.methods.norway.tracks import doubt_radii
from okstan.prepare.doubts import ENOUGH_TO_JUDGE, doubt_angles
from okstan.prepare.effort import is_closing, reasons_for_legs
from okstan.prepare.merging import with_every_size
from okstan.prepare.records import (
    complete_records,
    dropped_records,
    require_position,
    require_some,
    rows_by_group,
    speeds,
)
from okstan.prepare.sample import Preparation, Sample, split_sets
from okstan.prepare.tracks import numbered
from okstan.read.survey import Survey
from okstan.read.times import DAY_S

POSITION = ["radial_nm", "angle_deg"]
SHORT_LEG_NM = 7
USES = frozenset({"time", "speed_kn", "clock", "platforms", "vessel", "track"})


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracked(Sample):
    trials: pd.DataFrame  # each with its school's row


def make_samples(survey: Survey, settings: NorwaySettings, remarks: Remarks) -> Preparation:
    records = _records(survey, settings, remarks)
    reason = records.pop("reason").copy()
    surfacings = records[reason.isna()]
    require_some(survey, surfacings, reason)
    _require_times(survey, surfacings)
    tracking.doubt_times(surfacings, remarks)
    surfacings = tracking.with_positions(surfacings, remarks)
    reason[surfacings.index[surfacings["radial_nm"].isna()]] = "no usable position in the track"
    surfacings = surfacings.dropna(subset="radial_nm")
    require_some(survey, surfacings, reason)

    # Before truncation, or a whale that one platform saw too far out would seem missed by it.
    matches, settings = match(surfacings, settings, remarks)
    tracks = surfacings.drop_duplicates("track_row").reset_index().set_index("track_row")
    tracks["outside"] = _outside(tracks, survey, settings)
    outside = surfacings["track_row"].map(tracks["outside"].radd(f"{reasons.FIRST_SEEN} "))
    reason = reason.mask(reason.isna() & outside.notna(), outside)
    require_some(survey, surfacings[reason[surfacings.index].isna()], reason)
    doubt_radii(tracks, settings.truncation, remarks)
    doubt_angles(tracks, remarks)

    partner = pd.concat([matches.set_index("A")["B"], matches.set_index("B")["A"]])
    whales, trials = _whales(surfacings, tracks.assign(partner=partner), survey, settings)
    _doubt_pairs(tracks, matches, remarks)
    samples: list[Sample] = [
        Tracked(**vars(sample), trials=trials[trials["school"].isin(sample.schools.index)])
        for sample in split_sets(survey, with_every_size(whales, remarks), settings)
    ]
    tables = {"matches": _for_review(matches, tracks)}
    return Preparation(samples, dropped_records(records, reason), settings, tables, USES)


def _records(survey: Survey, settings: NorwaySettings, remarks: Remarks) -> pd.DataFrame:
    require_position(survey, "signed_angle_deg")
    records = complete_records(survey, settings, remarks, by_track=True).assign(
        radial_nm=survey.sightings["radial_nm"],
        signed_angle_deg=survey.sightings["signed_angle_deg"],
        speed_kn=speeds(survey, settings.speed_kn),
        vessel=survey.condition("vessel"),
    )
    if records["track"].isna().all():
        remarks.note(
            "no-track-column", "There is no column track, so each row is a track of one surfacing."
        )
    if settings.duplicates != "possible":
        records["school"] = records["school"].mask(records["duplicate"] == "possible")
    reason = records["reason"].mask(records["platform"] == "C", reasons.PLATFORM_C)
    searched = records if survey.effort is None else survey.effort
    has_passing = records["stratum"].isin(searched.loc[~is_closing(searched), "stratum"])
    closing = is_closing(records) & has_passing
    if survey.effort is not None:
        counts = is_closing(searched) & reasons_for_legs(survey, settings).isna()
        closing &= ~records["leg"].isin(searched.loc[counts, "leg"])
    reason = reason.mask(closing, reasons.CLOSING_MODE)
    _doubt_legs(survey, records, remarks)
    times = records["time"].dropna()
    whole_minutes = len(times) >= ENOUGH_TO_JUDGE and (times % 60 == 0).all()
    if whole_minutes or (records["clock"][reason.isna()] == "minute").any():
        remarks.warn(
            "minute-clock",
            "Times in whole minutes cannot tell one surfacing from the next. Duplicates then seem "
            "simultaneous, which biases g(0).",
        )
    return numbered(records.assign(reason=reason))


def _doubt_legs(survey: Survey, records: pd.DataFrame, remarks: Remarks) -> None:
    if survey.effort is None:
        return
    stated = survey.sightings["platforms"].dropna().astype(str).str.replace("C", "")
    if survey.effort["platforms"].isna().any() and stated.nunique() > 1:
        fault = "The watch varies between sightings, and every leg's is needed for its half-width."
        source, cure = survey.sources["effort"], "Give the column platforms on every leg."
        raise InputError(Problem(source, fault, cure))
    undated = (records["time"].abs() <= DAY_S).any() and records["school"].isna().all()
    if undated and survey.effort["length_nm"].mean() < SHORT_LEG_NM:
        remarks.warn(
            "times-without-dates",
            "The times have no dates, so duplicates on two legs are not matched. With legs so "
            "short, that raises abundance by a few percent.",
        )


def _require_times(survey: Survey, surfacings: pd.DataFrame) -> None:
    """Unless the row is its whale's only one, and needs no matching."""
    school = surfacings["school"]
    to_match = surfacings["platform"].nunique() > 1 and school.isna().all()
    shared = surfacings["track_row"].duplicated(keep=False)
    needed = shared | (school.notna() & school.duplicated(keep=False)) | to_match
    source, fault = survey.sources["sightings"], "Tracks and duplicates need their times."
    if surfacings["time"].isna().all() and needed.any():
        cure = survey.hint("time", "sightings") or "Add a column time, such as 2019-07-01 13:52:44."
        raise InputError(Problem(source, fault, cure.strip()))
    if len(rows := surfacings.index[needed & surfacings["time"].isna()]):
        raise InputError(*(Problem(source, fault, "Fill it in.", row, "time", "") for row in rows))


def _outside(places: pd.DataFrame, survey: Survey, settings: NorwaySettings) -> pd.Series:
    """Why each is not in the truncated sector, if it is not."""
    low, high, show = settings.radial_min or 0, settings.truncation, survey.units.show_distance
    why = pd.Series(None, places.index, dtype=object)
    why[places["radial_nm"] < low * (1 - 1e-12)] = f"within {show(low)}"
    why[places["radial_nm"] > high * (1 + 1e-12)] = f"beyond {show(high)}"
    return why.mask(places["angle_deg"] > 90, "behind abeam")


def _whales(
    surfacings: pd.DataFrame, tracks: pd.DataFrame, survey: Survey, settings: NorwaySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each whale with a track that counts, and a row for each trial."""
    tracks["size"] = surfacings.groupby("track_row")["size"].max()
    other = tracks.reindex(tracks["partner"]).set_axis(tracks.index)
    delay = other["clock_s"] - tracks["clock_s"]
    leads = delay.isna() | (delay > 0) | ((delay == 0) & (tracks["platform"] == "A"))
    first, second = tracks[leads], other[leads]

    # The other platform's first sighting is the surfacing nearest to it in time, if any is near.
    led = surfacings[surfacings["track_row"].isin(first.index)]
    wait = led["track_row"].map(second["clock_s"]) - led["clock_s"]
    nearest = wait.abs()[wait.abs() <= settings.match_seconds].groupby(led["track_row"]).idxmin()
    shared = pd.Series(led.index.isin(nearest), led.index)
    before = (shared.groupby(led["track_row"]).cumsum() == 0) & ~(wait < 0)
    both = first["row"].isin(nearest)

    whales = first.assign(
        **{name: first[name].mask(both, (first[name] + second[name]) / 2) for name in POSITION},
        pattern=first["platform"].mask(both, "AxB"),
        delay_s=delay[leads].mask(both),
    )
    radians = np.radians(whales["angle_deg"])
    whales["perpendicular_nm"] = whales["radial_nm"] * np.sin(radians)
    whales["forward_nm"] = whales["radial_nm"] * np.cos(radians)
    whales["fitted"] = _outside(whales, survey, settings).isna()
    counts = [own[own["outside"].isna() & own["row"].notna()] for own in (first, second)]
    counts_of = pd.concat(counts)
    whales["weight"] = counts_of.groupby(level=0).size()
    whales["size"] = counts_of.groupby(level=0)["size"].mean()
    for platform in "AB":  # each one's own first sighting
        own = counts_of[counts_of["platform"] == platform]
        whales[[f"{name}_{platform}" for name in POSITION]] = own[POSITION]
    whale_of = pd.Series(counts_of.index, counts_of["row"].astype(int).map(surfacings["track_row"]))
    whales["rows"] = rows_by_group(surfacings["track_row"].map(whale_of).dropna().to_frame("group"))
    of_second = second["platform"].fillna("")  # a duplicate can span a change of watch
    whales["platforms"] = (whales["platforms"] + of_second).map(
        lambda watch: "".join(p for p in "AB" if p in watch)
    )
    whales = whales[whales["weight"].notna()]

    watching = whales[whales["fitted"] & (whales["platforms"] == "AB")]
    trials = led.assign(seen=shared, platform=led["platform"].map({"A": "B", "B": "A"}))
    trials = trials[(before | shared) & led["track_row"].duplicated()]
    trials = trials[trials["track_row"].isin(watching.index)]
    trials = trials[_outside(trials, survey, settings).isna()]
    trials = trials.assign(school=trials["track_row"].map(whales["row"]))
    whales = whales.drop(columns=["outside", "partner"]).set_index("row").sort_index()
    return whales, trials[["school", "platform", *POSITION, "seen"]]


def _doubt_pairs(tracks: pd.DataFrame, matches: pd.DataFrame, remarks: Remarks) -> None:
    if tracks["platform"].nunique() < 2:
        remarks.warn(
            "one-platform",
            "One platform cannot determine g(0), so it rests on the surfacing rate and the priors.",
        )
    elif lacking := set(tracks["set"]) - set(tracks["set"][matches["A"]]):
        where = f" in set {listed(sorted(lacking))}" * (tracks["set"].nunique() > 1)
        remarks.warn(
            "no-duplicates",
            f"No track{where} has a duplicate, so g(0) is driven towards 0. Check any column "
            "school, and that the platforms share a clock and the sign of their angles.",
        )
    else:
        remarks.note(
            "matching", f"Duplicates ({counted(len(matches), 'pair')}) are listed in matches.csv."
        )
    if len(far := matches[matches["score"] > 3]):
        remarks.warn(
            "duplicates-far-apart",
            "These tracks are too far from their duplicates to be one whale, and false duplicates "
            f"raise g(0): {tracking.names(tracks.loc[far['A']].reset_index())}.",
        )


def _for_review(matches: pd.DataFrame, tracks: pd.DataFrame) -> pd.DataFrame:
    """The rows and differences are those of the two surfacings that agree best."""
    a, b = (tracks.loc[matches[platform]].reset_index(drop=True) for platform in "AB")
    table = a[["set", "stratum", "leg"]].assign(track_A=a["track"], track_B=b["track"])
    return table.join(matches[["row_A", "row_B", "rule", "seconds", "degrees"]]).assign(
        distance_ratio=np.exp(matches["log_ratio"]), score=matches["score"]
    )
