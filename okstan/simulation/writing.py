"""Writing a simulated survey: from a scenario, or as a replica of the Antarctic ones."""

from os import PathLike
from pathlib import Path
from typing import Any

from okstan.messages import InputError, Problem
from okstan.simulation.replica import write_replica
from okstan.simulation.scenario import Scenario
from okstan.simulation.survey import write_survey


def simulate(
    folder: str | PathLike[str], *, seed: int = 1, replica: str | None = None, **settings: Any
) -> dict[str, Any]:
    """Write a simulated survey and its truth.json to a new or empty folder, and return the truth.

    The settings are the fields of a Scenario, such as `schools=500, strata=4`. Or `replica` is
    "ok2011" or "ok2009", for CPII and CPIII as that paper has them.
    """
    return write(Path(folder), seed, replica, settings)


def write(folder: Path, seed: int, replica: str | None, settings: dict[str, Any]) -> dict[str, Any]:
    if replica is None:
        return write_survey(folder, Scenario.of(settings), seed)
    if settings:
        raise InputError(
            Problem(f"Setting {next(iter(settings))}", "A replica has no settings.", "Remove it.")
        )
    return write_replica(folder, replica, seed)
