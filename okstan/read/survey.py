"""The Survey, and the checks that its tables agree with each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed_rows
from okstan.common.units import AREA, LENGTH, Units
from okstan.read.columns import (
    CONDITIONS,
    IDCR_NO_SPEED,
    read_blocks,
    read_effort,
    read_estimation_experiment,
    read_sightings,
    read_size_experiment,
    read_strata,
)
from okstan.read.dives import read_dives
from okstan.read.files import TRUTH, Files, read_files
from okstan.read.flatfile import SECOND, read_flatfile
from okstan.read.headers import key_of
from okstan.read.lookalikes import Headers, if_meant, lookalike
from okstan.read.named import unused_settings
from okstan.read.options import FLATFILE, TABLES
from okstan.read.table import Table
from okstan.read.text import GUESSED
from okstan.read.unread import Unread

# The table and column that refer to the labels of another table.
LINKS = [("effort", "stratum", "strata"), ("sightings", "leg", "effort")]
LINKS += [("blocks", "stratum", "strata")]


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A validated survey, from `read_survey`.

    `strata`, `effort` and `sightings` are indexed by row number, in nautical miles and knots.
    Columns that okstan does not know are kept as text. With sightings alone, the first two are
    None.
    """

    sightings: pd.DataFrame
    effort: pd.DataFrame | None
    strata: pd.DataFrame | None
    path: Path
    units: Units
    sources: dict[str, str]  # each table's name in messages
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    blocks: pd.DataFrame | None = None
    size_experiment: pd.DataFrame | None = None
    estimation_experiment: pd.DataFrame | None = None
    dives: pd.DataFrame | None = None
    # A flatfile's own columns, as text. Its numbers are as written until `with_units` is called.
    flatfile: pd.DataFrame | None = None
    bins: Any = None  # the distinct pairs of its distbegin and distend, always as written
    density_only: bool = False  # the strata have no areas
    reading: dict[str, Any] = field(default_factory=dict)  # the settings that it was read with
    remarks: Remarks = field(default_factory=Remarks)
    headers: dict[str, Headers] = field(default_factory=dict)  # by table
    captions: dict[str, str] = field(default_factory=dict)  # of a flatfile's three measures
    truth: dict[str, float] | None = None  # a simulated survey's abundance, by stratum

    def __repr__(self) -> str:
        return f"<okstan.Survey {str(self.path)!r}: {len(self.sightings)} records>"

    def sources_of(
        self, column: str, *, covariate: bool = False
    ) -> list[tuple[str, pd.Series, pd.Series]]:
        """Where a sighting looks for a value: in its own row, then its leg's, then its stratum's.

        For each table with that column: its name, and each sighting's row and value there.
        """
        if self.flatfile is not None and covariate and (header := header_of(self.flatfile, column)):
            return [
                (self.sources["sightings"], self._tables["sightings"][1], self.flatfile[header])
            ]
        return [
            (self.sources[name], rows, rows.map(table[header]))
            for name, (table, rows) in self._tables.items()
            if (header := header_of(table, column))
        ]

    @cached_property
    def _tables(self) -> dict[str, tuple[pd.DataFrame, pd.Series]]:
        """Each with every sighting's row in it."""
        tables = {"sightings": (self.sightings, self.sightings.index.to_series())}
        if self.effort is not None and self.strata is not None:
            legs = _rows_of(self.sightings["leg"], self.effort["leg"])
            strata = _rows_of(legs.map(self.effort["stratum"]), self.strata["stratum"])
            tables |= {"effort": (self.effort, legs), "strata": (self.strata, strata)}
        return tables

    @property
    def has_two_observers(self) -> bool:
        if self.flatfile is not None:
            return bool(self.sightings["reason"].eq(SECOND).any())
        return {"A", "B"} <= set(self.sightings["platform"])

    def hint(self, column: str, *tables: str) -> str:
        """For an error's cure: a header in these tables that may be meant for an absent column."""
        own = [self.headers[name] for name in (*tables, FLATFILE) if name in self.headers]
        header = lookalike(column, (spare for headers in own for spare in headers.spare))
        return f"{if_meant(header, column)} " if header else ""

    def condition(self, column: str) -> pd.Series:
        """Each sighting's value of a column that okstan knows."""
        found = [values.astype(object) for _, _, values in self.sources_of(column)]
        values = pd.Series(None, index=self.sightings.index, dtype=object)
        for candidate in found:
            values = values.where(values.notna(), candidate)
        return values


