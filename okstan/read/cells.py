"""Rows of text as a table under its header, without titles, comments or invisible characters."""

import re
import sys
import unicodedata
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed, listed_rows
from okstan.read.headers import KNOWN, LABELS, header_row, key_of, standard
from okstan.read.limits import MOST_COLUMNS, require_at_most
from okstan.read.sheet import Block, Sheet
from okstan.read.unit_names import OF_TIME, unit_spelt

INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
BLANK = re.compile("[\x00-\x1f\x7f-\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]+")
NUMBER = re.compile(r"[-+\d.,]*\d[.,]?")

TIME_FORMAT = re.compile(r"(?i)[(\[]?([dmy/.-]{6,10}[ T])?hh?:?mm(:?ss)?[)\]]?")

Rows = dict[int, list[str]]  # by their number in the file


class Grid(NamedTuple):
    cells: pd.DataFrame  # indexed by row number. A column's label is its place in the file
    headers: dict[int, str]  # they may repeat
    units: dict[int, str]  # from a row of them under the header
    titles: list[str]


def tidy(cell: str) -> str:
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", BLANK.sub(" ", INVISIBLE.sub("", cell))).strip()


def grid_of(
    sheet: Sheet, own_headers: Iterable[str], problems: list[Problem], remarks: Remarks
) -> Grid:
    top, _ = header_row(sheet.rows, own_headers)
    rows = _tidied(sheet.rows, 1)
    headers = rows.pop(top + 1, [""])
    room = len(headers) if sheet.delimiter else MOST_COLUMNS
    while len(headers) > 1 and not headers[-1]:
        headers.pop()
    width = len(headers)
    require_at_most(sheet.source, width, MOST_COLUMNS, "columns")

    titles = {number: row for number, row in rows.items() if number <= top}
    _doubt_titles(sheet.source, titles, top + 1, width, remarks)
    skipped = [*titles, *_drop_comments(_without(rows, list(titles)), headers)]
    first, units = next(iter(rows), None), {}
    if first and _continues_header(rows[first], headers):
        units = {i: cell for i, cell in enumerate(rows.pop(first)) if unit_spelt(key_of(cell))}
        skipped.append(first)
    if tall := [n for n, row in rows.items() if sheet.merged_down and _is_merged(sheet, n, row)]:
        rows = _without(rows, tall)
        remarks.note(
            "merged-cells",
            f"In {sheet.source}, a row that is wholly merged with the one above is part of it: "
            f"{listed_rows(tall)}.",
        )
    parts, before = [], len(sheet.rows)

    def checked(rows: Rows) -> pd.DataFrame:
        _require_one_header(sheet.source, headers, rows)
        _judge_unnamed(sheet, rows, headers, room, problems, remarks)
        return _as_cells(rows, width)

    parts.append(checked(rows))
    for block in sheet.rest:
        if isinstance(block, np.ndarray) and _is_plain(block, headers):
            numbers = pd.RangeIndex(before + 1, before + len(block) + 1, name="row")
            parts.append(pd.DataFrame(block[:, :width], numbers, dtype=object))
        else:
            rows = _tidied(block, before + 1)
            skipped += _drop_comments(rows, headers)
            parts.append(checked(rows))
        before += len(block)
    cells = pd.concat(parts)
    if skipped:
        remarks.note(
            "rows-not-read",
            f"Titles and comments are not read: {sheet.source}, row {listed_rows(skipped)}.",
            routine=True,
        )
    if cells.empty:
        cure = "Give a header row, and at least one row under it."
        raise InputError(*problems, Problem(sheet.source, "It has no data.", cure))

    named = {
        i: header
        for i, header in enumerate(headers)
        if header and (sheet.delimiter or not _repeats_the_last(cells, headers, i))
    }
    return Grid(cells[list(named)], named, units, [c for row in titles.values() for c in row if c])


def _tidied(rows: Block, first: int) -> Rows:
    tidied = ([tidy(cell) for cell in row] for row in rows)
    return {number: row for number, row in enumerate(tidied, first) if any(row)}


def _is_plain(block: np.ndarray, headers: list[str]) -> bool:
    """Whether every row is data of the header's width, and none a comment or a header."""
    if block.shape[1] < len(headers) or (block[:, len(headers) :] != "").any():
        return False
    odd = set(block[~np.char.isdigit(block[:, 0].astype("U1")), 0])
    if any(cell.startswith("#") or cell == headers[0] or standard(cell) in KNOWN for cell in odd):
        return False
    signed = block[~np.char.isalnum(block[:, 0].astype("U1"))]
    return not any(_is_comment(row, len(headers)) for row in signed.tolist())


def _drop_comments(rows: Rows, headers: list[str]) -> list[int]:
    """And repeats of the header. Returns their numbers."""
    width = len(headers)
    found = [
        number for number, row in rows.items() if row[:width] == headers or _is_comment(row, width)
    ]
    _without(rows, found)
    return found


def _as_cells(rows: Rows, width: int) -> pd.DataFrame:
    """Equal cells share one string, which takes a fraction of the memory."""
    padded = ((row + [""] * width)[:width] for row in rows.values())
    cells = np.fromiter(map(sys.intern, chain.from_iterable(padded)), object)
    index = pd.Index(list(rows), int, name="row")
    return pd.DataFrame(cells.reshape(-1, width), index, dtype=object)


