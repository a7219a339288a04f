"""The bytes of a text file as rows of cells, whatever its encoding, delimiter and line ends."""

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks
from okstan.read.headers import TITLE_ROWS, header_row
from okstan.read.limits import MOST_FIXES, MOST_ROWS, require_at_most
from okstan.read.sheet import Block

MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    **dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32"),
    **dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16"),
}
NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")
DELIMITERS = ",;\t|"
SAMPLED = 100_000  # characters
BLOCK_ROWS = 20_000
PRINTABLE = bytes(range(32, 127))


def decode(source: str, content: bytes, code_page: str | None, remarks: Remarks) -> str:
    """`code_page` is for a file that is not Unicode."""
    if content.startswith(NOT_TEXT):
        cure = "Save it as CSV. If it is a workbook, its name must end in .xlsx."
        raise InputError(Problem(source, "This is not a text file.", cure))
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    even, odd = (content[i:400:2].count(0) for i in (0, 1))
    if encoding is None and max(even, odd) > len(content[:400]) / 4 > 2 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None:
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode("utf-8")
    try:
        if encoding or code_page:
            return content.decode(encoding or code_page or "")
        # A file that has been through several hands can hold both.
        text = content.decode("utf-8", "surrogateescape")
        strays = re.compile("[\udc80-\udcff]")
        word = re.search(rf"\w{{0,20}}{strays.pattern}[\w\udc80-\udcff-]{{0,20}}", text)
        shown, text = (strays.sub(_as_western, part) for part in (word[0] if word else "", text))
    except UnicodeError:
        fault = f"This is not {encoding or code_page or 'UTF-8 or Western European'} text."
        cure = "Save it as UTF-8, or give its code page, as in --set encoding=cp932."
        raise InputError(Problem(source, fault, cure)) from None
    is_odd = re.search(r"[^\0-\x7f]{3}", shown)  # for a Western language
    (remarks.warn if is_odd else remarks.note)(
        "encoding-guessed",
        f"{source} is not UTF-8, and is read as Windows-1252, which gives '{shown}'. If that is "
        "wrong, give its code page in the setting encoding.",
    )
    return text


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252")


def split(
    source: str, text: str, own_headers: Iterable[str], *, is_log: bool = False
) -> tuple[list[list[str]], Iterator[Block], str]:
    """The rows, and their delimiter: the one that gives the most known headers. Of a log, only the
    first rows come at once, and the rest in blocks."""
    text, most = text.rstrip("\0\x1a"), MOST_FIXES if is_log else MOST_ROWS
    require_at_most(source, max(text.count("\n"), text.count("\r")) - TITLE_ROWS, most, "rows")
    if stated := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's
        delimiter, text = stated[1], text[stated.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda d: _score(text[:SAMPLED], d, own_headers))
    lines = _lines(re.sub(r'" +(?=[,;\t|\r\n])', '"', text))
    rows = _rows(source, lines, delimiter, 0, 20 * TITLE_ROWS if is_log else None)
    return rows, _blocks(source, lines, delimiter, len(rows)), delimiter


def _rows(
    source: str, lines: Iterable[str], delimiter: str, before: int, most: int | None
) -> list[list[str]]:
    rows, reader = list[list[str]](), _reader(lines, delimiter, strict=True)
    try:
        rows.extend(islice(reader, most))
    except (csv.Error, ValueError) as error:
        cure = "Look for an unmatched quotation mark."
        problem = Problem(source, f"This is not CSV ({error}).", cure, before + len(rows) + 1)
        raise InputError(problem) from None
    if reader.line_num > len(rows):
        _require_whole_rows(source, enumerate(rows, before + 1), delimiter)
    return rows


def _blocks(source: str, lines: Iterator[str], delimiter: str, before: int) -> Iterator[Block]:
    while some := list(islice(lines, BLOCK_ROWS)):
        block: Block | None = _as_array("".join(some), delimiter)
        if block is None or len(block) != len(some):
            block = _rows(source, chain(some, lines), delimiter, before, len(some))
        yield block
        before += len(block)


def _as_array(text: str, delimiter: str) -> np.ndarray | None:
    """Several times as quick as rows, if the text has nothing to be tidied."""
    others = set(text.encode().translate(None, PRINTABLE + f"\r\n{delimiter}".encode()).decode())
    stray_space = re.search(rf' [{re.escape(delimiter)}"\r\n]', text) is not None
    stray_space |= text.endswith(" ") or ('"' in text and '" ' in text)
    if stray_space or not all(c.isalpha() or c in "°\u2019\u2032\u2033" for c in others):
        return None
    as_it_is: dict[str, Any] = {"dtype": object, "na_filter": False, "skip_blank_lines": False}
    try:
        source = io.BytesIO(text.encode())
        cells = pd.read_csv(source, sep=delimiter, header=None, skipinitialspace=True, **as_it_is)
    except ValueError:
        return None
    return cells.to_numpy()


def _require_whole_rows(source: str, rows: Iterable[tuple[int, list[str]]], delimiter: str) -> None:
    """Two stray quotation marks make one cell of all that lies between them."""
    for number, row in rows:
        for cell in (cell for cell in row if "\n" in cell or "\r" in cell):
            first, *lines = cell.splitlines()
            if any(line.count(delimiter) >= max(2, len(row) - 2) for line in lines):
                fault = "A quotation mark opens here, and takes the rows below into one cell."
                raise InputError(Problem(source, fault, "Remove it.", number, value=f'"{first}'))


def top(file: BinaryIO, code_page: str | None, own_headers: Iterable[str]) -> list[list[str]]:
    """The first rows of a file that may be anything."""
    start = file.read(SAMPLED)
    try:
        text = decode("", start, code_page, Remarks())
    except InputError:  # it may have been cut within a character
        text = start.decode("ascii", "ignore").replace("\0", "")
    delimiter = max(DELIMITERS, key=lambda d: _score(text, d, own_headers))
    return list(islice(_reader(_lines(text), delimiter, strict=False), 10 * TITLE_ROWS))


def _lines(text: str) -> Iterator[str]:
    content = io.BytesIO(text.replace("\r\r\n", "\n").encode())  # a quarter of a StringIO's size
    return io.TextIOWrapper(content, "utf-8", newline="")


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, strict=strict, skipinitialspace=True)


def _score(text: str, delimiter: str, own_headers: Iterable[str]) -> tuple[int, int]:
    rows = list(islice(_reader(_lines(text), delimiter, strict=False), 10 * TITLE_ROWS)) or [[]]
    place, known = header_row(rows, own_headers)
    return known, len(rows[place])
