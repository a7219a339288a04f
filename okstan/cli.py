"""The command line. Each command imports what it needs, so that --help is quick."""

import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import click

from okstan import __version__
from okstan.folders import contents
from okstan.messages import EngineError, InputError, Problem, counted
from okstan.terminal import show_progress

ENGINE_FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
RESULTS = Path("results")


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
folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
method_option = click.option(
    "--method",
    default="ok2011",
    show_default=True,
    metavar="NAME",
    help="ok2011, ok2009, distance, jarpa or norway.",
)
bayes_option = click.option(
    "--bayes", is_flag=True, help="Sample the posterior.  [default: its mode]"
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


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="okstan")
def main() -> None:
    """Whale abundance from ship surveys, without assuming that g(0) is 1.

    Exit status: 0 done, 2 bad input, 3 the fit did not converge.
    """


@main.command()
@survey_argument
@method_option
@bayes_option
@settings_option
@out_option
@engine_option
@threads_option
@seed_option
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
def fit(survey: Path, out: Path | None, no_report: bool, **options: Any) -> None:
    """Estimate abundance from SURVEY, a folder of CSV files, a workbook or a flatfile."""
    name = _name_of(survey)
    with show_progress() as say:
        say("Reading the survey")
        from okstan import fitting
        from okstan.present.result import check_destination

        if out:
            check_destination(out)
        else:
            contents(RESULTS)
        result = fitting.fit(survey, progress=say, **options)
    click.echo(f"{result}\n")
    out = out or _new_folder(name)
    with show_progress() as say:
        say("Writing the results" if no_report else "Writing the results and report.html")
        result.save(out, report=not no_report)
    click.echo(f"Results are in {out} ({result.run['seconds']:.1f} s, {result.run['engine']}).")
    if not result.converged:
        sys.exit(NOT_CONVERGED)


@main.command()
@survey_argument
@method_option
@settings_option
def check(survey: Path, method: str, settings: dict[str, str]) -> None:
    """List every problem in SURVEY, and what a fit would drop."""
    from okstan.fitting import as_survey, prepare
    from okstan.present.summary import check_summary

    prepared = prepare(as_survey(survey, settings), method, settings)
    samples = [model.sample for model in prepared.models]
    click.echo(check_summary(samples, prepared.dropped, prepared.all_remarks()))


@main.command()
@folder_argument
def report(folder: Path) -> None:
    """Write report.html from the results in DIR."""
    from okstan.present.result import write_report

    click.echo(f"The report is {write_report(folder)}.")