def _without(rows: Rows, numbers: list[int]) -> Rows:
    for number in numbers:
        del rows[number]
    return rows


def _is_comment(row: list[str], width: int) -> bool:
    """Or a rule of dashes. A label may be #1, so the row must not look like data."""
    if not row[0].isalnum() and not any(map(str.isalnum, "".join(row))):
        return True
    if row[0].startswith("# "):
        return not any(map(NUMBER.fullmatch, row))
    return row[0].startswith("#") and width > 1 and set(row) <= {row[0], ""}


def _doubt_titles(source: str, titles: Rows, header: int, width: int, remarks: Remarks) -> None:
    like_data = [
        number
        for number, row in titles.items()
        if sum(map(bool, row)) > max(1, width / 2) and any(map(NUMBER.fullmatch, row))
        if not row[0].startswith("#") and not any(cell.endswith((":", "=")) for cell in row)
    ]
    if like_data and any(_is_a_header(titles[n], width) for n in titles if n < like_data[-1]):
        raise _second_header(source, header)
    if len(like_data) > 1:
        remarks.warn(
            "data-above-header",
            f"In {source}, rows {listed_rows(like_data)} look like data, but are above the header "
            "and are not read. If they count, move the header to the top.",
        )


def _continues_header(row: list[str], headers: list[str]) -> bool:
    """A row of units, or the lower half of a header whose known names are merged over both."""
    if any(map(NUMBER.fullmatch, row)):
        return False
    pairs = list(zip(headers, row, strict=False))
    known = [header == cell for header, cell in pairs if standard(header) in KNOWN]
    # A leg or a stratum may well be called M or KN.
    measures = [
        (key_of(h), unit_spelt(key_of(cell)))
        for h, cell in pairs
        if key_of(h) not in LABELS - {"time"}
    ]
    # And S is south, unless it stands under a time.
    units = (unit and (unit in OF_TIME) == key.startswith("time") for key, unit in measures)
    return any(units) or any(map(TIME_FORMAT.fullmatch, row)) or (bool(known) and all(known))


def _require_one_header(source: str, headers: list[str], rows: Rows) -> None:
    if len(headers) == 1 and _count_known(headers[0].split()) > 2:
        cure = "Save it with commas, semicolons or tabs between them."
        raise InputError(Problem(source, "Its columns are parted by spaces.", cure))
    for number, row in rows.items():
        if row[0][:1].isalpha() and standard(row[0]) in KNOWN and _is_a_header(row, len(headers)):
            raise _second_header(source, number)


def _is_a_header(row: list[str], width: int) -> bool:
    return _count_known(row) > max(2, width / 2)


def _second_header(source: str, row: int) -> InputError:
    fault = "This is a second header, and it differs from the first."
    cure = "Give the rows below it the first one's order and units, and delete it."
    return InputError(Problem(source, fault, cure, row))


def _count_known(cells: list[str]) -> int:
    return len(KNOWN & set(map(standard, cells)))


def _is_merged(sheet: Sheet, number: int, row: list[str]) -> bool:
    return all((number - 1, i) in sheet.merged_down for i, cell in enumerate(row) if cell)


def _repeats_the_last(cells: pd.DataFrame, headers: list[str], i: int) -> bool:
    """As where a header is merged across two columns."""
    same = i > 0 and headers[i] == headers[i - 1]
    return same and bool(((cells[i] == "") | (cells[i] == cells[i - 1])).all())


def _judge_unnamed(
    sheet: Sheet,
    rows: Rows,
    headers: list[str],
    room: int,
    problems: list[Problem],
    remarks: Remarks,
) -> None:
    """Cells under no header are remarks, unless the row may have slipped to the right.

    `room` is how many cells the file's own layout allows a row.
    """
    width = len(headers)
    wide = {number: row for number, row in rows.items() if len(row) > width and any(row[width:])}
    last = {row[width - 1] for n, row in rows.items() if len(row) >= width} if wide else ()
    gaps = [i for i, header in enumerate(headers) if not header and i]  # R has row names first
    unnamed = {i for i in gaps if any(i < len(row) and row[i] for row in rows.values())}
    for number, row in wide.items():
        beside = row[width] if len(set(row)) > 1 else ""  # not a note merged across
        if any(row[room:]) or (beside and (beside in last or NUMBER.fullmatch(beside))):
            fault = f"The row has more cells than the header's {width}."
            cure = "Look for a stray or decimal comma, or a column with no header."
            if not sheet.delimiter:
                cure = "If the row has slipped, move it back; else give that column a header."
            extra = next(filter(None, row[width:]))
            problems.append(Problem(sheet.source, fault, cure, number, value=extra))
        else:
            unnamed.update(i for i in range(width, len(row)) if row[i])
    if unnamed:
        from openpyxl.utils import get_column_letter

        letters = listed(get_column_letter(min(i, MOST_COLUMNS) + 1) for i in sorted(unnamed))
        remarks.note(
            "column-not-used", f"In {sheet.source}, columns with no header are not read: {letters}."
        )
