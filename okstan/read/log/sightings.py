"""Each sighting's leg, by its time."""

import numpy as np
import pandas as pd

from okstan.common.globe import part_way, roughly_between
from okstan.common.messages import InputError, Problem, counted, listed, listed_rows
from okstan.common.reasons import IN_A_GAP, OFF_EFFORT, OUTSIDE_STRATA
from okstan.read.columns import CLOCKS, read_platforms
from okstan.read.log.clocks import MINUTE_S, crowd_within_a_minute, warn_of_clocks
from okstan.read.log.legs import Log
from okstan.read.log.steps import END, EXACT_S, NONE, START, steps_at
from okstan.read.log.watches import warn_of_unended_effort
from okstan.read.table import Table
from okstan.read.times import DAY_S, as_written, in_whole_minutes

SAME_PASSING_S = 1800  # within this, records with one label are of one school
MOST_AMBIGUOUS = 0.2  # a share of the records
ASTRAY_NM = 20  # from the ship, at which no whale is seen


def place_sightings(table: Table, log: Log, source: str, idcr: bool) -> pd.DataFrame | None:
    """By row: the `leg`, or else the `reason` for none; the log's `row`; and the ship's `lon` and
    `lat`. None if the times have faults. `source` is the log's."""
    before = len(table.problems)
    table.join_dates("time")
    table.require("time")
    time, steps = table.seconds("time"), log.steps
    cure = "Fill it in: a sighting finds its leg by its time."
    table.refuse(~table.given("time") & table.has("time"), "time", "A value is needed.", cure)
    if (time.max() <= DAY_S) != (steps["start_s"].max() <= DAY_S) and time.notna().any():
        fault = f"Either these times or those of {source} have no dates."
        table.refuse(time.index == time.idxmax(), "time", fault, "Give both files their dates.")
    ship = _ships(table, log, source)
    if len(table.problems) > before:
        return None

    searched = steps[~steps["lost"]]
    step = _steps_as_precisely_as_known(time, ship, table, log, idcr, source)
    _doubt_two_legs(time, ship, table, searched, source)
    _doubt_ends(time[step == NONE], log, table, source)
    step = _with_their_schools(step, time, table, steps)
    warn_of_clocks(time, ship, step == NONE, searched, (table.source, source), table.remarks)
    own = steps.reindex(step).set_axis(time.index)
    for number, in_legs in steps.dropna(subset="leg").groupby("ship"):
        rows, seen = log.rows[log.rows["ship"] == number], time[own["ship"] == number]
        warn_of_unended_effort(rows, in_legs, seen, source, table.remarks)
    is_outside = (step != NONE) & own["stratum"].isna()
    reason = pd.Series(OFF_EFFORT, time.index, object).mask(is_outside, OUTSIDE_STRATA)
    reason = reason.mask(own["lost"].eq(True), IN_A_GAP)
    share = ((time - own["start_s"]) / own["seconds"]).clip(0, 1).fillna(0)
    lon, lat = part_way(own[START].to_numpy(), own[END].to_numpy(), share).T
    placed = own[["leg", "row"]].assign(reason=reason.where(own["leg"].isna()), lon=lon, lat=lat)
    if placed["leg"].isna().all():
        spans = (
            f"from {as_written(t.min())} to {as_written(t.max())}" for t in (time, steps["start_s"])
        )
        fault = "No sighting is on effort. They run {}, and the effort {}.".format(*spans)
        cure = f"Put them on the clock of {source}, and check the setting date_order."
        raise InputError(Problem(table.source, fault, cure))
    return placed


def doubt_places(placed: pd.DataFrame, stated: pd.DataFrame, table: Table, source: str) -> None:
    """`stated` has the positions that the sightings themselves give."""
    by_log = placed[["lon", "lat"]].reindex(stated.index).to_numpy()
    if len(far := stated.index[roughly_between(by_log, stated.to_numpy())[1] > ASTRAY_NM]):
        table.remarks.warn(
            "sighting-far-from-ship",
            f"In {table.source}, these positions are over {ASTRAY_NM} nm from where {source} has "
            f"the ship at their time: row {listed_rows(far)}. The time gives the leg. Check it, "
            "and that both files keep one clock.",
        )


def _ships(table: Table, log: Log, source: str) -> pd.Series:
    """NaN where any ship will do."""
    ship_of = log.steps.dropna(subset="leg").drop_duplicates("leg").set_index("leg")["ship"]
    ships = dict(zip(log.legs["vessel"], log.legs["leg"].map(ship_of), strict=True))
    if log.legs["vessel"].isna().all():
        return pd.Series(np.nan, table.cells.index)
    named = table.optional_label("vessel")
    cure = f"Use one of: {listed(ships)}."
    table.refuse(
        named.notna() & ~named.isin(ships), "vessel", f"It has no effort in {source}.", cure
    )
    return named.map(ships).astype(float)


