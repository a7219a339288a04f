"""The command line. Each command imports what it needs, so that --help is quick."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import click

from okstan import __version__
from okstan.messages import EngineError, InputError, Problem, counted

ENGINE_FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3


class Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            n = len(error.problems)
            click.echo(
                f"Error: {error}" if n == 1 else f"{counted(n, 'problem')}:\n{error}", err=True
            )
            sys.exit(BAD_INPUT)
        except EngineError as error:
            click.echo(f"Error: {error}\nTry the other engine, with --engine.", err=True)
            sys.exit(ENGINE_FAILED)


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
method_option = click.option("--method", default="ok2011", show_default=True, metavar="NAME")
settings_option = set_option("A setting, such as truncation=5.5km. May be repeated.")
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**31 - 1), default=1, show_default=True, metavar="N"
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="okstan")
def main() -> None:
    """Whale abundance from ship surveys, without assuming that g(0) is 1.

    Exit status: 0 done, 2 bad input, 3 the fit did not converge.
    """


@main.command()
@survey_argument
@method_option
@settings_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where to write the results.  [default: a new folder under ./results]",
)
@click.option("--engine", type=click.Choice(["auto", "cmdstan", "stanli"]), default="auto")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: the cores]")
@seed_option
@click.option(
    "--no-report", is_flag=True, expose_value=False, help="Write only tables and run.json."
)
def fit(survey: Path, out: Path | None, **options: Any) -> None:
    """Estimate abundance from SURVEY, a folder of CSV files or a workbook."""
    with _progress() as say:
        say("Reading the survey")
        from okstan import fitting
        from okstan.present.result import check_destination

        check_destination(out or _new_folder(survey))
        result = fitting.fit(survey, progress=say, **options)
    click.echo(f"{result}\n")
    out = out or _new_folder(survey)
    result.save(out)
    click.echo(f"Results are in {out} ({result.run['seconds']:.1f} s, {result.run['engine']}).")
    if not result.converged:
        sys.exit(NOT_CONVERGED)


@main.command()
@survey_argument
@method_option
@settings_option
def check(survey: Path, method: str, settings: dict[str, str]) -> None:
    """List every problem in SURVEY, and what a fit would drop."""
    from okstan.fitting import prepare
    from okstan.present.summary import check_summary
    from okstan.read.survey import read_survey

    prepared = prepare(read_survey(survey), method, settings)
    samples = [model.sample for model in prepared.models]
    click.echo(check_summary(samples, prepared.dropped, prepared.all_remarks()))


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@seed_option
@set_option("One of schools, strata, transects, closing, minute_clock. May be repeated.")
def simulate(folder: Path, seed: int, settings: dict[str, str]) -> None:
    """Write a simulated survey to DIR, with its truth in truth.json."""
    from okstan.simulation.scenario import Scenario
    from okstan.simulation.survey import write_survey

    truth = write_survey(folder, Scenario.of(settings), seed)
    click.echo(f"A simulated survey is in {folder}. Its true abundance is {truth['total']:,.0f}.")


def _new_folder(survey: Path) -> Path:
    name = survey.resolve().name if survey.is_dir() else survey.stem
    folders = (Path("results", name if n == 1 else f"{name}-{n}") for n in count(1))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; a line for each step elsewhere."""
    if not sys.stderr.isatty():
        yield lambda step: click.echo(f"{step}...", err=True)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True) as spinner:
        task = spinner.add_task("", total=None)
        yield lambda step: spinner.update(task, description=step)
