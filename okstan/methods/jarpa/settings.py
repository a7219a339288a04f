"""The settings of the JARPA method."""

from dataclasses import dataclass

from okstan.common.parsers import choice, number, whole
from okstan.common.settings import setting
from okstan.methods.conventional.settings import KeySettings

HALF_A_STEP = "half the rounding step"
OF_THE_CORRECTION = ("correction", "r1", "r1_cv", "r2", "r2_cv", "interval")


@dataclass(frozen=True, kw_only=True)
class JarpaSettings(KeySettings):
    smear_angle: float | None = setting(
        None,
        number(0, 45, above=False),
        "[Smearing](jarpa.md#the-steps), in degrees. 0 is none",
        HALF_A_STEP,
    )
    smear_distance: float | None = setting(
        None, number(0, 1, above=False), "The same, as a share of the distance", HALF_A_STEP
    )
    pool_below: int | None = setting(
        None, whole(2), "The fewest schools for a detection function of their own"
    )
    correction: str | None = setting(
        None,
        choice("strata", "super_strata"),
        "What the factors compare: `strata` or `super_strata`",
    )
    r1: float | None = setting(None, number(0), "Haw's factor R1, from elsewhere", "estimated")
    r1_cv: float | None = setting(None, number(0, above=False), "Its CV")
    r2: float | None = setting(None, number(0), "The same of R2", "estimated")
    r2_cv: float | None = setting(None, number(0, above=False), "Its CV")
