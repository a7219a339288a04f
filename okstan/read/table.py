"""Cells of text to typed columns. Faults are collected, so that the user sees them all at once."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from itertools import product

import numpy as np
import pandas as pd

from okstan.common.messages import Problem, Remarks, listed, listed_rows
from okstan.read import numbers, times
from okstan.read.asides import asides_of
from okstan.read.headers import NUMERIC, exactly, key_of, quantity_of, standard
from okstan.read.lookalikes import lookalike, not_used
from okstan.read.named import SPELLINGS, NamedColumns, squeezed
from okstan.read.options import LOG, Options
from okstan.read.sheet import Sheet

NO_VALUE = ("", "na", "n/a", "nan", "#n/a")  # except among labels, where NA may be a name
NO_NUMBER = (*NO_VALUE, "-", "--", "\u2013", "\u2014", ".", "<na>", "null", "none", "nat")
YES = "yes y true t 1 1.0 ja j oui vrai si sí sim wahr sann はい"
NO = "no n false f 0 0.0 nei nej nein nee non faux não falsch usann いいえ"
YES_NO = dict.fromkeys(YES.split(), True) | dict.fromkeys(NO.split(), False)
NO_LABELS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", '"', "''", "\u3003")
UNKNOWN_CODE = "This is not a known code."
TIMES = ("time", "start", "end")
ADDED_UP = ("area", "length")


def has_value(cells: pd.Series, blanks: Iterable[str] = NO_VALUE) -> pd.Series:
    return ~cells.isin(_in_any_case(tuple(blanks)))


@cache
def _in_any_case(words: tuple[str, ...]) -> set[str]:
    return {"".join(cased) for word in words for cased in product(*({c, c.upper()} for c in word))}


def doubt_alike(labels: pd.Series, warning: str, remarks: Remarks) -> None:
    """Warns of any labels that differ only in case, spacing or zeros, and lists them."""
    distinct = pd.Series(labels.dropna().unique(), dtype=object).astype(str).sort_values()
    # A spreadsheet may have made 7 or 7.0 of 007.
    keys = squeezed(distinct).str.rstrip(".").str.replace(r"^0*(\d+)([.,]0+)?$", r"\1", regex=True)
    groups = distinct[keys.duplicated(keep=False)].groupby(keys)
    if pairs := listed(" and ".join(f"'{label}'" for label in group) for _, group in groups):
        remarks.warn("similar-labels", f"{warning}: {pairs}.")


def _bare(cells: pd.Series, column: str) -> pd.Series:
    """Without the column's unit, wherever a cell repeats it."""
    quantity = quantity_of(column)
    if not quantity or not re.search(r"[^-+\d.,]", "".join(cells)):
        return cells
    return cells.map({cell: numbers.without_unit(cell, quantity[1]) for cell in cells.unique()})


