"""Cells of text to typed columns. Faults are collected, so that the user sees them all at once."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from okstan.messages import Problem, Remarks, listed, suggestion
from okstan.read import numbers, times
from okstan.read.cells import cells_of
from okstan.read.files import Sheet
from okstan.read.headers import NUMERIC, exactly, key_of, meant
from okstan.read.options import Options

NO_VALUE = ("", "na", "n/a", "nan")  # except among labels, where NA may be a name
NO_NUMBER = (*NO_VALUE, "-", "--", "\u2013", "\u2014", ".", "#n/a", "<na>", "null", "none", "nat")
YES = "yes y true t 1 1.0 ja j oui vrai si sí sim wahr sann はい"
NO = "no n false f 0 0.0 nei nej nein nee non faux não falsch usann いいえ"
YES_NO = (
    {"yes": True, "no": False} | dict.fromkeys(YES.split(), True) | dict.fromkeys(NO.split(), False)
)
TOTALS = ("total", "totals", "grandtotal", "sum", "totalt", "summe", "合計")
TIMES = ("time", "start", "end")


def has_value(cells: pd.Series, blanks: Iterable[str] = NO_VALUE) -> pd.Series:
    return ~cells.str.lower().isin(blanks)


def alike(labels: pd.Series) -> str:
    """The labels that differ only in case or spacing, for a message."""
    distinct = pd.Series(labels.dropna().unique(), dtype=object).astype(str).sort_values()
    keys = _squeezed(distinct).str.rstrip(".")
    groups = distinct[keys.duplicated(keep=False)].groupby(keys)
    return listed(" and ".join(f"'{label}'" for label in group) for _, group in groups)


def _squeezed(cells: pd.Series) -> pd.Series:
    return cells.str.normalize("NFKC").str.casefold().str.replace(" ", "")


class Table:
    """One input table, indexed by row number.

    Each reader returns a column with NaN for empty or faulty cells; an absent column is all NaN.
    With `complete`, a column that is present must have no empty cell.
    """

    def __init__(
        self,
        sheet: Sheet,
        problems: list[Problem],
        remarks: Remarks,
        options: Options | None = None,
    ) -> None:
        self.source, self.problems, self.remarks = sheet.source, problems, remarks
        self.options = options or Options()
        own = self.options.columns(sheet.table)
        self.cells = cells_of(sheet, [header for header, _ in own.values()], problems, remarks)
        self._delimiter = sheet.delimiter
        self.others: list[Table] = []  # of the same survey, whose notation may settle a doubt
        self.settings_used: set[str] = set()
        self._written = list(self.cells)
        self._names = list(self._written)  # as okstan knows them
        self.cells.columns = range(len(self._names))
        self._read: set[int] = set()
        self._absent: set[str] = set()
        self._rename(own)
        self._recode()
        self._without_totals()

    def has(self, column: str) -> bool:
        return self._place(column) is not None

    def header(self, column: str) -> str:
        """As the file spells it."""
        return column if (place := self._place(column)) is None else self._written[place]

    def text(self, column: str) -> pd.Series:
        if (place := self._place(column)) is None:
            self._absent.add(column)
            return pd.Series("", index=self.cells.index, dtype=object)
        self._read.add(place)
        return self.cells[place]

    def given(self, column: str) -> pd.Series:
        """Which cells hold a number, a time or a code, or a fault in its place."""
        return has_value(self.text(column), NO_NUMBER)

    def as_text(self, *, unread: bool = False) -> pd.DataFrame:
        """All the columns, or those that okstan does not know, with decimal points."""
        keys = pd.Series([exactly(name) for name in self._names], dtype=object)
        places = [
            p for p in keys.index[~keys.duplicated(keep=False)] if not (unread and p in self._read)
        ]
        return pd.DataFrame(
            {self._names[p]: self._with_points(self.cells[p]) for p in places}, self.cells.index
        )

    def doubt_headers(self) -> None:
        """Once the table has been read."""
        stems = {self._names[place].rpartition("_")[0].lower() for place in self._read}
        absent = [
            name for name in self._absent if "_" not in name or name.rpartition("_")[0] not in stems
        ]
        for place, name in enumerate(self._names):
            if place not in self._read and (column := meant(name, absent)):
                self.remarks.warn(
                    f"{self.source} has a column '{name}' that okstan does not know. If it is "
                    f"meant for {column}, rename it, or set columns.{column}."
                )

    def only(self, rows: pd.Series) -> "Table":
        """Some of the rows. Their faults still go to the common list."""
        part = copy.copy(self)
        part.cells = self.cells[rows]
        part.marks, part.orders = self.marks, self.orders
        return part

    def unchecked(self) -> "Table":
        """For a column that is used if it can be read, and is otherwise no fault."""
        same = copy.copy(self)
        same.problems, same._read, same._absent = [], set(), set()
        return same

    def blank(self, column: str, codes: Iterable[float]) -> None:
        """Take these numbers for empty cells."""
        if (place := self._place(column)) is not None:
            coded = self.unchecked().number(column, -np.inf, np.inf).isin(codes)
            self.cells[place] = self.cells[place].mask(coded, "")

    def refuse(self, rows: pd.Series, column: str, fault: str, cure: str) -> None:
        header = self.header(column)
        for row, value in self.text(column)[rows].items():
            self.problems.append(Problem(self.source, fault, cure, int(row), header, value))

    def lacks(
        self, what: str, cure: str = "Add it, correct its header, or map it in settings.toml."
    ) -> None:
        fault = f"It has no column {what}; its columns are {listed(self._written, 30)}."
        self.problems.append(Problem(self.source, fault, cure))

    def require(self, *columns: str) -> None:
        for column in columns:
            if not self.has(column):
                self.lacks(column)

    def label(self, column: str, *, complete: bool = False) -> pd.Series:
        cells = self.text(column)
        self._check_complete(column, cells != "", complete)
        return self._doubt_case(column, cells.where(cells != ""))

    def optional_label(self, column: str) -> pd.Series:
        """For a column that may be left empty, which R writes as NA."""
        cells = self.text(column)
        dashes = ("-", "#n/a") * (column in ("school", "track"))  # or they would join records
        return self._doubt_case(column, cells.where(has_value(cells, (*NO_VALUE, *dashes))))

    def number(
        self, column: str, low: float, high: float, *, complete: bool = False, above: bool = False
    ) -> pd.Series:
        """Numbers from `low` to `high`; with `above`, not `low` itself."""
        given = self.given(column)
        cells = self.text(column).where(given, "")
        self._check_complete(column, given, complete)
        values, ambiguous = numbers.read_numbers(cells, self.marks, self._likely_marks)
        if not self.options.get("decimal"):
            fault = "This could be a decimal or a thousands separator."
            self.refuse(ambiguous, column, fault, "Set decimal=comma or decimal=point.")
            values = values.mask(ambiguous)
        unproven = not (self.marks or self._likely_marks) and self._delimiter != ","
        if unproven and len(dotted := cells[cells.str.fullmatch(numbers.EITHER) & values.notna()]):
            self.remarks.warn(
                f"In {self.source}, the point in {self.header(column)} '{dotted.iloc[0]}' is taken "
                "as a decimal one. If it parts thousands, set decimal=comma."
            )
        fault, cure = "This is not a number.", "Write digits, and no unit."
        self.refuse(given & values.isna() & ~ambiguous, column, fault, cure)
        outside = (values <= low if above else values < low) | (values > high)
        allowed = f"{'above' if above else 'at least'} {low:g}"
        if np.isfinite(high):
            allowed += f" and at most {high:g}"
        self.refuse(outside, column, f"It must be {allowed}.", "Correct the value.")
        return values.mask(outside)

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
        """One of a few spellings, in any case and spacing."""
        cells, given = self.text(column), self.given(column)
        self._check_complete(column, given, complete)
        known, distinct = (
            {key.lower(): value for key, value in codes.items()},
            pd.Series(cells.unique(), dtype=object),
        )
        plain = _squeezed(distinct).str.replace(r"[.,]0+$|(?<=[a-z])[-+,;/&.]", "", regex=True)
        values = cells.map(dict(zip(distinct, plain.map(known), strict=True)))
        usual = {value: key for key, value in reversed(list(codes.items()))}
        cure = f"Use one of: {', '.join(key for key in codes if key in usual.values())}.{hint}"
        self.refuse(given & values.isna(), column, "This is not a known code.", cure)
        return values.astype(object)

    def seconds(self, column: str) -> pd.Series:
        """Seconds since 1970 or, where the column has no dates, since midnight."""
        given = self.given(column)
        cells = self.text(column).where(given, "")
        orders = self.orders
        if len(orders) > 1:
            orders = set.intersection(orders, *(other.orders for other in self.others)) or orders
        (of_day, dated), *others = (times.read_times(cells, order) for order in sorted(orders))
        cure = "Write 2020-01-21 13:52:44, or 13:52:44."
        self.refuse(given & of_day.isna() & dated.isna(), column, "This is not a time.", cure)
        if (
            others and (shift := others[0][1] - dated).round().nunique() > 1
        ):  # else it cannot matter
            fault, cure = "The day or the month could come first.", "Set date_order=dmy or mdy."
            self.refuse(shift.index == shift.abs().idxmax(), column, fault, cure)
            return dated * np.nan
        if dated.notna().any():
            fault = "Other times in this column have a date."
            self.refuse(of_day.notna(), column, fault, "Add the date.")
            return dated
        return of_day

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks of this file."""
        found = numbers.marks_in(cells for _, cells in self._numeric.items())
        if len(found) != 1 and (stated := self.options.get("decimal")):
            return {numbers.MARKS[stated]}
        if len(found) == 1 and "," in "".join(self._numeric.to_numpy().ravel()):
            mark = "comma" if "," in found else "point, and commas between thousands"
            self.remarks.note(f"{self.source} is read with a decimal {mark}.")
        return found

    @cached_property
    def orders(self) -> set[str]:
        """Of day and month, as far as this file shows."""
        if stated := self.options.get("date_order"):
            return {stated}
        return times.orders_in(self.cells[self._place(name)] for name in TIMES if self.has(name))

    @property
    def _likely_marks(self) -> set[str]:
        alike = (other for other in self.others if other._delimiter == self._delimiter)
        return set().union(*(other.marks for other in alike))

    @property
    def _numeric(self) -> pd.DataFrame:
        return self.cells[[p for p, name in enumerate(self._names) if key_of(name) in NUMERIC]]

    def _without_totals(self) -> None:
        """A last row that is named so, and holds sums. With only one, it could be a real row."""
        last, row = self.cells.iloc[-1], self.cells.index[-1]
        if len(self.cells) < 3 or not any(key_of(cell) in TOTALS for cell in last):
            return
        columns = (numbers.read_numbers(c, self.marks, set())[0] for _, c in self._numeric.items())
        sums = sum(
            np.isclose(c.iloc[:-1].sum(), c.iloc[-1], 1e-4, 0) and c.iloc[-1] > 0 for c in columns
        )
        if sums > 1:
            self.cells = self.cells.drop(row)
            self.remarks.note(f"In {self.source}, row {row} holds totals, and is not read.")
        elif sums:
            self.remarks.warn(
                f"In {self.source}, row {row} looks like a total, but is read as data."
            )

    def _with_points(self, cells: pd.Series) -> pd.Series:
        if "," not in "".join(cells) or "," not in (
            self.marks or self._likely_marks or numbers.marks_in([cells])
        ):
            return cells
        values = numbers.with_mark(cells, ",")
        return cells.mask(values.notna(), values.map(repr))

    def _place(self, column: str) -> int | None:
        for spelling in (exactly, key_of):
            places = [p for p, name in enumerate(self._names) if spelling(name) == spelling(column)]
            if len(places) > 1:
                header, cure = self._written[places[1]], "Rename or remove one."
                self.problems.append(Problem(self.source, "It occurs twice.", cure, column=header))
            if places:
                return places[0]
        return None

    def _rename(self, own: Mapping[str, tuple[str, str]]) -> None:
        places = {name: self._place(header) for name, (header, _) in own.items()}
        for name, place in places.items():
            if place is not None:
                if (namesake := self._place(name)) not in (None, *places.values()):
                    self._names[namesake] += " (replaced)"  # type: ignore[index]
                self._names[place] = name
                self.settings_used.add(own[name][1])

    def _recode(self) -> None:
        for column, codes in self.options.codes().items():
            if (place := self._place(column)) is not None:
                theirs = _squeezed(pd.Series(list(codes), dtype=object))
                ours = _squeezed(self.cells[place]).map(
                    dict(zip(theirs, codes.values(), strict=True))
                )
                self.cells[place] = self.cells[place].mask(ours.notna(), ours)
                self.settings_used.add(f"codes.{column}")

    def _doubt_case(self, column: str, labels: pd.Series) -> pd.Series:
        if self.has(column) and (pairs := alike(labels)):
            self.remarks.warn(
                f"In {self.source}, column {self.header(column)}, these are taken as different "
                f"labels: {pairs}."
            )
        return labels

    def _check_complete(self, column: str, given: pd.Series, complete: bool) -> None:
        if complete and self.has(column):
            self.refuse(~given, column, "A value is needed.", "Fill it in.")


def unused_settings(tables: list[Table], options: Options) -> list[Problem]:
    """Mappings that name no column of any file."""
    used = set().union(*(table.settings_used for table in tables))
    headers, problems = [header for table in tables for header in table._written], []
    for key, value in options.values.items():
        group, name, *_ = [*key.split("."), ""]
        if (group == "columns" and key not in used) or (
            group == "codes" and f"codes.{name}" not in used
        ):
            wanted, fault = value if group == "columns" else name, "No file has such a column."
            problems.append(
                Problem(f"Setting {key}", fault, suggestion(wanted, headers), value=wanted)
            )
    return problems