@main.command()
@click.argument(
    "folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
def compare(folders: tuple[Path, ...]) -> None:
    """Rank fits of the same schools: by PSIS-LOO if all have draws, and else by AIC."""
    from okstan import comparison

    click.echo(comparison.describe(comparison.compare(folders)))


@main.command()
@survey_argument
@method_option
@bayes_option
@settings_option
@out_option
@engine_option
@threads_option
@seed_option
def sensitivity(survey: Path, out: Path | None, **options: Any) -> None:
    """Fit SURVEY under each sensitivity run of the 2011 paper that applies to it."""
    from okstan import sensitivities

    out = out or _new_folder(f"{_name_of(survey)}-sensitivity")
    with show_progress() as say:
        table = sensitivities.sensitivity(survey, out, progress=say, **options)
    click.echo(f"{sensitivities.describe(table)}\n\nThe table, a plot and each run are in {out}.")
    if table["converged"].eq(False).any():
        sys.exit(NOT_CONVERGED)


@main.command()
@survey_argument
@click.option("--method", default="ok2011", show_default=True, metavar="NAME", help="Or ok2009.")
@click.option(
    "--conventional", default="distance", show_default=True, metavar="NAME", help="Or jarpa."
)
@settings_option
@out_option
@engine_option
@threads_option
@seed_option
def contrast(survey: Path, out: Path | None, **options: Any) -> None:
    """Set the OK estimate of SURVEY beside the conventional one, and split their ratio."""
    from okstan import contrasting

    out = out or _new_folder(f"{_name_of(survey)}-contrast")
    with show_progress() as say:
        table = contrasting.contrast(survey, out, progress=say, **options)
    click.echo(f"{contrasting.describe(table)}\n\nThe table and both fits are in {out}.")
    if not table[["converged_ok", "converged_conventional"]].all(axis=None):
        sys.exit(NOT_CONVERGED)


@main.command()
@survey_argument
@click.argument("covariates", metavar="COVARIATE...", nargs=-1, required=True)
@method_option
@click.option("--parameter", metavar="NAME", help="[default: omega, log_scale or eta_r, by method]")
@settings_option
@out_option
@workers_option
@engine_option
def select(
    survey: Path, covariates: tuple[str, ...], out: Path | None, workers: int | None, **options: Any
) -> None:
    """Fit SURVEY with every subset of the covariates, and show the best of each size by AIC."""
    from okstan import selecting
    from okstan.batch import open_executor

    out = out or _new_folder(f"{_name_of(survey)}-select")
    with show_progress() as say, open_executor(workers) as executor:
        table = selecting.select(
            survey, covariates, out, executor=executor, progress=say, **options
        )
    click.echo(f"{selecting.describe(table)}\nEvery model is in {out / 'models.csv'}.")
    if table["failure"].notna().all():
        sys.exit(NOT_CONVERGED)


@main.command()
@click.argument("estimates", metavar="ESTIMATES.csv", type=click.Path(path_type=Path))
@set_option("correction, r1, r1_cv, r2 or r2_cv. May be repeated.")
@out_option
@seed_option
def correct(estimates: Path, out: Path | None, **options: Any) -> None:
    """Correct a table of JARPA estimates for survey mode, and find their trends."""
    from okstan import correcting

    corrected = correcting.correct(estimates, **options)
    out = out or _new_folder(f"{_name_of(estimates)}-corrected")
    corrected.save(out)
    click.echo(f"{corrected}\n\nResults are in {out}.")


@main.command()
@click.argument("blocks", metavar="BLOCKS.csv", type=click.Path(path_type=Path))
@click.option("--correlations", type=click.Path(path_type=Path), metavar="FILE")
@click.option("--additional-cv", type=float, metavar="CV", help="[default: estimated by REML]")
@out_option
def combine(
    blocks: Path, correlations: Path | None, additional_cv: float | None, out: Path | None
) -> None:
    """Sum a table of block estimates by region and set, with the additional variance."""
    from okstan import combining

    combined = combining.combine(blocks, correlations, additional_cv=additional_cv)
    out = out or _new_folder(f"{_name_of(blocks)}-combined")
    combined.save(out)
    click.echo(f"{combined}\n\nResults are in {out}.")


@main.command()
@click.option(
    "-n",
    "--replicas",
    type=click.IntRange(0, 1000),
    default=1,
    show_default=True,
    metavar="N",
    help="Simulated replicas to fit by each method.",
)
@click.option(
    "--sensitivity",
    type=click.IntRange(0, 1000),
    default=0,
    show_default=True,
    metavar="N",
    help="Replicas on which to make the sensitivity runs.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Also write reproduce.csv to this new folder.",
)
@workers_option
@engine_option
@seed_option
def reproduce(
    replicas: int, sensitivity: int, out: Path | None, workers: int | None, engine: str, seed: int
) -> None:
    """Set okstan's figures beside the published ones."""
    from okstan.batch import open_executor
    from okstan.csv_text import to_csv
    from okstan.engines import choose_engine
    from okstan.folders import require_empty, write_folder
    from okstan.reproduction import jarpa, norway, recomputed
    from okstan.reproduction.replicas import recovered
    from okstan.reproduction.rows import as_table, describe

    stan = choose_engine(engine, 1, seed)
    if out:
        require_empty(out)
    rows = [*recomputed.recomputed(), *jarpa.recomputed(), *norway.recomputed(stan)]
    click.echo(describe(as_table(rows)))
    if replicas or sensitivity:
        with show_progress() as say, open_executor(workers) as executor:
            more = list(recovered(replicas, sensitivity, seed, engine, executor, say))
        click.echo(f"\n{describe(as_table(more))}")
        rows += more
    if out:
        write_folder(out, {"reproduce.csv": to_csv(as_table(rows))})


@main.command()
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
    from okstan.simulation.writing import write

    truth = write(folder, seed, replica, method, settings)
    if len(truth.get("totals", ())) > 1:
        total = (" and " if replica else ", ").join(
            f"{value:,.0f} in {name}" for name, value in truth["totals"].items()
        )
    else:
        total = f"{truth['total']:,.0f}"
    click.echo(f"A simulated survey is in {folder}. Its true abundance is {total}.")


@main.command()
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
@workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@engine_option
@seed_option
def study(out: Path, workers: int | None, scheduler: str | None, **options: Any) -> None:
    """Simulate and fit many surveys: bias, RMSE, coverage and failed fits."""
    from okstan.batch import open_executor
    from okstan.studies import run
    from okstan.studies.scores import describe

    try:
        with show_progress() as say, open_executor(workers, scheduler) as executor:
            scores = run.study(out, executor=executor, progress=say, **options)
    except KeyboardInterrupt:
        click.echo("\nInterrupted. The same command resumes the study.", err=True)
        sys.exit(INTERRUPTED)
    click.echo(f"{describe(scores)}\nThe coefficients, each replicate and a plot are in {out}.")
    if not scores["fits"][0]:
        sys.exit(NOT_CONVERGED)


def _name_of(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem


def _new_folder(name: str) -> Path:
    """Made at once, so that no other fit takes it. It goes again if nothing is written to it."""
    contents(RESULTS)  # refuses a place that cannot be written
    for n in count(1):
        folder = RESULTS / (name if n == 1 else f"{name}-{n}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break

    def tidy() -> None:
        with suppress(OSError):
            folder.rmdir()

    click.get_current_context().call_on_close(tidy)
    return folder
