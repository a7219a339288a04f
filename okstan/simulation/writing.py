"""Writing a simulated survey: from a scenario, or as a replica of the Antarctic ones."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from okstan import __version__
from okstan.csv_text import to_csv
from okstan.folders import require_empty, write_folder
from okstan.messages import InputError, Problem
from okstan.methods import choose_method
from okstan.simulation import jarpa, norway, survey
from okstan.simulation.replica import write_replica
from okstan.simulation.scenario import scenario_of

# Each has a Scenario and make_survey. The other methods take the OK method's surveys.
SIMULATORS: dict[str, Any] = {"jarpa": jarpa, "norway": norway}


def simulate(
    folder: str | PathLike[str],
    *,
    seed: int = 1,
    replica: str | None = None,
    method: str = "ok2011",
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
        return write_survey(folder, scenario_of(scenario_class(method), settings), seed)
    if settings:
        raise InputError(
            Problem(f"Setting {next(iter(settings))}", "A replica has no settings.", "Remove it.")
        )
    return write_replica(folder, replica, seed)


def scenario_class(method: str) -> Any:
    choose_method(method)
    return SIMULATORS.get(method, survey).Scenario


def write_survey(folder: Path, scenario: Any, seed: int) -> dict[str, Any]:
    require_empty(folder)
    simulator = next(s for s in (survey, *SIMULATORS.values()) if type(scenario) is s.Scenario)
    tables, truth = simulator.make_survey(scenario, seed)
    origin = {"simulated_by": f"okstan {__version__}", "seed": seed, "scenario": asdict(scenario)}
    files = {f"{name}.csv": to_csv(t) for name, t in tables.items()}
    write_folder(folder, files | {"truth.json": json.dumps(origin | truth, indent=1) + "\n"})
    return origin | truth
