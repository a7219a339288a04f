"""Settings, from a method's defaults, the survey's settings.toml and the caller, in that order."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from okstan.messages import InputError, Problem, suggestion
from okstan.units import FASTEST_KN, LENGTH

Parser = Callable[[Any], Any]  # raises ValueError, with the cure


@dataclass(frozen=True)
class Prior:
    """A normal prior; an infinite sd is flat."""

    mean: float
    sd: float

    def __str__(self) -> str:
        return f"normal({self.mean!r}, {self.sd!r})" if math.isfinite(self.sd) else "flat"


@dataclass(frozen=True)
class Settings:
    truncation: float  # nm
    formula: dict[str, str] = field(default_factory=dict)
    prior: dict[str, Prior] = field(default_factory=dict)
    priors: str = "weak"
    integration: str = "grid"
    surfacing_rate: float | None = None
    g0: float | None = None
    g0_cv: float | None = None
    speed_kn: float | None = None
    duplicates: str = "definite"
    species: list[str] | None = None
    censor_size: int | None = None
    variance: str = "R3"
    max_iterations: int = 2000
    preset: str | None = None
    bad_weather: float | None = None  # Beaufort
    speeds: str | None = None
    # Of the sensitivity runs. None is the base run's.
    confirmation: str | None = None
    size_experiment: str | None = None
    size_error: str | None = None
    single_animals: str | None = None
    bh: str | None = None
    # Of sampling. Where these are None, estimate/sampling.py chooses.
    chains: int | None = None
    warmup: int | None = None
    draws: int | None = None
    target_accept: float | None = None

    def as_given(self) -> dict[str, Any]:
        """The settings in a form that can be given again."""
        plain = asdict(self) | {"truncation": f"{self.truncation!r}nm"}
        plain["prior"] = {name: str(prior) for name, prior in self.prior.items()}
        return dict(flattened(plain))


def resolve(
    defaults: Mapping[str, Any], stored: Mapping[str, Any], given: Mapping[str, Any], unit: str
) -> Settings:
    """Parse the settings. A bare truncation is in `unit`."""
    parsers: dict[str, Parser] = {
        "truncation": lambda value: _distance(value, unit),
        "priors": choice("weak", "flat"),
        "integration": choice("grid", "adaptive"),
        "surfacing_rate": number(0),
        "g0": number(0, 1),
        "g0_cv": number(0),
        "speed_kn": number(0, FASTEST_KN),
        "duplicates": choice("definite", "possible"),
        "species": _labels,
        "censor_size": whole(2, 10_000),
        "variance": choice("R2", "R3"),
        "max_iterations": whole(1),
        "preset": PRESETS,
        "bad_weather": number(0, 13),
        "speeds": choice("first", "mean", "preset"),
        "confirmation": choice("recorded", "io_unconfirmed", "by_mode"),
        "size_experiment": choice("unused", "fitted"),
        "size_error": choice("fitted", "none"),
        "single_animals": choice("pooled", "separate"),
        "bh": choice("include", "exclude", "topmen"),
        "chains": whole(1, 64),
        "warmup": whole(0, 100_000),
        "draws": whole(4, 100_000),
        "target_accept": number(0, 0.9999),
    }
    parsers |= {key: str for key in defaults if key.startswith("formula.")}
    values: dict[str, Any] = {}
    problems: list[Problem] = []
    for source, settings in (("Setting", defaults), ("settings.toml:", stored), ("Setting", given)):
        parsers |= {key: _prior for key, _ in flattened(settings) if key.startswith("prior.")}
        values |= parse(settings, parsers, source, problems)
    if not problems and ("g0" in values) != ("g0_cv" in values):
        cure = "Give both: the outside estimate, and its CV."
        problems.append(Problem("Settings g0 and g0_cv", "Only one of them is set.", cure))
    if problems:
        raise InputError(*problems)

    nested: dict[str, Any] = {}
    for key, value in values.items():
        group, dot, name = key.partition(".")
        nested[group] = nested.get(group, {}) | {name: value} if dot else value
    return Settings(**nested)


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


def number(low: float, high: float = math.inf, *, above: bool = True) -> Parser:
    def parser(value: Any) -> float:
        x = _float(value)
        if not ((x > low if above else x >= low) and x <= high):
            most = f" and at most {high:g}" if math.isfinite(high) else ""
            raise ValueError(f"Give a number {'above' if above else 'of at least'} {low:g}{most}.")
        return x

    return parser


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


def _distance(value: Any, unit: str) -> float:
    parts = re.fullmatch(r"(.*?)\s*(nm|km|m)?", str(value).strip().lower())
    if not parts or not _float(parts[1]) > 0:
        raise ValueError("Give a distance above 0, such as 1.5nm, 5.5km or 2000m.")
    return _float(parts[1]) * LENGTH[parts[2] or unit]


def _labels(value: Any) -> list[str]:
    labels = value if isinstance(value, list | tuple) else str(value).split(",")
    return [str(label).strip() for label in labels]


def _prior(value: Any) -> Prior:
    text = str(value).replace(" ", "").lower()
    if text == "flat":
        return Prior(0, math.inf)
    parts = re.fullmatch(r"normal\((.*),(.*)\)", text)
    if not parts or math.isnan(_float(parts[1])) or not _float(parts[2]) > 0:
        raise ValueError("Write flat, or normal(mean, sd) with an sd above 0.")
    return Prior(_float(parts[1]), _float(parts[2]))
