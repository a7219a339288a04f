"""The rules for IDCR/SOWER data in Appendix A of the 2011 paper and section 2.1 of 2009."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.common.settings import Settings
from okstan.prepare.seasons import end_years
from okstan.read.survey import Survey

# Years in which seasons end.
LAST_AT_12_KNOTS, LAST_BY_THE_MINUTE, IO_TRACKING = 1987, 1989, 1988


def with_idcr_conditions(survey: Survey, remarks: Remarks) -> Survey:
    """The speed, clock and watch of its season and mode, for each leg that does not state them."""
    name = "sightings" if survey.effort is None else "effort"
    table = getattr(survey, name)
    year, closing = _years(survey, table), table["mode"] == "CL"
    if n := table["speed_kn"].isna().sum():
        remarks.note(
            "preset-speed",
            f"The season's preset speed stands for 888, 999 or none in {counted(n, 'row')}.",
            routine=True,
        )
    usual = {
        "speed_kn": _preset_speed(year),
        "clock": np.where(year <= LAST_BY_THE_MINUTE, "minute", "second"),
        "platforms": np.where(closing & (year != IO_TRACKING), "AC", "ABC"),
    }
    filled = {c: table[c].where(table[c].notna(), values) for c, values in usual.items()}
    survey = replace(survey, **{name: table.assign(**filled)})

    records = survey.sightings
    off_watch = (records["platform"] == "B") & (survey.condition("platforms") == "AC")
    if off_watch.any():
        fault = "The IO booth is not on watch in closing mode, except in 1987/88."
        cure = "Correct it, or give its leg's platforms."
        source = survey.sources["sightings"]
        raise InputError(
            *(
                Problem(source, fault, cure, row, "platform", "B")
                for row in records.index[off_watch]
            )
        )
    # A spreadsheet turns the code 04 into 4.
    species = records["species"].map(
        lambda code: code.removesuffix(".0").zfill(2), na_action="ignore"
    )
    return replace(survey, sightings=records.assign(species=species))


def preset_speeds(survey: Survey) -> pd.Series:
    """For each sighting."""
    return _preset_speed(_years(survey, survey.sightings))


def is_bh(table: pd.DataFrame) -> pd.Series:
    activity = table.filter(regex="(?i)^activity$")
    return activity.map(str.upper).eq("BH").any(axis=1)


def exclude(survey: Survey, records: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The records, with a `reason` for those that these rules drop, and the watch that is left."""
    reason, watch = pd.Series(None, index=records.index, dtype=object), records["platforms"].copy()
    if settings.preset == "idcr":
        tracking = (records["mode"] == "CL") & (_years(survey, survey.sightings) == IO_TRACKING)
        booth = tracking & (records["platform"] == "B")
        reason[booth | _repeats(records[tracking & ~booth], ["school"], records)] = (
            reasons.IO_TRACKING
        )
        watch[tracking] = watch[tracking].str.replace("B", "")
        reason[reason.isna() & _repeats(records, ["school", "platform"], records)] = (
            reasons.LATER_RECORD
        )

    if survey.effort is None:
        bh = is_bh(survey.sightings)
    else:
        bh = records["leg"].isin(survey.effort.loc[is_bh(survey.effort), "leg"])
    if settings.bh == "exclude":
        reason[bh] = reasons.ACTIVITY_BH
    elif settings.bh == "topmen":
        reason[bh & (records["platform"] != "A")] = f"{reasons.ACTIVITY_BH}, and not by the topman"
        watch[bh] = "A"
    return records.assign(reason=reason, platforms=watch)


def _repeats(some: pd.DataFrame, keys: list[str], among: pd.DataFrame) -> pd.Series:
    """The definite duplicates that follow another with the same keys."""
    definite = some[some["school"].notna() & (some["duplicate"] != "possible")]
    in_order = definite.sort_values(["time", "forward_nm"], ascending=[True, False])
    return in_order.duplicated(keys).reindex(among.index, fill_value=False)


def _preset_speed(year: pd.Series) -> pd.Series:
    return pd.Series(np.where(year <= LAST_AT_12_KNOTS, 12.0, 11.5), year.index)


def _years(survey: Survey, table: pd.DataFrame) -> pd.Series:
    """For each row of the effort or of the sightings."""
    name = "sightings" if survey.strata is None else "strata"
    dated = getattr(survey, name)
    seasons = dated["season"].fillna("") if "season" in dated else pd.Series("", dated.index)
    years = end_years(seasons)
    if years.isna().any():
        fault, cure = "The IDCR rules need the season.", "Write it like 1985/86."
        unknown = seasons[years.isna()].items()
        raise InputError(
            *(Problem(survey.sources[name], fault, cure, row, "season", v) for row, v in unknown)
        )
    if survey.strata is None:
        return years
    strata = survey.condition("stratum") if table is survey.sightings else table["stratum"]
    return strata.map(dict(zip(dated["stratum"], years, strict=True)))
