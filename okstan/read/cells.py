"""Rows of text as a table under its header, without titles, comments or invisible characters."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from okstan.messages import InputError, Problem, Remarks, listed
from okstan.read.files import Sheet
from okstan.read.headers import header_row
from okstan.read.limits import MOST_COLUMNS, require_at_most

INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
BLANK = re.compile("[\x00-\x1f\x7f-\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]+")


def tidy(cell: str) -> str:
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", BLANK.sub(" ", INVISIBLE.sub("", cell))).strip()


def cells_of(
    sheet: Sheet, own_headers: Iterable[str], problems: list[Problem], remarks: Remarks
) -> pd.DataFrame:
    """Indexed by row number. Headers may repeat."""
    top, _ = header_row(sheet.rows, own_headers)
    tidied = ([tidy(cell) for cell in row] for row in sheet.rows)
    rows = {number: row for number, row in enumerate(tidied, start=1) if any(row)}
    headers = rows.pop(top + 1, [""])
    while len(headers) > 1 and not headers[-1]:
        headers.pop()
    width = len(headers)
    require_at_most(sheet.source, width, MOST_COLUMNS, "columns")

    skipped = [
        number
        for number, row in rows.items()
        if number <= top or row[:width] == headers or _is_comment(row, width)
    ]
    if skipped:
        remarks.note(f"Titles and comments are not read: {sheet.source}, row {listed(skipped)}.")
    for number in skipped:
        del rows[number]
    if not rows:
        cure = "Give a header row, and at least one row under it."
        raise InputError(*problems, Problem(sheet.source, "It has no data.", cure))

    for number, row in rows.items():
        if extra := [cell for cell in row[width:] if cell]:
            fault = f"The row has more cells than the header's {width}."
            cure = "Look for a stray or decimal comma."
            problems.append(Problem(sheet.source, fault, cure, number, value=extra[0]))
        rows[number] = row[:width] + [""] * (width - len(row))
    cells = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="row"), headers, dtype=object
    )
    return cells.loc[:, cells.columns != ""]  # a column without a name is R's row names


def _is_comment(row: list[str], width: int) -> bool:
    """A label may be #1, so the row must not look like data."""
    if row[0].startswith("# "):
        return not any(re.fullmatch(r"[-+\d.,]+", cell) for cell in row)
    return row[0].startswith("#") and width > 1 and not any(row[1:])
