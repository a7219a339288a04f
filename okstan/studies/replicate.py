"""One replicate: simulate a survey, write and read its files, fit it, and compare."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from okstan.fitting import fit
from okstan.simulation.scenario import Scenario
from okstan.simulation.survey import write_survey

COLUMNS = ["quantity", "name", "truth", "estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class Replicate:
    seed: int
    scenario: Scenario
    settings: dict[str, Any]
    engine: str
    bayes: bool = False


def run_replicate(job: Replicate) -> dict[str, Any]:
    """The replicate's `failure`, if it has one, and its `rows` of COLUMNS."""
    with tempfile.TemporaryDirectory() as folder:
        truth = write_survey(Path(folder), job.scenario, job.seed)
        # One thread, so that the order of the sums does not depend on the worker.
        result = fit(
            folder,
            bayes=job.bayes,
            settings=job.settings,
            engine=job.engine,
            threads=1,
            seed=job.seed,
        )
    if not result.converged:
        return {"failure": "did not converge", "rows": []}

    rows = []
    true_abundance = {"stratum": truth["strata"], "region": truth["regions"]}
    for row in result.abundance.itertuples():
        true = truth["total"] if row.level == "total" else true_abundance[row.level][row.name]
        rows.append([row.level, row.name, true, row.abundance, row.se, row.lower, row.upper])
    for row in result.parameters.itertuples():
        if (true := truth["parameters"].get(row.parameter, {}).get(row.term)) is not None:
            by_stratum = row.term.startswith("stratum[")
            quantity = row.parameter if by_stratum else f"{row.parameter}.{row.term}"
            rows.append([quantity, row.term, true, row.estimate, row.se, row.lower, row.upper])
    return {"failure": None, "rows": rows}
