"""Additional variance: how much a block's abundance moves between surveys, beyond sampling error.

The papers cite its model without printing it, so this form is ours:

    log P = block effect + (its region's slope) * year + error

The errors have covariance r_ij s_i s_j + sigma^2 I, with s^2 = log(1 + cv^2). sigma is estimated by
REML, and is the additional CV.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from okstan.common.messages import Remarks, counted
from okstan.engines.base import Floats

TRIED = np.linspace(0, 5, 101)  # values of sigma, since the REML likelihood can have two peaks


def additional_cv(blocks: pd.DataFrame, correlation: Floats, remarks: Remarks) -> float:
    """From rows of region, block, year, abundance and cv. NaN if they cannot give it."""
    usable = ((blocks["abundance"] > 0) & (blocks["cv"] >= 0) & blocks["year"].notna()).to_numpy()
    rows = blocks[usable]
    region = rows["region"].fillna("").astype(str)
    effects = pd.get_dummies(region + " " + rows["block"].astype(str), dtype=float)
    slopes = pd.get_dummies(region, dtype=float).mul(rows["year"] - rows["year"].mean(), axis=0)
    contrasts = linalg.null_space(np.hstack([effects, slopes]).T) if len(rows) else np.zeros((0, 0))
    if not (freedom := contrasts.shape[1]):
        remarks.note(
            "no-additional-cv",
            "There is no additional CV: it needs a region with two blocks that were each surveyed "
            "in two years, or with one surveyed in three.",
        )
        return np.nan
    if not usable.all():
        remarks.note(
            "additional-cv-omits",
            f"The additional CV leaves out {counted((~usable).sum(), 'estimate')} with no year "
            "or no animals.",
        )
    if freedom < 5:
        remarks.warn(
            "additional-cv-rough",
            f"The additional CV is rough: its degrees of freedom are only {freedom}.",
        )

    s = np.sqrt(np.log1p(rows["cv"].to_numpy(dtype=float) ** 2))
    sampling = correlation[np.ix_(usable, usable)] * np.outer(s, s)
    variances, axes = np.linalg.eigh(contrasts.T @ sampling @ contrasts)
    residuals = np.log(rows["abundance"].to_numpy(dtype=float)) @ contrasts @ axes

    def deviance(sigma: float) -> float:
        total = np.maximum(variances, 1e-12) + sigma**2
        return float(np.sum(np.log(total) + residuals**2 / total))

    best = min(TRIED, key=deviance)
    bounds = max(best - TRIED[1], 0), best + TRIED[1]
    from scipy.optimize import minimize_scalar  # slow to import

    found = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9}).x
    return float(min(0, found, key=deviance))


def cv_with_additional(table: pd.DataFrame, squares: Floats, sigma: float) -> pd.Series:
    """Each block varies on its own. `squares` is the sum of a row's squared block abundances."""
    return np.sqrt(table["se"] ** 2 + sigma**2 * squares) / table["abundance"].where(
        table["abundance"] > 0
    )
