"""The flatfile of the R package Distance: each row has a sighting, its transect and stratum."""

from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, listed, listed_rows
from okstan.common.reasons import NOT_DETECTED, SECOND_OBSERVER
from okstan.read.columns import CONDITIONS
from okstan.read.limits import LARGEST_SCHOOL, MOST_STRATA, require_at_most
from okstan.read.table import YES_NO, Table, has_value

UNNAMED = "all"
# What a Survey has and a flatfile does not.
LACKING = ["time", "forward_nm", "radial_nm", "angle_deg", "signed_angle_deg"]
LACKING += ["platform", "duplicate", "school", "track", *CONDITIONS]


def read_flatfile(table: Table) -> dict[str, Any]:
    """Fields of a Survey. The numbers are as written, whatever their columns' names say."""
    problems = table.problems
    distance, sighted, bins = _distances(table)
    size = table.number("size", 0, LARGEST_SCHOOL).where(sighted)
    objects, observers = table.optional_label("object"), _observers(table, sighted)
    unused = observers["reason"].notna()
    if size.notna().any():
        table.refuse(size == 0, "size", "The row has a distance.", "Give a size above 0.")
        unsized = sighted & ~table.given("size") & ~(unused & objects.isin(objects[size.notna()]))
        table.refuse(unsized, "size", "Other sightings have a size.", "Fill it in.")
    # One of an object's two rows may leave these to the other.
    sighted = sighted | (unused & objects.isin(objects[sighted].dropna()))
    distance, size = (
        values.mask(unused & values.isna(), values.groupby(objects).transform("first"))
        for values in (distance, size)
    )

    rows = pd.DataFrame(
        {
            "stratum": table.label("region.label", complete=True).fillna(UNNAMED),
            "transect": table.label("sample.label", complete=True),
            "perpendicular_nm": distance,
            "size": size,
            "confirmed": True,
            "species": table.optional_label("species"),
            **observers,
            **({"object": objects} if "detected" in observers else {}),
        }
    )
    _require_distances(table, rows, sighted, objects)
    _require_own_numbers(table, rows, objects.where(sighted & rows["reason"].isna()).dropna())
    fields: dict[str, Any] = {"effort": None, "strata": None}
    rows["leg"] = None
    if table.has("effort"):
        table.require("sample.label")
        rows["leg"] = rows.groupby(["stratum", "transect"], sort=False).ngroup().astype(str)
        fields = _design(table, rows)
    elif table.number("area", 0, np.inf).gt(0).any():
        table.remarks.warn(
            "no-effort-column",
            f"{table.source} has areas, but abundance needs a column Effort too.",
        )
    if not sighted.any():
        problems.append(Problem(table.source, "No row has a distance.", "Add the sightings."))
    if problems:
        raise InputError(*sorted(dict.fromkeys(problems), key=lambda p: p.row or 0))

    sightings = rows[sighted].drop(columns="transect")
    own = table.as_text().rename(columns=lambda name: name.replace(".", "_"))
    own = own.loc[:, ~own.columns.duplicated()]
    if fields["effort"] is not None:
        by_leg = own.where(own.apply(has_value)).groupby(rows["leg"])
        steady = by_leg.transform("first").loc[:, by_leg.nunique().max() <= 1]
        fields["of_transects"] = steady.loc[fields["effort"].index]
    return fields | {
        "sightings": sightings.assign(**dict.fromkeys(LACKING, np.nan)).assign(platform="A"),
        "flatfile": own[sighted],
        "bins": bins,
        "captions": {name: table.caption(name) for name in ("distance", "effort", "area")},
    }


def _require_own_numbers(table: Table, rows: pd.DataFrame, objects: pd.Series) -> None:
    """`objects` has the numbers in the rows that are fitted: with two observers, the first's."""
    stratum, again = rows.loc[objects.index, "stratum"], objects.duplicated()
    first = stratum.groupby(objects).transform("first")
    each = (
        "two rows, one for each observer,"
        if rows["reason"].eq(SECOND_OBSERVER).any()
        else "one row"
    )
    for (one, other), some in objects[again].groupby([first, stratum]):
        fault = "An earlier row has it too."
        cure = f"Give each sighting {each} and a number of its own."
        if one != other:
            fault = f"This object is used in both {one} and {other}."
            cure = "Number the sightings through the whole file, and not anew in each stratum."
        table.refuse(rows.index.isin(some.index), "object", fault, cure)


def _distances(table: Table) -> tuple[pd.Series, pd.Series, np.ndarray | None]:
    """Each row's, whether it has one, and any distinct bins. A binned one is its bin's middle."""
    if not table.has("distbegin") and not table.has("distend"):
        if not table.has("distance"):
            cure = (
                "A single file must be a Distance flatfile. For an okstan survey, give its folder."
            )
            table.lacks("distance", cure=cure)
            raise InputError(*table.problems)
        return table.number("distance", 0, np.inf), table.given("distance"), None
    table.require("distbegin")
    table.require("distend")
    start, end = table.number("distbegin", 0, np.inf), table.number("distend", 0, np.inf)
    sighted = table.given("distbegin") | table.given("distend") | table.given("distance")
    for column in filter(table.has, ("distbegin", "distend")):
        table.refuse(sighted & ~table.given(column), column, "A bin needs both ends.", "Add it.")
    table.refuse(end <= start, "distend", "It is not above distbegin.", "Correct one of them.")
    bins = np.unique(np.c_[start, end][end > start], axis=0)
    edges = np.unique(bins)
    split = pd.Series(edges.searchsorted(end) - edges.searchsorted(start) > 1, end.index)
    table.refuse(
        split & (end > start), "distend", "Its bin overlaps another.", "Use one set of bins."
    )
    if table.given("distance").any():
        table.remarks.note(
            "bins-used", f"As in Distance, the bins of {table.source} are used, and not distance."
        )
    return (start + end) / 2, sighted, bins


