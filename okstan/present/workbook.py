"""results.xlsx: a sheet for each table, in which text stays text."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.common.messages import InputError, Problem

MARK = "Results of okstan"  # its title, by which a later fit knows that it may replace the file
MOST_ROWS = 1_048_575  # under the header of a sheet
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def to_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator, book.properties.title = "okstan", MARK
    for name, table in tables.items():
        if len(table) > MOST_ROWS:
            fault = f"The table {name} has more rows than a sheet can hold."
            raise InputError(Problem("results.xlsx", fault, "Use the CSV files."))
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for place, (header, cells) in enumerate(table.items(), 1):
            texts = (cell for cell in (header, *cells[:200]) if isinstance(cell, str))
            width = min(max(12, *map(len, texts)) + 2, 100)
            sheet.column_dimensions[get_column_letter(place)].width = width
        sheet.append(_cells(sheet, table.columns))
        for row in table.itertuples(index=False):
            sheet.append(_cells(sheet, row))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def is_our_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f">{MARK}<".encode() in archive.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _cells(sheet: Any, values: Iterable[Any]) -> list[Any]:
    from openpyxl.cell import WriteOnlyCell

    cells = []
    for value in values:
        if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            cell = WriteOnlyCell(sheet, UNWRITABLE.sub(" ", str(value)))
            cell.data_type, cell.number_format = "s", "@"  # and so no formula, even once edited
            cells.append(cell)
        else:
            cells.append(None if pd.isna(value) else value)
    return cells
