"""A table of abundance estimates by block and year, and one of their correlations."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from okstan.common.csv_text import unguard
from okstan.common.messages import InputError, Problem, Remarks, listed, listed_rows
from okstan.common.units import AREA, LENGTH, Units
from okstan.read.columns import quantity, read_counted
from okstan.read.files import Files
from okstan.read.frames import sheet_of
from okstan.read.headers import key_of
from okstan.read.sheet import Sheet
from okstan.read.table import Table

Source: TypeAlias = pd.DataFrame | str | PathLike[str]


def read_estimates(
    blocks: Source, correlations: Source | None, remarks: Remarks
) -> tuple[pd.DataFrame, NDArray[np.float64], Units]:
    problems: list[Problem] = []
    table = Table(as_sheet(blocks, "blocks", remarks), problems, remarks)
    units = Units(area=table.unit("area", AREA) or "nm2")
    rows = _blocks(table, units)
    table.name_spare("set", "region", "year", "counted")
    doubt_estimates(rows, table)
    matrix = np.eye(len(rows))
    if correlations is not None:
        sheet = as_sheet(correlations, "correlations", remarks)
        if len(sheet.rows) != 1 or "correlation" not in map(key_of, sheet.rows[0]):
            matrix = _correlations(Table(sheet, problems, remarks), rows, remarks)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return rows.reset_index(drop=True), matrix, units


def doubt_estimates(rows: pd.DataFrame, table: Table) -> None:
    if rows["year"].max() - rows["year"].min() > 200:
        table.remarks.warn(
            "years-span-centuries",
            f"In {table.source}, the years span centuries. Write each in full.",
        )
    if "cv" in rows and len(exact := rows.index[(rows["abundance"] > 0) & (rows["cv"] == 0)]):
        table.remarks.warn(
            "cv-of-zero",
            f"In {table.source}, a CV of 0 makes an estimate exact, in row {listed_rows(exact)}.",
        )


def as_sheet(source: Source, name: str, remarks: Remarks) -> Sheet:
    """A file may be one that okstan wrote, with its labels guarded."""
    if not isinstance(source, pd.DataFrame):
        sheet = Files(remarks).read_table(Path(source))
        return replace(sheet, rows=[list(map(unguard, row)) for row in sheet.rows])
    return sheet_of(source.reset_index(drop=True), name)


def _blocks(table: Table, units: Units) -> pd.DataFrame:
    table.require("block", "abundance", "cv")
    rows = pd.DataFrame(
        {
            "set": table.label("set", complete=True).fillna("all"),
            "region": table.label("region"),
            "block": table.label("block", complete=True),
            "year": table.number("year", 0, 3000),
            "estimate": table.label("estimate"),
            "abundance": table.number("abundance", 0, np.inf, complete=True),
            "cv": table.number("cv", 0, np.inf),
            "df": table.number("df", 0, np.inf, above=True),
            **read_counted(table),
            "area_nm2": AREA[units.area]
            * table.number(f"area_{units.area}", 0, np.inf, above=True),
        }
    )
    if table.has("cv"):
        table.refuse(
            (rows["abundance"] > 0) & ~table.given("cv"),
            "cv",
            "The estimate has no CV.",
            "Give it, as 0.25 for 25%.",
        )
    again = rows.duplicated(["set", "region", "block", "year", "estimate"]) & rows["block"].notna()
    table.refuse(
        again, "block", "An earlier row has this set, block and year.", "Remove one of them."
    )
    counted, keys = rows[rows["counted"]], ["set", "region", "block"]
    block = counted.groupby(keys, dropna=False).ngroup()
    twice = block.duplicated() & ~counted["averaged"].groupby(block).transform("all")
    cure = "In the column counted, write no for all its surveys in the set but one, or average."
    wrong = twice.reindex(rows.index, fill_value=False) & ~again & rows["block"].notna()
    table.refuse(wrong, "block", "Its set would count this block twice.", cure)
    effort = quantity(table.only(rows["averaged"]), "effort", LENGTH, complete=True, above=True)
    if rows["averaged"].any() and not table.unit("effort", LENGTH):
        cure = "Add it: an average is weighted by effort."
        table.lacks("effort_nm", what="effort_nm (or effort_km)", cure=cure)
    share = effort / effort.groupby(block).transform("sum")
    return rows.assign(weight=share.reindex(rows.index).fillna(rows["counted"] * 1.0))


def _correlations(table: Table, blocks: pd.DataFrame, remarks: Remarks) -> NDArray[np.float64]:
    """Pairs that are not listed are uncorrelated."""
    needed = ["block_1", "block_2", "correlation"]
    needed += ["year_1", "year_2"] * bool(blocks["year"].notna().any())
    if absent := [name for name in needed if not table.has(name)]:
        cure = f"Give each pair of estimates a row, with the columns {listed(needed)}."
        table.lacks(*absent, what=" or ".join(absent), cure=cure)
        return np.eye(len(blocks))
    values, sets = table.number("correlation", -1, 1, complete=True), table.label("set")
    ends = []
    for n in (1, 2):
        labels, years = table.label(f"block_{n}", complete=True), table.number(f"year_{n}", 0, 3000)
        matches = (labels.to_numpy()[:, None] == blocks["block"].to_numpy()) & np.isclose(
            years.to_numpy()[:, None], blocks["year"].to_numpy(), 0, equal_nan=True
        )
        matches &= sets.isna().to_numpy()[:, None] | (
            sets.to_numpy()[:, None] == blocks["set"].to_numpy()
        )
        if (named := table.label(f"estimate_{n}")).notna().any():
            matches &= named.to_numpy()[:, None] == blocks["estimate"].to_numpy()
        cure = "Give each block a label of its own, or add a column set."
        table.refuse(
            matches.sum(axis=1) > 1,
            f"block_{n}",
            "Several estimates have this block and year.",
            cure,
        )
        ends.append(np.where(matches.any(axis=1), matches.argmax(axis=1), -1))

    one, other = np.minimum(*ends), np.maximum(*ends)
    known = (one >= 0) & values.notna()
    if (unknown := one < 0).any():
        remarks.warn(
            "rows-not-read",
            f"{table.source} names blocks and years that have no estimate. These rows are "
            f"not used: {listed(values.index[unknown])}.",
        )
    first = values.groupby([one, other]).transform("first").mask(one == other, 1)
    table.refuse(
        known & ~np.isclose(values, first),
        "correlation",
        "The pair already has another value.",
        "Give each pair once.",
    )
    matrix = np.eye(len(blocks))
    matrix[one[known], other[known]] = matrix[other[known], one[known]] = values[known]
    if np.linalg.eigvalsh(matrix)[0] < -0.01:  # rounding may take it a little below 0
        fault = "No estimates can have all of these correlations at once."
        table.problems.append(
            Problem(table.source, fault, "Look for a wrong sign, or for pairs that are missing.")
        )
    return matrix