def _require_distances(
    table: Table, rows: pd.DataFrame, sighted: pd.Series, objects: pd.Series
) -> None:
    """A row without one stands for an empty transect, unless it looks like a sighting."""
    size = table.number("size", 0, np.inf)
    bare = ~sighted & rows["reason"].isna()
    transect = rows.groupby(["stratum", "transect"], dropna=False).ngroup()
    has_sightings = sighted.groupby(transect).transform("any")
    # A program may have given every row the size 1, those of the empty transects too.
    filled_down = size.eq(1).all() & ~has_sightings & objects.isna()
    refused = bare & (size > 0) & ~filled_down
    fault = "The row has a size, so it is a sighting."
    cure = "Give its distance. If it stands for an empty transect, empty its size."
    table.refuse(refused, "distbegin" if table.has("distbegin") else "distance", fault, cure)
    if (doubtful := bare & ~refused & (has_sightings | (size > 0))).any():
        table.remarks.warn(
            "rows-without-distance",
            f"In {table.source}, rows with no distance count as no sighting, although these have a "
            "size, or a transect that is not empty. If they are sightings, abundance is too low: "
            f"give their distances. Rows: {listed_rows(rows.index[doubtful])}.",
        )


def _observers(table: Table, sighted: pd.Series) -> dict[str, pd.Series]:
    """As in Distance, a file for two observers is fitted to what the first one detected: the other
    rows have a `reason`. The method mrds takes them all."""
    reason = pd.Series(None, index=table.cells.index, dtype=object)
    if not table.has("detected"):
        return {"reason": reason}
    detected = table.code("detected", YES_NO, complete=False)
    second = table.number("observer", 1, 2) == 2
    fault = "The row has a distance."
    unsaid = sighted & ~second & ~table.given("detected")
    table.refuse(unsaid, "detected", fault, "Write 1 if this observer saw it, and 0 if not.")
    if second.any():
        table.refuse(sighted & ~table.given("observer"), "observer", fault, "Write 1 or 2.")
    reason = reason.mask(detected.eq(False), NOT_DETECTED).mask(second, SECOND_OBSERVER)
    return {"reason": reason, "observer": 1 + second, "detected": detected}


def _design(table: Table, rows: pd.DataFrame) -> dict[str, Any]:
    require_at_most(table.source, rows["stratum"].nunique(), MOST_STRATA, "strata")
    length = table.number("effort", 0, np.inf, complete=True, above=True)
    area = table.number("area", 0, np.inf, complete=True)
    _require_one_value(table, "effort", length, rows["leg"], "transect")
    _require_one_value(table, "area", area, rows["stratum"], "stratum")
    if (area > 0).any():
        cure = "Give every area, or 0 throughout for density alone."
        table.refuse(area == 0, "area", "Other strata have an area.", cure)
    effort = rows[["leg", "stratum", "transect"]].assign(
        length_nm=length, **dict.fromkeys([*CONDITIONS, "duration_h", "start_s", "end_s"], np.nan)
    )
    _doubt_strays(table, effort.assign(area=area).drop_duplicates("leg"))
    strata = rows[["stratum"]].assign(area_nm2=area, set=None, region=None, season=None)
    return {
        "effort": effort.drop_duplicates("leg"),
        "strata": strata.drop_duplicates("stratum"),
        "density_only": not (area > 0).any(),
    }


def _doubt_strays(table: Table, transects: pd.DataFrame) -> None:
    """A slip in one row's Region.Label makes a stratum, whose area then counts again."""
    siblings = transects.groupby("stratum")["leg"].transform("size")
    most = siblings.groupby([transects[c] for c in ("area", "transect", "length_nm")])
    if len(strays := transects[(siblings == 1) & (most.transform("max") > 1)]):
        table.remarks.warn(
            "water-counted-twice",
            f"In {table.source}, these strata have the area, and one transect, of another: "
            f"{listed(strays['stratum'])}. If the label is misspelt, that area counts twice. Rows: "
            f"{listed_rows(strays.index)}.",
        )


def _require_one_value(
    table: Table, column: str, values: pd.Series, owner: pd.Series, kind: str
) -> None:
    rows = values.dropna().index.to_series()
    first = rows.groupby(owner).transform("first")
    differs = rows[~np.isclose(values[rows], values[first], rtol=1e-9, atol=0)]
    cure = f"Repeat the whole {kind}'s {column} on each of its rows."
    for row in differs.groupby([owner[differs], values[differs]]).first():
        fault = f"Row {first[row]} has '{table.text(column)[first[row]]}' for the same {kind}."
        value, header = table.text(column)[row], table.header(column)
        table.problems.append(Problem(table.source, fault, cure, int(row), header, value))
