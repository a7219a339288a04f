"""Each record with its leg's conditions, and with defaults for what the survey lacks."""

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, counted, listed, suggestion
from okstan.common.settings import Settings
from okstan.prepare.effort import missing_speed
from okstan.prepare.idcr import exclude
from okstan.prepare.sample import UNNAMED
from okstan.prepare.tracks import are_surfacings, later_surfacings, numbered
from okstan.read.slips import beyond_the_horizon
from okstan.read.survey import Survey
from okstan.read.times import in_whole_minutes

OWN = ["leg", "school", "platform", "time", "perpendicular_nm", "forward_nm", "angle_deg"]
OWN += ["size", "confirmed", "duplicate", "species", "track"]
ENOUGH_TIMES = 20  # to tell that a clock has no seconds


def complete_records(
    survey: Survey,
    settings: Settings,
    remarks: Remarks,
    *,
    by_platform: bool = True,
    by_track: bool = False,
) -> pd.DataFrame:
    """Those that are dropped already have a `reason`.

    `by_platform` says that the watch matters, and `by_track` that later surfacings do.
    """
    records = survey.sightings[OWN].copy()
    records["stratum"] = survey.condition("stratum").fillna(UNNAMED)
    records["set"], records["transect"] = UNNAMED, None
    if survey.effort is not None and survey.strata is not None:
        legs, strata = survey.effort.set_index("leg"), survey.strata.set_index("stratum")
        records["set"] = records["stratum"].map(strata["set"].fillna(UNNAMED))
        records["transect"] = records["leg"].map(legs["transect"])
        _doubt_modes(survey.sightings["mode"], records["leg"].map(legs["mode"]), remarks)
        for column in ("set", "region"):
            if len(survey.sources_of(column)) > 1 and strata[column].isna().all():
                remarks.warn(
                    "column-not-used",
                    f"The column {column} is not used: it belongs with the strata.",
                )
    tracked, school = by_track or are_surfacings(records), records["school"]
    if survey.flatfile is not None and "object" in survey.sightings:  # it has two observers
        school, seen = survey.sightings["object"], survey.sightings["detected"].ne(False)
        named = records["species"].where(seen).groupby(school).transform("first")
        records["species"] = records["species"].where(seen | named.isna())
    for whale in [*([numbered(records)["track_row"]] if tracked else []), school]:
        of_whale = records["species"].groupby(whale).transform("first")
        records["species"] = records["species"].where(records["species"].notna(), of_whale)
    if by_platform and not by_track and survey.condition("mode").isna().all():
        remarks.note(
            "mode-assumed", "There is no column mode, so all searching is taken to be in IO mode."
        )
    records["mode"] = survey.condition("mode").fillna("IO")
    records["clock"] = _clocks(survey.condition("clock"), records, by_platform, remarks)
    if records["size"].isna().all():
        records["size"] = 1.0
        if by_track or not by_platform:  # the OK methods say more
            remarks.note(
                "single-animals", "There are no sizes, so each sighting counts as one animal."
            )

    occurring = records.groupby(["set", "mode"])["platform"].transform(
        lambda platforms: "".join(sorted(platforms.unique()))
    )
    stated = survey.condition("platforms")
    records["platforms"] = stated.where(stated.notna(), occurring)
    assumed = records.loc[stated.isna(), ["mode", "platforms"]].drop_duplicates()
    if len(assumed) and by_platform:
        watches = sorted(f"{watch} in {mode}" for mode, watch in assumed.to_numpy())
        remarks.note(
            "platforms-assumed",
            f"The platforms on watch are taken to be those that occur: {listed(watches)}.",
        )
    records = exclude(survey, records, settings)
    if tracked and not by_track:
        later = later_surfacings(records, remarks)
        records["reason"] = records["reason"].mask(later, reasons.LATER_SURFACING)
    other = _other_species(records.assign(school=school), settings, remarks)
    why = np.where(records["species"].isna(), reasons.NO_SPECIES, reasons.OTHER_SPECIES)
    reason = records["reason"].mask(other, why)
    if not by_track:
        reason[reason.isna() & records["perpendicular_nm"].isna()] = reasons.NO_POSITION
    return records.assign(reason=reason)


def _clocks(stated: pd.Series, records: pd.DataFrame, matters: bool, remarks: Remarks) -> pd.Series:
    """A stratum whose times have no seconds has a minute clock, unless a column says otherwise."""
    time = records["time"]
    whole = in_whole_minutes(time, ENOUGH_TIMES).groupby(records["stratum"]).transform("sum")
    n = time.groupby(records["stratum"]).transform("count")
    by_minute = stated.isna() & (whole == n) & (whole > 1)
    if by_minute.any() and matters:
        strata = listed(records.loc[by_minute, "stratum"].unique())
        text = f"The times have no seconds, so the clock is taken to show minutes in: {strata}."
        remarks.note("minute-clock", text)
    return stated.mask(by_minute, "minute").fillna("second")


