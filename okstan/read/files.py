"""Finding a survey's tables, in a folder or a workbook, as rows of text."""

import hashlib
import json
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from okstan.common.folders import is_clutter
from okstan.common.messages import InputError, Problem, Remarks, suggestion
from okstan.read import text
from okstan.read.headers import exactly
from okstan.read.limits import MOST_BYTES, MOST_SETTINGS_BYTES, require_at_most
from okstan.read.options import (
    ALL_TABLES,
    FLATFILE,
    LOG,
    OPTIONAL_TABLES,
    OUTLINES,
    TABLES,
    Options,
)
from okstan.read.sheet import Sheet
from okstan.read.unread import SETTINGS, Unread, missing_tables, name_unread
from okstan.read.workbook import Wanted, read_sheets

if TYPE_CHECKING:
    from okstan.read.outlines import Outlines

GEOJSON = (".geojson", ".json")
TEXT, WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
TRUTH = "truth.json"


@dataclass
class Files:
    remarks: Remarks = field(default_factory=Remarks)
    options: Options = field(default_factory=Options)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    truth: dict[str, float] | None = None  # a simulated survey's abundance, by stratum
    outlines: "Outlines | None" = None
    unread: list[Unread] = field(default_factory=list)
    workbook: tuple[str, list[str]] | None = None  # the name and sheets of one with all the tables

    @property
    def absent(self) -> list[str]:
        """The tables that it cannot do without. Sightings alone, or a flatfile, are a survey."""
        present = {*self.sheets, *["effort"] * (LOG in self.sheets)}
        absent = [name for name in TABLES if name not in present]
        return [] if FLATFILE in present or absent == ["strata", "effort"] else absent

    def read_table(self, path: Path, table: str = "") -> Sheet:
        """A text file, or the first sheet of a workbook."""
        content = self._read(path, MOST_BYTES)
        if path.suffix.lower() in WORKBOOKS:
            sheets = _sheets(path, content, lambda titles: titles[:1])
            first = next(iter(sheets))
            self._pass_over(sheets, [first])
            return replace(sheets[first], table=table)
        whole = text.decode(path.name, content, self.options.get("encoding"), self.remarks)
        own = self.options.headers(table)
        rows, rest, delimiter = text.split(path.name, whole, own, is_log=table == LOG)
        return Sheet(path.name, rows, table, delimiter, rest=rest if table == LOG else ())

    def read_outlines(self, paths: list[Path]) -> set[str]:
        """Returns the name of the file, if it is read."""
        wanted = self.options.get(f"files.{OUTLINES}")
        own = [path for path in paths if path.suffix.lower() in GEOJSON]
        path = next((p for p in own if _answers_to(wanted or "strata", p.name, p.stem)), None)
        if wanted and not path:
            fault, cure = "The folder has no such GeoJSON file.", "Give its name."
            raise InputError(Problem(f"Setting files.{OUTLINES}", fault, cure, value=wanted))
        if not path or not {"effort", LOG} & self.sheets.keys():
            return set()
        try:
            content = self._read(path, MOST_BYTES)
            whole = text.decode(path.name, content, self.options.get("encoding"), self.remarks)
            self.take_outlines(path.name, whole)
        except InputError as error:
            if not {"effort", "strata"} <= self.sheets.keys():
                raise
            self.remarks.warn(
                "file-not-read", f"{path.name} is not used, so there are no outlines. {error}"
            )
        return {path.name}

    def take_outlines(self, source: str, geojson: str) -> None:
        from okstan.read.outlines import read_outlines

        self.outlines = read_outlines(source, geojson, self.options, self.remarks)
        self.sheets.setdefault("strata", self.outlines.properties)

    def require_tables(self, source: str, names: list[str]) -> None:
        """`names` are those of all that the survey holds."""
        if LOG in self.sheets and "strata" not in self.sheets:
            log = self.sheets.pop(LOG)
            say = self.remarks.note if log.lacking(LOG, self.options) else self.remarks.warn
            say(
                "file-not-read",
                f"{log.source} is not read, and there is no abundance: that needs strata.csv or "
                "strata.geojson in the survey's folder.",
            )
        if absent := self.absent:
            raise InputError(
                missing_tables(source, absent, names, self.unread, bool(self.workbook))
            )
        name_unread(self.unread, self.sheets, self.remarks)

    def read_settings(self, path: Path) -> None:
        content = text.decode(path.name, self._read(path, MOST_SETTINGS_BYTES), None, self.remarks)
        try:
            self.settings = tomllib.loads(
                "\n".join(content.rstrip("\x1a").replace("\xa0", " ").splitlines())
            )
        except (ValueError, RecursionError) as error:
            cure = 'Write one setting a line, with text in quotes: truncation = "5.5km".'
            raise InputError(Problem(path.name, f"This is not TOML: {error}.", cure)) from None

    def read_truth(self, path: Path) -> None:
        """Only that which okstan simulate wrote."""
        with suppress(InputError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            record = json.loads(_bytes_of(path, MOST_BYTES))
            if record["simulated_by"]:
                self.truth = {name: float(n) for name, n in record["strata"].items()}

    def read_workbook(self, path: Path) -> None:
        chosen: dict[str, str] = {}

        def wanted(titles: list[str]) -> list[str]:
            chosen.update(
                self.among(path.name, {t: t.lower().removesuffix(".csv") for t in titles})
            )
            if len(titles) == 1 and not chosen:
                chosen[FLATFILE] = titles[0]
            return list(chosen.values())

        sheets = _sheets(path, self._read(path, MOST_BYTES), wanted)
        self.workbook = path.name, list(sheets)
        for table, title in chosen.items():
            self._take(replace(sheets[title], table=table), title)
        self._pass_over(sheets, chosen.values())

    def read_folder(self, folder: Path, paths: list[Path]) -> None:
        """A file for each table, by preference a CSV file; or else the folder's only workbook."""
        tables = [p for suffix in TEXT + WORKBOOKS for p in paths if p.suffix.lower() == suffix]
        books = [path for path in tables if path.suffix.lower() in WORKBOOKS]
        only = [path for path in tables if path.suffix.lower() != ".txt"]
        if len(books) == 1 and not any(map(self._is_a_main_table, only)):
            self.read_workbook(books[0])
            used = {books[0].name}
            log = next((path for path in only if _answers_to(LOG, path.name, path.stem)), None)
            if log and log != books[0] and not self.sheets.keys() & {"effort", LOG, FLATFILE}:
                self.sheets[LOG] = self.read_table(log, LOG)  # which is too long for a sheet
                used.add(log.name)
        else:
            found = self.among(str(folder), {path.name: path.stem for path in tables})
            if not found and len(only) == 1:
                found = {FLATFILE: only[0].name}
            kinds = (".csv", Path(found.get("sightings", "")).suffix.lower())
            for table, name in found.items():
                needed = table == FLATFILE or (table in TABLES and {"strata", "effort"} <= {*found})
                needed |= LOG in found and table in (LOG, *TABLES)
                if needed or name.lower().endswith(kinds) or self.options.get(f"files.{table}"):
                    self._take(self.read_table(folder / name, table), name)
                else:  # it may be someone's notes
                    self.remarks.warn(
                        "file-not-read",
                        f"{name} is not read. If it is a table, save it as {table}.csv.",
                    )
            used = set(found.values())
        used |= self.read_outlines(paths)
        for path in paths:
            if path.name not in used and not path.is_dir():
                self.unread.append(Unread.of(path.name, path.name, self._tops(path), self.options))

    def among(self, source: str, stems: Mapping[str, str]) -> dict[str, str]:
        """For each table, the first of these files or sheets that has its name, or the user's."""
        found = {}
        for table in (name for name in ALL_TABLES if name != OUTLINES):
            own = self.options.get(f"files.{table}")
            wanted = own or table
            free = {n: stem for n, stem in stems.items() if own or not self._is_named(n, stem)}
            alike = [n for n, stem in free.items() if _answers_to(wanted, n, stem)]
            if alike:
                found[table] = next((n for n in alike if wanted in (n, stems[n])), alike[0])
            elif own:
                fault, cure = f"{source} has nothing of this name.", suggestion(own, stems)
                raise InputError(Problem(f"Setting files.{table}", fault, cure, value=own))
        if "effort" in found or "sightings" not in found:
            found.pop(LOG, None)
        if any(name in found for name in TABLES):
            return {table: name for table, name in found.items() if table != FLATFILE}
        return {FLATFILE: found[FLATFILE]} if FLATFILE in found else found

    def _is_named(self, name: str, stem: str) -> bool:
        """By the setting files, which can make a sheet Blocks the strata."""
        return any(_answers_to(own, name, stem) for own in self.options.files())

    def _is_a_main_table(self, path: Path) -> bool:
        names = (*TABLES, FLATFILE, *self.options.files())
        return any(_answers_to(name, path.name, path.stem) for name in names)

    def _take(self, sheet: Sheet, name: str) -> None:
        """A file of the user's may happen to have the name of an optional table."""
        lacking = sheet.table in OPTIONAL_TABLES and sheet.lacking(sheet.table, self.options)
        if not lacking:
            self.sheets[sheet.table] = sheet
        elif sheet.looks_like(self.options) in TABLES:
            self.unread.append(Unread.of(sheet.source, name, [sheet], self.options))
        else:
            self.remarks.warn(
                "file-not-read",
                f"{sheet.source} is not read, because it has no column {lacking[0]}.",
            )

    def _pass_over(self, sheets: dict[str, Sheet], used: Collection[str]) -> None:
        self.unread += [
            Unread.of(sheet.source, title, [sheet], self.options)
            for title, sheet in sheets.items()
            if title not in used and any(map(any, sheet.rows))
        ]

    def _tops(self, path: Path) -> list[Sheet]:
        """The first rows of a file that is not read, if it has any."""
        with suppress(InputError, OSError):
            if path.suffix.lower() in WORKBOOKS:
                return list(_sheets(path, _bytes_of(path, MOST_BYTES), lambda _: []).values())
            if path.is_file() and any(suffix.lower() in TEXT for suffix in path.suffixes):
                with path.open("rb") as file:
                    rows = text.top(file, self.options.get("encoding"), self.options.headers(""))
                return [Sheet(path.name, rows)]
        return []

    def _read(self, path: Path, most: int) -> bytes:
        content = _bytes_of(path, most)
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
            "file-not-read",
            f"The {SETTINGS} beside {path.name} is read only if you give their folder.",
        )
    files.options = Options.of(files.settings, given)

    if path.is_dir():
        files.read_truth(path / TRUTH)
        ours = (settings, files.truth and path / TRUTH)
        files.read_folder(path, [other for other in beside if other not in ours])
    elif path.suffix.lower() in WORKBOOKS:
        files.read_workbook(path)
    else:
        files.sheets[FLATFILE] = files.read_table(path, FLATFILE)

    files.require_tables(*(files.workbook or (str(path), [other.name for other in beside])))
    return files


def _answers_to(wanted: str, name: str, stem: str) -> bool:
    return exactly(wanted) in map(exactly, (name, stem.strip()))


def _sheets(path: Path, content: bytes, wanted: Wanted) -> dict[str, Sheet]:
    return {
        title: Sheet(f"{path.name}, sheet {title}", cells.rows, merged_down=cells.merged_down)
        for title, cells in read_sheets(path.name, content, wanted).items()
    }


def _bytes_of(path: Path, most: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "not an ordinary file")
        require_at_most(path.name, path.stat().st_size, most, "bytes")
        return path.read_bytes()
    except OSError as error:
        fault = f"It cannot be read ({error.strerror})."
        raise InputError(Problem(path.name, fault, "Make it a readable file.")) from None


def _contents(folder: Path) -> list[Path]:
    """Without the hidden files, such as a spreadsheet's locks."""
    try:
        return sorted(
            path
            for path in folder.iterdir()
            if not path.name.startswith(".") and not is_clutter(path.name)
        )
    except OSError:
        return []
