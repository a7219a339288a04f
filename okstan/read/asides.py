"""Rows of a table that are not data: notes, and totals or means of the rows above."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from textwrap import shorten

import numpy as np
import pandas as pd

from okstan.messages import Problem, Remarks, listed, listed_rows
from okstan.read.headers import words_of

TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "totalt", "totaal", "summe", "合計"}
MEANS = {"mean", "average", "avg", "mittelwert", "moyenne", "gjennomsnitt", "平均"}
STATISTICS = {"median", "sd", "stdev", "se", "cv", "min", "max", "minimum", "maximum", "count"}
PROSE = re.compile(r"^\*|\w: |[^\W\d_]\S* +\S")
MOST_ASIDES = 300  # rows
ROUNDING = 0.005  # of a total, as a share of it
FEWEST_SUMMED = 5  # rows, for a sum not to be one by chance


@dataclass
class Asides:
    notes: dict[int, str] = field(default_factory=dict)  # each row's first cell
    totals: list[int] = field(default_factory=list)
    unclear: dict[int, str] = field(default_factory=dict)

    @property
    def rows(self) -> list[int]:
        return [*self.notes, *self.totals, *self.unclear]

    def name(self, source: str, problems: list[Problem], remarks: Remarks) -> None:
        if rows := listed_rows(self.totals):
            which = f"rows {rows} hold totals, and are"
            if len(self.totals) == 1:
                which = f"row {rows} holds totals, and is"
            remarks.note(f"In {source}, {which} not read.")
        if notes := sorted(self.notes.items()):
            shown = listed(f"row {row} ('{shorten(text, 50)}')" for row, text in notes)
            remarks.note(f"In {source}, notes are not read: {shown}.")
        fault = "The row looks like a note or a total, since the cells that data need are empty."
        cure = "If so, delete it; else fill them in."
        problems += [Problem(source, fault, cure, r, value=v) for r, v in self.unclear.items()]


def asides_of(
    cells: pd.DataFrame, numbers: pd.DataFrame, unfit: pd.DataFrame, in_use: Mapping[int, Set[str]]
) -> Asides:
    """`numbers` has the numeric columns. `unfit` marks the cells for which a row would be refused,
    and `in_use` has for a column the labels that another table refers to."""
    lacking, found, in_foot = unfit.any(axis=1), Asides(), True
    whole = cells[~lacking]
    for row in reversed(cells.index[lacking][-MOST_ASIDES:].union(whole.index[-5:])):
        filled, values = cells.loc[row][cells.loc[row] != ""], numbers.loc[row].dropna()
        labels = filled.drop(values.index)
        if filled.empty or any(filled.get(i) in used for i, used in in_use.items()):
            in_foot &= bool(lacking[row])
        elif _is_named_a_total(filled, labels, lacking[row], in_foot, bool(in_use)) or (
            in_foot and _adds_up(labels, values, numbers[~lacking].loc[: row - 1], lacking[row])
        ):
            found.totals.append(row)
        elif not lacking[row]:
            in_foot = False
        elif filled.iloc[0].endswith(":") or (values.empty and _is_note(filled, whole, in_foot)):
            found.notes[row] = filled.iloc[0]
        elif in_foot and unfit.loc[row].sum() > 1 and len(labels) < 2:
            found.unclear[row] = filled.iloc[0]
    return found if len(found.rows) < len(cells) else Asides()


def _is_named_a_total(
    filled: pd.Series, labels: pd.Series, lacking: bool, in_foot: bool, has_keys: bool
) -> bool:
    """And it could not be data. In a table with keys, a stratum called Total would be in use."""
    if not labels.index[:1].equals(filled.index[:1]):
        return False
    words = words_of(labels.iloc[0])
    if not lacking:
        return in_foot and has_keys and len(labels) == 1 and "".join(words) in TOTALS | MEANS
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


def _is_note(filled: pd.Series, whole: pd.DataFrame, in_foot: bool) -> bool:
    """Words that stand apart from the data, and have nothing in common with them."""
    if not re.search(r"[^\W\d_]", filled.iloc[0]):
        return False
    if any((whole[i] == cell).any() for i, cell in filled.items()):
        return False
    after_a_gap = in_foot and len(whole) > 0 and filled.name > whole.index[-1] + 1
    return after_a_gap or (filled.nunique() <= 2 and any(map(PROSE.search, filled)))
