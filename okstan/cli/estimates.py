"""The commands that work on tables of estimates."""

import sys
from pathlib import Path
from typing import Any

import click

from okstan.cli.options import (
    DRIFTED,
    engine_option,
    new_folder,
    out_option,
    seed_option,
    set_option,
    workers_option,
)
from okstan.cli.terminal import show_progress


@click.command()
@click.argument("blocks", metavar="BLOCKS.csv", type=click.Path(path_type=Path))
@click.option("--correlations", type=click.Path(path_type=Path), metavar="FILE")
@click.option("--additional-cv", type=float, metavar="CV", help="[default: estimated by REML]")
@out_option
def combine(
    blocks: Path, correlations: Path | None, additional_cv: float | None, out: Path | None
) -> None:
    """Sum a table of block estimates by region and set, with the additional variance."""
    from okstan.workflows import combine as combining

    combined = combining.combine(blocks, correlations, additional_cv=additional_cv)
    out = out or new_folder(blocks, "-combined")
    combined.save(out)
    click.echo(f"{combined}\n\nResults are in {out}.")


@click.command()
@click.argument("estimates", metavar="ESTIMATES.csv", type=click.Path(path_type=Path))
@set_option("correction, r1, r1_cv, r2, r2_cv or interval. May be repeated.")
@out_option
@seed_option
def correct(estimates: Path, out: Path | None, **options: Any) -> None:
    """Correct a table of JARPA estimates for survey mode, and find their trends."""
    from okstan.workflows import correct as correcting

    corrected = correcting.correct(estimates, **options)
    out = out or new_folder(estimates, "-corrected")
    corrected.save(out)
    click.echo(f"{corrected}\n\nResults are in {out}.")


@click.command()
@click.option(
    "-n",
    "--replicas",
    type=click.IntRange(0, 1000),
    default=1,
    show_default=True,
    metavar="N",
    help="Simulated replicas to fit by each method, with each kind of prior.",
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
    """Set okstan's figures beside the published ones. Exits 1 if any has drifted."""
    from okstan.common.csv_text import to_csv
    from okstan.common.folders import require_empty, write_folder
    from okstan.engines import start_engine
    from okstan.methods.norway import Norway
    from okstan.workflows.batch import open_executor
    from okstan.workflows.reproduce import jarpa, norway, recomputed
    from okstan.workflows.reproduce.drift import drifted
    from okstan.workflows.reproduce.replicas import recovered
    from okstan.workflows.reproduce.rows import as_table, describe

    if out:
        require_empty(out)
    with show_progress() as say:
        stan = start_engine(engine, Norway.program, 1, seed, say, say)
    rows = [*recomputed.recomputed(), *jarpa.recomputed(), *norway.recomputed(stan)]
    click.echo(describe(as_table(rows)))
    if replicas or sensitivity:
        with show_progress() as say, open_executor(workers) as executor:
            more = list(recovered(replicas, sensitivity, seed, engine, executor, say))
        click.echo(f"\n{describe(as_table(more))}")
        rows += more
    if out:
        write_folder(out, {"reproduce.csv": to_csv(as_table(rows))})
    if lines := drifted(as_table(rows)):
        click.echo("\n".join(["", "These figures have drifted:", *lines]), err=True)
        sys.exit(DRIFTED)
