"""Checks of fit: the diagnostics of Okamura and Kitakado (2009), observed against predicted.

Each is a histogram of one group of schools. What is predicted comes from replicates of the survey's
schools, which are simulated from the mode or from the posterior draws.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import listed
from okstan.engines.base import Floats
from okstan.estimate.base import Estimates
from okstan.model.base import Model
from okstan.model.histograms import Observations

AT_THE_MODE = 199  # replicates
MOST_CHECKED = 1000  # replicates
SCHOOLS_AT_ONCE = 30_000  # over all the replicates of one thread's turn
MISFIT = 0.01  # of the p-value that allows for the number of checks
CODES = ("pattern", "confirmed")  # stored as small integers, with -1 for NaN
MOST_LOST = 0.1  # the share of replicates that may be too extreme to simulate


def check_mode(estimates: Estimates, rng: np.random.Generator, threads: int) -> Estimates:
    solution = estimates.solution
    if solution.mode.failure:
        return estimates
    values = solution.derive(solution.mode.point[None]).coefficients.repeat(AT_THE_MODE, axis=0)
    replicates = replicate(estimates, values, rng, threads)
    return replace(estimates, checks=check_fit(estimates.model, replicates))


def replicate(
    estimates: Estimates, values: Floats, rng: np.random.Generator, threads: int
) -> Observations:
    """One for each row of coefficients. They do not depend on the number of threads."""

    def turn(rows: Floats, rng: np.random.Generator) -> Observations:
        return {
            name: np.nan_to_num(v, nan=-1).astype(np.int8)
            if name in CODES
            else v.astype(np.float32)
            for name, v in estimates.solution.replicate(rows, rng).items()
        }

    n_schools = len(estimates.model.sample.schools)
    n_turns = min(len(values), -(-len(values) * n_schools // SCHOOLS_AT_ONCE))
    turns, found = np.array_split(np.arange(len(values)), n_turns), Observations()
    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(turn, (values[rows] for rows in turns), rng.spawn(n_turns))
        for rows, part in zip(turns, parts, strict=True):
            found = found or {
                k: np.empty((len(values), n_schools), v.dtype) for k, v in part.items()
            }
            for name, simulated in part.items():
                found[name][rows] = simulated
    return found


def check_fit(model: Model, replicates: Observations) -> pd.DataFrame | None:
    """The rows of checks.csv. Warns of a misfit."""
    if not replicates:
        return None
    sample, lost = model.sample, np.isnan(replicates["perpendicular_nm"][:, 0])
    if lost.mean() > MOST_LOST:
        sample.remarks.warn(
            "no-checks", "There are no checks of fit: the model is too extreme to simulate."
        )
        return None
    if lost.any():
        replicates = {name: values[~lost] for name, values in replicates.items()}
        sample.remarks.note(
            "extreme-draws",
            f"The checks of fit leave out draws too extreme to simulate ({lost.sum()}).",
        )
    used = slice(None, None, -(-len(lost) // MOST_CHECKED))
    histograms = model.histograms()
    observed = histograms.count(histograms.observed)
    predicted = histograms.count({name: values[used] for name, values in replicates.items()})
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=0, method="inverted_cdf")
    table = histograms.bins().assign(
        observed=observed[0], expected=predicted.mean(axis=0), lower=lower, upper=upper
    )

    panel = table.groupby(["check", "group"], sort=False)
    kept = (panel[["observed", "expected"]].transform("sum").max(axis=1) >= 1).to_numpy()
    number = pd.factorize(panel.ngroup()[kept])[0]
    p_value, p_adjusted = p_values(np.vstack([observed, predicted])[:, kept], number)
    table = table[kept].assign(p_value=p_value[number], p_adjusted=p_adjusted[number])
    if len(failed := table.loc[table["p_adjusted"] <= MISFIT, "check"].unique()):
        sample.remarks.warn(
            "misfit",
            f"The model does not fit these data: {listed(failed, most=12)}. Abundance may be "
            "biased, and its interval does not show it. See the checks of fit in the report.",
        )
    return table


def p_values(counts: Floats, panel: np.ndarray) -> tuple[Floats, Floats]:
    """For each panel, the share of rows that lie as far from the mean as the first does.

    The distance is Freeman and Tukey's. The second p-value allows for the number of panels, by
    holding each against the worst panel of every row (Westfall and Young).
    """
    squares = (np.sqrt(counts) - np.sqrt(counts.mean(axis=0))) ** 2
    distance = np.cbrt(squares @ np.eye(panel.max() + 1)[panel])  # the cube root is nearly normal
    score = (distance - distance.mean(axis=0)) / np.maximum(distance.std(axis=0), 1e-9)
    as_far = score[0] - 1e-6
    return (score >= as_far).mean(axis=0), (score.max(axis=1, keepdims=True) >= as_far).mean(axis=0)
