"""The table dives: when tagged or followed animals surfaced."""

from pathlib import Path

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, listed_rows
from okstan.read.files import Files
from okstan.read.table import Table
from okstan.read.times import DAY_S

# A longer interval is a break in the series, if it is both so long and so many times the median.
BREAK_S, BREAK_MEDIANS = 2 * 3600, 50


def read_dives(table: Table) -> pd.DataFrame:
    """Each surfacing's `animal` and `time_s`, in order, and the `interval_s` since its last."""
    table.require("animal")
    animal = series = table.label("animal", complete=True)
    date = table.unchecked().text("date").replace("", None).ffill()
    has_days = date.groupby(animal).nunique().max() > 1  # or else the date adds nothing
    if table.has("time_s"):
        time = table.number("time_s", -np.inf, np.inf, complete=True)
        if has_days and _starts_again(time, animal, date):
            series = animal + " " + table.text("date").replace("", None).ffill().fillna("")
    else:
        if not table.has("time"):
            table.lacks("time_s", "time", what="time_s, nor time")
        table.refuse(
            ~table.given("time") & table.has("time"), "time", "A time is needed.", "Add it."
        )
        if has_days:
            table.join_dates("time")
        time = table.seconds("time")
    if not table.has("time_s") and time.abs().max() <= DAY_S:  # a series may cross midnight
        time += DAY_S * (time.groupby(animal).diff() < -DAY_S / 2).groupby(animal).cumsum()

    dives = pd.DataFrame({"animal": series, "time_s": time}).sort_values(["animal", "time_s"])
    interval = dives.groupby("animal")["time_s"].diff()
    breaks = interval > max(BREAK_S, BREAK_MEDIANS * interval.median())
    if breaks.any():
        table.remarks.warn(
            "dive-series-break",
            f"In {table.source}, gaps of over {BREAK_S // 3600} hours are taken for breaks in a "
            f"series, and not for time below. Rows: {listed_rows(dives.index[breaks])}.",
        )
    if (again := interval == 0).any():
        table.remarks.note(
            "repeated-surfacing",
            f"In {table.source}, a surfacing at the same time as the animal's last counts once. "
            f"Rows: {listed_rows(dives.index[again])}.",
        )
    return dives.assign(interval_s=interval.mask(breaks | again))


def _starts_again(time: pd.Series, animal: pd.Series, date: pd.Series) -> bool:
    """Whether the seconds of one date overlap another's. Each date is then a series of its own."""
    days = time.groupby([animal, date]).agg(["min", "max"]).sort_values("min")
    return bool((days["min"] < days["max"].groupby(level=0).shift()).any())


def read_dives_file(path: Path) -> pd.DataFrame:
    """For one that is no part of a survey."""
    files, problems = Files(), list[Problem]()
    dives = read_dives(Table(files.read_table(path, "dives"), problems, files.remarks))
    if problems:
        raise InputError(*problems)
    return dives
