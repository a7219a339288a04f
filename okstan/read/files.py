"""A folder of CSV files, or a workbook, as rows of text."""

import codecs
import csv
import hashlib
import io
import tomllib
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from okstan.messages import InputError, Problem

TABLES = ("strata", "effort", "sightings")
OPTIONAL_TABLES = ("blocks", "size_experiment", "estimation_experiment")
FLATFILE = "flatfile"  # of the R package Distance, which stands for the first three


@dataclass(frozen=True)
class Sheet:
    source: str  # its name in messages
    rows: list[list[str]]


@dataclass
class Files:
    sheets: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)

    def read(self, path: Path) -> bytes:
        try:
            content = path.read_bytes()
        except OSError as error:
            fault = f"It cannot be read ({error.strerror})."
            raise InputError(Problem(path.name, fault, "Make it a readable file.")) from None
        self.checksums[path.name] = hashlib.sha256(content).hexdigest()
        return content

    def read_csv(self, path: Path) -> Sheet:
        return _parse_csv(path.name, _decode(path.name, self.read(path)))


def read_files(path: Path) -> Files:
    if path.is_dir():
        files = _read_folder(path)
    elif path.is_file() and path.suffix.lower() in (".xlsx", ".xlsm"):
        files = _read_workbook(path)
    elif path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".txt"):
        files = Files()
        files.sheets[FLATFILE] = files.read_csv(path)
    else:
        fault = "This is not a survey." if path.exists() else "There is no such folder or file."
        cure = "Give the folder that holds sightings.csv, an .xlsx workbook or a flatfile."
        raise InputError(Problem(str(path), fault, cure))

    absent = [name for name in TABLES if name not in files.sheets]
    if len(absent) == len(TABLES) and FLATFILE in files.sheets:
        return files
    files.sheets.pop(FLATFILE, None)
    if absent and absent != ["strata", "effort"]:
        names = [f"{name}.csv" if path.is_dir() else f"sheet {name}" for name in absent]
        cure = "Add it. Abundance needs strata, effort and sightings; g(0) needs sightings alone."
        raise InputError(*(Problem(str(path), f"It has no {name}.", cure) for name in names))
    return files


def _read_folder(folder: Path) -> Files:
    files = Files()
    paths = {path.name.lower(): path for path in sorted(folder.iterdir())}
    for name in (*TABLES, *OPTIONAL_TABLES) if "sightings.csv" in paths else (*TABLES, FLATFILE):
        if path := paths.get(f"{name}.csv"):
            files.sheets[name] = files.read_csv(path)
    if path := paths.get("settings.toml"):
        try:
            files.settings = tomllib.loads(_decode(path.name, files.read(path)))
        except tomllib.TOMLDecodeError as error:
            cure = 'Write one setting a line, with text in quotes: truncation = "5.5km".'
            raise InputError(Problem(path.name, f"This is not TOML: {error}.", cure)) from None
    return files


def _decode(source: str, content: bytes) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        byte = f"byte 0x{content[error.start]:02x}"
        problem = Problem(source, "This is not UTF-8 text.", "Save it as UTF-8.", row, value=byte)
        raise InputError(problem) from None


def _parse_csv(source: str, text: str) -> Sheet:
    header = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=header.count)
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True))
    except csv.Error as error:
        cure = "Look for an unmatched quotation mark."
        problem = Problem(source, f"This is not CSV ({error}).", cure, len(rows) + 1)
        raise InputError(problem) from None
    return Sheet(source, rows)


def _read_workbook(path: Path) -> Files:
    import openpyxl

    files = Files()
    content = io.BytesIO(files.read(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which we do not read
            book = openpyxl.load_workbook(content, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        fault = f"It cannot be opened as a workbook ({error})."
        raise InputError(Problem(path.name, fault, "Save it again as .xlsx.")) from None
    for sheet in book.worksheets:
        name = sheet.title.strip().lower().removesuffix(".csv")
        if len(book.worksheets) == 1 and name not in TABLES:
            name = FLATFILE
        if name in (*TABLES, *OPTIONAL_TABLES, FLATFILE):
            rows = [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
            files.sheets[name] = Sheet(f"{path.name}, sheet {sheet.title}", rows)
    return files
