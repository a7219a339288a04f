"""How often the 95% intervals hold the truth, with six transects: python benchmarks/coverage.py.

Each simulated survey is fitted once by the OK method, and gives both kinds of interval. Finished
surveys are kept in --out, so the same command resumes.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import okstan
from okstan.engines import choose_engine
from okstan.estimate.delta import Delta
from okstan.estimate.intervals import with_interval
from okstan.estimate.posterior import MIDDLE_AND_ENDS
from okstan.estimate.sampling import Drawing
from okstan.workflows.prepare import prepare

SCENARIO = {"schools": 2500, "strata": 40, "transects": 6}
CLUSTER_SIZES = (1, 30)
BRIEF = {"priors": "original", "chains": 1, "warmup": 30, "draws": 400}


def intervals(seed: int, cluster_size: int, bayes: bool) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        truth = okstan.simulate(folder, seed=seed, cluster_size=cluster_size, **SCENARIO)
        prepared = prepare(okstan.read_survey(folder), "ok2011", BRIEF, bayes)
    (model,), settings = prepared.models, prepared.settings
    found = Delta(model, model.solve(choose_engine("stanli", 1, seed), id), settings).estimates()
    table = found.abundance
    tables = {("MAP", "t"): table, ("MAP", "normal"): with_interval(table, "abundance")}
    if bayes and found.converged:
        drawing = Drawing(found, settings, np.random.default_rng(seed), id)
        drawing.reach(BRIEF["draws"])
        for interval, draws in (("t", drawing.by_stratum), ("normal", drawing.unwidened)):
            ends = np.quantile(drawing.tally.by_row(draws), MIDDLE_AND_ENDS, axis=(0, 1))
            tables["bayes", interval] = table.assign(
                abundance=ends[0], lower=ends[1], upper=ends[2]
            )
    rows = pd.concat(tables, names=["by", "interval", None]).reset_index(["by", "interval"])
    true = rows["name"].map(truth["strata"] | truth["regions"] | {"Total": truth["total"]})
    return rows.assign(cluster_size=cluster_size, truth=true, converged=found.converged)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=81, help="surveys of each kind")
    parser.add_argument("--sampled", type=int, default=26, help="how many of them get draws")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path("results/coverage"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    parts = []
    for i in range(options.n):
        for size in CLUSTER_SIZES:
            seed, bayes = options.seed + i, i < options.sampled
            path = options.out / f"{size}-{seed}-{'bayes' if bayes else 'map'}.csv"
            if not path.exists():
                path.write_text(intervals(seed, size, bayes).to_csv(index=False))
            parts.append(pd.read_csv(path))

    rows = pd.concat(parts)
    print(f"{(~rows['converged']).sum()} rows are left out, from fits that did not converge.")
    rows = rows[rows["converged"]]
    # A stratum with no sightings has no interval, which counts as a miss.
    rows = rows.assign(
        covered=rows["truth"].between(rows["lower"], rows["upper"]),
        empty=rows["lower"].isna(),
        ratio=rows["abundance"] / rows["truth"],
    )
    groups = rows.groupby(["level", "cluster_size", "by", "interval"])
    print(groups[["covered", "empty", "ratio"]].mean().assign(n=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main()
