"""95% intervals: log-normal, with Student's t where a variance has few degrees of freedom."""

import numpy as np
import pandas as pd
from scipy import special

from okstan.engines.base import Floats

Z_95 = 1.959963984540054
MOST_DF = 1e9  # of a variance that is known, so that a table holds no infinity
# Of `widened`. A longer or broader tail would take much of the mean, and so lower the median.
MOST_FACTOR, TAIL_POWER = 6, 4


def log_normal_factor(cv: Floats, df: Floats | None = None) -> Floats:
    """An interval runs from the estimate over this to the estimate times this."""
    with np.errstate(over="ignore"):  # after a fit that has run away
        return np.exp(quantile(df) * np.sqrt(np.log1p(cv**2)))


def quantile(df: Floats | None) -> Floats:
    """Student's at 97.5%, or the normal one if there are no degrees of freedom."""
    return np.asarray(Z_95 if df is None else special.stdtrit(np.fmin(df, MOST_DF), 0.975))


def satterthwaite(variances: Floats, df: Floats) -> Floats:
    """The degrees of freedom of a sum of independent estimates of variance, on the last axis."""
    with np.errstate(all="ignore"):  # no variance: undefined
        shares = variances / variances.sum(axis=-1, keepdims=True)
        return np.minimum(1 / (shares**2 / np.fmin(df, np.inf)).sum(axis=-1), MOST_DF)


def with_interval(table: pd.DataFrame, column: str, df: Floats | None = None) -> pd.DataFrame:
    """From the table's `cv`. Any degrees of freedom get a column after the limits."""
    factor = log_normal_factor(table["cv"], df)
    table = table.assign(lower=table[column] / factor, upper=table[column] * factor)
    if df is not None:
        table.insert(table.columns.get_loc("upper") + 1, "df", np.where(factor > 0, df, np.nan))
    return table


def widened(factors: Floats, cv: Floats, df: Floats) -> Floats:
    """Draws (rows) of factors about 1, with their tails stretched out to Student's limits.

    Each column keeps its order and its mean, so that a sum of strata stays where it was. Beyond
    the limits the stretch grows no more: the exponential of a t variate would have no moments.
    """
    rank = factors.argsort(axis=0).argsort(axis=0)
    score = (special.ndtri((rank + 0.5) / len(factors)) / Z_95).clip(-1, 1)
    lower, upper = np.quantile(factors, [0.025, 0.975], axis=0)
    limit = log_normal_factor(cv, df)
    gap = np.where(score > 0, np.minimum(limit, MOST_FACTOR) / upper, 1 / (limit * lower))
    short = ((gap > 1) == (score > 0)) & (df < MOST_DF)
    stretched = factors * np.where(short, gap, 1) ** np.abs(score) ** TAIL_POWER
    return stretched * factors.mean(axis=0) / stretched.mean(axis=0)
