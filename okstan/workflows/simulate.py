"""Writing a simulated survey: from a scenario, or as a replica of the Antarctic ones."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan import __version__
from okstan.common.csv_text import to_csv
from okstan.common.folders import require_empty, write_folder
from okstan.common.messages import InputError, Problem, suggestion
from okstan.common.settings import parsed_as
from okstan.methods import DEFAULT, METHODS, choose_method
from okstan.methods.interface import Method


def simulate(
    folder: str | PathLike[str],
    *,
    seed: int = 1,
    replica: str | None = None,
    method: str = DEFAULT,
    **settings: Any,
) -> dict[str, Any]:
    """Write a simulated survey and its truth.json to a new or empty folder, and return the truth.

    The settings are those of the `method`'s kind of survey, such as `schools=500, strata=4`. Or
    `replica` is "ok2011" or "ok2009", for CPII and CPIII as that paper has them.
    """
    return write(Path(folder), seed, replica, method, settings)


def write(
    folder: Path, seed: int, replica: str | None, method: str, settings: Mapping[str, Any]
) -> dict[str, Any]:
    if replica is None:
        return write_survey(
            folder, method, parsed_as(simulator_of(method).scenario(), settings), seed
        )
    if settings:
        raise InputError(
            Problem(f"Setting {next(iter(settings))}", "A replica has no settings.", "Remove it.")
        )
    return write_replica(folder, replica, seed)


def simulator_of(method: str) -> Method[Any]:
    chosen = choose_method(method)
    return chosen if chosen.scenario() else choose_method(DEFAULT)


def write_survey(folder: Path, method: str, scenario: Any, seed: int) -> dict[str, Any]:
    require_empty(folder)
    tables, truth = simulator_of(method).simulate(scenario, seed)
    return _write(folder, tables, {"seed": seed, "scenario": asdict(scenario), **truth})


def write_replica(folder: Path, method: str, seed: int) -> dict[str, Any]:
    known = [m.name for m in METHODS if type(m).replica is not Method.replica]
    if method in known:
        require_empty(folder)
    if method not in known or not (made := choose_method(method).replica(seed)):
        fault = "There is no such replica."
        raise InputError(Problem("replica", fault, suggestion(method, known), value=method))
    toml = {"settings.toml": '# This survey is simulated.\npreset = "idcr"\n'}
    return _write(folder, made[0], {"replica": method, "seed": seed, **made[1]}, toml)


def _write(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    truth: dict[str, Any],
    more: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    truth = {"simulated_by": f"okstan {__version__}", **truth}
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()} | dict(more or {})
    write_folder(folder, files | {"truth.json": json.dumps(truth, indent=1) + "\n"})
    return truth
