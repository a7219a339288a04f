"""Rows that were pasted twice. Real rows repeat too, so the repeats are held against chance."""

import numpy as np
import pandas as pd
from scipy import special

BY_CHANCE = 1e-4
MOST_REPEATED = 0.05  # groups seen together share a position: 1% of the SCANS porpoises do
FEWEST_DOUBLED = 10  # distinct rows


def pasted(values: pd.DataFrame, place: pd.Series) -> pd.Index:
    """The rows that repeat earlier ones of their place, if too many do, or a run of them."""
    kind, here = _numbered(values), _numbered(place.to_frame())
    key = _numbered(pd.DataFrame({"kind": kind, "here": here}))
    repeats = pd.Series(key).duplicated().to_numpy()
    if not repeats.any():
        return values.index[:0]
    # Two rows of different places are no copies, so they show how often two agree by chance.
    together, alike, both = _pairs(here), _pairs(kind), _pairs(key)
    apart = len(key) * (len(key) - 1) / 2 - together
    chance = (alike - both + 1) / (apart + 1) if apart > together else alike / together
    expected, counts = together * chance, np.bincount(key)
    many = repeats.mean() > MOST_REPEATED and both > 3 * expected
    too_many = many and special.pdtrc(repeats.sum() - 1, expected) < BY_CHANCE
    doubled = len(counts) >= FEWEST_DOUBLED and (counts % 2 == 0).mean() > 0.9
    return values.index[repeats if too_many or doubled else _in_runs(key, together, chance)]


def pasted_in_runs(values: pd.DataFrame, fewest: int) -> pd.Index:
    """The rows of any run that repeats an earlier one, with so many different rows."""
    return values.index[_in_runs(_numbered(values), 1, BY_CHANCE ** (1 / (fewest - 0.5)))]


def _in_runs(key: np.ndarray, n_pairs: float, chance: float) -> np.ndarray:
    """Runs are found by their neighbouring pairs of rows, each of which has stood before."""
    rows = pd.Series(np.arange(len(key)))
    lag = rows - rows.groupby([key, np.append(key[1:], -1)]).transform("first")
    lag = lag.mask(lag == 0, lag.shift(fill_value=0))  # the last row of a run
    run = (lag != lag.shift()).cumsum()
    different = pd.Series(key).groupby(run).transform("nunique")
    return ((lag > 1) & (n_pairs * min(chance, 1) ** different < BY_CHANCE)).to_numpy()


def _numbered(table: pd.DataFrame) -> np.ndarray:
    return table.groupby(list(table), dropna=False, sort=False).ngroup().to_numpy()


def _pairs(labels: np.ndarray) -> float:
    counts = np.bincount(labels).astype(float)
    return float(counts @ (counts - 1) / 2)
