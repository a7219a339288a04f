"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

MARKS = {"point": ".", "comma": ","}
OTHER = {".": ",", ",": "."}
EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is about one, or about a thousand
POINTED = r"[-+]?\d*\.\d+"
WIDE = {0x2212: "-"} | {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # as typed in Japan
GROUPED = r"[-+]?[1-9]\d{0,2}(?:[ '\u2019%s]\d{3})+(?:[%s]\d*)?"


def to_numbers(cells: pd.Series) -> pd.Series:
    """Finite numbers in the plain form, and NaN for anything else."""
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def with_mark(cells: pd.Series, mark: str) -> pd.Series:
    """As numbers, were this the decimal mark."""
    other, cells = OTHER[mark], cells.str.translate(WIDE)
    grouped = cells.str.fullmatch(GROUPED % (other, mark))
    plain = cells.mask(grouped, cells.str.replace(f"[ '\u2019{other}]", "", regex=True))
    return to_numbers(plain.str.replace(other, "?").str.replace(",", "."))


def marks_in(columns: Iterable[pd.Series]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    cells = pd.Series(list({cell for column in columns for cell in column.unique()}), dtype=object)
    if "," not in "".join(cells):
        points = cells[cells.str.contains(".", regex=False)]
        return (
            {"."}
            if any(re.fullmatch(POINTED, c) and not re.fullmatch(EITHER, c) for c in points)
            else set()
        )
    point, comma = (with_mark(cells, mark).notna() for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def read_numbers(
    cells: pd.Series, marks: set[str], likely: set[str]
) -> tuple[pd.Series, pd.Series]:
    """The numbers, and which cells stay ambiguous.

    `marks` are those of this file. The `likely` ones, of the other files, can make a comma a
    decimal mark, but cannot make a number a thousand times as large.
    """
    plain = to_numbers(cells)
    if "," not in (marks or likely) and not (plain.isna() & (cells != "")).any():
        return plain, plain < -np.inf
    point, comma = (with_mark(cells, mark) for mark in ".,")
    either, has_comma = point.notna() & comma.notna() & (point != comma), cells.str.contains(",")
    numbers = comma.fillna(point) if (marks or likely) == {","} else point.fillna(comma)
    if len(marks) == 1:  # among small numbers, what looks like thousands may be a slip of the hand
        as_thousands = either & (has_comma != ("," in marks))
        return numbers, as_thousands & (numbers[~as_thousands].abs().max() < 100)
    if marks:
        return numbers, either
    return numbers, either & (has_comma != (likely == {","}))
