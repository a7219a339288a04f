"""Distance's tests of a detection function: Cramer-von Mises, and chi-square."""

import numpy as np
import pandas as pd
from scipy import special

from okstan.engines.base import Floats
from okstan.methods.conventional.program import Program

MOST_INTEGRALS = 50_000  # for the expected counts. Beyond that, some schools stand for the rest


def chi_square(
    program: Program, point: Floats, of_class: np.ndarray, x: Floats
) -> tuple[pd.DataFrame, dict[str, float]]:
    """In the data's own bins, or in sqrt(n) equal ones. Distances are in the program's unit."""
    edges = program.edges
    if edges is None:
        edges = np.linspace(program.left, program.truncation, max(round(len(x) ** 0.5), 2) + 1)
    mu, n_bins = program.widths(point[None])[1][0], len(edges) - 1
    if len(mu) > (most := MOST_INTEGRALS // n_bins):
        steps = ((np.arange(most) + 0.5) * len(x) / most).astype(int)
        of_class = of_class[np.argsort(mu[of_class])[steps]]
    classes, counts = np.unique(of_class, return_counts=True)
    so_far = program.integral(classes.repeat(n_bins), np.tile(edges[1:], len(classes)), point)
    shares = np.diff(so_far.reshape(-1, n_bins), prepend=0) / mu[classes, None]
    expected = len(x) * counts @ shares / counts.sum()
    observed = np.bincount(np.searchsorted(edges[1:-1] * (1 + 1e-12), x), minlength=n_bins)
    with np.errstate(all="ignore"):  # after a fit that has run away
        parts = np.where(observed == expected, 0, (observed - expected) ** 2 / expected)
    df = n_bins - 1 - program.coefficients.n_estimated
    table = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "observed": observed})
    return table.assign(expected=expected, chi_square=parts), {
        "chi_square": float(parts.sum()),
        "chi_square_df": df,
        "chi_square_p": float(special.chdtrc(df, parts.sum())) if df > 0 else np.nan,
    }


def cramer_von_mises(cdf: Floats) -> tuple[float, float]:
    """W and its large-sample p-value, which makes no allowance for the fitted parameters."""
    n = len(cdf)
    statistic = 1 / (12 * n) + np.sum((np.sort(cdf) - (np.arange(n) + 0.5) / n) ** 2)
    if not statistic < 5:  # where p is below 1e-11, and the series loses its digits
        return float(statistic), 0.0 if np.isfinite(statistic) else np.nan
    # Anderson and Darling's series for the limiting distribution.
    k = np.arange(30)
    z = (4 * k + 1) ** 2 / (16 * statistic)
    terms = special.binom(k - 0.5, k) * np.sqrt(4 * k + 1) * np.exp(-z) * special.kv(0.25, z)
    return float(statistic), float(np.clip(1 - terms.sum() / (np.pi * np.sqrt(statistic)), 0, 1))
