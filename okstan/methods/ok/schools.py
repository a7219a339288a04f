"""Records to schools and sighting patterns, by Appendices A and C of the 2011 paper."""

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.methods.ok.doubts import doubt_records
from okstan.methods.ok.settings import OKSettings
from okstan.prepare.doubts import ENOUGH_TO_JUDGE, doubt_truncation
from okstan.prepare.idcr import preset_speeds
from okstan.prepare.records import (
    best_sizes,
    complete_records,
    dropped_records,
    group_duplicates,
    require_position,
    require_some,
    rows_by_group,
    speeds,
)
from okstan.prepare.sample import PATTERNS, POSITION, Preparation, split_sets
from okstan.read.columns import PLATFORMS
from okstan.read.survey import Survey
from okstan.read.times import DAY_S

SIMULTANEOUS_S = {"second": 60.0, "minute": 90.0}  # the window T of C.2 and C.4
CONDITIONS = ["set", "stratum", "transect", "leg", "mode", "platforms", "clock", "speed_kn"]
USES = frozenset({"time", "speed_kn", "clock", "platforms", "vessel", "size_experiment", "dives"})


def make_samples(survey: Survey, settings: OKSettings, remarks: Remarks) -> Preparation:
    schools, dropped = make_schools(survey, settings, remarks)
    return Preparation(split_sets(survey, schools, settings), dropped, settings, uses=USES)


