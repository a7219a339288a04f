"""From a log to legs: cut wherever effort, the transect, a condition or the stratum changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, counted
from okstan.common.units import SPEED
from okstan.read.columns import conditions, quantity, with_unknown
from okstan.read.log.fixes import Fixes, read_fixes
from okstan.read.log.steps import END, EXACT_S, START, steps_of
from okstan.read.log.strata import doubt_labels, in_strata
from okstan.read.numbers import to_numbers
from okstan.read.outlines import Outlines
from okstan.read.reticles import read_optics
from okstan.read.table import Table

LABELS = ("transect", "stratum", "vessel", "mode", "platforms", "clock", "activity", "trackline")
MOST_LEVELS = 100  # a column of the user's with more is a measurement, and cuts no leg
SHORT_S = 120  # so is one that changes as often. So short a leg has the speed of its stretch
NO_LENGTH_NM, LEAST_TIMELESS_NM = 1e-6, 0.05  # rows of one moment may differ by the GPS's scatter


@dataclass(frozen=True)
class Log:
    legs: pd.DataFrame  # as read_effort gives them, by the row at which each starts
    steps: pd.DataFrame  # as steps_of gives them, with their `leg`, if they count
    measured: Table  # its rows on effort, in the columns that cut no leg
    in_minutes: bool
    rows: pd.DataFrame  # as Fixes has them, with where a condition `changes` or a transect `turns`
    stated_kn: float | None  # the median of its own column of speeds

    @property
    def lost_effort(self) -> pd.DataFrame:
        """The steps that are in no leg, by their rows, with the `reason`."""
        lost = self.steps[self.steps["leg"].isna() & (self.steps["length_nm"] > NO_LENGTH_NM)]
        causes = [lost["lost"], lost["stratum"].isna()]
        reason = np.select(causes, [reasons.IN_A_GAP, reasons.OUTSIDE_STRATA], reasons.TOO_SHORT)
        return lost.assign(reason=reason).set_index("row")[["stratum", "length_nm", "reason"]]


def read_log(table: Table, outlines: Outlines | None, only_stratum: str | None) -> Log | None:
    """None if it has faults."""
    before = len(table.problems)
    if not (table.has("stratum") or outlines or only_stratum):
        table.lacks("stratum", cure="Add it, or give the strata's outlines in strata.geojson.")
    if not (fixes := read_fixes(table)):
        return None
    stated, measured = _parted(fixes)
    on, opens = fixes.rows["on"].to_numpy(), np.diff(fixes.rows["stretch"], prepend=-1) != 0
    changes = on & np.any([opens, *(_changes(cells) for _, cells in stated.cells.items())], axis=0)
    states = _states(stated.only(changes))
    if len(table.problems) > before:
        return None

    rows = fixes.rows.assign(changes=changes, turns=opens | _changes(stated.text("transect")))
    steps = pd.concat(
        [steps_of(own, table.source, table.remarks) for _, own in rows.groupby("ship")],
        ignore_index=True,
    )
    state = pd.Series(changes.cumsum() - 1, fixes.rows.index)[steps["row"]].to_numpy()
    alike = states.rename_axis(None).groupby(list(states), dropna=False, sort=False)  # 3 is 3.0
    steps = steps.assign(
        state=state,
        kind=alike.ngroup().to_numpy()[state],
        transect=pd.factorize(states["transect"])[0][state],
        ship=fixes.rows["ship"][steps["row"]].to_numpy(),
    )
    if table.has("stratum"):
        steps["stratum"] = states["stratum"].to_numpy()[state]
        if outlines:
            doubt_labels(steps.set_index("row"), outlines, table.source, table.remarks)
    elif outlines:
        steps = in_strata(steps, outlines, table.source, table.remarks)
    else:
        steps["stratum"] = only_stratum
    legs = _legs(steps, states, measured)
    if legs.empty:
        fault, cure = "No effort is left.", " ".join(table.remarks.warnings) or "Check its rows."
        raise InputError(Problem(table.source, fault, cure))
    table.remarks.note(
        "legs-from-log",
        f"{table.source} gives {counted(len(legs), 'leg')}, of {legs['length_nm'].sum():,.1f} nm "
        "in all. A fit writes them to legs.csv.",
    )
    return Log(legs, steps, measured, fixes.in_minutes, rows, _stated_speed(fixes.stated, on))


def _stated_speed(table: Table, on: np.ndarray) -> float | None:
    some = table.unchecked().only(on & (np.arange(len(on)) % (1 + len(on) // 1000) == 0))
    speeds = quantity(some, "speed", SPEED, above=True).dropna()
    return float(speeds.median()) if len(speeds) else None


def _changes(cells: pd.Series) -> np.ndarray:
    return np.diff(pd.factorize(cells.to_numpy())[0], prepend=-1) != 0


def _parted(fixes: Fixes) -> tuple[Table, Table]:
    """The columns that cut legs, and the measurements. A speed is neither: the fixes give it."""
    table, on = fixes.stated, fixes.rows["on"].to_numpy()
    speeds = [f"speed_{unit}" for unit in SPEED]
    places = [p for p in table.cells if not any(table.is_at(name, p) for name in speeds)]
    searched_s = fixes.rows["time"].diff().shift(-1)[on].clip(0).sum()

    def is_steady(cells: pd.Series) -> bool:
        return cells.nunique() <= MOST_LEVELS and _changes(cells).sum() <= 20 + searched_s / SHORT_S

    cutting = [
        place
        for place in places
        if any(table.is_at(name, place) for name in (*LABELS, "beaufort"))
        or is_steady(table.cells[place][on])
    ]
    others = [place for place in places if place not in cutting]
    return table.with_cells(table.cells[cutting]), table.with_cells(table.cells[others])


def _states(table: Table) -> pd.DataFrame:
    columns = {name: table.label(name, complete=True) for name in ("stratum", "transect")}
    return with_unknown(table, columns | conditions(table, complete=True) | read_optics(table))


def _legs(steps: pd.DataFrame, states: pd.DataFrame, measured: Table) -> pd.DataFrame:
    """Also gives each step its `leg`."""
    keys = steps[["stretch", "kind", "lost"]].assign(stratum=pd.factorize(steps["stratum"])[0])
    end_s = steps["start_s"] + steps["seconds"]
    starts = (keys != keys.shift()).any(axis=1) | ((steps["start_s"] - end_s.shift()).abs() > 1)
    part = starts.cumsum()
    searched = ~steps["lost"] & steps["stratum"].notna()
    length, seconds = (
        steps[name].groupby(part).transform("sum") for name in ("length_nm", "seconds")
    )
    counts = searched & (length > np.where(seconds > EXACT_S, NO_LENGTH_NM, LEAST_TIMELESS_NM))
    number = (starts & counts).cumsum().where(counts)

    # A leg of no length is none, but its time and its few metres are its neighbour's.
    stretch = steps["stretch"]
    near = number.groupby(stretch).ffill().groupby(stretch).bfill().where(searched)
    steps["leg"] = near.map({n: str(int(n)) for n in number.dropna().unique()}).astype(object)

    firsts = ["leg", "stratum", "row", "state", "stretch", "start_s", *START]
    by_leg = steps.groupby(number)
    parts = by_leg[firsts].first(), by_leg[END].last(), by_leg[["length_nm", "seconds"]].sum()
    legs = pd.concat(parts, axis=1)
    legs["length_nm"] = steps["length_nm"].groupby(near).sum()
    totals = legs.groupby("stretch")[["length_nm", "seconds"]].transform("sum")
    timed = legs[["length_nm", "seconds"]].where(legs["seconds"] >= SHORT_S, totals)
    legs = legs.assign(
        speed_kn=3600 * timed["length_nm"] / timed["seconds"].where(timed["seconds"] > 0),
        duration_h=np.nan,
        end_s=legs["start_s"] + legs["seconds"],
    )
    own = states.iloc[legs["state"]].set_axis(legs.index).drop(columns=["stratum", "speed_kn"])
    for name, cells in values_at(measured, steps["row"]).items():
        own[name] = _along_legs(cells, number, steps["length_nm"])
    rows = legs.pop("row").astype(int)
    legs = legs.drop(columns=["state", "stretch", "seconds"])
    legs = legs.join(own.drop(columns=list(legs), errors="ignore"))
    # Two legs may start within one row of the log, and then the second takes the next number.
    rows = rows.sort_values(kind="stable")
    rows = (rows - np.arange(len(rows))).cummax() + np.arange(len(rows))
    return legs.set_axis(pd.Index(rows[legs.index], name="row"))


def _along_legs(cells: pd.Series, leg: pd.Series, length: pd.Series) -> pd.Series:
    """Each leg's mean, as a file would have it; or its first value, if these are no numbers."""
    distinct = cells.unique()
    numbers = cells.map(to_numbers(pd.Series(distinct, distinct, object)))
    if not numbers.notna().equals(cells != ""):
        return cells.groupby(leg).first()
    weights = length.where(numbers.notna())
    means = (numbers * weights).groupby(leg).sum() / weights.groupby(leg).sum()
    return means.map("{:.6g}".format).where(means.notna(), "")


def values_at(measured: Table, rows: pd.Series) -> pd.DataFrame:
    """The measurements in these rows of the log."""
    return measured.with_cells(measured.cells.loc[rows].set_axis(rows.index)).as_text()
