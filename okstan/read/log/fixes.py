"""The rows of a log that bear on effort, in the order in which each ship made them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common.globe import part_way
from okstan.common.messages import Problem, counted, listed_rows
from okstan.read import positions
from okstan.read.log.order import in_order
from okstan.read.table import NO_VALUE, YES_NO, Table, has_value

ON_OFF = {"on": True, "off": False, "oneffort": True, "offeffort": False} | YES_NO
PLACE = ["lon", "lat"]
NEAREST_FIX_S = 900  # to a start or an end of effort that has no position
MOST_FAULTS = 1_000  # rows, in one column


@dataclass(frozen=True)
class Fixes:
    """`rows` has those on effort, and each that ends it: their `time`, `lon` and `lat`, which an
    event may lack, their `ship`, the number of their unbroken `stretch` of effort, and whether the
    row itself `says_on`."""

    rows: pd.DataFrame
    stated: Table  # the same rows' other columns, with each empty cell filled from above
    in_minutes: bool  # its times have lost their seconds


def read_fixes(table: Table) -> Fixes | None:
    """None if the log has faults. Those of its other rows do not count."""
    before = len(table.problems)
    table.require("time", "effort", "transect")
    for axis in PLACE:
        if not positions.column_of(table, axis):
            table.lacks(axis)
    if len(table.problems) > before:
        return None
    rows, faults = _parsed(table)
    rows = _without_notes(rows, table)
    if rows["time"].isna().all():
        table.problems += faults[:MOST_FAULTS]
        return None
    unknown = rows["on"].isna() & table.given("effort")[rows.index]
    table.only(table.cells.index.isin(unknown.index[unknown][:MOST_FAULTS])).code(
        "effort", ON_OFF, complete=False
    )
    vessel = table.text("vessel").where(table.given("vessel"))[rows.index].ffill().bfill()
    _doubt_blanks(rows, table)
    rows["says_on"] = rows["on"].eq(1)
    rows["ship"] = pd.factorize(vessel)[0]
    rows = pd.concat(in_order(own, table) for _, own in rows.groupby("ship"))
    on, ship = rows["on"].to_numpy(bool), rows["ship"].to_numpy()
    follows_on = np.append(False, on[:-1] & (ship[1:] == ship[:-1]))
    matters = on | follows_on
    table.problems += _among(faults, rows.index[matters])[:MOST_FAULTS]
    if len(table.problems) > before:
        return None
    if not follows_on.any():
        cure = "Write on in the column effort wherever searching starts, and off where it ends."
        table.problems.append(Problem(table.source, "The ship is never on effort.", cure))
        return None

    _doubt_decimals(rows.loc[on, PLACE], table)
    rows = rows.assign(stretch=(on & ~follows_on).cumsum())
    in_minutes = _spread_within_minutes(rows, follows_on, table)
    is_last = np.append(ship[1:] != ship[:-1], True)
    _place_ends(rows, (on != follows_on) | (matters & is_last), table)
    table.release(but="vessel")  # the text of times and positions is most of the memory
    stated = table.with_cells(_carried_down(table, rows, matters))
    return None if len(table.problems) > before else Fixes(rows[matters], stated, in_minutes)


def _parsed(table: Table) -> tuple[pd.DataFrame, list[Problem]]:
    table.join_dates("time")
    lenient = table.with_cells(table.cells).unchecked()  # with one reading of its notation
    columns = {"time": lenient.seconds("time")}
    lenient.refuse(~table.given("time"), "time", "A time is needed.", "Fill it in.")
    for axis, (degrees, faulty) in positions.read_degrees(table).items():
        columns[axis] = degrees
        fault = f"This is not a {'latitude' if axis == 'lat' else 'longitude'}."
        lenient.refuse(faulty, positions.column_of(table, axis) or "", fault, positions.CURES[axis])
    said = table.text("effort")
    distinct = table.unchecked().only(~said.duplicated())
    codes = distinct.code("effort", ON_OFF, complete=False)
    columns["on"] = said.map(dict(zip(distinct.text("effort"), codes, strict=True))).astype(float)
    rows = pd.DataFrame(columns)
    rows.loc[rows[PLACE].isna().any(axis=1), PLACE] = np.nan
    return rows, lenient.problems


def _doubt_blanks(rows: pd.DataFrame, table: Table) -> None:
    """A log that says on at every fix, and then nothing, may mean off by that."""
    said = rows.loc[rows["lat"].notna(), "on"]
    starts = said.isna() & said.shift(-1).isna() & said.shift().eq(1)
    if starts.any() and (said.eq(1) & said.shift().eq(1)).sum() > 5 * starts.sum():
        table.remarks.warn(
            "effort-left-empty",
            f"In {table.source}, effort is on at every fix and then empty, from row "
            f"{listed_rows(said.index[starts])}. An empty cell leaves it on. If it means off, "
            "write that.",
        )


def _doubt_decimals(places: pd.DataFrame, table: Table) -> None:
    places = places.iloc[:: 1 + len(places) // 10_000].dropna().abs()
    shares = places % 1
    crosses = (places // 1).nunique().max() > 1 and shares.nunique().min() >= 30
    if crosses and shares.max(axis=None) <= 0.6:
        table.remarks.warn(
            "decimals-may-be-minutes",
            f"In {table.source}, no position's decimals pass .6. They may be minutes, and are "
            "taken as decimals of a degree. If so, write 62 30.5 S for -62.305.",
        )


def _among(faults: list[Problem], rows: pd.Index) -> list[Problem]:
    matters = pd.Index([fault.row for fault in faults]).isin(rows)
    return [fault for fault, counts in zip(faults, matters, strict=True) if counts]


def _without_notes(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    is_note = rows.isna().all(axis=1) & (table.cells.iloc[:, 0] != "")
    if not is_note.any() or is_note.all():
        return rows
    table.remarks.note(
        "rows-not-read",
        f"In {table.source}, rows with no time, position or effort are not read: "
        f"{listed_rows(rows.index[is_note])}.",
    )
    return rows[~is_note]


def _spread_within_minutes(rows: pd.DataFrame, on_effort: np.ndarray, table: Table) -> bool:
    """A spreadsheet saves a time as it shows it, which is often without the seconds."""
    if (rows["time"] % 60 > 0).any():
        return False
    steps = rows.loc[on_effort, ["time", *PLACE]].dropna().diff()
    moved = steps[steps[PLACE].abs().sum(axis=1) > 0]
    if (moved["time"] == 0).sum() <= 5 + len(moved) / 5:
        return False
    minute = rows.groupby((rows["time"].diff() != 0).cumsum())["time"]
    rows["time"] += 60 * minute.cumcount() / minute.transform("size")
    table.remarks.warn(
        "seconds-lost",
        f"In {table.source}, several fixes share each minute: the times seem to have lost their "
        "seconds. They are spread evenly over it, so a sighting within a minute of a change may "
        "get the wrong leg. Format the column with seconds, and save it again.",
    )
    return True


def _place_ends(rows: pd.DataFrame, is_end: np.ndarray, table: Table) -> None:
    """A start or an end of effort with no position is in line with the fixes on either side or,
    if only one side has a fix that is near, with the two on that side."""
    placed, time, ship = (c.to_numpy() for c in (rows["lat"].notna(), rows["time"], rows["ship"]))
    ends, fixes = np.flatnonzero(is_end & ~placed), np.flatnonzero(placed & ~np.isnan(time))
    if not len(ends):
        return
    # Two fixes before each end and two after, of which one of the three pairs will place it.
    around = np.searchsorted(fixes, ends) + np.arange(-2, 2)[:, None]
    known = (around >= 0) & (around < len(fixes))
    around = np.append(fixes, 0)[np.where(known, around, -1)]
    since = np.where(known & (ship[around] == ship[ends]), time[ends] - time[around], np.nan)
    pair = np.dot([-1, 1], np.abs(since[1:3]) <= NEAREST_FIX_S) + 1, np.arange(len(ends))
    span = (since[:-1] - since[1:])[pair]
    alone = ~(np.fmin(*np.abs(since[1:3])) <= NEAREST_FIX_S) | np.isnan(span)
    fault = f"Effort starts or ends here, and no fix is within {NEAREST_FIX_S // 60} minutes."
    column = positions.column_of(table, "lat") or ""
    lacking = table.cells.index.isin(rows.index[ends[alone]])
    table.refuse(lacking, column, fault, "Give the position.")
    places, share = rows[PLACE].to_numpy(), since[:-1][pair] / np.where(span > 0, span, np.inf)
    first, last = places[around[:-1][pair]], places[around[1:][pair]]
    rows.loc[rows.index[ends], PLACE] = part_way(first, last, share)


def _carried_down(table: Table, rows: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """All but the times, positions and effort. A value holds until the next in its column."""
    columns, most, places = {}, 0, table.cells.index.get_indexer(rows.index)
    on, ship = rows["on"].to_numpy(), rows["ship"].to_numpy()
    for place in table.unread("vessel"):
        blanks = ("",) if table.is_at("stratum", place) else NO_VALUE
        codes, distinct = pd.factorize(table.cells[place].to_numpy()[places])
        given = has_value(pd.Series(distinct, dtype=object), blanks).to_numpy()[codes]
        source = np.where(given | np.append(True, ship[1:] != ship[:-1]), np.arange(len(ship)), 0)
        source = np.maximum.accumulate(source)
        columns[place] = np.append(distinct, "")[np.where(given, codes, -1)[source[kept]]]
        most = max(most, int((on & ~given & given[source]).sum()))
    if most:
        table.remarks.note(
            "cells-filled-down",
            f"In {table.source}, an empty cell takes the last value above it: in up to "
            f"{counted(most, 'row')} on effort.",
            routine=True,
        )
    return pd.DataFrame(columns, rows.index[kept], dtype=object, copy=False)
