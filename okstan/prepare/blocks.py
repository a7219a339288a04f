"""Blocks: fixed areas, made of parts of strata, that can be followed from survey to survey."""

import pandas as pd

from okstan.messages import Remarks, listed
from okstan.prepare.seasons import end_years
from okstan.read.survey import Survey

STRETCH = 1.02  # of a stratum's area, that its counted parts may add up to without a warning


def blocks_of(survey: Survey, strata: pd.Index, remarks: Remarks) -> pd.DataFrame | None:
    """The parts in these strata, each with the `name` and `year` of the estimate that it is in.

    A block's counted parts make one estimate. Its other parts make one for each season.
    """
    if survey.blocks is None or survey.strata is None:
        return None
    parts = survey.blocks[survey.blocks["stratum"].isin(strata)]
    if not parts["counted"].any():
        remarks.warn("No counted block has any of these strata, so totals are sums of the strata.")
    if parts.empty:
        return None
    of_stratum = survey.strata.set_index("stratum")
    season = parts["stratum"].map(of_stratum["season"])
    other = parts["block"] + " " + season.fillna("again").astype(str) + ", not counted"
    parts = parts.assign(name=parts["block"].where(parts["counted"], other))
    share = parts["area_nm2"] / parts.groupby("name")["area_nm2"].transform("sum")
    years = (
        (share * end_years(season)).groupby(parts["name"]).transform(lambda v: v.sum(skipna=False))
    )
    parts = parts.assign(year=years.round(2))

    used = parts[parts["counted"]].groupby("stratum")["area_nm2"].sum()
    if len(over := used.index[used > STRETCH * of_stratum["area_nm2"][used.index]]):
        remarks.warn(f"Counted blocks give these strata more area than they have: {listed(over)}.")
    if len(used) and len(unused := strata[~strata.isin(used.index)]):
        remarks.note(f"Strata in no counted block are in no region or total: {listed(unused)}.")
    return parts
