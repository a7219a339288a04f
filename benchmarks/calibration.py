"""Simulation-based calibration of the sampler: python benchmarks/calibration.py.

Each survey's coefficients are drawn from the priors that it is then fitted with, and its whales are
simulated cue by cue. If the likelihood and the sampler are right, the truth has a uniform rank
among the draws. The priors are narrower than the defaults, under which many surveys see nothing.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import okstan
from okstan.engines import choose_engine
from okstan.estimate.delta import Delta
from okstan.estimate.sampling import Drawing
from okstan.methods.ok.simulation.scenario import COEFFICIENTS, Scenario
from okstan.methods.ok.simulation.survey import make_survey
from okstan.workflows.batch import open_executor
from okstan.workflows.prepare import prepare

SCENARIO = Scenario(schools=200, strata=2, transects=4)
DRAWS, THINNED = 196, 4  # so there are 50 ranks
PRIORS = {
    (name, term): (mean, 0.1 if term != "Intercept" or "gamma" in name else 0.4)
    for name, terms in COEFFICIENTS.items()
    for term, mean in terms.items()
}


def ranks(seed: int) -> dict[str, int]:
    rng, coefficients = np.random.default_rng([seed, 1]), {name: {} for name in COEFFICIENTS}
    for (name, term), prior in PRIORS.items():
        coefficients[name][term] = rng.normal(*prior)
    tables, truth = make_survey(SCENARIO, seed, coefficients)
    given = {
        f"prior.{name}.{term}": f"normal({m},{sd})" for (name, term), (m, sd) in PRIORS.items()
    }
    given |= {"prior.log_phi1": "normal(0,0.4)", "chains": 1}  # as the simulator draws them
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        prepared = prepare(okstan.read_survey(folder), "ok2011", given, bayes=True)
    (model,), settings = prepared.models, prepared.settings
    found = Delta(model, model.solve(choose_engine("stanli", 1, seed), id), settings).estimates()
    drawing = Drawing(found, settings, rng, id)
    drawing.reach(DRAWS)
    return {
        term.label: int((draws < truth["parameters"][term.parameter][term.name]).sum())
        for term, draws in zip(
            model.coefficients.terms, drawing.coefficients[0, ::THINNED].T, strict=True
        )
        if term.reported
    }


def plot(table: pd.DataFrame, path: Path) -> None:
    """Each coefficient's cumulative ranks, less a uniform's, in a band that holds 95% of those."""
    n_ranks, rows = DRAWS // THINNED + 1, -(-table.shape[1] // 6)
    figure = Figure(figsize=(11, 1.3 * rows), layout="constrained")
    at, limit = np.arange(n_ranks + 1), stats.kstwo.ppf(0.95, len(table))
    for place, (name, found) in enumerate(table.items(), 1):
        axes = figure.add_subplot(
            rows, 6, place, xticks=[], yticks=[], ylim=(-2 * limit, 2 * limit)
        )
        axes.fill_between(at, -limit, limit, color="#d0d5da")
        axes.plot(at, (found.dropna().to_numpy() < at[:, None]).mean(axis=1) - at / n_ranks)
        axes.set_title(name, fontsize=8)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=100, help="surveys")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("calibration.png"))
    options = parser.parse_args()
    with open_executor(options.workers) as executor:
        table = pd.DataFrame(executor.map(ranks, range(1, options.n + 1)))
    plot(table, options.out)
    fifths = table // ((DRAWS // THINNED + 1) / 5)
    p = fifths.apply(lambda of: stats.chisquare(np.bincount(of.dropna().astype(int), None, 5))[1])
    print(f"Chi-square p over fifths of the ranks, for {len(p)} coefficients:")
    print(f"{(p < 0.05).sum()} are under 0.05. The least is {p.min():.3f}, for {p.idxmin()}.")
    shares = fifths.stack().value_counts(normalize=True).sort_index()
    print(f"All the ranks, by fifths: {shares.to_numpy().round(3)}")


if __name__ == "__main__":
    main()