def read_survey(
    path: str | PathLike[str],
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Survey:
    """Read a folder of CSV files, a workbook, or a flatfile made for the R package Distance.

    Raises InputError with every problem found. With `preset` "idcr", the files may hold raw
    IDCR/SOWER codes. Of the `settings`, those for reading count, such as `decimal` and `columns`.
    """
    given = {**(settings or {}), **({} if preset is None else {"preset": preset})}
    files, problems = read_files(Path(path), given), list[Problem]()
    options, remarks = files.options, files.remarks
    tables = _open_tables(files, problems)
    if unused := unused_settings(list(tables.values()), options):
        raise InputError(*unused)
    for table in tables.values():
        table.others = [other for other in tables.values() if other is not table]
    origin: dict[str, Any] = {
        "path": Path(path),
        "settings": files.settings | {k: v for k, v in options.values.items() if k == "preset"},
        "checksums": files.checksums,
        "reading": {k: v for k, v in options.values.items() if k != "preset"},
        "remarks": remarks,
    }
    if FLATFILE in tables:
        sources = dict.fromkeys(TABLES, tables[FLATFILE].source)
        survey = Survey(units=Units(), sources=sources, **origin, **read_flatfile(tables[FLATFILE]))
    else:
        survey = _read_tables(tables, origin, files)
    if problems:
        order = [table.source for table in tables.values()]
        ranked = sorted(dict.fromkeys(problems), key=lambda p: (order.index(p.source), p.row or 0))
        guesses = (
            Problem("encoding", note, "")
            for note in remarks.notes + remarks.warnings
            if GUESSED in note
        )
        raise InputError(*ranked, *guesses)
    headers = {name: table.headers() for name, table in tables.items()}
    return replace(survey, headers=headers, truth=_truth_of(survey, files))


def _open_tables(files: Files, problems: list[Problem]) -> dict[str, Table]:
    """Each after those that refer to it, whose labels tell its data from its notes."""
    tables: dict[str, Table] = {}
    for name in sorted(files.sheets, key=lambda name: (name == "strata", name == "effort")):
        in_use: dict[str, set[str]] = {}
        for child, column, parent in LINKS:
            if parent == name and child in tables and tables[child].has(column):
                in_use.setdefault(column, set()).update(tables[child].unchecked().text(column))
        tables[name] = Table(files.sheets[name], problems, files.remarks, files.options, in_use)
    return {name: tables[name] for name in files.sheets}


def _truth_of(survey: Survey, files: Files) -> dict[str, float] | None:
    """A simulated survey's folder may have been the pattern for a real one."""
    if files.truth is None or survey.strata is None:
        return files.truth and {}
    if survey.strata["stratum"].isin(files.truth).all():
        return files.truth
    files.remarks.note(f"{TRUTH} is not used: it is of other strata.")
    return None


def _read_tables(tables: dict[str, Table], origin: dict[str, Any], files: Files) -> Survey:
    idcr = files.options.get("preset") == "idcr"
    for table in tables.values() if idcr else ():
        table.blank("speed_kn", IDCR_NO_SPEED)
    has_effort = "effort" in tables
    records = tables["sightings"]
    distance = records.unit("radial", LENGTH) or records.unit("perpendicular", LENGTH) or "nm"
    units = Units(distance)
    strata = effort = None
    if has_effort:
        strata, effort = read_strata(tables["strata"]), read_effort(tables["effort"])
        for column in CONDITIONS:
            of_stratum = _rows_of(effort["stratum"], strata["stratum"]).map(strata.pop(column))
            if of_stratum.notna().any():
                effort[column] = of_stratum.where(effort[column].isna(), effort[column])
        length_unit = tables["effort"].unit("length", LENGTH) or "nm"
        units = Units(distance, length_unit, tables["strata"].unit("area", AREA) or "nm2")
    sightings = read_sightings(records, has_effort=has_effort, idcr=idcr)
    blocks = read_blocks(tables["blocks"]) if "blocks" in tables and has_effort else None
    experiment, estimation = tables.get("size_experiment"), tables.get("estimation_experiment")

    survey = Survey(
        sightings,
        effort,
        strata,
        units=units,
        sources={name: table.source for name, table in tables.items()},
        blocks=blocks,
        size_experiment=experiment and read_size_experiment(experiment),
        estimation_experiment=estimation and read_estimation_experiment(estimation),
        dives=read_dives(tables["dives"]) if "dives" in tables else None,
        **origin,
    )
    if has_effort:
        _check_links(survey, tables, files.unread)
    _check_duplicates(survey, records)
    return survey


def header_of(table: pd.DataFrame, column: str) -> str | None:
    """As it is spelt if the table has that, and else in any case and spacing."""
    return (
        column if column in table else next((h for h in table if key_of(h) == key_of(column)), None)
    )


def _rows_of(labels: pd.Series, keys: pd.Series) -> pd.Series:
    keys = keys.dropna().drop_duplicates()
    return labels.map(dict(zip(keys, keys.index, strict=True)))


def _check_links(survey: Survey, tables: dict[str, Table], unread: list[Unread]) -> None:
    for child, column, parent in LINKS:
        if child in tables and tables[parent].has(column):
            labels = tables[child].label(column)
            unknown = labels.notna() & ~labels.isin(tables[parent].label(column))
            fault = f"{tables[parent].source} has no such {column}."
            spelt = (
                {_bare(label): label for label in tables[parent].text(column)}
                if unknown.any()
                else {}
            )
            like = labels[unknown].map(_bare).map(spelt).astype(object).fillna("")
            usual = "Correct the label, or add it there."
            if more := [item.source for item in unread if item.table == parent]:
                usual = f"If it is in {more[0]}, which is not read, move those rows. {usual}"
            for is_alike, rows in like.groupby(like != ""):
                cure = f"It has '{rows.iloc[0]}': spell them alike." if is_alike else usual
                tables[child].refuse(labels.index.isin(rows.index), column, fault, cure)
    (_, _, own), (_, _, of_leg), _ = survey.sources_of("stratum")
    differs = own.notna() & of_leg.notna() & (own != of_leg)
    cure = "Correct one of them, or remove this column."
    tables["sightings"].refuse(differs, "stratum", "Its leg is in another stratum.", cure)


def _bare(label: str) -> str:
    """Without what a spreadsheet or a typist may have changed."""
    return key_of(label.removesuffix(".0")).lstrip("0")


def _check_duplicates(survey: Survey, table: Table) -> None:
    records = survey.sightings
    watch = survey.condition("platforms")
    shared = records["school"].notna() & (records["duplicate"] != "possible")
    repeated = shared & records["track"].isna() & records["school"].where(shared).duplicated()
    if not table.has("platform") and (watch.dropna() != "A").any():
        return table.lacks("platform", cure="Add it: the column platforms names others than A.")
    if not table.has("platform") and repeated.any():
        rows = listed_rows(repeated.index[repeated])
        cure = f"Add it, or give each school one row: labels repeat in row {rows}."
        return table.lacks("platform", cure=cure)
    watch = watch.fillna("ABC")
    on_watch = [platform in on for platform, on in zip(records["platform"], watch, strict=True)]
    refused = [
        p.row
        for p in table.problems
        if (p.source, p.column) == (table.source, table.header("platform"))
    ]
    known = ~records.index.isin(refused)
    cure = "Correct it, or the platforms column of its leg."
    off_watch = ~pd.Series(on_watch, index=records.index) & known
    table.refuse(off_watch, "platform", "This platform was not on watch.", cure)

    shared &= known
    cure = "Give each school its own label across the whole survey, with one record a platform."
    observer = table.text("platform").str.upper()  # two IDCR codes can share a platform
    owners = records[["school", "track"]].assign(observer=observer).where(shared)
    same_track = owners.duplicated() & records["track"].notna()
    again = shared & owners.duplicated(["school", "observer"]) & ~same_track
    table.refuse(again, "school", "This platform has an earlier record of the school.", cure)
    for column in ("stratum", "mode"):
        values = survey.condition(column).where(shared)
        first = values.groupby(records["school"]).transform("first")
        differs = values.notna() & (values != first) & ~again
        table.refuse(differs, "school", f"The school has a record in another {column}.", cure)
