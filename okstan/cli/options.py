"""What the commands share: options, exit statuses, and the choice of a folder for results."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import click

from okstan.common.folders import contents
from okstan.common.messages import InputError, Problem, listed
from okstan.common.scratch import scratch, sweep_empty
from okstan.methods import DEFAULT, METHODS

ENGINE_FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
DRIFTED = 1  # of okstan reproduce
RESULTS = Path("results")


def _pairs(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    for pair in given:
        if "=" not in pair:
            cure = "Write KEY=VALUE, such as truncation=1.5nm."
            raise InputError(Problem("--set", "It has no equals sign.", cure, value=pair))
    return {key.strip(): value for key, _, value in (pair.partition("=") for pair in given)}


def set_option(text: str) -> Any:
    return click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", callback=_pairs, help=text
    )


survey_argument = click.argument("survey", type=click.Path(path_type=Path))
folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
method_option = click.option(
    "--method",
    default=DEFAULT,
    show_default=True,
    metavar="NAME",
    help=f"One of {listed(method.name for method in METHODS)}.",
)
bayes_option = click.option(
    "--bayes", is_flag=True, help="Sample the posterior.  [default: its mode]"
)
calibrate_option = click.option(
    "--calibrate", is_flag=True, help="Correct for dives, errors and missed duplicates."
)
xlsx_option = click.option(
    "--xlsx", is_flag=True, help="Also write results.xlsx, with a sheet for each table."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the simulations on this Dask cluster."
)
settings_option = set_option("A setting, such as truncation=5.5km. May be repeated.")
engine_option = click.option(
    "--engine",
    type=click.Choice(["auto", "cmdstan", "stanli"]),
    default="auto",
    help="[default: CmdStan if there is one]",
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where to write the results.  [default: a new folder under ./results]",
)
threads_option = click.option(
    "--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: the cores]"
)
workers_option = click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="[default: the cores]"
)
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**31 - 1), default=1, show_default=True, metavar="N"
)


def fit_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (seed_option, threads_option, engine_option, out_option, settings_option):
        command = option(command)
    return command


def new_folder(source: Path, suffix: str = "") -> Path:
    """Made at once, so that no other fit takes it. It goes again if nothing is written to it."""
    name = (source.resolve().name if source.is_dir() else source.stem) + suffix
    contents(RESULTS)  # refuses a place that cannot be written
    sweep_empty(RESULTS, "*")
    for n in count(1):
        folder = RESULTS / (name if n == 1 else f"{name}-{n}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break

    def tidy() -> None:
        with suppress(OSError):
            folder.rmdir()

    context = click.get_current_context()
    context.call_on_close(tidy)
    context.with_resource(scratch(folder))  # by which the next run knows if this one was killed
    return folder
