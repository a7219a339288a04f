"""The settings of the conventional methods."""

from dataclasses import MISSING, dataclass
from functools import partial
from typing import Any

from okstan.common.parsers import Parser, choice, distance, labels, whole
from okstan.common.settings import Settings, WithOutsideG0, setting
from okstan.common.units import AREA, LENGTH


def key_function(value: Any) -> str:
    """Distance's short names will do."""
    text = str(value).strip().lower()
    return choice("hazard-rate", "half-normal")(
        {"hr": "hazard-rate", "hn": "half-normal"}.get(text, text)
    )


def flatfile_units(value: Any) -> str:
    found = [unit.lower() for unit in labels(value)]
    if not 1 <= len(found) <= 3 or any(
        u not in known for u, known in zip(found, (LENGTH, LENGTH, AREA), strict=False)
    ):
        raise ValueError(
            f"Give those of distance and effort ({', '.join(LENGTH)}) and of area "
            f"({', '.join(AREA)}), such as m,km,ha."
        )
    return ",".join(found)


def unsupported(what: str) -> Parser:
    def parser(value: Any) -> None:
        if str(value).strip().lower() not in ("none", "null", "0", ""):
            raise ValueError(f"{what} are not supported. Remove the setting, or use Distance.")

    return parser


@dataclass(frozen=True, kw_only=True)
class KeySettings(Settings):
    key: str | None = setting(None, key_function)
    units: str | None = setting(None, flatfile_units)
    adjustment: None = setting(None, unsupported("Adjustment terms"))
    order: None = setting(None, unsupported("Adjustment terms"))
    nadj: None = setting(None, unsupported("Adjustment terms"))
    cutpoints: None = setting(None, unsupported("Binned distances"))


@dataclass(frozen=True, kw_only=True)
class DistanceSettings(KeySettings, WithOutsideG0):
    truncation: float = setting(MISSING, partial(distance, shares=True), is_distance=True)
    truncation_share: float | None = None  # of the sightings, until they give the distance
    er_method: int | None = setting(None, whole(1, 2))