def _doubt_modes(own: pd.Series, of_leg: pd.Series, remarks: Remarks) -> None:
    if (differs := own.notna() & (own != of_leg.astype(object).fillna("IO"))).any():
        remarks.warn(
            "mode-differs-from-leg",
            "Some sightings have another mode than their leg. The leg's mode (IO, if it has none) "
            f"decides whether they enter abundance. Rows: {listed(own.index[differs])}.",
        )


def speeds(survey: Survey, otherwise: float | None) -> pd.Series:
    found = survey.condition("speed_kn").astype(float)
    if otherwise is None and found.isna().any():
        _, rows, _ = survey.sources_of("speed_kn")[survey.effort is not None]
        raise missing_speed(survey, rows[found.isna()])
    return found.where(found.notna(), otherwise)


def require_position(survey: Survey, column: str) -> None:
    """Reading lets through what any one method can do without."""
    source, missing = survey.sources["sightings"], survey.sightings[column].isna()
    cure = "Give radial_nm and angle_deg, or perpendicular_nm and forward_nm."
    if missing.all():
        fault = "It has only perpendicular distances, and this method needs each position."
        hints = (
            survey.hint(name, "sightings") for name in ("radial_nm", "angle_deg", "forward_nm")
        )
        other = f"Or use --method {'mrds' if survey.has_two_observers else 'distance'}."
        raise InputError(Problem(source, fault, f"{''.join(hints)}{cure} {other}"))


def best_sizes(records: pd.DataFrame) -> pd.DataFrame:
    """By group: a confirmed size if there is any, and among equals the highest platform's."""
    sized = records[records["size"].notna()]
    best = sized.sort_values(["confirmed", "platform"], ascending=[False, True], kind="stable")
    return best.drop_duplicates("group").set_index("group")


def rows_by_group(records: pd.DataFrame) -> pd.Series:
    """Each school's rows in the file, as text."""
    group = records["group"].sort_index()
    rows, shared = group.index.astype(str).to_numpy(dtype=object), group.duplicated(keep=False)
    joined = pd.Series(rows[shared] + " ").groupby(group[shared].to_numpy()).sum().str.strip()
    return pd.concat([pd.Series(rows[~shared], group[~shared].to_numpy()), joined])


def dropped_records(records: pd.DataFrame, reason: pd.Series) -> pd.DataFrame:
    dropped = records.assign(reason=reason)[reason.notna()]
    return dropped.assign(rows=dropped.index.astype(str))


def _other_species(records: pd.DataFrame, settings: Settings, remarks: Remarks) -> pd.Series:
    present = sorted(records["species"].dropna().unique())
    if settings.species is None:
        if len(present) > 1:
            remarks.warn(
                "species-pooled",
                f"The records of {len(present)} species are pooled ({listed(present)}). "
                "To choose among them, use the setting species.",
            )
        return pd.Series(False, index=records.index)
    if absent := [name for name in settings.species if name not in present]:
        cure = suggestion(absent[0], present) if present else "Add a column species."
        if len(absent) == len(settings.species):
            fault = "No record is of this species."
            raise InputError(Problem("Setting species", fault, cure, value=listed(absent)))
        if settings.preset != "idcr":  # whose codes need not all occur
            remarks.warn("species-absent", f"No record is of the chosen species {listed(absent)}.")
    split = records["species"].isin(settings.species).groupby(records["school"]).nunique() > 1
    if split.any():
        remarks.warn(
            "duplicates-disagree",
            "Some duplicates disagree on the species, and only the records of the chosen one are "
            f"kept, which lowers g(0). Schools: {listed(split.index[split])}.",
        )
    return ~records["species"].isin(settings.species)


def group_duplicates(
    survey: Survey, records: pd.DataFrame, settings: Settings, remarks: Remarks
) -> pd.Series:
    """For each record, the row of its school's first record in the file."""
    label = records["school"]
    possible = records["duplicate"] == "possible"
    if settings.duplicates != "possible":
        label = label.mask(possible)
        if possible.any():
            remarks.note(
                "possible-duplicates",
                f"Possible duplicates ({counted(possible.sum(), 'record')}) count as schools of "
                "their own. To join them, set duplicates=possible.",
            )
    rows = records.index.to_series()
    group = rows.groupby(label).transform("first").fillna(rows).astype(int)

    clash = records.assign(group=group).duplicated(["group", "platform"])
    for column in ("stratum", "mode"):
        clash |= records[column] != group.map(records[column])
    if clash.any():  # only among possible duplicates: read_survey has checked the others
        fault = "Joined, it would have two records from one platform, or two strata or modes."
        cure = "Give the possible duplicate a label of its own."
        source = survey.sources["sightings"]
        clashes = label[clash].items()
        raise InputError(*(Problem(source, fault, cure, row, "school", v) for row, v in clashes))
    return group


def require_some(survey: Survey, kept: pd.DataFrame, reason: pd.Series) -> None:
    if kept.empty:
        why = "; ".join(f"{n:,} {text}" for text, n in reason.value_counts().items())
        cure = beyond_the_horizon(survey) or "Check the units, and the setting truncation."
        fault = f"Every record is dropped: {why}."
        raise InputError(Problem(survey.sources["sightings"], fault, cure))
