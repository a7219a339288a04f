"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from okstan.read.headers import key_of
from okstan.read.unit_names import KINDS, unit_spelt

MARKS = {"point": ".", "comma": ","}
OTHER = {".": ",", ",": "."}
EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is about one, or about a thousand
POINTED = r"[-+]?\d*\.\d+"
WIDE = {0x2212: "-"} | {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # as typed in Japan
GROUPED = r"[-+]?[1-9]\d{0,2}(?:[ '\u2019%s]\d{3})+(?:[%s]\d*)?"
DIGITS = r"\d[\d.,]*|[.,]\d+"
SIDES = {"-": "p|pt|port|l|left|red|bb", "": "s|sb|stb|stbd?|starboard|r|right|green"}
WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,][\d.,' ]*?) ?([^\d.,' ].*)")
RANGE = re.compile(
    rf"({DIGITS}) ?(([-\u2013/~]|to|or) ?({DIGITS})|\+)|[<>\u2264\u2265]=? ?({DIGITS})"
)


def without_unit(cell: str, unit: str) -> str:
    """`1.2 nm` as 1.2 in a column of that unit. Port is negative: `5°P` is -5."""
    if unit == "deg":
        cell = cell.replace("\u00ba", "°")  # as many keyboards give it
        for sign, words in SIDES.items():
            sided = re.fullmatch(rf"(?:({words})\.? ?)?(\d.*?)(?(1)| ?(?:{words})\.?)", cell, re.I)
            size = sided and re.fullmatch(rf"({DIGITS}) ?(°|deg)?", sided[2])
            if size and re.fullmatch(r"0*(1[0-7]\d|\d\d?)([.,]\d*)?|180", size[1]):
                return sign + size[1]
    parts = WITH_UNIT.fullmatch(cell)
    return parts[1] if parts and unit_spelt(key_of(parts[2])) == unit else cell


def why_not_a_number(cell: str, unit: str | None) -> tuple[str, str]:
    """The fault and its cure."""
    if re.fullmatch(r"(19|20)\d\d[-/](19|20)?\d\d", cell):
        return "This is a season.", "Give the year in which it ends."
    if RANGE.fullmatch(cell):
        return "This is a range.", "Give one number: the best estimate, or else the middle."
    if re.match(r"\d{4}-\d\d-\d\d|\d\d?-[a-z]{3}", cell, re.I):
        fault = "This is a date, which a spreadsheet may have made of a range or a decimal."
        return fault, "Give one number."
    parts = WITH_UNIT.fullmatch(cell)
    named = parts and unit_spelt(key_of(parts[2]))
    if any({unit, named} <= kind for kind in KINDS):
        return f"It is in {named}, and the column in {unit}.", "Give every row the header's unit."
    if cell.endswith("%"):
        return "This is a percentage.", "Write 0.2 for 20%."
    if unit == "deg":
        return "This is not an angle.", "Write degrees from the bow: -5, 355, or 5P for port."
    return "This is not a number.", "Write digits alone, or leave it empty if it is not known."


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
