"""Radial distances from the reticles of binoculars, counted down from the horizon."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from okstan.common.messages import Problem, listed_rows
from okstan.common.units import LENGTH
from okstan.read.options import OPTICS, TABLES
from okstan.read.polar import across_and_ahead
from okstan.read.table import Table

if TYPE_CHECKING:
    from okstan.read.survey import Survey

EARTH_M = 6_371_009  # the mean radius
EXAMPLES = {
    "eye_height_m": "the eye's height above the sea, such as 18",
    "reticle_rad": "the radians in one reticle, such as 0.0049",
}


def distance_m(below_horizon: pd.Series, height_m: pd.Series, refraction: float = 0) -> pd.Series:
    """Along the sea, to the point that is so many radians below the horizon.

    A ray that bends is a straight one over a larger earth.
    """
    radius = EARTH_M / (1 - refraction)
    below_level = np.arccos(radius / (radius + height_m)) + below_horizon
    # The law of sines, in the triangle of the eye, the whale and the earth's centre.
    at_the_whale = np.arccos(((1 + height_m / radius) * np.cos(below_level)).clip(upper=1))
    return (radius * (below_level - at_the_whale)).where(below_level < np.pi / 2)


def read_optics(table: Table) -> dict[str, pd.Series]:
    """Those that a table has columns for."""
    return {
        name: table.number(name, 0, most, above=True)
        for name, most in OPTICS.items()
        if table.has(name)
    }


def needs_reticles(table: Table) -> pd.Series:
    """The rows that have a reading, and no radial distance."""
    lenient = table.unchecked()
    needed, radial = lenient.given("reticle"), lenient.unit("radial", LENGTH)
    across = lenient.unit("perpendicular", LENGTH)
    is_meant = any(key.startswith("eye_height_m") for key in table.options.values)
    if not (is_meant or lenient.has("eye_height_m")) and (
        across or (radial and table.has("track"))
    ):
        return needed & False  # the table can do without them
    if across and lenient.unit("forward", LENGTH):
        needed &= ~lenient.given(f"perpendicular_{across}")
    return needed & ~lenient.given(f"radial_{radial or 'nm'}")


def with_reticles(survey: "Survey", tables: dict[str, Table]) -> "Survey":
    """Once each record has its leg, which may state the height."""
    records, table = survey.sightings, tables["sightings"]
    table = table.only(needs_reticles(table))
    if table.cells.empty:
        if given := [key for key in survey.reading if key.startswith((*OPTICS, "refraction"))]:
            survey.remarks.note(
                "setting-not-used",
                f"The setting {given[0]} is not used: no distance is a reticle's.",
            )
        return survey
    for name in filter(tables.get, TABLES):
        stated = read_optics(table if name == "sightings" else tables[name])
        survey = replace(survey, **{name: getattr(survey, name).assign(**stated)})
    readings = table.number("reticle", 0, np.inf)
    height, step = (_optic(survey, table, name) for name in OPTICS)
    radial = LENGTH["m"] * distance_m(readings * step, height, table.options.get("refraction") or 0)
    under = radial.isna() & (readings * step * height).notna()
    table.refuse(under, "reticle", "This is below the ship.", "Correct it, or reticle_rad.")
    if (readings == 0).any():
        survey.remarks.note(
            "reticle-at-horizon",
            "A reticle of 0 is taken as the distance of the horizon: row "
            f"{listed_rows(readings.index[readings == 0])}.",
        )
    angle = records.loc[radial.index, "signed_angle_deg"].abs()
    records = records.copy()
    records.loc[radial.index, ["radial_nm", "angle_deg", "perpendicular_nm", "forward_nm"]] = (
        np.column_stack([radial, angle, *across_and_ahead(radial, angle)])
    )
    return replace(survey, sightings=records, derived=survey.derived | {"distances"})


def _optic(survey: "Survey", table: Table, name: str) -> pd.Series:
    """From the tables, or else the setting for the record's platform, or else that for all."""
    platform, options = survey.sightings.loc[table.cells.index, "platform"], table.options
    by_setting = platform.map(lambda p: options.get(f"{name}.{p}") or options.get(name) or np.nan)
    values = survey.condition(name)[platform.index].astype(float).fillna(by_setting)
    if values.isna().any() and not table.problems:
        row = values.isna().idxmax()
        key = f"{name}.{platform[row]}" if values.notna().any() else name
        table.problems.append(_lacking(table, int(row), name, key))
    return values


def require_optics(tables: dict[str, Table]) -> None:
    """Before anything else is read, so that the user hears of it with the other faults."""
    table = tables["sightings"]
    if (needed := needs_reticles(table)).any():
        for name in OPTICS:
            is_set = any(key.startswith(name) for key in table.options.values)
            if not is_set and not any(other.has(name) for other in tables.values()):
                table.problems.append(_lacking(table, int(needed.idxmax()), name, name))


def _lacking(table: Table, row: int, name: str, key: str) -> Problem:
    fault = f"A reticle needs {name} to become a distance."
    cure = f"Give {EXAMPLES[name]}, in the setting {key} or in a column {name}."
    return Problem(
        table.source, fault, cure, row, table.header("reticle"), table.text("reticle")[row]
    )
