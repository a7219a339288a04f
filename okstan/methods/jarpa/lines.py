"""JARPA estimates each track line of each mode in a stratum alone. They stand in for strata."""

from dataclasses import replace

import pandas as pd

from okstan.common.messages import InputError, Problem
from okstan.methods.jarpa.settings import JarpaSettings
from okstan.prepare.effort import leg_lengths, reasons_for_legs
from okstan.prepare.sample import Sample, split_sets
from okstan.read.survey import Survey, header_of

AS_JARPA = {"SSV": "SSV", "CL": "CL", "PS": "PS", "IO": "PS"}  # IO mode is a passing mode


def own_column(table: pd.DataFrame, name: str) -> pd.Series:
    """One that only this method reads, as text. It is empty if the table lacks it."""
    header = header_of(table, name)
    return table[header] if header else pd.Series("", table.index, dtype=object)


def by_season(survey: Survey) -> Survey:
    """A total over several seasons would mean nothing, so they are sets unless there are others."""
    strata = survey.strata
    assert strata is not None
    if strata["set"].notna().any() or strata["season"].nunique() < 2:
        return survey
    if len(blank := strata.index[strata["season"].isna()]):
        fault, source = "Other strata have a season.", survey.sources["strata"]
        raise InputError(
            *(Problem(source, fault, "Fill it in.", row, "season", "") for row in blank)
        )
    return replace(survey, strata=strata.assign(set=strata["season"]))


def by_line(survey: Survey, schools: pd.DataFrame, settings: JarpaSettings) -> list[Sample]:
    """Samples whose strata are lines. Each has its share, by effort, of its stratum's area."""
    survey = by_season(survey)
    assert survey.effort is not None
    assert survey.strata is not None
    set_of = survey.strata.set_index("stratum")["set"].fillna("all")
    schools = schools.assign(set=schools["stratum"].map(set_of))
    left_out = reasons_for_legs(survey, settings, every_mode=True)
    surveyed = {sample.name: sample for sample in split_sets(survey, schools, settings, left_out)}
    effort = survey.effort[left_out.isna()]
    legs = pd.DataFrame(
        {
            "of_stratum": survey.effort["stratum"],
            "mode": survey.effort["mode"].fillna("PS").map(AS_JARPA),
            "trackline": own_column(survey.effort, "trackline"),
        }
    )
    counted = legs[left_out.isna()]
    varying = [name for name in legs if name == "of_stratum" or counted[name].nunique() > 1]
    legs["stratum"] = [", ".join(filter(None, row)) for row in legs[varying].to_numpy()]
    line = schools["leg"].map(dict(zip(survey.effort["leg"], legs["stratum"], strict=True)))
    legs = legs[left_out.isna()]
    own = {name: own_column(survey.strata, name) for name in ("sector", "stock")}
    strata = survey.strata.assign(**own).set_index("stratum")
    lines = legs.drop_duplicates("stratum").join(
        strata[["area_nm2", "set", "region", "season", *own]], on="of_stratum"
    )
    order = strata.index.get_indexer(lines["of_stratum"])
    lines = lines.assign(order=order, of_region=lines["region"], region=None)
    lines = lines.sort_values(["order", "mode", "trackline"])
    length = lines["stratum"].map(
        leg_lengths(survey, effort, settings).groupby(legs["stratum"]).sum()
    )
    share = length / length.groupby(lines["of_stratum"]).transform("sum")
    lines = lines.assign(area_nm2=lines["area_nm2"] * share, whole_area_nm2=lines["area_nm2"])

    # A school that informs detection alone may have no line of its own. It joins the nearest.
    line = line.where(line.isin(lines["stratum"])).astype(object)
    for ours, theirs in (("stratum", lines["of_stratum"]), ("set", lines["set"].fillna("all"))):
        line = line.fillna(schools[ours].map(lines["stratum"].groupby(theirs).first()))
    schools = schools.assign(of_stratum=schools["stratum"], stratum=line)
    as_strata = replace(
        survey, strata=lines, effort=effort.assign(stratum=legs["stratum"], mode="IO"), blocks=None
    )
    lines = lines.set_index("stratum")
    return [
        replace(
            sample,
            survey=survey,
            strata=lines.loc[sample.strata.index],
            surveyed=surveyed[sample.name],
        )
        for sample in split_sets(as_strata, schools, settings, left_out[effort.index])
    ]
