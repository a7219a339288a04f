"""The commands that fit a survey, or work on fits."""

import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from textwrap import indent
from typing import Any

import click

from okstan.cli.options import (
    NOT_CONVERGED,
    RESULTS,
    bayes_option,
    calibrate_option,
    engine_option,
    fit_options,
    folder_argument,
    method_option,
    new_folder,
    out_option,
    scheduler_option,
    settings_option,
    survey_argument,
    workers_option,
    xlsx_option,
)
from okstan.cli.terminal import show_progress
from okstan.common.folders import contents, require_closed
from okstan.common.messages import InputError, Problem
from okstan.methods import DEFAULT, choose_method
from okstan.workflows.settings import as_text, entries, for_reading

USUAL = {"truncation", "formula.omega", "priors", "surfacing_rate", "g0", "g0_cv", "speed_kn"}
USUAL |= {"duplicates", "species", "eye_height_m", "reticle_rad"}
EXAMPLE = """okstan fit data/example --set truncation=2km \\
    --set "formula.omega=platform + beaufort" --out results/narrow"""


def _usual_settings() -> str:
    """click leaves alone a paragraph that starts with a backspace."""
    listed = [*entries(choose_method(DEFAULT)), *for_reading()]
    usual = indent(as_text((entry for entry in listed if entry.key in USUAL), 74), "  ")
    return (
        f"\b\nThe usual settings of {DEFAULT}, for --set or settings.toml:\n{usual}\n\n"
        "okstan settings --method NAME lists them all.\n\n"
        f"\b\nExample:\n{indent(EXAMPLE, '  ')}"
    )


@click.command(epilog=_usual_settings())
@survey_argument
@method_option
@bayes_option
@calibrate_option
@fit_options
@scheduler_option
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@xlsx_option
def fit(
    survey: Path,
    out: Path | None,
    no_report: bool,
    xlsx: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Estimate abundance from SURVEY, a folder of CSV files, a workbook or a flatfile."""
    with show_progress() as say:
        say("Reading the survey")
        from okstan.present.stored import TABLES, WORKBOOK
        from okstan.workflows import fit as fitting
        from okstan.workflows.batch import open_executor
        from okstan.workflows.result import check_destination

        if out:
            earlier = check_destination(out, [WORKBOOK] * xlsx)
            require_closed(out, [*earlier, *(f"{name}.csv" for name in TABLES)])
        else:
            contents(RESULTS)
        if scheduler and not options["calibrate"]:
            fault, cure = "Only a calibration runs there.", "Add --calibrate, or remove this."
            raise InputError(Problem("--scheduler", fault, cure))
        apart = options["calibrate"] and (scheduler or options["threads"] != 1)
        with open_executor(options["threads"], scheduler) if apart else nullcontext() as executor:
            result = fitting.fit(survey, executor=executor, progress=say, **options)
    out = out or new_folder(survey)
    with show_progress() as say:
        say("Writing the results" if no_report else "Writing the results and report.html")
        try:
            result.save(out, report=not no_report, xlsx=xlsx)
        except InputError:  # a long fit must not be lost to a file that is open
            with suppress(InputError):
                result.save(spare := new_folder(survey), report=not no_report, xlsx=xlsx)
                click.echo(f"{result}\n\nResults are in {spare}, because {out} cannot take them.")
            raise
    click.echo(f"{result}\n")
    click.echo(f"Results are in {out} ({result.run['seconds']:.1f} s, {result.run['engine']}).")
    if not result.converged:
        sys.exit(NOT_CONVERGED)


@click.command()
@survey_argument
@method_option
@settings_option
def check(survey: Path, method: str, settings: dict[str, str]) -> None:
    """List every problem in SURVEY, and what a fit would drop."""
    from okstan.workflows.check import check as checked

    click.echo(checked(survey, method, settings))


@click.command()
@method_option
def settings(method: str) -> None:
    """List every setting of a method, with its default."""
    own = as_text(entries(choose_method(method)))
    click.echo(f"The settings of {method}, for --set KEY=VALUE or settings.toml:\n\n{own}")
    click.echo(f"\nFor reading the files:\n\n{as_text(for_reading())}")


@click.command()
@folder_argument
@xlsx_option
def report(folder: Path, xlsx: bool) -> None:
    """Write report.html from the results in DIR."""
    from okstan.workflows.result import write_report

    click.echo(f"The report is {write_report(folder, xlsx)}" + ", with results.xlsx" * xlsx + ".")


@click.command()
@click.argument(
    "folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
def compare(folders: tuple[Path, ...]) -> None:
    """Rank fits of the same schools: by PSIS-LOO if all have draws, and else by AIC."""
    from okstan.workflows import compare as comparison

    click.echo(comparison.describe(comparison.compare(folders)))


@click.command()
@survey_argument
@click.argument("covariates", metavar="COVARIATE...", nargs=-1, required=True)
@method_option
@click.option("--parameter", metavar="NAME", help="[default: the method's first]")
@settings_option
@out_option
@workers_option
@engine_option
def select(
    survey: Path, covariates: tuple[str, ...], out: Path | None, workers: int | None, **options: Any
) -> None:
    """Fit SURVEY with every subset of the covariates, and show the best of each size by AIC."""
    from okstan.workflows import select as selecting
    from okstan.workflows.batch import open_executor

    out = out or new_folder(survey, "-select")
    with show_progress() as say, open_executor(workers) as executor:
        table = selecting.select(
            survey, covariates, out, executor=executor, progress=say, **options
        )
    click.echo(f"{selecting.describe(table)}\nEvery model is in {out / 'models.csv'}.")
    if table["failure"].notna().all():
        sys.exit(NOT_CONVERGED)


@click.command()
@survey_argument
@method_option
@bayes_option
@fit_options
def sensitivity(survey: Path, out: Path | None, **options: Any) -> None:
    """Fit SURVEY under each sensitivity run of the 2011 paper that applies to it."""
    from okstan.workflows import sensitivity as sensitivities

    out = out or new_folder(survey, "-sensitivity")
    with show_progress() as say:
        table = sensitivities.sensitivity(survey, out, progress=say, **options)
    click.echo(f"{sensitivities.describe(table)}\n\nThe table, a plot and each run are in {out}.")
    if table["converged"].eq(False).any():
        sys.exit(NOT_CONVERGED)


@click.command()
@survey_argument
@click.option(
    "--method", default=DEFAULT, show_default=True, metavar="NAME", help="Or ok2009, or mrds alone."
)
@click.option(
    "--conventional", default="distance", show_default=True, metavar="NAME", help="Or jarpa."
)
@fit_options
def contrast(survey: Path, out: Path | None, **options: Any) -> None:
    """Set the OK and mrds estimates of SURVEY beside the conventional one, and split the ratios."""
    from okstan.workflows import contrast as contrasting

    out = out or new_folder(survey, "-contrast")
    with show_progress() as say:
        table = contrasting.contrast(survey, out, progress=say, **options)
    click.echo(f"{contrasting.describe(table)}\n\nThe table and the fits are in {out}.")
    if not table.filter(like="converged_").all(axis=None):
        sys.exit(NOT_CONVERGED)
