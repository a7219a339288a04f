"""The columns of the strata, effort and sightings tables, each checked alone."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from okstan.common.messages import listed_rows
from okstan.common.units import ANGLE, AREA, FASTEST_KN, LENGTH, SPEED
from okstan.read.limits import LARGEST_SCHOOL, MOST_STRATA, require_at_most
from okstan.read.polar import across_and_ahead
from okstan.read.reticles import needs_reticles
from okstan.read.table import YES_NO, Table
from okstan.read.times import DAY_S, elapsed_s

PLATFORMS = "ABC"
# Appendix A: topman, IO booth, and upper bridge twice; then the first two, each with the bridge.
IDCR_PLATFORMS = {"1": "A", "2": "B", "3": "C", "4": "C", "5": "A", "6": "B"}
IDCR_NO_SPEED = (888, 999)  # variable, and missing
LEAST_MEAN_SIZE = 0.5
MODES = ("IO", "CL", "PS", "SSV")  # the last two are JARPA's: passing, and the sampling vessels
CONDITIONS = ["mode", "speed_kn", "vessel", "beaufort", "clock", "platforms"]
CLOCKS = {name + s: name for s in ("", "s") for name in ("second", "minute")}
WATCHES = {
    "".join(watch): "".join(sorted(watch))
    for n in (1, 2, 3)
    for watch in permutations(PLATFORMS, n)
}


def read_strata(table: Table, outlined: Mapping[str, float] | None = None) -> pd.DataFrame:
    """`outlined` has the areas of the outlines, which stand in for any that are not stated."""
    table.require("stratum")
    require_at_most(table.source, len(table.cells), MOST_STRATA, "strata")
    if not table.unit("area", AREA) and not outlined:
        table.lacks("area_nm2", what="area_nm2 (or area_km2, area_ha)")
    labels = _unique_label(table, "stratum")
    by_outline = labels.map(outlined or {}).astype(float)
    column = f"area_{table.unit('area', AREA) or 'nm2'}"
    if outlined:
        lacking = labels.notna() & by_outline.isna() & ~table.given(column)
        table.refuse(lacking, "stratum", "It has no area, and no outline.", "Give one of them.")
    columns = {
        "stratum": labels,
        "area_nm2": quantity(table, "area", AREA, complete=not outlined, above=True),
        "set": table.label("set", complete=True),
        "region": table.label("region"),
        "season": table.label("season"),
        **conditions(table, complete=False),
    }
    columns["area_nm2"] = columns["area_nm2"].fillna(by_outline)
    return with_unknown(table, columns)


def read_effort(table: Table) -> pd.DataFrame:
    table.require("leg", "stratum", "transect")
    columns = {
        "leg": _unique_label(table, "leg"),
        "stratum": table.label("stratum", complete=True),
        "transect": table.label("transect", complete=True),
        **conditions(table, complete=True),
    }
    timed = table.has("start") and table.has("end")
    length = quantity(table, "length", LENGTH, complete=not timed, above=True)
    if not timed and not table.unit("length", LENGTH):
        what, cure = "length_nm (or length_km, length_m)", "Add it, or give start and end."
        table.lacks("length_nm", what=what, cure=cure)
    columns["length_nm"] = length
    columns["duration_h"] = _hours(table, length.isna()) if timed else length * np.nan
    dated = table.unchecked()
    dated.join_dates("start", "end", optional=True)
    start, end = (dated.seconds(name) for name in ("start", "end"))
    if dated.cells is not table.cells:  # one date stands for both, so a watch may pass midnight
        end = end.mask(end < start, end + DAY_S)
    columns |= {"start_s": start, "end_s": end}
    return with_unknown(table, columns)


def read_sightings(
    table: Table, *, has_effort: bool, idcr: bool, legs: pd.Series | None = None
) -> pd.DataFrame:
    """`legs` are the records' own, if a log has given them."""
    if has_effort and legs is None:
        table.require("leg")
    if legs is None:
        table.join_dates("time", optional=True)
    size = _sizes(table, "size")
    confirmed = table.code("confirmed", YES_NO, complete=False)
    if table.has("confirmed"):
        unsaid = size.notna() & ~table.given("confirmed")
        table.refuse(unsaid, "confirmed", "The record has a size.", "Write yes or no.")
    duplicate = {"definite": "definite", "possible": "possible"}
    columns = {
        "leg": table.label("leg", complete=has_effort) if legs is None else legs,
        "stratum": table.label("stratum", complete=not has_effort),
        "school": table.optional_label("school"),
        "track": table.optional_label("track"),
        "platform": read_platforms(table, idcr),
        "time": table.seconds("time"),
        **_position(table),
        "size": size,
        "confirmed": confirmed.ne(False),
        "duplicate": table.code("duplicate", duplicate, complete=False),
        "species": table.optional_label("species"),
        **conditions(table, complete=not has_effort),
    }
    return with_unknown(table, columns)


