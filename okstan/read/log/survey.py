"""The effort and the sightings of a survey that has a log."""

import re
from dataclasses import dataclass

import pandas as pd

from okstan.common.messages import listed_rows
from okstan.read.columns import read_sightings
from okstan.read.log.legs import read_log, values_at
from okstan.read.log.sightings import doubt_places, place_sightings
from okstan.read.log.steps import END, START
from okstan.read.options import LOG
from okstan.read.outlines import Outlines
from okstan.read.positions import read_places
from okstan.read.survey import Places
from okstan.read.table import UNKNOWN_CODE, Table


@dataclass(frozen=True)
class Logged:
    legs: pd.DataFrame
    records: Table  # those on effort. The others' cells are not checked
    sightings: pd.DataFrame
    off_effort: pd.DataFrame
    places: Places
    lost_effort: pd.DataFrame
    stated_kn: float | None


def read_logged(
    tables: dict[str, Table], strata: pd.DataFrame, outlines: Outlines | None, idcr: bool
) -> Logged | None:
    """None if the log or the sightings' times have faults."""
    table, records, names = tables[LOG], tables["sightings"], strata["stratum"]
    zones = [_zone_of(own) for own in (table, records)]
    if None in zones and any(zones):
        zoned, bare = (table, records) if zones[0] else (records, table)
        table.remarks.warn(
            "time-zone-missing",
            f"The times of {zoned.source} have a zone, and those of {bare.source} have none and "
            "are taken as UTC. Give both their zone, or neither.",
        )
    log = read_log(table, outlines, names.iloc[0] if len(names) == 1 else None)
    if log is None or (placed := place_sightings(records, log, table.source, idcr)) is None:
        _check_anyway(records, idcr)
        return None
    if table.has("stratum") and tables["strata"].has("stratum"):
        unknown = table.cells.index.isin(log.legs.index[~log.legs["stratum"].isin(names)])
        fault = f"{tables['strata'].source} has no such stratum."
        table.refuse(unknown, "stratum", fault, "Correct the label, or add it there.")

    on, lenient = placed["leg"].notna(), records.unchecked()
    kept = records.only(on)
    sightings = read_sightings(kept, has_effort=True, idcr=idcr, legs=placed.loc[on, "leg"])
    measured = values_at(log.measured, placed.loc[on, "row"].astype(int))
    sightings = sightings.join(measured.drop(columns=list(sightings), errors="ignore"))
    by_log = sightings["leg"].map(log.legs.set_index("leg")["stratum"])
    if (differs := sightings["stratum"].notna() & (sightings["stratum"] != by_log)).any():
        table.remarks.warn(
            "stratum-differs-from-log",
            f"In {records.source}, the stratum is not the one that the ship was in at that time, "
            f"which is used: row {listed_rows(differs.index[differs])}. Check the times.",
        )
    if (stated := read_places(kept)) is not None:
        doubt_places(placed, stated, records, table.source)
    off_effort = pd.DataFrame(
        {"school": lenient.optional_label("school"), "reason": placed["reason"]}
    )
    return Logged(
        log.legs,
        kept,
        sightings.assign(stratum=by_log),
        off_effort[~on],
        Places({}, log.steps[["leg", *START, *END]].dropna(), placed.loc[on, ["lon", "lat"]]),
        log.lost_effort,
        log.stated_kn,
    )


def _zone_of(table: Table) -> bool | None:
    """Whether its first time names a zone other than UTC. None if it names none."""
    time = next(filter(None, table.unchecked().text("time")), "").lower()
    zone = re.search(r"\d:\d\d(?:[.,]\d+)? ?(z|utc|gmt)?([-+]\d\d(?::?\d\d)?)?$", time)
    return bool(re.search("[1-9]", zone[2] or "")) if zone and any(zone.groups()) else None


def _check_anyway(records: Table, idcr: bool) -> None:
    """For the faults of the sightings that do not depend on which of them are on effort."""
    lenient = records.unchecked()
    read_sightings(lenient, has_effort=True, idcr=idcr, legs=lenient.label("leg"))
    records.problems += [p for p in lenient.problems if p.row is None or p.fault == UNKNOWN_CODE]
