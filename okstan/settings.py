"""Settings, from a method's defaults, the survey's settings.toml and the caller, in that order."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from okstan.messages import InputError, Problem, Remarks, listed
from okstan.parsers import (
    PRESETS,
    Distance,
    Parser,
    Prior,
    choice,
    distance,
    flattened,
    key_function,
    labels,
    number,
    parse,
    prior,
    units,
    unsupported,
    whole,
)
from okstan.units import FASTEST_KN, LENGTH

OK, CONVENTIONAL = ("ok2011", "ok2009"), ("distance", "jarpa")
METHODS = (*OK, *CONVENTIONAL, "norway")
# The settings and parameters that only some methods have.
ONLY = {
    OK: "integration censor_size speeds confirmation size_experiment size_error single_animals "
    "log_tau_r log_tau_a omega log_gamma_r log_gamma_a log_lambda log_phi0 log_phi1 "
    "log_psi0 confirm_io confirm_cl",
    (*OK, "distance"): "g0 g0_cv",
    (*OK, "norway"): "surfacing_rate",
    ("norway",): "radial_min match_seconds match_angle match_distance match_gap match_swim_kn "
    "match_blanks eta_r beta_theta beta_mu log_lambda_r",
    CONVENTIONAL: "key units log_scale log_shape adjustment order nadj cutpoints",
    ("distance",): "er_method",
    ("jarpa",): "smear_angle smear_distance pool_below correction r1 r1_cv r2 r2_cv",
}
READING = ("encoding", "decimal", "date_order", "columns", "codes", "files")  # see read/options.py
UNSUPPORTED = dict.fromkeys(["adjustment", "order", "nadj"], "Adjustment terms")
UNSUPPORTED["cutpoints"] = "Binned distances"
IN_PAIRS = ("g0", "r1", "r2")  # with a CV
FACTORS = ("correction", "r1", "r1_cv", "r2", "r2_cv", "interval")  # those of `correct`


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
    interval: str = "t"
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
    # Of the conventional methods.
    truncated_share: float | None = None  # of the sightings, until they give the distance
    key: str | None = None
    units: str | None = None
    er_method: int | None = None
    smear_angle: float | None = None
    smear_distance: float | None = None
    pool_below: int | None = None
    correction: str | None = None
    r1: float | None = None
    r1_cv: float | None = None
    r2: float | None = None
    r2_cv: float | None = None
    # Of the Norwegian method.
    radial_min: float | None = None  # nm
    match_seconds: float | None = None
    match_angle: float | None = None
    match_distance: float | None = None  # the log of a ratio
    match_gap: float | None = None  # seconds
    match_swim_kn: float | None = None
    match_blanks: str | None = None
    # Of sampling. Where these are None, estimate/sampling.py chooses.
    chains: int | None = None
    warmup: int | None = None
    draws: int | None = None
    target_accept: float | None = None

    def as_given(self) -> dict[str, Any]:
        """The settings in a form that can be given again."""
        plain = asdict(self) | {"truncation": f"{self.truncation!r}nm"}
        plain["prior"] = {name: str(value) for name, value in self.prior.items()}
        del plain["truncated_share"]
        if self.radial_min is not None:
            plain["radial_min"] = f"{self.radial_min!r}nm"
        return dict(flattened(plain))


def resolve(
    method: str,
    defaults: Mapping[str, Any],
    stored: Mapping[str, Any],
    given: Mapping[str, Any],
    unit: str,
    remarks: Remarks,
) -> Settings:
    """Parse the settings. A bare distance is in `unit`, or in that of the setting units."""
    parsers = all_parsers(method) | {key: str for key in defaults if key.startswith("formula.")}
    parsers |= dict.fromkeys(READING, str)  # so that they can be suggested
    formulas = [key for key in defaults if key.startswith("formula.")]
    values: dict[str, Any] = {}
    problems: list[Problem] = []
    for source, settings in (("Setting", defaults), ("settings.toml:", stored), ("Setting", given)):
        flat = {key: value for key, value in flattened(settings) if value is not None}
        flat = {key: value for key, value in flat.items() if key.partition(".")[0] not in READING}
        if len(formulas) == 1 and "formula" in flat:
            flat[formulas[0]] = flat.pop("formula")
        foreign = {key: users for key in flat if method not in (users := users_of(key))}
        if settings is not stored:
            problems += [
                Problem(
                    f"Setting {key}",
                    f"The method {method} has no use for it.",
                    f"Remove it, or use --method {users[0]}.",
                )
                for key, users in foreign.items()
            ]
        elif foreign:  # the survey's file may serve several methods
            remarks.note(f"These in settings.toml are for other methods: {listed(foreign)}.")
        parsers |= {key: prior for key in flat if key.startswith("prior.")}
        values |= parse(
            {k: v for k, v in flat.items() if k not in foreign}, parsers, source, problems
        )
    for name in IN_PAIRS:
        if not problems and (name in values) != (f"{name}_cv" in values):
            cure = "Give both: the outside estimate, and its CV."
            problems.append(
                Problem(f"Settings {name} and {name}_cv", "Only one of them is set.", cure)
            )
    if problems:
        raise InputError(*problems)

    unit = values.get("units", unit).partition(",")[0]
    for key, value in list(values.items()):
        if isinstance(value, Distance):
            values[key] = (
                math.inf if value.unit == "%" else value.number * LENGTH[value.unit or unit]
            )
            if value.unit == "%":
                values["truncated_share"] = value.number / 100
    nested: dict[str, Any] = {}
    for key, value in values.items():
        group, dot, name = key.partition(".")
        if group not in UNSUPPORTED:
            nested[group] = nested.get(group, {}) | {name: value} if dot else value
    return Settings(**nested)


def users_of(key: str) -> tuple[str, ...]:
    """The methods that have a setting."""
    group, _, rest = key.partition(".")
    name = rest.partition(".")[0] if group in ("formula", "prior") else group
    return next((methods for methods, names in ONLY.items() if name in names.split()), METHODS)


def all_parsers(method: str) -> dict[str, Parser]:
    return {
        "truncation": lambda value: distance(value, shares=method == "distance"),
        "priors": choice("weak", "flat"),
        "integration": choice("grid", "adaptive"),
        "surfacing_rate": number(0),
        "g0": number(0, 1),
        "g0_cv": number(0),
        "speed_kn": number(0, FASTEST_KN),
        "duplicates": choice("definite", "possible"),
        "species": labels,
        "censor_size": whole(2, 10_000),
        "variance": choice("R2", "R3", *["MMPP"] * (method == "norway")),
        "interval": choice("t", "normal"),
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
        "key": key_function,
        "units": units,
        "er_method": whole(1, 2),
        "smear_angle": number(0, 45, above=False),
        "smear_distance": number(0, 1, above=False),
        "pool_below": whole(2),
        "correction": choice("strata", "super_strata"),
        "radial_min": lambda value: distance(value, zero=True),
        "match_seconds": number(0, 600),
        "match_angle": number(0, 180),
        "match_distance": number(0, 10),
        "match_blanks": choice("yes", "no"),
        "match_gap": number(0, 3600, above=False),
        "match_swim_kn": number(0, 50, above=False),
        **dict.fromkeys(["r1", "r2"], number(0)),
        **dict.fromkeys(["r1_cv", "r2_cv"], number(0, above=False)),
        **{key: unsupported(what) for key, what in UNSUPPORTED.items()},
    }