def read_platforms(table: Table, idcr: bool) -> pd.Series:
    codes = {p: p for p in PLATFORMS} | (IDCR_PLATFORMS if idcr else {})
    hint = "" if idcr else " For the IDCR codes, set preset=idcr."
    return table.code("platform", codes, complete=True, hint=hint).fillna("A")


def read_blocks(table: Table) -> pd.DataFrame:
    table.require("block", "stratum")
    if not table.unit("area", AREA):
        table.lacks("area_nm2", what="area_nm2 (or area_km2, area_ha)")
    columns = {
        "block": table.label("block", complete=True),
        "region": table.label("region"),
        "stratum": table.label("stratum", complete=True),
        "area_nm2": quantity(table, "area", AREA, complete=True, above=True),
        **read_counted(table),
    }
    blocks = pd.DataFrame(columns)
    again = blocks.duplicated(["block", "stratum"]) & blocks["stratum"].notna()
    table.refuse(
        again, "stratum", "An earlier row has it in this block too.", "Add up their areas."
    )
    region = blocks["region"].fillna("")
    differs = blocks["block"].notna() & (
        region != region.groupby(blocks["block"]).transform("first")
    )
    table.refuse(
        differs,
        "region",
        "An earlier row has this block in another region.",
        "Give each block one region, and a label of its own.",
    )
    return blocks


def read_counted(table: Table) -> dict[str, pd.Series]:
    """A block's surveys that are `averaged` are counted too, each by its share of their effort."""
    codes = table.code("counted", YES_NO | {"average": "average"}, complete=True)
    return {"counted": codes.ne(False), "averaged": codes.eq("average")}


def read_size_experiment(table: Table) -> pd.DataFrame:
    table.require("recorded_size", "true_size")
    columns = {
        name: _sizes(table, name, complete=True).round().clip(lower=1)
        for name in ("recorded_size", "true_size")
    }
    columns["perpendicular_nm"] = quantity(table, "perpendicular", LENGTH, low=-np.inf).abs()
    columns["beaufort"] = table.number("beaufort", 0, 12)
    return pd.DataFrame(columns)


def read_estimation_experiment(table: Table) -> pd.DataFrame:
    """A trial may have a distance, an angle or both."""
    columns = {name: table.optional_label(name) for name in ("vessel", "season")}
    columns["platform"] = table.code("platform", {p: p for p in PLATFORMS}, complete=False)
    for stem, units, low, high in (("radial", LENGTH, 0, np.inf), ("angle", ANGLE, -180, 360)):
        true, recorded = (
            quantity(table, f"{kind}_{stem}", units, low, high, above=stem == "radial")
            for kind in ("true", "recorded")
        )
        if stem == "angle":
            true, recorded = (angle.mask(angle > 180, angle - 360) for angle in (true, recorded))
        columns |= {f"true_{stem}": true, f"recorded_{stem}": recorded}
        names = [
            f"{kind}_{stem}_{table.unit(f'{kind}_{stem}', units)}" for kind in ("true", "recorded")
        ]
        for name, other in permutations(names):
            alone = table.given(name) & ~table.given(other)
            cure = "Give both the true and the recorded value, or neither."
            table.refuse(alone, name, "It has nothing to be compared with.", cure)
    if not table.unit("true_radial", LENGTH) and not table.has("true_angle_deg"):
        table.lacks("true_radial_nm", "true_angle_deg", what="true_radial_nm, nor true_angle_deg")
    return pd.DataFrame(columns)


def _sizes(table: Table, column: str, *, complete: bool = False) -> pd.Series:
    """The mean of several observers' guesses, once calibrated, can be a little below 1."""
    size = table.number(column, -np.inf, LARGEST_SCHOOL, complete=complete)
    fault = f"It must be at least 1, or {LEAST_MEAN_SIZE} as a mean of estimates."
    cure = "Correct it" + ", or leave it empty if it is not known" * (not complete) + "."
    table.refuse(size < LEAST_MEAN_SIZE, column, fault, cure)
    return size.mask(size < LEAST_MEAN_SIZE)


def conditions(table: Table, *, complete: bool) -> dict[str, pd.Series]:
    """What a leg states. Its stratum may do so for it, and a sighting for itself."""
    return {
        "mode": table.code("mode", {mode: mode for mode in MODES}, complete=complete),
        "speed_kn": quantity(table, "speed", SPEED, high=FASTEST_KN, above=True),
        "vessel": table.optional_label("vessel"),
        "beaufort": table.number("beaufort", 0, 12),
        "clock": table.code("clock", CLOCKS, complete=False),
        "platforms": table.code("platforms", WATCHES, complete=False),
    }


