"""One replicate: simulate a survey, write and read its files, fit it, and compare."""

import math
from dataclasses import dataclass
from typing import Any

from okstan.common.scratch import scratch
from okstan.methods import DEFAULT
from okstan.present.summary import with_truth
from okstan.workflows.fit import fit
from okstan.workflows.simulate import write_survey

COLUMNS = ["quantity", "name", "truth", "estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class Replicate:
    seed: int
    scenario: Any
    settings: dict[str, Any]
    engine: str
    bayes: bool = False
    method: str = DEFAULT
    calibrate: bool = False


def run_replicate(job: Replicate) -> dict[str, Any]:
    """The replicate's `engine`, its `failure` if it has one, and its `rows` of COLUMNS."""
    with scratch() as folder:
        truth = write_survey(folder, job.method, job.scenario, job.seed)
        # One thread, so that the order of the sums does not depend on the worker.
        result = fit(
            folder,
            method=job.method,
            bayes=job.bayes,
            calibrate=job.calibrate,
            settings=job.settings,
            engine=job.engine,
            threads=1,
            seed=job.seed,
        )
    engine = result.run["engine"]
    if not result.converged:
        return {"engine": engine, "failure": "did not converge", "rows": []}

    rows = []
    with_truths = with_truth(result.abundance, result.run).dropna(subset="truth")
    for row in with_truths.query("level != 'block'").itertuples():
        true = row.truth  # of the area that the estimate covers
        rows.append([row.level, row.name, true, row.abundance, row.se, row.lower, row.upper])
    if result.factors is not None and "factors" in truth:
        for row in result.factors[result.factors["used"] == "yes"].itertuples():
            true, se = truth["factors"][row.factor], row.estimate * row.cv
            rows.append([row.factor, "all", true, row.estimate, se, row.lower, row.upper])
    for row in () if result.trends is None else result.trends.itertuples():
        rows.append(["trend", row.region, truth["trend"], row.rate, math.nan, row.lower, row.upper])
    for row in result.parameters.itertuples():
        if (true := truth["parameters"].get(row.parameter, {}).get(row.term)) is not None:
            by_stratum = row.term.startswith("stratum[")
            quantity = row.parameter if by_stratum else f"{row.parameter}.{row.term}"
            rows.append([quantity, row.term, true, row.estimate, row.se, row.lower, row.upper])
    return {"engine": engine, "failure": None, "rows": rows}
