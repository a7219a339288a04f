"""Settings, from a method's defaults, the survey's settings.toml and the caller, in that order.

These are the ones that every method has. A method adds its own in a subclass.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any, TypeVar

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.common.parsers import (
    PRESETS,
    Distance,
    Parser,
    Prior,
    choice,
    distance,
    flattened,
    labels,
    number,
    parse,
    prior,
    whole,
)
from okstan.common.units import FASTEST_KN, LENGTH

READING = ("encoding", "decimal", "date_order", "columns", "codes", "files")  # see read/options.py


def setting(default: Any, parser: Parser, *, is_distance: bool = False) -> Any:
    """A field that the user can set. A distance is held in nm."""
    return field(default=default, metadata={"parser": parser, "is_distance": is_distance})


def group(**parsers: Parser) -> Any:
    """A field that holds whichever of the settings `field.name` are given."""
    return field(default_factory=dict, metadata={"group": parsers})


def parsers_of(kind: Any) -> dict[str, Parser]:
    single = {f.name: f.metadata["parser"] for f in fields(kind) if "parser" in f.metadata}
    groups = {f.name: f.metadata.get("group", {}) for f in fields(kind)}
    return single | dict(flattened(groups))


def parsed_as(kind: Any, given: Mapping[str, Any]) -> Any:
    """A dataclass whose fields are all settings, such as a simulator's scenario."""
    problems: list[Problem] = []
    values = parse(given, parsers_of(kind), "Setting", problems)
    if problems:
        raise InputError(*problems)
    return kind(**values)


@dataclass(frozen=True, kw_only=True)
class Settings:
    truncation: float = setting(MISSING, distance, is_distance=True)
    formula: dict[str, str] = field(default_factory=dict)
    prior: dict[str, Prior] = field(default_factory=dict)
    priors: str = setting("weak", choice("weak", "flat", "original"))
    speed_kn: float | None = setting(None, number(0, FASTEST_KN))
    duplicates: str = setting("definite", choice("definite", "possible", "auto"))
    species: Sequence[str] | None = setting(None, labels)
    variance: str = setting("R3", choice("R2", "R3"))
    interval: str = setting("t", choice("t", "normal"))
    max_iterations: int = setting(2000, whole(1))
    preset: str | None = setting(None, PRESETS)
    bad_weather: float | None = setting(None, number(0, 13))  # Beaufort
    bh: str | None = setting(None, choice("include", "exclude", "topmen"))
    # Of sampling. Where these are None, estimate/sampling.py chooses.
    chains: int | None = setting(None, whole(1, 64))
    warmup: int | None = setting(None, whole(0, 100_000))
    draws: int | None = setting(None, whole(4, 100_000))
    target_accept: float | None = setting(None, number(0, 0.9999))

    def as_given(self) -> dict[str, Any]:
        """The settings in a form that can be given again."""
        names = {"formula", *(key.partition(".")[0] for key in parsers_of(self))}
        plain = {key: value for key, value in asdict(self).items() if key in names}
        plain["prior"] = {name: str(value) for name, value in self.prior.items()}
        for f in fields(self):
            if f.metadata.get("is_distance") and plain[f.name] is not None:
                plain[f.name] = f"{plain[f.name]!r}nm"
        return dict(flattened(plain))


@dataclass(frozen=True, kw_only=True)
class WithOutsideG0(Settings):
    g0: float | None = setting(None, number(0, 1))
    g0_cv: float | None = setting(None, number(0))


Kind = TypeVar("Kind", bound=Settings)


def resolve(
    kind: type[Kind],
    defaults: Mapping[str, Any],
    stored: Mapping[str, Any],
    given: Mapping[str, Any],
    unit: str,
    foreign: Callable[[str], Problem | None],
    remarks: Remarks,
) -> Kind:
    """Parse the settings. A bare distance is in `unit`, or in that of the setting units.

    `foreign` gives the problem with a setting that only other methods have.
    """
    formulas = [key for key in defaults if key.startswith("formula.")]
    parsers = parsers_of(kind) | dict.fromkeys([*formulas, *READING], str)
    values: dict[str, Any] = {}
    problems: list[Problem] = []
    for source, settings in (("Setting", defaults), ("settings.toml:", stored), ("Setting", given)):
        flat = {key: value for key, value in flattened(settings) if value is not None}
        flat = {key: value for key, value in flat.items() if key.partition(".")[0] not in READING}
        if len(formulas) in (1, 2) and "formula" in flat:  # that of the detection function
            flat[formulas[0]] = flat.pop("formula")
        others = {key: problem for key in flat if (problem := foreign(key))}
        if settings is not stored:
            problems += others.values()
        elif others:  # the survey's file may serve several methods
            remarks.note(f"These in settings.toml are for other methods: {listed(others)}.")
        parsers |= {key: prior for key in flat if key.startswith("prior.")}
        own = {key: value for key, value in flat.items() if key not in others}
        values |= parse(own, parsers, source, problems)
    for name in (key.removesuffix("_cv") for key in parsers if key.endswith("_cv")):
        if not problems and name in parsers and (name in values) != (f"{name}_cv" in values):
            cure = "Give both: the outside estimate, and its CV."
            problems.append(
                Problem(f"Settings {name} and {name}_cv", "Only one of them is set.", cure)
            )
    if problems:
        raise InputError(*problems)

    unit, nested = values.get("units", unit).partition(",")[0], dict[str, Any]()
    for key, value in values.items():
        group, dot, name = key.partition(".")
        if isinstance(value, Distance) and value.unit == "%":  # the data will give the distance
            nested |= {key: math.inf, f"{key}_share": value.number / 100}
        elif isinstance(value, Distance):
            nested[key] = value.number * LENGTH[value.unit or unit]
        else:
            nested[group] = nested.get(group, {}) | {name: value} if dot else value
    return kind(**nested)
