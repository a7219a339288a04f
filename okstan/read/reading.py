"""From files, or data frames, to a Survey."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from okstan.common.messages import InputError, Problem
from okstan.common.units import AREA, LENGTH, Units
from okstan.read import frames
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
from okstan.read.flatfile import read_flatfile
from okstan.read.links import LINKS, check_duplicates, check_links
from okstan.read.named import unused_settings
from okstan.read.options import FLATFILE, LOG, TABLES
from okstan.read.places import with_places, with_properties
from okstan.read.positions import read_places
from okstan.read.reticles import require_optics, with_reticles
from okstan.read.survey import Places, Survey, rows_of
from okstan.read.table import Table

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any]


def read_survey(
    path: Source,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Survey:
    """Read a folder of CSV files, a workbook, or a flatfile made for the R package Distance.

    Or give a dictionary of data frames, by the names of the files: `{"strata": ..., "effort": ...,
    "sightings": ...}`. They are not changed. Its `outlines` may be GeoJSON, as a dictionary.

    Raises InputError with every problem found. With `preset` "idcr", the files may hold raw
    IDCR/SOWER codes. Of the `settings`, those for reading count, such as `decimal` and `columns`.
    """
    given = {**(settings or {}), **({} if preset is None else {"preset": preset})}
    if isinstance(path, Mapping):
        files, path = frames.read_frames(path, given), frames.NAME
    elif isinstance(path, str | PathLike):
        files = read_files(Path(path), given)
    else:
        cure = 'Give a path, or data frames by name, as in {"sightings": ..., "effort": ...}.'
        raise InputError(Problem("survey", f"It is a {type(path).__name__}.", cure))
    options, remarks, problems = files.options, files.remarks, list[Problem]()
    tables = _open_tables(files, problems)
    of_outlines = with_properties(tables, files)
    if unused := unused_settings([*tables.values(), *of_outlines], options):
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
        survey = replace(survey, places=Places(sightings=read_places(tables[FLATFILE])))
    else:
        survey = _read_tables(tables, origin, files)
    _raise_any(tables, files)
    headers = {name.replace(LOG, "effort"): table.headers() for name, table in tables.items()}
    return replace(survey, headers=headers, truth=_truth_of(survey, files))


def _raise_any(tables: dict[str, Table], files: Files) -> None:
    if problems := next(iter(tables.values())).problems:
        order = [table.source for table in tables.values()]
        ranked = sorted(dict.fromkeys(problems), key=lambda p: (order.index(p.source), p.row or 0))
        guessed = files.remarks.having("encoding-guessed")
        raise InputError(*ranked, *(Problem("encoding", guess.text, "") for guess in guessed))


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
    files.remarks.note("file-not-used", f"{TRUTH} is not used: it is of other strata.")
    return None


def _read_tables(tables: dict[str, Table], origin: dict[str, Any], files: Files) -> Survey:
    idcr = files.options.get("preset") == "idcr"
    for table in tables.values() if idcr else ():
        table.blank("speed_kn", IDCR_NO_SPEED)
    require_optics(tables)
    has_effort, records = "strata" in tables, tables["sightings"]
    distance = records.unit("radial", LENGTH) or records.unit("perpendicular", LENGTH) or "nm"
    units, strata, effort, logged = Units(distance), None, None, None
    if has_effort:
        strata = read_strata(tables["strata"], files.outlines.areas if files.outlines else None)
        if LOG in tables:
            from okstan.read.log.survey import read_logged

            if not (logged := read_logged(tables, strata, files.outlines, idcr)):
                _raise_any(tables, files)
        effort = logged.legs if logged else read_effort(tables["effort"])
        for column in CONDITIONS:
            of_stratum = rows_of(effort["stratum"], strata["stratum"]).map(strata.pop(column))
            if of_stratum.notna().any():
                effort[column] = of_stratum.where(effort[column].isna(), effort[column])
        length_unit = (not logged and tables["effort"].unit("length", LENGTH)) or "nm"
        units = Units(distance, length_unit, tables["strata"].unit("area", AREA) or "nm2")
    if logged:
        records, sightings = logged.records, logged.sightings
    else:
        sightings = read_sightings(records, has_effort=has_effort, idcr=idcr)
    blocks = read_blocks(tables["blocks"]) if "blocks" in tables and has_effort else None
    experiment, estimation = tables.get("size_experiment"), tables.get("estimation_experiment")

    survey = Survey(
        sightings,
        effort,
        strata,
        units=units,
        sources={name.replace(LOG, "effort"): table.source for name, table in tables.items()},
        blocks=blocks,
        size_experiment=experiment and read_size_experiment(experiment),
        estimation_experiment=estimation and read_estimation_experiment(estimation),
        dives=read_dives(tables["dives"]) if "dives" in tables else None,
        derived=frozenset(["legs"] if logged else []),
        off_effort=logged.off_effort if logged else None,
        lost_effort=logged.lost_effort if logged else None,
        logged_speed_kn=logged.stated_kn if logged else None,
        **origin,
    )
    tables = tables | {"sightings": records}
    if has_effort:
        check_links(survey, tables, files.unread)
    check_duplicates(survey, records)
    survey = with_reticles(survey, tables)
    if records.problems:
        return survey
    return with_places(survey, tables, files, logged.places if logged else None)
