"""The settings of the Norwegian method."""

from dataclasses import MISSING, dataclass
from functools import partial

from okstan.common.parsers import choice, distance, number
from okstan.common.settings import Settings, setting

MEASURED = "from the data"


@dataclass(frozen=True, kw_only=True)
class NorwaySettings(Settings):
    truncation: float = setting(
        MISSING,
        distance,
        "The largest radial distance at which a track may start",
        is_distance=True,
    )
    radial_min: float | None = setting(
        None, partial(distance, zero=True), "The smallest", is_distance=True
    )
    variance: str = setting(
        "R3",
        choice("R2", "R3", "MMPP"),
        "`MMPP`, a [model of clustering](norway.md#variance); or the design-based `R2` or `R3`",
    )
    surfacing_rate: float | None = setting(None, number(0), "Surfacings an hour, taken as known")
    match_seconds: float | None = setting(
        None,
        number(0, 600),
        "The most that two records of [one surfacing](norway.md#duplicates) differ in time",
        MEASURED,
    )
    match_angle: float | None = setting(None, number(0, 180), "The same in degrees", MEASURED)
    match_distance: float | None = setting(
        None, number(0, 10), "The same in log distance", MEASURED
    )
    match_gap: float | None = setting(
        None,
        number(0, 3600, above=False),
        "The most seconds between two tracks of one whale that share no surfacing",
    )
    match_swim_kn: float | None = setting(
        None, number(0, 50, above=False), "How fast it may swim meanwhile"
    )
    match_blanks: str | None = setting(
        None,
        choice("yes", "no"),
        "`yes` matches the tracks whose `school` is empty, so you need label only corrections",
        "`no`",
    )
