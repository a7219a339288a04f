"""Cells of text to typed columns. Faults are collected, so that the user sees them all at once."""

import copy
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from okstan.messages import InputError, Problem
from okstan.read.files import Sheet

NO_VALUE = ("", "na", "n/a", "nan")  # except among labels, where NA may be a name
TIME_OF_DAY = r"^(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$"
DATE_AND_TIME = r"^\d{4}-\d\d-\d\d[T ]\d{1,2}:\d\d"
DAY_S = 86_400


def has_value(cells: pd.Series) -> pd.Series:
    return ~cells.str.lower().isin(NO_VALUE)


def to_numbers(cells: pd.Series) -> pd.Series:
    """Finite numbers, and NaN for anything else."""
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def key_of(header: str) -> str:
    return re.sub(r"\s+", "_", header.lower())


class Table:
    """One input table, indexed by row number.

    Each reader returns a column with NaN for empty or faulty cells; an absent column is all NaN.
    With `complete`, a column that is present must have no empty cell.
    """

    def __init__(self, sheet: Sheet, problems: list[Problem]) -> None:
        self.source = sheet.source
        self.problems = problems
        self.cells = _cells(sheet, problems)
        self._headers = {key_of(header): header for header in self.cells}
        self._read: set[str] = set()

    def has(self, column: str) -> bool:
        return column in self._headers

    def header(self, column: str) -> str:
        """As the file spells it."""
        return self._headers.get(column, column)

    def text(self, column: str) -> pd.Series:
        self._read.add(column)
        if not self.has(column):
            return pd.Series("", index=self.cells.index, dtype=object)
        return self.cells[self._headers[column]]

    def unread(self) -> pd.DataFrame:
        """The columns that okstan does not know, as text."""
        return self.cells[[name for key, name in self._headers.items() if key not in self._read]]

    def only(self, rows: pd.Series) -> "Table":
        """Some of the rows. Their faults still go to the common list."""
        part = copy.copy(self)
        part.cells = self.cells[rows]
        return part

    def unchecked(self) -> "Table":
        """For a column that is used if it can be read, and is otherwise no fault."""
        same = copy.copy(self)
        same.problems, same._read = [], set()
        return same

    def blank(self, column: str, numbers: Iterable[float]) -> None:
        """Take these codes for empty cells."""
        if self.has(column):
            cells = self.text(column)
            self.cells = self.cells.assign(
                **{self._headers[column]: cells.mask(to_numbers(cells).isin(numbers), "")}
            )

    def refuse(self, rows: pd.Series, column: str, fault: str, cure: str) -> None:
        header = self.header(column)
        for row, value in self.text(column)[rows].items():
            self.problems.append(Problem(self.source, fault, cure, int(row), header, value))

    def lacks(self, what: str, cure: str = "Add it, or correct its header.") -> None:
        fault = f"It has no column {what}; its columns are {', '.join(self.cells)}."
        self.problems.append(Problem(self.source, fault, cure))

    def require(self, *columns: str) -> None:
        for column in columns:
            if not self.has(column):
                self.lacks(column)

    def label(self, column: str, *, complete: bool = False) -> pd.Series:
        cells = self.text(column)
        self._check_complete(column, cells != "", complete)
        return cells.where(cells != "")

    def optional_label(self, column: str) -> pd.Series:
        """For a column that may be left empty, which R writes as NA."""
        cells = self.text(column)
        return cells.where(has_value(cells))

    def number(
        self, column: str, low: float, high: float, *, complete: bool = False, above: bool = False
    ) -> pd.Series:
        """Numbers from `low` to `high`; with `above`, not `low` itself."""
        cells = self.text(column)
        given, numbers = has_value(cells), to_numbers(cells)
        self._check_complete(column, given, complete)
        cure = "Write digits with a decimal point, and no unit."
        self.refuse(given & numbers.isna(), column, "This is not a number.", cure)
        outside = (numbers <= low if above else numbers < low) | (numbers > high)
        allowed = f"{'above' if above else 'at least'} {low:g}"
        if np.isfinite(high):
            allowed += f" and at most {high:g}"
        self.refuse(outside, column, f"It must be {allowed}.", "Correct the value.")
        return numbers.mask(outside)

    def unit(self, stem: str, units: Mapping[str, float]) -> str | None:
        """The unit in which the table gives a quantity, if it does."""
        found = [unit for unit in units if self.has(f"{stem}_{unit}")]
        if len(found) > 1:
            names = " and ".join(f"{stem}_{unit}" for unit in found)
            self.problems.append(Problem(self.source, f"It has both {names}.", "Keep one."))
        return found[0] if found else None

    def code(
        self, column: str, codes: Mapping[str, object], *, complete: bool, hint: str = ""
    ) -> pd.Series:
        """One of a few spellings, in any case."""
        cells = self.text(column)
        given = has_value(cells)
        self._check_complete(column, given, complete)
        values = cells.str.lower().map({key.lower(): value for key, value in codes.items()})
        cure = f"Use one of: {', '.join(codes)}.{hint}"
        self.refuse(given & values.isna(), column, "This is not a known code.", cure)
        return values.astype(object)

    def seconds(self, column: str) -> pd.Series:
        """Seconds since 1970 or, where the column has no dates, since midnight."""
        cells = self.text(column)
        clock = cells.str.extract(TIME_OF_DAY).astype(float)
        of_day = 3600 * clock[0].where(clock[0] <= 24) + 60 * clock[1] + clock[2].fillna(0)
        moments = pd.to_datetime(
            cells.where(cells.str.match(DATE_AND_TIME)), format="ISO8601", errors="coerce", utc=True
        )
        dated = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        unknown = has_value(cells) & of_day.isna() & dated.isna()
        cure = "Write 2020-01-21 13:52:44, or 13:52:44."
        self.refuse(unknown, column, "This is not a time.", cure)
        if dated.notna().any():
            fault = "Other times in this column have a date."
            self.refuse(of_day.notna(), column, fault, "Add the date.")
            return dated
        return of_day

    def _check_complete(self, column: str, given: pd.Series, complete: bool) -> None:
        if complete and self.has(column):
            self.refuse(~given, column, "A value is needed.", "Fill it in.")


def _cells(sheet: Sheet, problems: list[Problem]) -> pd.DataFrame:
    stripped = ([cell.strip() for cell in row] for row in sheet.rows)
    rows = {number: row for number, row in enumerate(stripped, start=1) if any(row)}
    if len(rows) < 2:
        cure = "Give a header row, and at least one row under it."
        raise InputError(*problems, Problem(sheet.source, "It has no data.", cure))
    header_row = min(rows)
    headers = rows.pop(header_row)
    while not headers[-1]:
        headers.pop()

    named: dict[str, int] = {}
    for place, header in enumerate(headers):
        if key_of(header) in named:
            cure = "Rename or remove one."
            problems.append(Problem(sheet.source, "It occurs twice.", cure, header_row, header))
        elif header:  # a column without a name is R's row names
            named[key_of(header)] = place

    width = len(headers)
    for number, row in rows.items():
        if extra := [cell for cell in row[width:] if cell]:
            fault = f"The row has more cells than the header's {width}."
            cure = "Look for a stray or decimal comma."
            problems.append(Problem(sheet.source, fault, cure, number, value=extra[0]))
        rows[number] = row[:width] + [""] * (width - len(row))
    index = pd.Index(list(rows), name="row")
    cells = pd.DataFrame(list(rows.values()), index=index, columns=headers, dtype=object)
    return cells.iloc[:, list(named.values())]
