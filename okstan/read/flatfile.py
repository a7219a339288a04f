"""The flatfile of the R package Distance: each row has a sighting, its transect and stratum."""

from typing import Any

import numpy as np
import pandas as pd

from okstan.messages import InputError, Problem
from okstan.read.columns import CONDITIONS
from okstan.read.limits import LARGEST_SCHOOL, MOST_STRATA, require_at_most
from okstan.read.table import YES_NO, Table

UNNAMED = "all"
# What a Survey has and a flatfile does not.
LACKING = ["time", "forward_nm", "radial_nm", "angle_deg", "signed_angle_deg"]
LACKING += ["platform", "duplicate", "school", "track", *CONDITIONS]


def read_flatfile(table: Table) -> dict[str, Any]:
    """Fields of a Survey. The numbers are as written, whatever their columns' names say."""
    problems = table.problems
    _require_exact_distances(table)
    distance = table.number("distance", 0, np.inf)
    sighted = table.given("distance")
    size = table.number("size", 0, LARGEST_SCHOOL).where(sighted)
    if size.notna().any():
        table.refuse(size == 0, "size", "The row has a distance.", "Give a size above 0.")
        unsized = sighted & ~table.given("size")
        table.refuse(unsized, "size", "Other sightings have a size.", "Fill it in.")
    objects = table.optional_label("object")
    fault, cure = "The row has an object and a size.", "Give the distance, or empty both."
    sized = table.number("size", 0, np.inf) > 0
    table.refuse(~sighted & objects.notna() & sized, "distance", fault, cure)

    rows = pd.DataFrame(
        {
            "stratum": table.label("region.label", complete=True).fillna(UNNAMED),
            "transect": table.label("sample.label", complete=True),
            "perpendicular_nm": distance,
            "size": size,
            "confirmed": True,
            "species": table.optional_label("species"),
            "reason": _other_observers(table),
        }
    )
    again = objects.where(sighted & rows["reason"].isna()).dropna().duplicated()
    cure = "Give each sighting one row and a number of its own."
    table.refuse(
        again.reindex(rows.index, fill_value=False), "object", "An earlier row has it too.", cure
    )
    fields: dict[str, Any] = {"effort": None, "strata": None}
    rows["leg"] = None
    if table.has("effort") or table.has("sample.label") or table.has("area"):
        table.require("effort", "sample.label")
        rows["leg"] = rows.groupby(["stratum", "transect"], sort=False).ngroup().astype(str)
        fields = _design(table, rows)
    if not sighted.any():
        problems.append(Problem(table.source, "No row has a distance.", "Add the sightings."))
    if problems:
        raise InputError(*sorted(dict.fromkeys(problems), key=lambda p: p.row or 0))

    sightings = rows[sighted].drop(columns="transect")
    own = table.as_text()[sighted].rename(columns=lambda name: name.replace(".", "_"))
    return fields | {
        "sightings": sightings.assign(**dict.fromkeys(LACKING, np.nan)).assign(platform="A"),
        "flatfile": own.loc[:, ~own.columns.duplicated()],
    }


def _require_exact_distances(table: Table) -> None:
    if table.has("distbegin") or table.has("distend"):
        fault = "Binned distances (distbegin and distend) are not supported."
        cure = "If the column distance holds exact ones, remove those two."
        raise InputError(Problem(table.source, fault, cure))
    if not table.has("distance"):
        cure = "A single file must be a Distance flatfile. For an okstan survey, give its folder."
        table.lacks("distance", cure)
        raise InputError(*table.problems)


def _other_observers(table: Table) -> pd.Series:
    """As in Distance, a file for two observers is fitted to what the first one detected."""
    reason = pd.Series(None, index=table.cells.index, dtype=object)
    if table.has("observer") and table.has("detected"):
        reason[table.code("detected", YES_NO, complete=False).eq(False)] = "not detected"
        reason[table.number("observer", 1, 2) == 2] = "observer 2"
    return reason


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
    strata = rows[["stratum"]].assign(area_nm2=area, set=None, region=None, season=None)
    return {
        "effort": effort.drop_duplicates("leg"),
        "strata": strata.drop_duplicates("stratum"),
        "density_only": not (area > 0).any(),
    }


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