def _steps_as_precisely_as_known(
    time: pd.Series, ship: pd.Series, table: Table, log: Log, idcr: bool, source: str
) -> np.ndarray:
    """A time with no seconds is rough. So are those that crowd within a minute of the effort."""
    rough, ends_s = in_whole_minutes(time), log.rows.loc[~log.rows["on"], "time"]
    step = _steps_of(time, ship, table, log, idcr, rough)
    is_off = _with_their_schools(step, time, table, log.steps) == NONE
    is_rounded = in_whole_minutes(ends_s).any()  # the log's own times may be the cause
    searched = log.steps[~log.steps["lost"]]
    if not (near := crowd_within_a_minute(time, ship, is_off, searched, is_rounded)).any():
        return step
    text = (
        f"In {table.source}, {counted(near.sum(), 'record')} of {len(time):,} are off effort by "
        f"under a minute, which is too many for chance: row {listed_rows(time.index[near])}. They "
        "count as on effort"
    )
    if is_rounded:
        table.remarks.note("sightings-beside-effort", f"{text}, because {source} has no seconds.")
    else:
        cure = f"Check that they keep the clock of {source}."
        table.remarks.warn("sightings-beside-effort", f"{text}. {cure}")
    return _steps_of(time, ship, table, log, idcr, rough | near)


def _steps_of(
    time: pd.Series, ship: pd.Series, table: Table, log: Log, idcr: bool, rough: pd.Series
) -> np.ndarray:
    """Effort that ends at a sighting's very time includes it. Where a clock shows minutes, or the
    time is `rough`, a sighting that is off effort or off watch may be up to a minute out."""
    lenient = table.unchecked()
    platform = read_platforms(lenient, idcr)
    in_minutes = lenient.code("clock", CLOCKS, complete=False).eq("minute") | log.in_minutes
    legs = log.legs.set_index("leg")
    step = steps_at(time + EXACT_S, ship, log.steps)[0]
    settled, counted_steps = np.zeros(len(time), bool), log.steps.dropna(subset="leg")
    is_rough = (in_minutes | rough).any() or legs["clock"].eq("minute").any()
    within = (10, -10, 30, -30, MINUTE_S - EXACT_S, EXACT_S - MINUTE_S, MINUTE_S, -MINUTE_S)
    for shift in (EXACT_S, -EXACT_S, *within * bool(is_rough)):
        near = steps_at(time + shift, ship, counted_steps)[0]
        leg = log.steps["leg"].reindex(near).set_axis(time.index)
        watch = leg.map(legs["platforms"]).fillna("ABC")
        fits = leg.notna() & np.array([p in on for p, on in zip(platform, watch, strict=True)])
        if abs(shift) > EXACT_S:
            fits &= (
                in_minutes | leg.map(legs["clock"]).eq("minute") | (rough & (abs(shift) < MINUTE_S))
            )
        step = np.where(fits & ~settled, near, step)
        settled |= fits.to_numpy()
    return step


def _with_their_schools(
    step: np.ndarray, time: pd.Series, table: Table, steps: pd.DataFrame
) -> np.ndarray:
    """A school is of the leg on which it was first seen, even if that ends before it is abeam."""
    school, counts = table.unchecked().optional_label("school"), steps["leg"].reindex(step).notna()
    records = pd.DataFrame({"step": step, "time": time, "school": school})
    firsts = records[counts.to_numpy()].sort_values("time").drop_duplicates("school").dropna()
    first = firsts.set_index("school").reindex(school).set_axis(time.index)
    follows = (time - first["time"]).between(0, SAME_PASSING_S)
    follows &= counts.to_numpy() | (table.unchecked().text("duplicate").str.lower() != "possible")
    leg, first_leg = (steps["leg"].reindex(s).to_numpy() for s in (step, first["step"]))
    return np.where(follows & (leg != first_leg), first["step"], step).astype(int)


def _doubt_ends(off_effort: pd.Series, log: Log, table: Table, source: str) -> None:
    """A last row holds for no time. That matters if it starts a transect, or sightings follow."""
    for row, last in log.rows.groupby("ship").tail(1).query("on").iterrows():
        if last["turns"] or (off_effort - last["time"]).between(0, DAY_S / 2).any():
            table.remarks.warn(
                "effort-never-ends",
                f"{source} ends on effort, in row {row}. Nothing after that counts, and any later "
                "sighting is dropped. Add the row at which effort ended.",
            )


def _doubt_two_legs(
    time: pd.Series, ship: pd.Series, table: Table, steps: pd.DataFrame, source: str
) -> None:
    n = steps_at(time, ship, steps)[1]
    if (ambiguous := n > 1).any():
        fault = f"{source} has two legs at this time."
        cure = "If they are two ships', give both files a column vessel; else correct its clock."
        ships = sum(steps_at(time, ship, own)[1] > 0 for _, own in steps.groupby("ship"))
        was_reset = (steps.groupby("stretch")["start_s"].diff() < 0).any()  # which has its warning
        if np.any(ships > 1) or (ambiguous.mean() > MOST_AMBIGUOUS and not was_reset):
            return table.refuse(pd.Series(ambiguous, time.index), "time", fault, cure)
        table.remarks.warn(
            "two-legs-at-once",
            f"In {table.source}, row {listed_rows(time.index[ambiguous])}: {fault} The sighting "
            f"takes the one that goes on longer. {cure}",
        )
    return None
