"""The sheets of an .xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from okstan.messages import InputError, Problem
from okstan.read.limits import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, require_at_most
from okstan.read.numbers import EITHER

UNSAVED = re.compile(rb"</f>\s*(<v\s*/>|<v></v>)?\s*</c>")  # a formula, with no value after it


def read_sheets(
    name: str, content: bytes, wanted: Callable[[list[str]], list[str]]
) -> dict[str, list[list[str]]]:
    """By title. `wanted` chooses among the titles."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            archive = zipfile.ZipFile(io.BytesIO(content))
            size = sum(part.file_size for part in archive.infolist())
            require_at_most(name, size, 5 * MOST_BYTES, "bytes when unpacked")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = wanted([sheet.title for sheet in book.worksheets])
            sheets = {title: _rows(f"{name}, sheet {title}", book[title]) for title in titles}
            parts = [part for part in archive.namelist() if part.startswith("xl/worksheets/")]
            if any(UNSAVED.search(archive.read(part)) for part in parts):
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                for title in titles:
                    _require_values(f"{name}, sheet {title}", formulas[title], book[title])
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
        return text + "0" * bool(re.fullmatch(EITHER, text))
    if isinstance(value, timedelta):  # such as 24:10, on a watch that has passed midnight
        value = (datetime.min + value % timedelta(days=1)).time()
    if isinstance(value, datetime) and value.year <= 1900:  # the same, in another format
        value = value.time()
    return "" if value is None else str(value)


def _rows(source: str, sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[list[str]] = []
    for values in sheet.values:
        cells = list(values)
        while cells and cells[-1] is None:
            cells.pop()
        require_at_most(source, len(rows) * bool(cells), MOST_ROWS, "rows")
        require_at_most(source, len(cells), MOST_COLUMNS, "columns")
        rows.append([as_text(cell) for cell in cells])
    return rows


def _require_values(source: str, formulas: Any, values: Any) -> None:
    """okstan evaluates no formula, and must not take one for an empty cell."""
    formulas.reset_dimensions()
    for written, saved in zip(formulas.rows, values.rows, strict=False):
        for cell, result in zip(written, saved, strict=False):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                fault = "This formula was saved without its value."
                cure = "Open the workbook in a spreadsheet and save it, or paste the values."
                raise InputError(
                    Problem(source, fault, cure, cell.row, cell.column_letter, cell.value)
                )
