"""Units as people spell them, once case, spacing and punctuation are gone."""

import re
from functools import lru_cache

from okstan.common.units import ANGLE, AREA, LENGTH, SPEED

_LENGTHS = {
    "nm": "nms?|(n|naut|nautical)mi(les?)?",
    "km": "kms?|kilomet(re|er)s?",
    "m": "m|met(re|er)s?",
}
SPELLINGS = {
    **_LENGTHS,
    **{
        f"{unit}2": f"({text})(2|sq|squared)|(sq|square)({text})" for unit, text in _LENGTHS.items()
    },
    "ha": "ha|hectares?",
    "kn": f"kns?|kts?|knots?|({_LENGTHS['nm']})(per)?(h|hr|hour)",
    "kmh": f"kph|({_LENGTHS['km']})(p|per)?(h|hr|hour)",
    "deg": "degs?|degrees?",
    "s": "s|secs?|seconds?",
    # okstan does not take the rest, and must not mistake them.
    "feet": "ft|feet",
    "yards": "yds?|yards",
    "statute miles": "statutemi(les?)?",
    "miles": "miles?",
    "reticles": "reticles?|reticules?",
    "acres": "acres?",
    "mph": "mph",
    "m/s": "ms|mps|msec|met(re|er)spersecond",
    "radians": "rads?|radians?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
}
OF_TIME = {"s", "minutes", "hours"}
KINDS = (
    OF_TIME,
    {*LENGTH, "feet", "yards", "statute miles", "miles", "reticles"},
    {*AREA, "acres"},
    {*SPEED, "mph", "m/s"},
    {*ANGLE, "radians"},
)


@lru_cache(4096)
def unit_spelt(key: str) -> str | None:
    return next((unit for unit, text in SPELLINGS.items() if re.fullmatch(text, key)), None)