def make_schools(
    survey: Survey, settings: OKSettings, remarks: Remarks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schools, and the dropped records with a `reason`. Each record is in one or the other."""
    _require_double_platform_data(survey)
    records = complete_records(survey, settings, remarks)
    is_preset = settings.speeds == "preset"
    records = records.assign(
        speed_kn=preset_speeds(survey) if is_preset else speeds(survey, settings.speed_kn),
        size=_rounded(records["size"], remarks),
    )
    reason = records.pop("reason").copy()
    reason[reason.isna() & records["forward_nm"].isna()] = reasons.NO_FORWARD_DISTANCE
    reason[reason.isna() & (records["forward_nm"] < 0)] = reasons.BEHIND_ABEAM
    records["group"] = group_duplicates(survey, records[reason.isna()], settings, remarks)
    kept = records[reason.isna()]
    require_some(survey, kept, reason)

    kept = in_order(kept)
    schools = merge(kept)
    if settings.speeds == "mean":
        schools["speed_kn"] = schools["group"].map(kept.groupby("group")["speed_kn"].mean())
    schools["confirmed"] = _confirmed(schools, settings)
    if n := ((kept["mode"] == "CL") & kept["group"].duplicated()).sum():
        remarks.note(
            "later-records",
            f"Later records of a school in closing mode ({n:,}) give only its size.",
        )

    if kept["time"].isna().all() and schools["delay_s"].count():
        remarks.note(
            "delay-from-distances",
            "There are no times, so a duplicate's delay comes from its forward distances.",
        )

    outside = schools["perpendicular_nm"] > settings.truncation * (1 + 1e-12)
    truncated = kept["group"].isin(schools.loc[outside, "group"])
    distance = survey.units.show_distance(settings.truncation)
    reason[kept.index[truncated]] = f"{reasons.TRUNCATED} of {distance}"
    require_some(survey, kept[~truncated], reason)
    doubt_truncation(schools, settings.truncation, remarks)
    doubt_records(survey, kept[~truncated], schools[~outside], settings.truncation, remarks)

    schools = _move_off_trackline(schools[~outside], records, settings.truncation, remarks)
    return schools.drop(columns="group").sort_index(), dropped_records(records, reason)


def _require_double_platform_data(survey: Survey) -> None:
    require_position(survey, "forward_nm")
    name = "sightings" if survey.effort is None else "effort"
    modes = getattr(survey, name)["mode"]
    fault = "The OK methods know only the modes IO and CL."
    cure = "Write IO for passing, with its platforms, and CL for closing; or use --method jarpa."
    if len(other := modes[modes.isin(["SSV", "PS"])]):
        source = survey.sources[name]
        raise InputError(
            *(Problem(source, fault, cure, row, "mode", v) for row, v in other.items())
        )


def _rounded(sizes: pd.Series, remarks: Remarks) -> pd.Series:
    if n := (sizes % 1 > 0).sum():
        remarks.note(
            "sizes-rounded",
            f"Fractional sizes ({counted(n, 'record')}) are rounded, halves to even.",
        )
    return sizes.round().clip(lower=1)


def _confirmed(schools: pd.DataFrame, settings: OKSettings) -> pd.Series:
    """As recorded, or as a sensitivity run of the 2011 paper (section 2.3) has it."""
    sized, closing = schools["size"].notna(), schools["mode"] == "CL"
    if settings.size_error == "none":
        return sized
    if settings.confirmation == "by_mode":
        return sized & closing
    return schools["confirmed"] & (closing | (settings.confirmation != "io_unconfirmed"))


def in_order(records: pd.DataFrame) -> pd.DataFrame:
    records = records.assign(order_s=_order_s(records))
    return records.sort_values(["order_s", "platform"], kind="stable")


def _order_s(records: pd.DataFrame) -> pd.Series:
    """When each record was made, in seconds on a clock that only its own school shares."""
    school = records.groupby("group")
    by_distance = -3600 * records["forward_nm"] / school["speed_kn"].transform("mean")
    by_time = records["time"] - school["time"].transform("min")
    undated = records["time"].abs() <= DAY_S
    by_time = by_time.mask(undated & (by_time > DAY_S / 2), by_time - DAY_S)  # across midnight
    # A record without a time is placed by its distance from one that has a time.
    offset = (by_time - by_distance).groupby(records["group"]).transform("mean").fillna(0)
    return by_time.fillna(by_distance + offset)


def merge(records: pd.DataFrame) -> pd.DataFrame:
    """One row a school, from records that are `in_order`."""
    earliest = records[~records["group"].duplicated()]
    schools = earliest[["group", "school", *CONDITIONS]].reset_index().set_index("group")
    # A duplicate can span a change of watch.
    watches = records.groupby("group")["platforms"].sum()
    schools["platforms"] = watches.map({w: "".join(sorted(set(w))) for w in watches.unique()})
    placing = records[(records["mode"] == "IO") | records.index.isin(earliest.index)]
    a, b, c = (
        placing[placing["platform"] == platform].set_index("group").reindex(schools.index)
        for platform in PLATFORMS
    )
    time, x, y = (np.array([p[name] for p in (a, b, c)]) for name in ("order_s", *POSITION))
    found = sighting_patterns(time, x, y, schools["clock"].to_numpy() == "minute")
    schools = schools.assign(**found)
    schools["pattern"] = np.where(
        schools["mode"] == "CL", "CL", np.take(PATTERNS, found["pattern"])
    )

    best = best_sizes(records)
    schools["size"] = best["size"]
    schools["confirmed"] = best["confirmed"].reindex(schools.index, fill_value=False)

    schools["rows"] = rows_by_group(records)
    return schools.reset_index().set_index("row")


def sighting_patterns(
    time: np.ndarray, x: np.ndarray, y: np.ndarray, by_minute: np.ndarray
) -> dict[str, np.ndarray]:
    """Each school's pattern (a place in PATTERNS), position and delay, by Appendix C.

    The arguments have a row for each platform, with NaN where it made no sighting.
    """
    a, b, c = time
    window = np.where(by_minute, SIMULTANEOUS_S["minute"], SIMULTANEOUS_S["second"])
    # The first rule that holds gives the pattern, the platforms that place it, and the delay.
    rules = [
        ("AxB", abs(b - a) <= window, "AB", np.nan),
        ("A>B", b > a, "BB", b - a),
        ("B>A", a > b, "AA", a - b),
        ("C>A", a - c > window, "AA", a - c),
        ("C>B", b - c > window, "BB", b - c),
        ("A", ~np.isnan(a), "AA", np.nan),
        ("B", ~np.isnan(b), "BB", np.nan),
        ("C", ~np.isnan(c), "CC", np.nan),
    ]
    names, holds, placing, delays = zip(*rules, strict=True)
    rule, school = np.argmax(holds, axis=0), np.arange(len(a))
    one, other = np.array([[PLATFORMS.index(p) for p in pair] for pair in placing])[rule].T
    delay = np.select(holds, delays)
    return {
        "pattern": np.array([PATTERNS.index(name) for name in names])[rule],
        "perpendicular_nm": (x[one, school] + x[other, school]) / 2,
        "forward_nm": (y[one, school] + y[other, school]) / 2,
        "delay_s": np.where(by_minute, 60 * np.round(delay / 60), delay),
    }


def _move_off_trackline(
    schools: pd.DataFrame, records: pd.DataFrame, truncation: float, remarks: Remarks
) -> pd.DataFrame:
    """An angle of exactly 0 makes the likelihood unbounded, so it is replaced.

    Rounded to a step, it stands for 0 to half that step. We take the middle.
    """
    x, y = schools["perpendicular_nm"], schools["forward_nm"]
    if not (on_line := x == 0).any():
        return schools
    positive = records["perpendicular_nm"][records["perpendicular_nm"] > 0]
    moved = pd.Series(min([truncation / 100, *positive]) / 4, index=schools.index)
    angles = records["angle_deg"].dropna()
    if len(angles):
        moved = moved.mask(y > 0, y * np.tan(np.radians(_rounding_step(angles) / 4)))
    remarks.note(
        "moved-off-trackline",
        f"Schools recorded exactly on the trackline ({on_line.sum()}) are moved off it by a "
        "quarter of the rounding step, because the likelihood is unbounded there.",
        routine=bool(on_line.mean() < 0.01),
    )
    return schools.assign(perpendicular_nm=x.mask(on_line, moved.clip(upper=truncation)))


def _rounding_step(angles: pd.Series) -> float:
    """The coarsest usual step that nearly every angle keeps to, in degrees."""
    for step in (10, 5, 1, 0.1) if len(angles) >= ENOUGH_TO_JUDGE else (1, 0.1):
        if np.isclose(angles / step, (angles / step).round()).mean() >= 0.9:
            return step
    return min([1, *angles[angles > 0]])
