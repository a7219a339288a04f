"""Blocks: fixed areas, made of parts of strata, that can be followed from survey to survey."""

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.prepare.seasons import end_years
from okstan.read.survey import Survey

STRETCH = 1.02  # of a stratum's area, that its counted parts may add up to without a warning


def blocks_of(
    survey: Survey, strata: pd.Index, transects: pd.DataFrame, remarks: Remarks
) -> pd.DataFrame | None:
    """The parts in these strata, each with the `name` and `year` of the estimate that it is in.

    A block's counted parts make one estimate. Its other parts make one for each season. `weight`
    is how much of a part the totals take: of seasons that are averaged, their share of the effort.
    """
    if survey.blocks is None or survey.strata is None:
        return None
    parts = survey.blocks[survey.blocks["stratum"].isin(strata)]
    if not parts["counted"].any():
        (remarks.warn if parts.empty else remarks.note)(
            "no-counted-block",
            "No counted block has any of these strata, so totals are sums of the strata.",
        )
    if parts.empty:
        return None
    of_stratum = survey.strata.set_index("stratum")
    season = parts["stratum"].map(of_stratum["season"])
    once = parts["counted"] & ~parts["averaged"]
    _check_averages(survey, parts, season, once)
    other = parts["block"] + " " + season.fillna("again").astype(str)
    parts = parts.assign(
        name=parts["block"].where(once, other.where(parts["counted"], other + ", not counted"))
    )
    effort = parts["stratum"].map(transects.groupby("stratum")["length_nm"].sum()).fillna(0)
    effort *= parts["area_nm2"] / parts["stratum"].map(of_stratum["area_nm2"])
    parts["effort_nm"] = effort.groupby(parts["name"]).transform("sum")
    of_block = (effort * parts["averaged"]).groupby(parts["block"]).transform("sum")
    parts["weight"] = (parts["effort_nm"] / of_block).where(parts["averaged"], once * 1.0).fillna(0)
    share = parts["area_nm2"] / parts.groupby("name")["area_nm2"].transform("sum")
    years = (
        (share * end_years(season)).groupby(parts["name"]).transform(lambda v: v.sum(skipna=False))
    )
    parts = parts.assign(year=years.round(2))

    used = parts[parts["counted"]].groupby("stratum")["area_nm2"].sum()
    if len(over := used.index[used > STRETCH * of_stratum["area_nm2"][used.index]]):
        remarks.warn(
            "blocks-exceed-strata",
            f"Counted blocks give these strata more area than they have: {listed(over)}.",
        )
    return parts


def shares_of_strata(parts: pd.DataFrame, strata: pd.DataFrame) -> pd.Series:
    """How much of each stratum these parts cover, each by its `weight`."""
    share = (parts["area_nm2"] / parts["stratum"].map(strata["area_nm2"])).fillna(1) * parts[
        "weight"
    ]
    places = strata.index.get_indexer(parts["stratum"])
    return pd.Series(np.bincount(places, share, len(strata)), strata.index)


def _check_averages(
    survey: Survey, parts: pd.DataFrame, season: pd.Series, once: pd.Series
) -> None:
    wrong = parts["averaged"] & (season.isna() | once.groupby(parts["block"]).transform("any"))
    if wrong.any():
        source, fault = survey.sources["blocks"], "An average is over a block's seasons."
        cure = "Give each of its strata a season, and none of its rows counted=yes."
        rows = parts.index[wrong]
        raise InputError(*(Problem(source, fault, cure, row, "counted", "average") for row in rows))
