"""Rows of a table that are not data: notes, and totals or means of the rows above."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from textwrap import shorten

import numpy as np
import pandas as pd

from okstan.common.messages import Problem, Remarks, listed, listed_rows
from okstan.read.headers import words_of

TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "totalt", "totaal", "summe", "合計"}
MEANS = {"mean", "average", "avg", "mittelwert", "moyenne", "gjennomsnitt", "平均"}
STATISTICS = {"median", "sd", "stdev", "se", "cv", "min", "max", "minimum", "maximum", "count"}
WHOLES = TOTALS | {"all", "combined", "overall", "pooled"}
MARKED = re.compile(r"^\*|\w: ")
# The columns that no row of data leaves empty, where a table has them.
NEEDED = {"leg", "stratum", "transect", "platform", "mode", "block", "region.label", "sample.label"}
NEEDED |= {"effort", "area", "length", "radial", "perpendicular", "angle"}
KEYS = {"leg", "transect", "stratum", "block", "region.label", "sample.label"}
SUMMED = ("abundance", "length", "effort", "area")
MOST_ASIDES = 300  # rows
ROUNDING = 0.005  # of a total, as a share of it
FEWEST_SUMMED = 5  # rows, for a sum not to be one by chance


@dataclass
class Asides:
    notes: dict[int, str] = field(default_factory=dict)  # each row's first cell
    totals: list[int] = field(default_factory=list)
    unclear: dict[int, str] = field(default_factory=dict)
    doubtful: list[int] = field(default_factory=list)  # called totals, and read as data

    @property
    def rows(self) -> list[int]:
        return [*self.notes, *self.totals, *self.unclear]

    def name(self, source: str, problems: list[Problem], remarks: Remarks) -> None:
        if rows := listed_rows(self.totals):
            which = f"rows {rows} hold totals, and are"
            if len(self.totals) == 1:
                which = f"row {rows} holds totals, and is"
            remarks.note("rows-not-read", f"In {source}, {which} not read.")
        if notes := sorted(self.notes.items()):
            shown = listed(f"row {row} ('{shorten(text, 50)}')" for row, text in notes)
            remarks.note("rows-not-read", f"In {source}, notes are not read: {shown}.")
        if self.doubtful:
            remarks.warn(
                "totals-read-as-data",
                f"In {source}, these rows look like totals, but are read as data: "
                f"{listed_rows(self.doubtful)}. If they are totals, delete them.",
            )
        fault = "The row looks like a note or a total, since the cells that data need are empty."
        cure = "If so, delete it; else fill them in."
        problems += [Problem(source, fault, cure, r, value=v) for r, v in self.unclear.items()]


def asides_of(
    cells: pd.DataFrame,
    names: Mapping[int, str],
    numbers: pd.DataFrame,
    faulty: pd.Series,
    in_use: Mapping[int, Set[str]],
) -> Asides:
    """`names` are okstan's for the columns, without units, and `numbers` has the numeric ones. A
    row is `faulty` if one of those holds no number. `in_use` has for a column the labels that
    another table refers to."""
    empty = cells[[place for place, name in names.items() if name in NEEDED]] == ""
    found = _incomplete(cells, numbers, empty.loc[:, ~empty.all()], faulty, in_use)
    summed = next((place for name in SUMMED for place in numbers if names[place] == name), None)
    if summed is not None:
        # A leg's stratum is defined elsewhere, and may be called anything.
        ours = KEYS - {"stratum"} if "leg" in names.values() else KEYS
        keys = [place for place, name in names.items() if name in ours]
        is_data = pd.Series(False, cells.index)
        for place, name in names.items():
            if name == "distance" or place in in_use:
                is_data |= (
                    cells[place].isin(in_use[place]) if place in in_use else cells[place] != ""
                )
        labels = cells.drop(found.rows).drop(columns=list(numbers))
        _find_sums(labels, keys, numbers[summed], is_data, found)
    return found


def _incomplete(
    cells: pd.DataFrame,
    numbers: pd.DataFrame,
    empty: pd.DataFrame,
    faulty: pd.Series,
    in_use: Mapping[int, Set[str]],
) -> Asides:
    """Among the rows that would be refused, and those at the foot."""
    lacking, found, in_foot = empty.any(axis=1) | faulty, Asides(), True
    whole = cells[~lacking]
    for row in reversed(cells.index[lacking][-MOST_ASIDES:].union(whole.index[-5:])):
        filled, values = cells.loc[row][cells.loc[row] != ""], numbers.loc[row].dropna()
        labels, gaps = filled.drop(values.index), int(empty.loc[row].sum())
        mistyped = lacking[row] and not gaps and len(values) > 0  # data, with a slip in a cell
        if filled.empty or mistyped or any(filled.get(i) in used for i, used in in_use.items()):
            in_foot &= bool(lacking[row])
        elif _is_named_a_total(filled, labels, whole, lacking[row], in_foot, bool(in_use)) or (
            in_foot and _adds_up(labels, values, numbers[~lacking].loc[: row - 1], lacking[row])
        ):
            found.totals.append(row)
        elif not lacking[row]:
            in_foot = False
        elif (filled.iloc[0].endswith(":") and len(filled) < 5) or (
            values.empty and _is_note(filled, whole, in_foot, gaps)
        ):
            found.notes[row] = filled.iloc[0]
        elif in_foot and gaps > 1 and (len(labels) < 2 or not _is_familiar(labels, whole)):
            found.unclear[row] = filled.iloc[0]
    return found if len(found.rows) < len(cells) else Asides()


def _find_sums(
    labels: pd.DataFrame, keys: list[int], values: pd.Series, is_data: pd.Series, found: Asides
) -> None:
    """Among complete rows: those that a key calls a total, and that hold the sum of some others."""
    is_total = pd.Series(False, labels.index)
    for key in keys:
        names = [w for w in labels[key].unique() if _says(WHOLES, words_of(w)) or "+" in w]
        called = labels[key].isin(names)
        if called.mean() <= 0.5 and not (called & is_data).any():
            is_total |= called
    parts = labels[~is_total].assign(value=values)
    for row in labels.index[is_total][:MOST_ASIDES]:
        same = [parts[i] == cell for i, cell in labels.loc[row].items()]
        same = [rows for rows in same if rows.any()]
        groups = [parts, *(parts[rows] for rows in same)]
        groups += [parts[np.all(same, axis=0)]] if same else []
        groups += [group.drop_duplicates([*keys, "value"]) for group in groups]  # of a flatfile
        if any(len(g) > 1 and np.isclose(g["value"].sum(), values[row], ROUNDING) for g in groups):
            found.totals.append(row)
        elif any(_says(TOTALS, words_of(cell)) for cell in labels.loc[row, keys]):
            found.doubtful.append(row)


def _is_named_a_total(
    filled: pd.Series,
    labels: pd.Series,
    whole: pd.DataFrame,
    lacking: bool,
    in_foot: bool,
    has_keys: bool,
) -> bool:
    """And it could not be data. In a table with keys, a stratum called Total would be in use."""
    if not labels.index[:1].equals(filled.index[:1]):
        return False
    words = words_of(labels.iloc[0])
    if not lacking:
        return in_foot and has_keys and len(labels) == 1 and "".join(words) in TOTALS | MEANS
    if _is_familiar(labels[:1], whole[:-1]):  # such as a flatfile's stratum
        return False
    return _says(TOTALS, words) or (
        in_foot and (_says(MEANS, words) or "".join(words) in STATISTICS)
    )


def _adds_up(labels: pd.Series, values: pd.Series, above: pd.DataFrame, lacking: bool) -> bool:
    if values.empty or len(above) < 2:
        return False
    parts = above[values.index], above[values.index][:-1]  # a mean may follow a total
    is_sum, is_mean = (
        np.any([np.isclose(f(part), values, ROUNDING, 0) for part in parts[:n]], axis=0)
        & (values > 0)
        for f, n in ((pd.DataFrame.sum, 1), (pd.DataFrame.mean, 2))
    )
    if labels.empty:
        return bool(is_sum.any() if lacking else is_sum.all() and len(above) >= FEWEST_SUMMED)
    says_total = any(_says(TOTALS, words_of(label)) for label in labels)
    says_mean = "".join(words_of(labels.iloc[0])) in MEANS
    return bool((says_total and is_sum.any()) or (says_mean and is_mean.all()))


def _says(names: Set[str], words: list[str]) -> bool:
    return len(words) < 5 and not names.isdisjoint(words[:1] + words[-1:])


def _is_familiar(labels: pd.Series, whole: pd.DataFrame) -> bool:
    return any((whole[i] == cell).any() for i, cell in labels.items())


def _is_note(filled: pd.Series, whole: pd.DataFrame, in_foot: bool, gaps: int) -> bool:
    """Words that stand apart from the data, and have nothing in common with them."""
    if not re.search(r"[^\W\d_]", filled.iloc[0]) or _is_familiar(filled, whole):
        return False
    if in_foot and len(whole) > 0 and filled.name > whole.index[-1] + 1:  # after an empty row
        return True
    # Where a row needs little, two words may be its name.
    fewest = 2 if gaps > 1 or (filled.nunique() == 1 < len(filled)) else 4
    return bool(MARKED.search(filled.iloc[0])) or (
        filled.nunique() <= 2 and any(len(cell.split()) >= fewest for cell in filled)
    )
