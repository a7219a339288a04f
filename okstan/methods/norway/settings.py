"""The settings of the Norwegian method."""

from dataclasses import dataclass
from functools import partial

from okstan.common.parsers import choice, distance, number
from okstan.common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class NorwaySettings(Settings):
    variance: str = setting("R3", choice("R2", "R3", "MMPP"))
    surfacing_rate: float | None = setting(None, number(0))
    radial_min: float | None = setting(None, partial(distance, zero=True), is_distance=True)
    match_seconds: float | None = setting(None, number(0, 600))
    match_angle: float | None = setting(None, number(0, 180))
    match_distance: float | None = setting(None, number(0, 10))  # the log of a ratio
    match_gap: float | None = setting(None, number(0, 3600, above=False))  # seconds
    match_swim_kn: float | None = setting(None, number(0, 50, above=False))
    match_blanks: str | None = setting(None, choice("yes", "no"))