def _position(table: Table) -> dict[str, pd.Series]:
    """Unsigned x and signed y from either pair of columns, and the angle from the bow if given."""
    by_reticle = needs_reticles(table)  # reticles.py gives these their distances
    has_radial = bool(table.unit("radial", LENGTH) or by_reticle.any())
    polar = has_radial and bool(table.unit("angle", ANGLE))
    square = bool(table.unit("perpendicular", LENGTH) and table.unit("forward", LENGTH))
    across = bool(table.unit("perpendicular", LENGTH))  # enough for the conventional methods
    if not polar and not across:
        cure = "A distance's header ends in _nm, _km or _m. Map your own with the setting columns."
        what = "pair radial_nm and angle_deg, nor perpendicular_nm and forward_nm"
        has = {"radial_nm": has_radial, "angle_deg": table.has("angle_deg")}
        absent = [name for name, present in has.items() if not present]
        table.lacks(*absent, "perpendicular_nm", what=what, cure=cure)
    whole = not table.has("track")  # a track's other surfacings can fill a gap
    needed = whole and polar and not square
    radial = quantity(table.only(~by_reticle), "radial", LENGTH, complete=needed)
    radial = radial.reindex(by_reticle.index)
    if needed and not table.unit("radial", LENGTH):
        table.refuse(~by_reticle, "reticle", "A value is needed.", "Fill it in, or add radial_nm.")
    bearing = table.number("angle_deg", -180, 360, complete=needed)
    bearing = bearing.mask(bearing > 180, bearing - 360)
    angle = bearing.abs()
    x = quantity(table, "perpendicular", LENGTH, low=-np.inf, complete=whole and not polar)
    y = quantity(table, "forward", LENGTH, low=-np.inf, complete=whole and square and not polar)
    by_angle, by_axes = radial.notna() & angle.notna(), x.notna() & y.notna()
    if whole and polar and square:
        column = f"radial_{table.unit('radial', LENGTH)}"
        cure = "Give a radial distance and an angle, or perpendicular and forward distances."
        placed = by_angle | by_axes | (by_reticle & angle.notna())
        table.refuse(~placed, column, "The row has no position.", cure)
    across_nm, ahead_nm = across_and_ahead(radial, angle)
    _doubt_both_pairs(table, radial, across_nm, x.abs())
    return {
        "perpendicular_nm": x.abs().mask(by_angle, across_nm),
        "forward_nm": y.mask(by_angle, ahead_nm),
        "angle_deg": angle.where(by_angle),
        "radial_nm": radial.mask(by_axes & ~by_angle, np.hypot(x, y)),
        "signed_angle_deg": bearing.mask(by_axes & ~by_angle, np.degrees(np.arctan2(x, y))),
    }


def _doubt_both_pairs(table: Table, radial: pd.Series, ours: pd.Series, x: pd.Series) -> None:
    off = ((ours - x).abs() > 0.1 * np.maximum(ours, x) + 0.05 * radial)[(ours + x).notna()]
    if off.mean() > 0.2:
        table.remarks.warn(
            "distances-disagree",
            f"In {table.source}, the perpendicular distances disagree with the radial distances "
            "and angles, which are the ones used. Check their units, and that angles are from the "
            f"bow. Rows: {listed_rows(off.index[off])}.",
        )


def _hours(table: Table, needed: pd.Series) -> pd.Series:
    """The duration of the legs that have no length. Other legs' times are not read."""
    timed = table.only(needed)
    start, end = timed.seconds("start"), timed.seconds("end")
    for column in ("start", "end"):
        cure = "Give its length, or both its start and its end."
        timed.refuse(~timed.given(column), column, "The leg has no length.", cure)
    undated = start.abs() <= DAY_S
    seconds = elapsed_s(start, end)
    wrong = (seconds <= 0) | (undated != (end.abs() <= DAY_S)) & seconds.notna()
    cure = "Correct it, and give both times a date or neither."
    timed.refuse(wrong, "end", "A leg must end after its start.", cure)
    cure = "If the times are not swapped, give them dates."
    overnight = undated & (end < start) & (seconds > DAY_S / 2)
    timed.refuse(overnight, "end", "It is before the start, or over 12 hours after it.", cure)
    return (seconds / 3600).reindex(needed.index)


def quantity(
    table: Table,
    stem: str,
    units: Mapping[str, float],
    low: float = 0,
    high: float = np.inf,
    *,
    complete: bool = False,
    above: bool = False,
) -> pd.Series:
    unit = table.unit(stem, units) or next(iter(units))
    column, factor = f"{stem}_{unit}", units[unit]
    return factor * table.number(column, low, high / factor, complete=complete, above=above)


def _unique_label(table: Table, column: str) -> pd.Series:
    labels = table.label(column, complete=True)
    cure = f"Give each {column} one row and a label of its own."
    table.refuse(labels.duplicated() & labels.notna(), column, "An earlier row has it too.", cure)
    return labels


def with_unknown(table: Table, columns: dict[str, pd.Series]) -> pd.DataFrame:
    unknown = table.as_text(unread=True)
    return pd.DataFrame(columns).join(unknown.drop(columns=list(columns), errors="ignore"))