class Table(NamedColumns):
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
        in_use: Mapping[str, set[str]] | None = None,
    ) -> None:
        """`in_use` has, by column, the labels to which the survey's other tables refer."""
        super().__init__(sheet, problems, remarks, options)
        self.others: list[Table] = []  # of the same survey, whose notation may settle a doubt
        self._delimiter = sheet.delimiter
        if sheet.table != LOG:  # whose rows may be nearly empty, and hold nothing to add up
            self._set_aside(in_use or {})
        if sheet.merged_down:
            self._doubt_merged(sheet)

    def given(self, column: str) -> pd.Series:
        """Which cells hold a number, a time or a code, or a fault in its place."""
        return has_value(self.text(column), NO_NUMBER)

    def as_text(self, *, unread: bool = False) -> pd.DataFrame:
        """All the columns, or those that okstan does not know, with decimal points."""
        keys = pd.Series({p: exactly(name) for p, name in self._names.items()}, dtype=object)
        read = {p: name for p, name in self._names.items() if p in self._read}
        ours = {p for p, name in read.items() if key_of(name) == standard(name)}
        places = [p for p in keys.index[~keys.duplicated(keep=False)] if not (unread and p in ours)]
        return pd.DataFrame(
            {self._names[p]: self._with_points(self.cells[p]) for p in places}, self.cells.index
        )

    def name_spare(self, *optional: str) -> None:
        """Once a table that is no part of a survey has been read. It may lack these columns."""
        if spare := self.headers().spare:
            names = listed((column.header for column in spare), 60)
            self.remarks.note(
                "column-not-used", f"Columns not used: {names} in {self.source}.", routine=True
            )
        for column in optional:
            near = [other for other in spare if other.likeness(column) == 2]
            if not self.has(column) and (header := lookalike(column, near)):
                self.remarks.warn(
                    "column-misspelt", not_used(self.source, header, column, self.takes_settings)
                )

    def only(self, rows: pd.Series) -> "Table":
        """Some of the rows. Their faults still go to the common list."""
        return self.with_cells(self.cells[rows])

    def with_cells(self, cells: pd.DataFrame) -> "Table":
        """In the same notation, under those of the same headers that it has cells for."""
        part = copy.copy(self)
        part.cells, part._names = cells, {place: self._names[place] for place in cells}
        part.marks, part.orders = self.marks, self.orders
        return part

    def unchecked(self) -> "Table":
        """For a column that is used if it can be read, and is otherwise no fault."""
        same = copy.copy(self)
        same.problems, same._read = [], set()
        return same

    def blank(self, column: str, codes: Iterable[float]) -> None:
        """Take these numbers for empty cells."""
        if (place := self._place(column)) is not None:
            coded = self.unchecked().number(column, -np.inf, np.inf).isin(codes)
            self.cells[place] = self.cells[place].mask(coded, "")

    def join_dates(self, *columns: str, optional: bool = False) -> None:
        """A column date goes before the times that have none. If that is `optional`, it is done
        only where every date can be read, and the column stays a covariate too."""
        if not self.has("date"):
            return
        dates = (self.unchecked() if optional else self).text("date")
        joined = self.unchecked()
        joined.cells = self.cells.copy(deep=False)
        for column in filter(self.has, columns):
            clock = times.as_six_digits(self._without_serials(self.text(column), column))
            joined.cells[self._place(column)] = times.with_dates(dates, clock)
        joined.__dict__.pop("orders", None)
        for column in columns if optional else ():
            joined.seconds(column)
        if not joined.problems and any(map(self.has, columns)):
            self.cells = joined.cells
            self.mapped.add(self.header("date"))
            self.__dict__.pop("orders", None)

    def label(self, column: str, *, complete: bool = False) -> pd.Series:
        cells = self.text(column)
        self._check_complete(column, cells != "", complete)
        return self._as_labels(column, cells.where(cells != ""))

    def optional_label(self, column: str) -> pd.Series:
        """For a column that may be left empty, which R writes as NA."""
        cells = self.text(column)
        dashes = ("-",) * (column in ("school", "track"))  # or they would join records
        return self._as_labels(column, cells.where(has_value(cells, (*NO_VALUE, *dashes))))

    def number(
        self, column: str, low: float, high: float, *, complete: bool = False, above: bool = False
    ) -> pd.Series:
        """Numbers from `low` to `high`; with `above`, not `low` itself."""
        given = self.given(column)
        self._check_complete(column, given, complete)
        if not given.any():
            return given * np.nan
        cells = _bare(self.text(column).where(given, ""), column)
        values, ambiguous = numbers.read_numbers(cells, self.marks, self._likely_marks)
        if not self.options.get("decimal"):
            fault = "This could be a decimal or a thousands separator."
            self.refuse(ambiguous, column, fault, "Set decimal=comma or decimal=point.")
            values = values.mask(ambiguous)
        unproven = not (self.marks or self._likely_marks) and self._delimiter != ","
        if unproven and len(dotted := cells[cells.str.fullmatch(numbers.EITHER) & values.notna()]):
            self.remarks.warn(
                "decimal-mark",
                f"In {self.source}, the point in {self.header(column)} '{dotted.iloc[0]}' is taken "
                "as a decimal one. If it parts thousands, set decimal=comma.",
            )
        unit = (quantity_of(column) or (None, None))[1]
        for row, cell in self.text(column)[given & values.isna() & ~ambiguous].items():
            fault, cure = numbers.why_not_a_number(cell, unit)
            self.problems.append(Problem(self.source, fault, cure, row, self.header(column), cell))
        outside = (values <= low if above else values < low) | (values > high)
        limits = {"above" if above else "at least": low, "at most": high}
        allowed = " and ".join(f"{word} {n:g}" for word, n in limits.items() if np.isfinite(n))
        self.refuse(outside, column, f"It must be {allowed}.", "Correct the value.")
        return values.mask(outside)

    def unit(self, stem: str, units: Mapping[str, float]) -> str | None:
        """The unit in which the table gives a quantity, if it does."""
        found = [unit for unit in units if self.has(f"{stem}_{unit}")]
        for spelling in SPELLINGS:
            if spelt := [u for u in found if self._is_spelt(f"{stem}_{u}", spelling)]:
                found = spelt
                break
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
        known = {key.lower(): value for key, value in codes.items()}
        distinct = pd.Series(cells.unique(), dtype=object)
        plain = squeezed(distinct).str.replace(r"[.,]0+$|(?<=[a-z])[-+,;/&.]", "", regex=True)
        values = cells.map(dict(zip(distinct, plain.map(known), strict=True)))
        usual = {value: key for key, value in reversed(list(codes.items()))}
        cure = f"Use one of: {', '.join(key for key in codes if key in usual.values())}"
        cure += f", or set codes.{column}.{hint}" if self.takes_settings else "."
        self.refuse(given & values.isna(), column, UNKNOWN_CODE, cure)
        return values.astype(object)

    def seconds(self, column: str) -> pd.Series:
        """Seconds since 1970 or, where the column has no dates, since midnight."""
        if not (given := self.given(column)).any():
            return given * np.nan
        cells = self.text(column).where(given, "")
        cells = times.as_six_digits(self._without_serials(cells, column))
        orders = self.orders
        if len(orders) > 1:
            orders = set.intersection(orders, *(other.orders for other in self.others)) or orders
        (of_day, dated), *others = times.read_times(cells, sorted(orders))
        cure = "Write 2020-01-21 13:52:44, or 13:52:44."
        self.refuse(given & of_day.isna() & dated.isna(), column, "This is not a time.", cure)
        # Only differences are used, so the order does not matter if it moves every time alike.
        if others and (shift := others[0][1] - dated).round().nunique() > 1:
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
            self.remarks.note("decimal-mark", f"{self.source} is read with a decimal {mark}.")
        return found

    @cached_property
    def orders(self) -> set[str]:
        """Of day and month, as far as this file shows."""
        if stated := self.options.get("date_order"):
            return {stated}
        return times.orders_in(self.cells[self._place(name)] for name in TIMES if self.has(name))

    @property
    def _likely_marks(self) -> set[str]:
        similar = (other for other in self.others if other._delimiter == self._delimiter)
        return set().union(*(other.marks for other in similar))

    @property
    def _numeric(self) -> pd.DataFrame:
        names = {p: name for p, name in self._names.items() if standard(name) in NUMERIC}
        columns = {p: _bare(self.cells[p], name) for p, name in names.items()}
        return pd.DataFrame(columns, self.cells.index, dtype=object)

    def _is_spelt(self, column: str, spelling: Callable[[str], str]) -> bool:
        """A column that the user has mapped is as good as one with the right key."""
        named = self._names[self._place(column) or 0] if spelling is not exactly else ""
        return spelling(column) in (spelling(self.header(column)), spelling(named))

    def _without_serials(self, cells: pd.Series, column: str) -> pd.Series:
        plain, step_s = times.from_serials(cells)
        place = f"In {self.source}, column {self.header(column)}"
        if step_s > 1 and column == "time":
            self.remarks.warn(
                "day-numbers",
                f"{place} holds a spreadsheet's day numbers, rounded to {step_s:.0f} s, which "
                "blurs the delays between duplicates. Format it as a time, and save it again.",
            )
        elif step_s:
            first = (plain != cells).idxmax()
            self.remarks.note(
                "day-numbers",
                f"{place} holds a spreadsheet's day numbers: {cells[first]} is {plain[first]}.",
            )
        return plain

    def _set_aside(self, in_use: Mapping[str, set[str]]) -> None:
        """Notes and totals are no data."""
        cells = self._numeric
        marks = numbers.marks_in(column for _, column in cells.items())
        values = cells.apply(lambda column: numbers.read_numbers(column, marks, set())[0])
        faulty = {
            place: values[place].isna() & has_value(cells[place], NO_NUMBER)
            for place in cells
            if values[place].isna().any()
        }
        found = asides_of(
            self.cells,
            {p: (quantity_of(name) or (exactly(name),))[0] for p, name in self._names.items()},
            values,
            pd.DataFrame(faulty, self.cells.index).any(axis=1),
            {p: in_use[c] for c in in_use if (p := self._place(c)) is not None},
        )
        found.name(self.source, self.problems, self.remarks)
        self.cells = self.cells.drop(found.rows)

    def _doubt_merged(self, sheet: Sheet) -> None:
        for place, name in self._names.items():
            rows = [row for row in self.cells.index if (row - 1, place) in sheet.merged_down]
            if rows and (quantity_of(name) or "?")[0] in ADDED_UP:
                self.remarks.warn(
                    "merged-cells",
                    f"In {self.source}, {self._written[place]} is merged over several rows, and "
                    "counts in full for each. If it is their sum, share it out. Rows: "
                    f"{listed_rows(rows)}.",
                )

    def _with_points(self, cells: pd.Series) -> pd.Series:
        """Only if the whole column is numbers in the file's own notation."""
        marks = self.marks or self._likely_marks
        if "," not in marks and "," not in "".join(cells):
            return cells
        for mark in sorted(marks or numbers.marks_in([cells]) & {","}):
            values = numbers.with_mark(cells, mark)
            if (values.notna() | ~has_value(cells, NO_NUMBER)).all():
                return cells.mask(
                    values.notna() & (values != numbers.to_numbers(cells)), values.map(repr)
                )
        return cells

    def _as_labels(self, column: str, labels: pd.Series) -> pd.Series:
        if self.has(column):
            fault = "This is a spreadsheet's error or a ditto mark, and no label."
            self.refuse(labels.isin(NO_LABELS), column, fault, "Write the label itself.")
            place = f"In {self.source}, column {self.header(column)}"
            doubt_alike(labels, f"{place}, these are taken as different labels", self.remarks)
        return labels

    def _check_complete(self, column: str, given: pd.Series, complete: bool) -> None:
        if complete and self.has(column):
            self.refuse(~given, column, "A value is needed.", "Fill it in.")
