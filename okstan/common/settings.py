"""Settings, from a method's defaults, the survey's settings.toml and the caller, in that order.

These are the ones that every method has. A method adds its own in a subclass.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, Field, asdict, dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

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


class About(NamedTuple):
    """A setting in the manual and in `okstan settings`, in Markdown."""

    meaning: str
    unset: str = ""  # what stands in for a default of None


# Those that say how the files are to be read. read/options.py parses them.
READING = {
    "eye_height_m": About(
        "For [reticles](log.md#reticles): the eye's height above the sea. `eye_height_m.A` is one "
        "platform's"
    ),
    "reticle_rad": About("The radians in one reticle. `reticle_rad.A` is one platform's"),
    "refraction": About("`on` (0.13), or the coefficient by which the air bends light", "`off`"),
    "encoding": About("The code page of [files](files.md) that are not Unicode", "Windows-1252"),
    "decimal": About("`point` or `comma`", "from the files"),
    "date_order": About("`dmy`, `mdy` or `ymd`", "from the files"),
    "columns": About(
        '[Your own header](files.md#your-own-names-and-codes): `columns.size = "Best"`'
    ),
    "codes": About('Your own codes: `codes.platform.A = "Barrel"`, `codes.size.missing = -9`'),
    "files": About('Your own name for a file or a sheet: `files.sightings = "obs 2020.csv"`'),
}


def setting(
    default: Any, parser: Parser, meaning: str = "", unset: str = "", *, is_distance: bool = False
) -> Any:
    """A field that the user can set. A distance is held in nm. See `About` for its words."""
    metadata = {"parser": parser, "about": About(meaning, unset), "is_distance": is_distance}
    return field(default=default, metadata=metadata)


def group(**settings: Any) -> Any:
    """A field that holds whichever of the settings `field.name` are given."""
    return field(default_factory=dict, metadata={"group": settings})


def fields_of(kind: Any) -> dict[str, Field[Any]]:
    """By the setting's whole name."""
    groups = {f.name: f.metadata.get("group", {}) for f in fields(kind)}
    return {f.name: f for f in fields(kind) if "parser" in f.metadata} | dict(flattened(groups))


def parsers_of(kind: Any) -> dict[str, Parser]:
    return {key: own.metadata["parser"] for key, own in fields_of(kind).items()}


def parsed_as(kind: Any, given: Mapping[str, Any]) -> Any:
    """A dataclass whose fields are all settings, such as a simulator's scenario."""
    problems: list[Problem] = []
    values = parse(given, parsers_of(kind), "Setting", problems)
    if problems:
        raise InputError(*problems)
    return kind(**values)


TRUNCATION = "The largest perpendicular distance. A bare number is in the sightings' unit"
VARIANCE = "The estimator of the encounter rate's variance: `R2` or `R3`, as Distance's `er_var`"


