"""The commands that simulate."""

import sys
from pathlib import Path
from typing import Any

import click

from okstan.cli.options import (
    INTERRUPTED,
    NOT_CONVERGED,
    RESULTS,
    bayes_option,
    calibrate_option,
    engine_option,
    folder_argument,
    method_option,
    scheduler_option,
    seed_option,
    set_option,
    workers_option,
)
from okstan.cli.terminal import show_progress


@click.command()
@folder_argument
@method_option
@seed_option
@set_option("A part of the scenario, such as schools=500 or strata=4. May be repeated.")
@click.option(
    "--replica",
    metavar="METHOD",
    help="A replica of CPII and CPIII instead, as ok2011 or ok2009 has them.",
)
def simulate(
    folder: Path, method: str, seed: int, settings: dict[str, str], replica: str | None
) -> None:
    """Write a simulated survey to DIR, with its truth in truth.json."""
    from okstan.workflows.simulate import write

    truth = write(folder, seed, replica, method, settings)
    if len(truth.get("totals", ())) > 1:
        total = (" and " if replica else ", ").join(
            f"{value:,.0f} in {name}" for name, value in truth["totals"].items()
        )
    else:
        total = f"{truth['total']:,.0f}"
    click.echo(f"A simulated survey is in {folder}. Its true abundance is {total}.")


@click.command()
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=RESULTS / "study",
    show_default=True,
    metavar="DIR",
    help="The study's folder. A study that is already there is resumed.",
)
@click.option(
    "-n", "--replicates", type=click.IntRange(1, 10**6), default=100, show_default=True, metavar="N"
)
@set_option("A part of the scenario or a setting of the fits, such as dive_minutes=5.")
@method_option
@bayes_option
@calibrate_option
@workers_option
@scheduler_option
@engine_option
@seed_option
def study(out: Path, workers: int | None, scheduler: str | None, **options: Any) -> None:
    """Simulate and fit many surveys: bias, RMSE, coverage and failed fits."""
    from okstan.workflows.batch import open_executor
    from okstan.workflows.study import run
    from okstan.workflows.study.scores import describe

    try:
        with show_progress() as say, open_executor(workers, scheduler) as executor:
            scores = run.study(out, executor=executor, progress=say, **options)
    except KeyboardInterrupt:
        click.echo("\nInterrupted. The same command resumes the study.", err=True)
        sys.exit(INTERRUPTED)
    click.echo(f"{describe(scores)}\nThe coefficients, each replicate and a plot are in {out}.")
    if not scores["fits"][0]:
        sys.exit(NOT_CONVERGED)
