"""Evidence of the second kind: published values, recovered from simulated data that embody them."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common.messages import EngineError
from okstan.common.published import published
from okstan.common.scratch import scratch
from okstan.methods.ok.sensitivity_runs import RUNS
from okstan.methods.ok.simulation.antarctic import truth_of
from okstan.model.base import Progress
from okstan.workflows.batch import Failure, run_batch
from okstan.workflows.fit import fit
from okstan.workflows.reproduce.rows import REPLICA, Row
from okstan.workflows.sensitivity import sensitivity
from okstan.workflows.simulate import write_replica

SENSITIVITY = "sensitivity"
ENOUGH = 20  # replicas, to hold their average to a tolerance
# Each run's row in the 2011 paper, and that of the base run that it started from. The paper's
# third panel, which it labels treatment (2), is the one that its text calls IO unconfirmed.
IN_THE_PAPER = {
    "io_unconfirmed": ("reference_confirmation_2", "reference"),
    "by_mode": ("reference_confirmation_1", "reference"),
    "size_experiment": ("reference_ssx", "reference"),
    "no_size_error": ("reference_no_size_error", "reference"),
    "bh": ("preferred_with_bh", "preferred"),
    "singles_separate": ("reference_singles_separate", "reference"),
    "possible_duplicates": ("preferred_possible_duplicates", "preferred"),
}


@dataclass(frozen=True)
class Job:
    kind: str  # a method, or SENSITIVITY
    seed: int
    engine: str


def run_job(job: Job) -> dict[str, pd.DataFrame]:
    """Its tables have only the sets whose fits converged."""
    with scratch() as folder:
        write_replica(folder, "ok2011" if job.kind == SENSITIVITY else job.kind, job.seed)
        if job.kind == SENSITIVITY:
            runs = sensitivity(folder, engine=job.engine, threads=1, interval="normal")
            return {"abundance": runs[runs["converged"].eq(True)]}
        result = fit(folder, method=job.kind, engine=job.engine, threads=1, interval="normal")
    converged = [name for name, own in result.run["sets"].items() if own["converged"]]
    tables = {"abundance": result.abundance, "size_classes": result.size_classes}
    return {name: t[t["set"].isin(converged)] for name, t in tables.items() if t is not None}


def recovered(
    n: int, n_sensitivity: int, seed: int, engine: str, executor: Executor, say: Progress
) -> Iterator[Row]:
    counts = {SENSITIVITY: n_sensitivity, "ok2009": n, "ok2011": n}  # the slowest first
    jobs = {(kind, i): Job(kind, seed + i, engine) for kind in counts for i in range(counts[kind])}
    done: dict[tuple[str, int], dict[str, pd.DataFrame]] = {}
    say(f"0 of {len(jobs)} replicas fitted")
    for key, outcome in run_batch(run_job, jobs, executor):
        if isinstance(outcome, Failure):
            raise EngineError(
                f"The {key[0]} replica with seed {jobs[key].seed} failed: {outcome.reason}"
            )
        done[key] = outcome
        say(f"{len(done)} of {len(jobs)} replicas fitted")

    def stacked(kind: str, name: str = "abundance") -> pd.DataFrame:
        return pd.concat(done[kind, i][name] for i in range(counts[kind]))

    if n:
        yield from _of_2011(stacked("ok2011"), stacked("ok2011", "size_classes"), n)
        yield from _of_2009(stacked("ok2009"), n)
    if n_sensitivity:
        yield from _of_sensitivity(stacked(SENSITIVITY), n_sensitivity)


def _of_2011(found: pd.DataFrame, classes: pd.DataFrame, n: int) -> Iterator[Row]:
    source = f"2011, Table 1 ({_over('mean', found, n)})"
    printed = published("ok2011_areas", run="preferred").set_index(["set", "region"])
    ours = (
        found[found["level"] != "stratum"]
        .groupby(["set", "name"])[["abundance", "cv"]]
        .mean()
        .reindex(printed.index)
    )
    for key, value in printed["abundance"].items():
        yield Row(
            REPLICA,
            source,
            "abundance",
            " ".join(key),
            value,
            ours["abundance"][key],
            _target(key, n, 0.05 * value),
        )
    for key, value in printed["cv"].items():
        yield Row(REPLICA, source, "CV, not tuned", " ".join(key), value, ours["cv"][key])

    widths = truth_of("ok2011").size_classes
    assert widths is not None
    keys = ["set", "weather", "size_class"]
    for row in widths.join(classes.groupby(keys)["esw_nm"].mean(), on=keys).itertuples():
        name = f"{row.set} {row.weather} {row.size_class}"
        yield Row(
            REPLICA,
            "2009, Table 5",
            "half-width in nm, as the 2011 replica is calibrated",
            name,
            row.published,
            row.calibrated,
        )
        tolerance = 0.1 * row.calibrated if n >= ENOUGH else np.nan
        yield Row(
            REPLICA,
            source.replace("2011, Table 1", "ok2011"),
            "half-width in nm, against its calibrated value",
            name,
            row.calibrated,
            row.esw_nm,
            tolerance,
        )


def _of_2009(found: pd.DataFrame, n: int) -> Iterator[Row]:
    source = f"2009, sums and means of Table 1 ({_over('median', found, n)})"
    strata = published("ok2009_strata", duplicates="definite")
    strata = pd.concat([strata, strata.assign(region="Total")]).sort_values("set", kind="stable")
    present = strata["n_schools"] / strata["esw_nm"]  # our means are over the schools present
    sums = (
        strata.assign(present=present, g0=present * strata["g0"])
        .groupby(["set", "region"], sort=False)[["abundance", "n_schools", "present", "g0"]]
        .sum()
    )
    sums = sums.loc[sorted(sums.index, key=lambda key: (key[0], key[1] == "Total", key[1]))]
    printed = {
        "abundance": ("abundance", sums["abundance"]),
        "esw_nm": ("half-width in nm", sums["n_schools"] / sums["present"]),
        "schools": ("IO schools, not tuned", sums["n_schools"]),
        "g0": ("g(0), not tuned", sums["g0"] / sums["present"]),
    }
    ours = (
        found[found["level"] != "stratum"]
        .groupby(["set", "name"])[list(printed)]
        .median()
        .reindex(sums.index)
    )
    for column, (quantity, values) in printed.items():
        for key, value in values.items():
            tolerance = _target(key, n, 0.1 * value) if column == "abundance" else np.nan
            yield Row(REPLICA, source, quantity, " ".join(key), value, ours[column][key], tolerance)


def _of_sensitivity(found: pd.DataFrame, n: int) -> Iterator[Row]:
    printed = published("ok2011_areas", area="Total").set_index(["run", "set"])["abundance"]
    ours = found[found["level"] == "total"].groupby(["run", "set"])["over_base"].mean()
    source = f"2011, Tables 1 and 2 (mean of {n})"
    for run, (theirs, base) in IN_THE_PAPER.items():
        for name, value in (printed[theirs] / printed[base]).items():
            yield Row(
                REPLICA,
                source,
                "each run over its base run, not tuned",
                f"{RUNS[run][0]}, {name}",
                value,
                ours.get((run, name), np.nan),
            )


def _target(key: tuple[str, str], n: int, tolerance: float) -> float:
    """One replica is as uncertain as one survey, so only the totals of many have a target."""
    return tolerance if key[1] == "Total" and n >= ENOUGH else np.nan


def _over(average: str, found: pd.DataFrame, n: int) -> str:
    failed = 2 * n - (found["level"] == "total").sum()
    text = f"{average} of {n} replicas" if n > 1 else "one replica, which errs as one survey does"
    return text + f"; {failed} of {2 * n} sets did not converge" * bool(failed)