@dataclass(frozen=True, kw_only=True)
class Settings:
    truncation: float = setting(MISSING, distance, TRUNCATION, is_distance=True)
    formula: dict[str, str] = field(default_factory=dict)
    prior: dict[str, Prior] = field(default_factory=dict)
    abundance_effort: dict[str, list[str]] = field(default_factory=dict)  # by column of the effort
    priors: str = setting(
        "weak",
        choice("weak", "flat", "original"),
        "`weak` [priors](model.md#priors), which `--bayes` needs; `flat` for maximum likelihood; "
        "or `original`, the weak priors of okstan's first release",
    )
    speed_kn: float | None = setting(
        None, number(0, FASTEST_KN), "The ship's speed, where the files have none"
    )
    duplicates: str = setting(
        "definite",
        choice("definite", "possible", "auto"),
        "`possible` joins the possible ones too; `auto` [matches](sea.md#matching) the records by "
        "time and position",
    )
    species: Sequence[str] | None = setting(
        None, labels, "The labels to keep, such as `04,91`", "all"
    )
    variance: str = setting("R3", choice("R2", "R3"), VARIANCE)
    interval: str = setting(
        "t",
        choice("t", "normal"),
        "`t` [allows for few transects](results.md#intervals); `normal` is the papers'",
    )
    max_iterations: int = setting(2000, whole(1), "The most steps in the search for the mode")
    preset: str | None = setting(
        None,
        PRESETS,
        "`idcr` reads [raw IDCR/SOWER codes](idcr.md#the-preset). In Python, give it to "
        "`read_survey` too",
    )
    bad_weather: float | None = setting(
        None, number(0, 13), "The lowest Beaufort that is bad", "`4`"
    )
    bh: str | None = setting(
        None,
        choice("include", "exclude", "topmen"),
        "Effort whose `activity` is BH: `include`, `exclude` or `topmen`",
        "`include`",
    )
    # Of sampling. Where these are None, estimate/sampling.py chooses.
    chains: int | None = setting(None, whole(1, 64), "[Runs of the sampler](bayes.md)", "`4`")
    warmup: int | None = setting(
        None,
        whole(0, 100_000),
        "Up to 100 iterations tune the step size; any more are only discarded",
        "`50`",
    )
    draws: int | None = setting(
        None,
        whole(4, 100_000),
        "The draws kept from each chain. By default more are added, up to 4,000, until they mix",
        "500 or more",
    )
    target_accept: float | None = setting(
        None,
        number(0, 0.9999),
        "By default, after a divergence sampling starts again at 0.95 and then 0.99",
        "0.7, or 0.95 under 1,000 schools",
    )

    def contradictions(self) -> Iterator[Problem]:
        """Between settings that can each be used alone."""
        return iter(())

    def as_given(self) -> dict[str, Any]:
        """The settings in a form that can be given again."""
        names = {
            "formula",
            "abundance_effort",
            *(key.partition(".")[0] for key in parsers_of(self)),
        }
        plain = {key: value for key, value in asdict(self).items() if key in names}
        plain["prior"] = {name: str(value) for name, value in self.prior.items()}
        for f in fields(self):
            if f.metadata.get("is_distance") and plain[f.name] is not None:
                plain[f.name] = f"{plain[f.name]!r}nm"
        return dict(flattened(plain))


@dataclass(frozen=True, kw_only=True)
class WithOutsideG0(Settings):
    g0: float | None = setting(
        None,
        number(0, 1),
        "An [outside estimate](model.md#an-outside-g0) of the survey's mean g(0), which abundance "
        "then uses. In the OK methods, a set that has duplicates takes it as a prior instead",
    )
    g0_cv: float | None = setting(None, number(0), "The CV of `g0`")


Kind = TypeVar("Kind", bound=Settings)


def by_whole_name(settings: Mapping[str, Any], formulas: Sequence[str]) -> dict[str, Any]:
    """Those that have a value. A bare formula is that of the detection function, if the method's
    `formulas` leave no doubt of which that is."""
    flat = {key: value for key, value in flattened(settings) if value is not None}
    if len(formulas) in (1, 2) and "formula" in flat:
        bare = flat.pop("formula")
        if str(flat.setdefault(formulas[0], bare)).split() != str(bare).split():
            fault = "They are one setting, and have two values."
            raise InputError(Problem(f"Settings formula and {formulas[0]}", fault, "Remove one."))
    return flat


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
        flat = by_whole_name(settings, formulas)
        flat = {key: value for key, value in flat.items() if key.partition(".")[0] not in READING}
        others = {key: problem for key in flat if (problem := foreign(key))}
        if settings is not stored:
            problems += others.values()
        elif others:  # the survey's file may serve several methods
            remarks.note(
                "settings-of-other-methods",
                f"These in settings.toml are for other methods: {listed(others)}.",
            )
        parsers |= {key: prior for key in flat if key.startswith("prior.")}
        rules = ["abundance_effort.mode", *(k for k in flat if k.startswith("abundance_effort."))]
        parsers |= dict.fromkeys(rules, labels)
        own = {key: value for key, value in flat.items() if key not in others}
        # A rule replaces an earlier one for its column, however the two spell that column.
        columns = {_letters(key) for key in own if key in rules}
        values = {key: value for key, value in values.items() if _letters(key) not in columns}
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
    resolved = kind(**nested)
    if problems := list(resolved.contradictions()):
        raise InputError(*problems)
    return resolved


def _letters(key: str) -> str:
    return "".join(filter(str.isalnum, key.lower()))
