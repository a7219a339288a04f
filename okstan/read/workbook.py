"""The sheets of an .xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from okstan.common.messages import InputError, Problem
from okstan.read.headers import TITLE_ROWS
from okstan.read.limits import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, require_at_most
from okstan.read.numbers import EITHER

FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
TO_CALCULATE = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
Wanted = Callable[[list[str]], list[str]]


class Cells(NamedTuple):
    rows: list[list[str]]
    merged_down: frozenset[tuple[int, int]]  # the places that take their value from a row above


def read_sheets(name: str, content: bytes, wanted: Wanted) -> dict[str, Cells]:
    """By title. `wanted` chooses among the titles, and the others give only their first rows."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            archive = zipfile.ZipFile(io.BytesIO(content))
            size = sum(part.file_size for part in archive.infolist())
            require_at_most(name, size, 5 * MOST_BYTES, "bytes when unpacked")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            marks = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
            is_calculated = not any(map(TO_CALCULATE.search, marks))
            titles, sheets = wanted([sheet.title for sheet in book.worksheets]), {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                if sheet.title not in titles:
                    top = sheet.iter_rows(
                        max_row=TITLE_ROWS, max_col=MOST_COLUMNS, values_only=True
                    )
                    sheets[sheet.title] = Cells([_texts(values) for values in top], frozenset())
                    continue
                source, xml = f"{name}, sheet {sheet.title}", archive.read(sheet._worksheet_path)
                sheets[sheet.title] = _unmerged(_rows(source, sheet), MERGED.findall(xml))
                if FORMULA.search(xml):
                    _require_values(source, xml, is_calculated)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        fault = f"It cannot be opened as a workbook ({error})."
        raise InputError(Problem(name, fault, "Save it again as .xlsx.")) from None
    return sheets


def as_text(value: Any) -> str:
    """A cell's value, in a form that can be read only one way."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else str(value)
        return text + "0" * bool(len(text) < 9 and re.fullmatch(EITHER, text))
    if isinstance(value, timedelta):  # such as 24:10, on a watch that has passed midnight
        value = (datetime.min + value % timedelta(days=1)).time()
    if isinstance(value, datetime) and value.year <= 1904:  # the same, from either epoch of Excel
        value = value.time()
    return "" if value is None else str(value)


def _texts(values: Iterable[Any]) -> list[str]:
    cells = list(values)
    while cells and cells[-1] is None:
        cells.pop()
    return [as_text(cell) for cell in cells]


def _rows(source: str, sheet: Any) -> list[list[str]]:
    rows: list[list[str]] = []
    for cells in map(_texts, sheet.values):
        require_at_most(source, len(rows) * bool(cells), MOST_ROWS, "rows")
        require_at_most(source, len(cells), MOST_COLUMNS, "columns")
        rows.append(cells)
    return rows


def _unmerged(rows: list[list[str]], ranges: list[bytes]) -> Cells:
    """A merged cell's value goes wherever it reaches, within the rows and columns in use."""
    from openpyxl.utils import range_boundaries

    width, merged_down = max(map(len, rows), default=0), set[tuple[int, int]]()
    for left, top, right, bottom in (range_boundaries(text.decode()) for text in ranges):
        if top > len(rows) or left > len(rows[top - 1]):
            continue
        columns = range(left - 1, min(right, width))
        for i in range(top - 1, min(bottom, len(rows))):
            rows[i] += [""] * (columns.stop - len(rows[i]))
            rows[i][columns.start : columns.stop] = [rows[top - 1][left - 1]] * len(columns)
            merged_down.update((i, j) for j in columns if i >= top)
    return Cells(rows, frozenset(merged_down))


def _require_values(source: str, xml: bytes, is_calculated: bool) -> None:
    """okstan evaluates no formula, and must not take one for an empty cell or for a 0.

    A program that cannot calculate saves no value. Or it saves 0 for every formula, and marks the
    workbook as one to be calculated when it is opened.
    """
    from openpyxl.xml.functions import iterparse

    formulas = []
    for _, cell in iterparse(io.BytesIO(xml)):
        if (tag := cell.tag.rpartition("}")[2]) == "c":
            parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
            is_text = "is" in parts or (cell.get("t") == "str" and "v" in parts)
            if "f" in parts:
                value = parts.get("v") or ("" if is_text else None)
                formulas.append((cell.get("r", ""), parts["f"], value))
        elif tag == "row":
            cell.clear()
    all_zero = not is_calculated and {value for *_, value in formulas} <= {"0", "", None}
    for place, formula, value in formulas:
        if value is None or (all_zero and value == "0"):
            fault = "This formula was saved without its value."
            cure = "Open the workbook in a spreadsheet and save it, or paste the values."
            column = place.rstrip("0123456789")
            row = int(place[len(column) :] or 0) or None
            raise InputError(Problem(source, fault, cure, row, column or None, f"={formula}"))
