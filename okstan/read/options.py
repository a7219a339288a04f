"""The settings that say how a survey's files are written: their own names, codes and notation."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from okstan.common.messages import InputError, Problem, suggestion
from okstan.common.parsers import PRESETS, Parser, choice, flattened, labels, number, parse
from okstan.common.settings import READING
from okstan.read.headers import NAMES, key_of

TABLES = ("strata", "effort", "sightings")
OPTIONAL_TABLES = ("blocks", "size_experiment", "estimation_experiment", "dives")
FLATFILE = "flatfile"  # of the R package Distance, which stands for the first three
LOG, OUTLINES = "log", "outlines"  # which may stand for the effort, and for the strata
ALL_TABLES = (*TABLES, *OPTIONAL_TABLES, FLATFILE, LOG, OUTLINES)
STANDARD_REFRACTION = 0.13  # the earth's radius over that of a ray near its surface
OPTICS = {"eye_height_m": 1000, "reticle_rad": 0.02}  # the most that each can be
MISSING = "missing"  # in codes.COLUMN.missing


@dataclass(frozen=True)
class Options:
    values: dict[str, Any] = field(default_factory=dict)  # by their settings' whole names

    @classmethod
    def of(cls, stored: Mapping[str, Any], given: Mapping[str, Any]) -> "Options":
        """From settings of every kind."""
        values: dict[str, Any] = {}
        problems: list[Problem] = []
        for source, settings in (("settings.toml:", stored), ("Setting", given)):
            own = {
                k: v for k, v in flattened(settings) if k.partition(".")[0] in (*READING, "preset")
            }
            parsers = PARSERS | {key: _name for key in own if key.startswith("columns.")}
            parsers |= {
                key: labels for key in own if key.startswith("codes.") and key.count(".") > 1
            }
            values = {k: v for k, v in values.items() if own.get(k.partition(".")[0]) is None}
            values |= parse(own, parsers, source, problems)
        options = cls(values)
        known = {key_of(name) for name in NAMES}
        for name, (_, key) in (item for t in ALL_TABLES for item in options.columns(t).items()):
            if key_of(name) not in known:
                fault, cure = (
                    "okstan has no such column.",
                    suggestion(name.rpartition(".")[2], NAMES),
                )
                problems.append(Problem(f"Setting {key}", fault, cure, value=name))
        if problems:
            raise InputError(*dict.fromkeys(problems))
        return options

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def columns(self, table: str) -> dict[str, tuple[str, str]]:
        """For okstan's names: the user's header, and the setting that gives it."""
        everywhere, here = {}, {}
        for key, header in self._group("columns").items():
            prefix, _, name = key.partition(".")
            if prefix not in ALL_TABLES or not name:
                everywhere[key] = header, f"columns.{key}"
            elif prefix == table:
                here[name] = header, f"columns.{key}"
        return everywhere | here

    def headers(self, table: str) -> list[str]:
        """The user's own."""
        return [header for header, _ in self.columns(table).values()]

    def files(self) -> list[str]:
        """The user's own names for files or sheets."""
        return [name for table, name in self._group("files").items() if table != OUTLINES]

    def codes(self) -> dict[str, dict[str, str]]:
        """By column, from each of the user's codes to okstan's."""
        found: dict[str, dict[str, str]] = {}
        for key, theirs in self._group("codes").items():
            column, _, ours = key.partition(".")
            found.setdefault(column, {}).update(
                dict.fromkeys(theirs, "" if ours == MISSING else ours)
            )
        return found

    def _group(self, name: str) -> dict[str, Any]:
        parts = ((*key.partition("."), value) for key, value in self.values.items())
        return {rest: value for group, _, rest, value in parts if group == name}


def _name(value: Any) -> str:
    if not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("Give one name, in quotes.")
    return str(value).strip()


def _encoding(value: Any) -> str:
    try:
        b"a,b,".decode(str(value), "ignore")  # refuses a codec that is not for text
        return codecs.lookup(str(value)).name
    except (LookupError, ValueError):
        raise ValueError("Give a code page, such as cp1252, cp1250 or cp932.") from None


def _refraction(value: Any) -> float:
    word = str(value).strip().lower()
    if word in ("on", "yes", "true", "standard"):
        return STANDARD_REFRACTION
    try:
        return 0 if word in ("off", "no", "false", "none") else number(0, 0.5, above=False)(value)
    except ValueError:
        raise ValueError("Give on, off, or a coefficient from 0 to 0.5.") from None


def _radians(value: Any) -> float:
    try:
        return number(0, OPTICS["reticle_rad"])(value)
    except ValueError as cure:
        raise ValueError(f"{cure} It is in radians: 0.28 degrees are 0.0049.") from None


PARSERS: dict[str, Parser] = {
    "preset": PRESETS,
    "encoding": _encoding,
    "decimal": choice("point", "comma"),
    "date_order": choice("dmy", "mdy", "ymd"),
    "refraction": _refraction,
    **{f"eye_height_m{of}": number(0, OPTICS["eye_height_m"]) for of in ("", ".A", ".B", ".C")},
    **{f"reticle_rad{of}": _radians for of in ("", ".A", ".B", ".C")},
    **{f"files.{name}": _name for name in ALL_TABLES},
}
