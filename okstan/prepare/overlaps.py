"""Strata of one total that may cover the same water, so that it is counted twice."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from okstan.common.messages import listed
from okstan.prepare.sample import Sample
from okstan.read.survey import Survey, header_of

YEAR = r"(?<!\d)((?:19[5-9]|20[0-4])\d(?:[/-](?:19|20)?\d\d)?)(?![/-]?\d| ?k?m\b)"  # and no depth
LEAST_TWICE = 0.01  # of the smaller area
# How near two areas must be. Among the strata of a circumpolar survey, some are near by chance.
SAME_AREA, SAME_AREA_AND_NAME = 5e-4, 0.2
SAME_IN_BLOCKS = 0.02  # for the second, where blocks show that the user has matched the seasons

Overlap = tuple[list[str], list[str], float]  # two groups of strata, and their common area


def warn_of_overlaps(sample: Sample) -> None:
    """Blocks may already have taken the common water out of one of the two."""
    surveyed = sample.surveyed or sample
    survey, shares = surveyed.survey, surveyed.shares_in_total
    if survey.strata is None or survey.density_only:
        return
    strata = survey.strata.set_index("stratum").loc[surveyed.transects["stratum"].unique()]
    area, outlines = strata["area_nm2"], survey.places.outlines
    left_out = area * (1 - shares[area.index]).clip(lower=0)

    def counted_twice(overlaps: Iterator[Overlap]) -> list[str]:
        return [
            f"{' + '.join(one)} and {' + '.join(other)}"
            for one, other, common in overlaps
            if common - left_out[one + other].sum()
            > LEAST_TWICE * min(area[one].sum(), area[other].sum())
        ]

    apart = (
        "For a total of each season, give its strata a label of their own in a column set. To "
        "average the seasons, or to count only one, use the column counted of blocks.csv."
    )
    if pairs := counted_twice(_by_outlines({k: outlines[k] for k in area.index if k in outlines})):
        sample.remarks.warn(
            "water-counted-twice",
            f"These outlines overlap, so the total counts that sea twice: {listed(pairs)}. If they "
            f"are of one season, cut one out of the other. {apart}",
        )
    near = SAME_AREA_AND_NAME if surveyed.blocks is None else SAME_IN_BLOCKS
    alike = _by_areas(strata, _years(survey), near)
    undrawn = (o for o in alike if not outlines.keys() >= {*o[0], *o[1]})
    if pairs := counted_twice(undrawn):
        if survey.flatfile is not None:
            apart = "Give each season a flatfile of its own."
        sample.remarks.warn(
            "water-counted-twice",
            "These strata are of different seasons and have about the same area, so the total may "
            f"count the same water twice: {listed(pairs)}. {apart}",
        )


def _by_outlines(outlines: dict[str, object]) -> Iterator[Overlap]:
    if len(outlines) < 2:
        return
    import shapely

    from okstan.read.outlines import area_nm2

    names, shapes = list(outlines), list(outlines.values())
    for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if i < j:
            yield [names[i]], [names[j]], area_nm2(shapely.intersection(shapes[i], shapes[j]))


def _years(survey: Survey) -> pd.Series:
    """Each stratum's first value in a column year: its own, or else that of its legs."""
    assert survey.strata is not None and survey.effort is not None  # noqa: PT018
    legs = survey.effort if survey.of_transects is None else survey.of_transects
    for table, owner in ((survey.strata, survey.strata), (legs, survey.effort)):
        if header := header_of(table, "year"):
            return table[header].replace("", None).groupby(owner["stratum"]).first()
    return pd.Series(dtype=object)


def _by_areas(strata: pd.DataFrame, years: pd.Series, near: float) -> Iterator[Overlap]:
    """Single strata of one region, or else all that a region has in each of two seasons. Areas
    that are `near` are the same if their labels differ only in the year."""
    names = strata.index.to_series()
    year = years.reindex(names).astype(object).combine_first(names.str.extract(YEAR)[0])
    parts = pd.DataFrame({"season": strata["season"], "year": year}).dropna(how="all")
    season = parts.groupby(list(parts), dropna=False).ngroup()
    table = pd.DataFrame(
        {
            "name": names,
            "place": names.str.replace(YEAR, "", regex=True),
            "season": season,
            "area": strata["area_nm2"],
        }
    )
    regions = strata["region"].fillna("").astype(str).str.replace(YEAR, "", regex=True)
    for _, own in table.groupby(regions, sort=False):
        seasons = [rows for _, rows in own.groupby("season", sort=False)]
        for one, other in combinations(seasons, 2):
            pairs = one.merge(other, how="cross")
            apart = (pairs["area_x"] / pairs["area_y"] - 1).abs()
            same_name = (pairs["place_x"] == pairs["place_y"]) & (apart < near)
            pairs = pairs[(apart < SAME_AREA / 10) | same_name]
            for pair in pairs.itertuples():
                yield [pair.name_x], [pair.name_y], min(pair.area_x, pair.area_y)
            if pairs.empty and abs(one["area"].sum() / other["area"].sum() - 1) < SAME_AREA:
                yield list(one["name"]), list(other["name"]), one["area"].sum()
