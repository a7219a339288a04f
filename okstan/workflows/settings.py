"""The settings in words, from their declarations: for the terminal, and for the manual."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import MISSING
from typing import Any, NamedTuple

from okstan.common.settings import READING, About, fields_of
from okstan.methods import METHODS
from okstan.methods.interface import Method

WIDTH = 100
PRIOR = About(
    "`normal(mean, sd)` or `flat`, on the coefficient as `parameters.csv` reports it. Without "
    "`.TERM`, on each of the parameter's"
)
EFFORT = About(
    "The [legs that enter abundance](accounting.md#choosing-the-effort), by any column of the "
    'effort: `abundance_effort.mode = "IO,CL"`',
    "IO mode, unless that is under a fifth of the effort",
)
UNSET_FORMULA = "[the paper's](norway.md#input)"


class Entry(NamedTuple):
    key: str
    default: str
    meaning: str


def entries(method: Method[Any]) -> list[Entry]:
    """All but those for reading."""

    def entry(key: str, default: Any, about: About) -> Entry:
        value = method.defaults.get(key, default)
        shown = about.unset if value in (None, MISSING, "") else f"`{value}`"
        return Entry(key, shown or "none", about.meaning)

    own = [
        entry(key, field.default, field.metadata["about"])
        for key, field in fields_of(method.settings).items()
        if field.metadata["about"].meaning
    ]
    formulas = [
        entry(f"formula.{name}", None, About(f"Covariates of {words}", UNSET_FORMULA))
        for name, words in method.formulas.items()
    ]
    groups = (
        entry("prior.PARAMETER.TERM", None, PRIOR),
        entry("abundance_effort.COLUMN", None, EFFORT),
    )
    return [own[0], *formulas, own[1], *groups, *own[2:]]


def for_reading() -> list[Entry]:
    return [Entry(key, about.unset or "none", about.meaning) for key, about in READING.items()]


def as_text(listed: Iterable[Entry], width: int = WIDTH) -> str:
    """Each setting with its default, and its meaning under that."""
    lines = []
    for key, default, meaning in (map(_plain, entry) for entry in listed):
        lines += [f"{key}  [default: {default}]"]
        lines += textwrap.wrap(
            meaning + ".", width, initial_indent="    ", subsequent_indent="    "
        )
    return "\n".join(lines)


def as_markdown() -> str:
    """A table for each group of methods that share some settings."""
    defaults: dict[tuple[str, str], dict[str, str]] = {}
    for method in METHODS:
        for key, default, meaning in entries(method):
            defaults.setdefault((key, meaning), {})[method.name] = default
    usual = {(key, meaning) for key, _, meaning in entries(METHODS[0])}
    common = set.intersection(*({entry.key for entry in entries(m)} for m in METHODS))
    tables: dict[str, list[Entry]] = {}
    for (key, meaning), own in defaults.items():
        users = "every method" if key in common and (key, meaning) in usual else ", ".join(own)
        tables.setdefault(f"Of {users}", []).append(Entry(key, _by_method(own), meaning))
    tables["For reading the files"] = for_reading()
    return "".join(
        f"### {title}\n\n| Setting | Default | Meaning |\n|---|---|---|\n"
        + "".join(f"| `{key}` | {default} | {meaning} |\n" for key, default, meaning in rows)
        + "\n"
        for title, rows in tables.items()
    )


def _by_method(defaults: dict[str, str]) -> str:
    usual, *others = dict.fromkeys(defaults.values())
    users = ([name for name, own in defaults.items() if own == other] for other in others)
    exceptions = (
        f"{other} in {', '.join(names)}" for other, names in zip(others, users, strict=True)
    )
    return "; ".join([usual, *exceptions])


def _plain(markdown: str) -> str:
    return re.sub(r"\[(.*?)\]\(.*?\)", r"\1", markdown).replace("`", "")
