"""Each record with its leg's conditions, and with defaults for what the survey lacks."""

import pandas as pd

from okstan.messages import Remarks, counted, listed
from okstan.prepare.idcr import exclude, preset_speeds
from okstan.prepare.sample import UNNAMED, missing_speed
from okstan.read.survey import Survey
from okstan.settings import Settings

OWN = ["leg", "school", "platform", "time", "perpendicular_nm", "forward_nm", "angle_deg"]
OWN += ["size", "confirmed", "duplicate", "species"]


def complete_records(survey: Survey, settings: Settings, remarks: Remarks) -> pd.DataFrame:
    """Those that are dropped already have a `reason`."""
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
                remarks.warn(f"The column {column} is not used: it belongs with the strata.")
    of_school = records.groupby("school")["species"].transform("first")
    records["species"] = records["species"].where(records["species"].notna(), of_school)
    if survey.condition("mode").isna().all():
        remarks.note("There is no column mode, so all searching is taken to be in IO mode.")
    records["mode"] = survey.condition("mode").fillna("IO")
    records["clock"] = survey.condition("clock").fillna("second")
    records["speed_kn"] = (
        preset_speeds(survey) if settings.speeds == "preset" else _speeds(survey, settings)
    )
    records["size"] = _sizes(records["size"], remarks)

    occurring = records.groupby(["set", "mode"])["platform"].transform(
        lambda platforms: "".join(sorted(platforms.unique()))
    )
    stated = survey.condition("platforms")
    records["platforms"] = stated.where(stated.notna(), occurring)
    assumed = records.loc[stated.isna(), ["mode", "platforms"]].drop_duplicates()
    if len(assumed):
        watches = sorted(f"{watch} in {mode}" for mode, watch in assumed.to_numpy())
        remarks.note(f"The platforms on watch are taken to be those that occur: {listed(watches)}.")
    return exclude(survey, records, settings)


def _doubt_modes(own: pd.Series, of_leg: pd.Series, remarks: Remarks) -> None:
    if (differs := own.notna() & (own != of_leg.fillna("IO"))).any():
        remarks.warn(
            "Some sightings have another mode than their leg. The leg's mode (IO, if it has none) "
            f"decides whether they enter abundance. Rows: {listed(own.index[differs])}."
        )


def _speeds(survey: Survey, settings: Settings) -> pd.Series:
    speeds = survey.condition("speed_kn").astype(float)
    if settings.speed_kn is None and speeds.isna().any():
        source, rows, _ = survey.sources_of("speed_kn")[survey.effort is not None]
        raise missing_speed(source, rows[speeds.isna()])
    return speeds.where(speeds.notna(), settings.speed_kn)


def _sizes(sizes: pd.Series, remarks: Remarks) -> pd.Series:
    if sizes.isna().all():
        return sizes.fillna(1)
    if n := (sizes % 1 > 0).sum():
        remarks.note(f"Fractional sizes ({counted(n, 'record')}) are rounded, halves to even.")
    return sizes.round()
