"""A simulated survey's true abundance, summed as its estimates are."""

from collections.abc import Mapping

import numpy as np

from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates


def true_abundance(estimates: Estimates, truth: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """By level and name, for the rows that have an estimate. `truth` is by stratum."""
    tally, found = Tally(estimates.sample), dict[str, dict[str, float]]()
    by_stratum = np.array([truth.get(name, np.nan) for name in estimates.sample.strata.index])
    rows = tally.rows.assign(truth=tally.by_row(np.where(tally.searched, by_stratum, 0)))
    for level, name, value in rows.dropna().itertuples(index=False):
        found.setdefault(level, {})[name] = value
    return found
