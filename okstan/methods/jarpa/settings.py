"""The settings of the JARPA method."""

from dataclasses import dataclass

from okstan.common.parsers import choice, number, whole
from okstan.common.settings import setting
from okstan.methods.conventional.settings import KeySettings

OF_THE_CORRECTION = ("correction", "r1", "r1_cv", "r2", "r2_cv", "interval")


@dataclass(frozen=True, kw_only=True)
class JarpaSettings(KeySettings):
    smear_angle: float | None = setting(None, number(0, 45, above=False))
    smear_distance: float | None = setting(None, number(0, 1, above=False))
    pool_below: int | None = setting(None, whole(2))
    correction: str | None = setting(None, choice("strata", "super_strata"))
    r1: float | None = setting(None, number(0))
    r1_cv: float | None = setting(None, number(0, above=False))
    r2: float | None = setting(None, number(0))
    r2_cv: float | None = setting(None, number(0, above=False))
