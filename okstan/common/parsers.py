"""The kinds of value that a setting can have. A parser raises ValueError, with the cure."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from okstan.common.messages import Problem, suggestion

Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class Prior:
    """A normal prior; an infinite sd is flat."""

    mean: float
    sd: float

    def __str__(self) -> str:
        return f"normal({self.mean!r}, {self.sd!r})" if math.isfinite(self.sd) else "flat"


@dataclass(frozen=True)
class Distance:
    number: float
    unit: str | None


def parse(
    settings: Mapping[str, Any], parsers: Mapping[str, Parser], source: str, problems: list[Problem]
) -> dict[str, Any]:
    """The settings that parse. The others are added to `problems`."""
    values = {}
    for key, value in flattened(settings):
        place = f"{source} {key}"
        if key not in parsers:
            problems.append(Problem(place, "There is no such setting.", suggestion(key, parsers)))
        elif value is not None:
            try:
                values[key] = parsers[key](value)
            except ValueError as cure:
                problems.append(Problem(place, "It cannot be used.", str(cure), value=value))
    return values


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def choice(*options: str) -> Parser:
    def parser(value: Any) -> str:
        for option in options:
            if option.lower() == str(value).strip().lower():
                return option
        raise ValueError(f"Use one of: {', '.join(options)}.")

    return parser


PRESETS = choice("idcr", "none")
MINKE = "04,91,92,39"  # the IDCR codes, "like minke" among them


def number(low: float, high: float = math.inf, *, above: bool = True) -> Parser:
    def parser(value: Any) -> float:
        x = _float(value)
        if not ((x > low if above else x >= low) and x <= high):
            most = f" and at most {high:g}" if math.isfinite(high) else ""
            raise ValueError(f"Give a number {'above' if above else 'of at least'} {low:g}{most}.")
        return x

    return parser


SHARE = number(0, 1, above=False)


def whole(low: int, high: int = 10**9) -> Parser:
    def parser(value: Any) -> int:
        x = _float(value)
        if not (low <= x <= high and x.is_integer()):
            raise ValueError(f"Give a whole number from {low:,} to {high:,}.")
        return int(x)

    return parser


def _float(value: Any) -> float:
    """A finite number, or NaN, which fails every comparison."""
    try:
        x = float(str(value))
    except ValueError:
        return math.nan
    return x if math.isfinite(x) else math.nan


def distance(value: Any, *, shares: bool = False, zero: bool = False) -> Distance:
    parts = re.fullmatch(r"(.*?)\s*(nm|km|m|%)?", str(value).strip().lower(), re.S)
    assert parts
    x = _float(parts[1])
    if not (shares and 0 <= x < 100 if parts[2] == "%" else x > 0 or (zero and x == 0)):
        or_share = ", or the share to drop, such as 5%" * shares
        raise ValueError(f"Give a distance above 0, such as 1.5nm, 5.5km or 2000m{or_share}.")
    return Distance(x, parts[2])


def labels(value: Any) -> list[str]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    items = value if is_list else str(value).split(",")
    return [str(item).strip() for item in items]


def prior(value: Any) -> Prior:
    text = str(value).replace(" ", "").lower()
    if text == "flat":
        return Prior(0, math.inf)
    parts = re.fullmatch(r"normal\((.*),(.*)\)", text)
    if not parts or math.isnan(_float(parts[1])) or not _float(parts[2]) > 0:
        raise ValueError("Write flat, or normal(mean, sd) with an sd above 0.")
    return Prior(_float(parts[1]), _float(parts[2]))
