"""The order in which a ship made its rows: the file's, or the clock's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from okstan.common.globe import Floats, roughly_between
from okstan.common.messages import listed_rows
from okstan.read.table import Table
from okstan.read.times import DAY_S


def in_order(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """One ship's, with `on` in every row."""
    time = rows["time"].ffill().bfill().fillna(0)
    if (time.diff() < 0).sum() > 9 * (time.diff() > 0).sum() + 1:
        table.remarks.note(
            "log-reversed", f"{table.source} is read from its last row up.", routine=True
        )
        rows, time = rows[::-1], rows["time"][::-1].ffill().bfill()
    if time.max() <= DAY_S and (again := time.diff() < -3600).any():
        fault, cure = "The times have no dates, and start again here.", "Add the dates."
        table.refuse(table.cells.index == again.idxmax(), "time", fault, cure)
    elif not time.is_monotonic_increasing:
        rows = _by_the_shorter_track(rows, time.to_numpy(), table)
    return rows.assign(on=rows["on"].ffill().eq(1))


def _by_the_shorter_track(rows: pd.DataFrame, time: Floats, table: Table) -> pd.DataFrame:
    """If both are as long, the rows are sorted only if that leaves the spells of effort alone."""
    places, stated = rows[["lon", "lat"]].to_numpy(), rows["on"].to_numpy()
    on = rows["on"].ffill().eq(1).to_numpy()
    within_effort = on & np.roll(on, 1)
    back, doubtful = np.diff(time, prepend=time[0]) < 0, np.zeros(len(rows), bool)
    order, by_clock = np.arange(len(rows)), np.argsort(time, kind="stable")
    for run in _disordered(by_clock):
        written = np.arange(max(run.start - 1, 0), min(run.stop + 1, len(rows)))
        sorted_ = np.concatenate(
            [written[written < run.start], by_clock[run], written[written >= run.stop]]
        )
        gain = _length(places[written]) - _length(places[sorted_])
        is_neutral = _switches(stated[written]) == _switches(stated[sorted_])
        if gain > (-1e-6 if is_neutral else 1e-6):
            order[run] = by_clock[run]
            doubtful[run] = back[run] & (within_effort[run] | (not is_neutral))
    if doubtful.any():
        table.remarks.warn(
            "clock-runs-backwards",
            f"In {table.source}, the clock runs backwards on effort at row "
            f"{listed_rows(rows.index[doubtful])}. The positions show that rows are out of order "
            "or repeated, so they are sorted by time. Check those times, and for missing rows.",
        )
    return rows.iloc[order]


def _disordered(order: np.ndarray) -> Iterator[slice]:
    """The shortest runs of rows that sorting moves only among themselves."""
    ends = np.flatnonzero(np.maximum.accumulate(order) == np.arange(len(order))) + 1
    starts = np.append(0, ends[:-1])
    return map(slice, starts[ends > starts + 1], ends[ends > starts + 1])


def _length(places: Floats) -> float:
    places = places[~np.isnan(places[:, 0])]
    return float(roughly_between(places[:-1], places[1:])[1].sum())


def _switches(stated: Floats) -> int:
    return int(np.count_nonzero(np.diff(stated[~np.isnan(stated)])))
