"""The methods. Each is a folder, whose __init__.py declares a `Method`, and an entry here."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.common.settings import READING, Settings, by_whole_name, parsers_of, resolve
from okstan.methods.conventional import Distance
from okstan.methods.interface import Method
from okstan.methods.jarpa import Jarpa
from okstan.methods.mrds import Mrds
from okstan.methods.norway import Norway
from okstan.methods.ok import OK2009, OK2011

METHODS: list[Method[Any]] = [OK2011(), OK2009(), Distance(), Jarpa(), Norway(), Mrds()]
DEFAULT = METHODS[0].name


def choose_method(name: str) -> Method[Any]:
    for method in METHODS:
        if method.name == name:
            return method
    cure = f"Use one of: {listed(method.name for method in METHODS)}."
    raise InputError(Problem("method", "This version has no such method.", cure, value=name))


def users_of(key: str) -> list[str]:
    """The methods that have a setting, or the parameter that it names; all of them, if none has."""
    group, _, rest = key.partition(".")
    if key == "formula":
        users = [m.name for m in METHODS if key not in by_whole_name({key: ""}, _formulas(m))]
    elif group in ("formula", "prior"):
        users = [m.name for m in METHODS if rest.partition(".")[0] in m.parameters]
    else:
        users = [m.name for m in METHODS if {group, key} & parsers_of(m.settings).keys()]
    return users or [method.name for method in METHODS]


def settings_of(
    method: Method[Any],
    defaults: Mapping[str, Any],
    stored: Mapping[str, Any],
    given: Mapping[str, Any],
    unit: str,
    remarks: Remarks,
) -> Any:
    def foreign(key: str) -> Problem | None:
        if method.name in (users := users_of(key)):
            return None
        fault = f"The method {method.name} has no use for it."
        if key == "formula":
            return Problem("Setting formula", fault, f"Use one of: {listed(_formulas(method))}.")
        return Problem(f"Setting {key}", fault, f"Remove it, or use --method {users[0]}.")

    # run.json lists the other methods' settings at their defaults, and can be given again.
    idle = {key: value for key, value in _usual_values().items() if foreign(key)}
    given = {
        key: value
        for key, value in given.items()
        if key not in idle or str(value) != str(idle[key])
    }
    return resolve(method.settings, defaults, stored, given, unit, foreign, remarks)


def stated_settings(
    method: Method[Any], stored: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """What the user has set, in settings.toml or in the call, before any default."""
    return by_whole_name(stored, _formulas(method)) | by_whole_name(given, _formulas(method))


def setting_names() -> set[str]:
    """Of every method."""
    keys = (key for method in METHODS for key in [*parsers_of(method.settings), *method.defaults])
    return {*READING, *keys, "formula", "abundance_effort"}


def _formulas(method: Method[Any]) -> list[str]:
    return [key for key in method.defaults if key.startswith("formula.")]


def _usual_values() -> dict[str, Any]:
    every = (f for method in METHODS for f in fields(method.settings) if f.metadata)
    return {f.name: f.default for f in every if f.default is not MISSING}


def recorded(settings: Settings) -> dict[str, Any]:
    """As run.json and study.json have them, with the other methods' settings at their defaults."""
    given = settings.as_given()
    return given | {key: value for key, value in _usual_values().items() if key not in given}


def own_tables() -> set[str]:
    return {name for method in METHODS for name in method.tables}
