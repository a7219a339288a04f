"""Fits of the replicas, for evidence of the third kind."""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import pandas as pd

from okstan.common.messages import EngineError
from okstan.common.scratch import scratch
from okstan.methods.ok.sensitivity_runs import RUNS
from okstan.model.base import Progress
from okstan.workflows.batch import Failure, run_batch
from okstan.workflows.fit import at_the_mode
from okstan.workflows.prepare import as_survey
from okstan.workflows.reproduce import recovery
from okstan.workflows.reproduce.recovery import IN_THE_PAPER, PRIORS, Fits
from okstan.workflows.reproduce.rows import Row
from okstan.workflows.simulate import write_replica

SETTINGS = {name: {"priors": name} for name in PRIORS} | {r: RUNS[r][1] for r in IN_THE_PAPER}


class Job(NamedTuple):
    method: str
    run: str  # a key of SETTINGS
    seed: int
    engine: str


def run_job(job: Job) -> dict[str, pd.DataFrame]:
    """Its tables have only the sets whose fits converged."""
    with scratch() as folder:
        write_replica(folder, job.method, job.seed)
        given = SETTINGS[job.run]
        result = at_the_mode(as_survey(folder, given), job.method, given, job.engine)
    abundance = result.abundance
    keys = zip(abundance["set"], abundance["level"], abundance["name"], strict=True)
    truth = [result.run["truth"][of_set][level].get(name) for of_set, level, name in keys]
    schools = result.schools[result.schools["reason"].isna()]
    tables = {
        "abundance": abundance.assign(truth=truth),
        "vessels": schools.groupby(["set", "vessel"]).size().rename("schools").reset_index(),
        **{name: result.own[name] for name in ("size_classes", "size_errors", "whale_widths")},
    }
    converged = [name for name, own in result.run["sets"].items() if own["converged"]]
    return {name: t[t["set"].isin(converged)].assign(seed=job.seed) for name, t in tables.items()}


def recovered(
    n: int, n_sensitivity: int, seed: int, engine: str, executor: Executor, say: Progress
) -> Iterator[Row]:
    counts = {(method, run): n for method in ("ok2009", "ok2011") for run in PRIORS}
    counts |= {("ok2011", run): n_sensitivity for run in IN_THE_PAPER}
    for run in ("weak", "no_size_error"):
        counts["ok2011", run] = max(n, n_sensitivity)
    jobs = [Job(*kind, seed + i, engine) for kind, count in counts.items() for i in range(count)]
    done = {}
    say(f"0 of {len(jobs)} fits of the replicas")
    for job, outcome in run_batch(run_job, {job: job for job in jobs}, executor):
        if isinstance(outcome, Failure):
            raise EngineError(
                f"The {job.method} replica with seed {job.seed} failed: {outcome.reason}"
            )
        done[job] = outcome
        say(f"{len(done)} of {len(jobs)} fits of the replicas")

    fits = {
        kind: Fits.of([done[job] for job in jobs if job[:2] == kind])
        for kind, count in counts.items()
        if count
    }
    if n:
        for method, rows in (("ok2011", recovery.of_2011), ("ok2009", recovery.of_2009)):
            for priors, words in PRIORS.items():
                yield from rows(fits[method, priors], words)
        yield from recovery.by_size(fits["ok2009", "weak"])
    runs = {run: fits["ok2011", run] for run in IN_THE_PAPER if ("ok2011", run) in fits}
    yield from recovery.of_sensitivity(fits["ok2011", "weak"], runs)
