"""Finding a survey's tables, in a folder or a workbook, as rows of text."""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from okstan.messages import InputError, Problem, Remarks, suggestion
from okstan.read import text
from okstan.read.headers import exactly
from okstan.read.limits import MOST_BYTES, MOST_SETTINGS_BYTES, require_at_most
from okstan.read.options import ALL_TABLES, FLATFILE, TABLES, Options
from okstan.read.workbook import read_sheets

TEXT, WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
SETTINGS = "settings.toml"


@dataclass(frozen=True)
class Sheet:
    source: str  # its name in messages
    rows: list[list[str]]
    table: str = ""  # which of okstan's it is
    delimiter: str = ""


@dataclass
class Files:
    remarks: Remarks = field(default_factory=Remarks)
    options: Options = field(default_factory=Options)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)

    def read_table(self, path: Path, table: str = "") -> Sheet:
        """A text file, or the first sheet of a workbook."""
        content = self._read(path, MOST_BYTES)
        if path.suffix.lower() in WORKBOOKS:
            ((title, rows),) = read_sheets(path.name, content, lambda titles: titles[:1]).items()
            return Sheet(f"{path.name}, sheet {title}", rows, table)
        whole = text.decode(path.name, content, self.options.get("encoding"), self.remarks)
        own = [header for header, _ in self.options.columns(table).values()]
        rows, delimiter = text.split(path.name, whole, own)
        return Sheet(path.name, rows, table, delimiter)

    def read_settings(self, path: Path) -> None:
        content = text.decode(path.name, self._read(path, MOST_SETTINGS_BYTES), None, self.remarks)
        try:
            self.settings = tomllib.loads(
                "\n".join(content.rstrip("\x1a").replace("\xa0", " ").splitlines())
            )
        except (ValueError, RecursionError) as error:
            cure = 'Write one setting a line, with text in quotes: truncation = "5.5km".'
            raise InputError(Problem(path.name, f"This is not TOML: {error}.", cure)) from None

    def read_workbook(self, path: Path) -> None:
        chosen: dict[str, str] = {}

        def wanted(titles: list[str]) -> list[str]:
            chosen.update(
                self.among(path.name, {t: t.lower().removesuffix(".csv") for t in titles})
            )
            if len(titles) == 1 and not chosen:
                chosen[FLATFILE] = titles[0]
            return list(chosen.values())

        rows = read_sheets(path.name, self._read(path, MOST_BYTES), wanted)
        for table, title in chosen.items():
            self.sheets[table] = Sheet(f"{path.name}, sheet {title}", rows[title], table)

    def among(self, source: str, stems: Mapping[str, str]) -> dict[str, str]:
        """For each table, the first of these files or sheets that has its name, or the user's."""
        found = {}
        for table in ALL_TABLES:
            own = self.options.get(f"files.{table}")
            wanted = own or table
            alike = [
                n for n, stem in stems.items() if exactly(wanted) in map(exactly, (n, stem.strip()))
            ]
            if alike:
                found[table] = next((n for n in alike if wanted in (n, stems[n])), alike[0])
            elif own:
                fault, cure = f"{source} has nothing of this name.", suggestion(own, stems)
                raise InputError(Problem(f"Setting files.{table}", fault, cure, value=own))
        return found

    def _read(self, path: Path, most: int) -> bytes:
        try:
            if path.exists() and not path.is_file():
                raise OSError(0, "not an ordinary file")
            require_at_most(path.name, path.stat().st_size, most, "bytes")
            content = path.read_bytes()
        except OSError as error:
            fault = f"It cannot be read ({error.strerror})."
            raise InputError(Problem(path.name, fault, "Make it a readable file.")) from None
        self.checksums[path.name] = hashlib.sha256(content).hexdigest()
        return content


def read_files(path: Path, given: Mapping[str, Any]) -> Files:
    """`given` are the caller's settings."""
    if not path.is_dir() and not (path.is_file() and path.suffix.lower() in TEXT + WORKBOOKS):
        fault = "This is not a survey." if path.exists() else "There is no such folder or file."
        cure = "Give the folder that holds sightings.csv, an .xlsx workbook or a flatfile."
        raise InputError(Problem(str(path), fault, cure))
    files, beside = Files(), _contents(path if path.is_dir() else path.parent)
    settings = next((other for other in beside if other.name.lower() == SETTINGS), None)
    if settings and path.is_dir():
        files.read_settings(settings)
    elif settings:
        files.remarks.warn(
            f"The {SETTINGS} beside {path.name} is read only if you give their folder."
        )
    files.options = Options.of(files.settings, given)

    if path.is_dir():
        _read_folder(path, beside, files)
    elif path.suffix.lower() in WORKBOOKS:
        files.read_workbook(path)
    else:
        files.sheets[FLATFILE] = files.read_table(path, FLATFILE)

    absent = [name for name in TABLES if name not in files.sheets]
    if len(absent) == len(TABLES) and FLATFILE in files.sheets:
        files.sheets = {FLATFILE: files.sheets[FLATFILE]}
        return files
    files.sheets.pop(FLATFILE, None)
    if absent and absent != ["strata", "effort"]:
        names = [f"{name}.csv" if path.is_dir() else f"sheet {name}" for name in absent]
        cure = "Add it. Abundance needs strata, effort and sightings; g(0) needs sightings alone."
        raise InputError(*(Problem(str(path), f"It has no {name}.", cure) for name in names))
    return files


def _contents(folder: Path) -> list[Path]:
    """Without the hidden files, such as a spreadsheet's locks."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError:
        return []


def _read_folder(folder: Path, paths: list[Path], files: Files) -> None:
    """A file for each table, by preference a CSV file; or else the folder's only workbook."""
    tables = [
        path for suffix in TEXT + WORKBOOKS for path in paths if path.suffix.lower() == suffix
    ]
    found = files.among(str(folder), {path.name: path.stem for path in tables})
    if not found and len(only := [path for path in tables if path.suffix.lower() != ".txt"]) == 1:
        if only[0].suffix.lower() in WORKBOOKS:
            return files.read_workbook(only[0])
        found = {FLATFILE: only[0].name}
    if "sightings" in found:
        found.pop(FLATFILE, None)
    kinds = (".csv", Path(found.get("sightings", "")).suffix.lower())
    for table, name in found.items():
        needed = table == FLATFILE or (table in TABLES and {"strata", "effort"} <= set(found))
        if needed or name.lower().endswith(kinds) or files.options.get(f"files.{table}"):
            files.sheets[table] = files.read_table(folder / name, table)
        else:  # it may be someone's notes
            files.remarks.warn(f"{name} is not read. If it is a table, save it as {table}.csv.")
