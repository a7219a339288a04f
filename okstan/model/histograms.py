"""The histograms that the checks of fit compare."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from okstan.engines.base import Floats

VALUES_AT_ONCE = 300_000  # bounds the memory

# What is recorded of each school (column), in the survey or in its replicates (rows). Every method
# has perpendicular_nm. A `pattern` is a place in PATTERNS.
Observations = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Classes:
    """A way to sort schools: each one's place among the labels, or -1 for none."""

    place: np.ndarray
    labels: list[str]
    edges: Floats | None = None  # the last is infinite if its bin is open
    unit: str = ""

    def where(self, holds: np.ndarray) -> "Classes":
        return Classes(np.where(holds, self.place, -1), self.labels, self.edges, self.unit)

    def by(self, other: "Classes") -> "Classes":
        place = self.place * len(other.labels) + other.place
        labels = [f"{one}, size {two}" for one in self.labels for two in other.labels]
        return Classes(place, labels).where((self.place >= 0) & (other.place >= 0))


@dataclass(frozen=True, eq=False)
class Histograms:
    observed: Observations
    checks: Callable[[Observations], Iterator[tuple[str, Classes, Classes]]]  # name, groups, bins

    def bins(self) -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                {"check": check, "group": group, "bin": bins.labels, "unit": bins.unit}
            ).assign(
                start=np.nan if bins.edges is None else bins.edges[:-1],
                end=np.nan if bins.edges is None else bins.edges[1:],
            )
            for check, groups, bins in self.checks(self.observed)
            for group in groups.labels
        ]
        return pd.concat(parts, ignore_index=True).replace({"end": {np.inf: np.nan}})

    def count(self, found: Observations) -> np.ndarray:
        """A row for each row of observations, and a column for each row of `bins`."""
        n_rows, n_schools = found["perpendicular_nm"].shape
        step = -(-VALUES_AT_ONCE // n_schools)
        parts = ({k: v[i : i + step] for k, v in found.items()} for i in range(0, n_rows, step))
        return np.vstack(
            [np.hstack([_count(g, b) for _, g, b in self.checks(part)]) for part in parts]
        )


def _count(groups: Classes, bins: Classes) -> np.ndarray:
    n_rows, n = len(bins.place), len(groups.labels) * len(bins.labels)
    cell = np.arange(n_rows)[:, None] * n + groups.place * len(bins.labels) + bins.place
    counted = (groups.place >= 0) & (bins.place >= 0)
    return np.bincount(cell[counted], minlength=n_rows * n).reshape(n_rows, n)


def labelled(labels: pd.Series) -> Classes:
    place, names = pd.factorize(labels, sort=True)
    return Classes(place, list(names))


def binned(values: Floats, edges: Floats, unit: str) -> Classes:
    labels = [
        f"{a:.4g} to {b:.4g}" if b < np.inf else f"{a:.4g} and over" for a, b in pairwise(edges)
    ]
    # A rounded value that lies on an edge goes to the upper bin, whatever the arithmetic did to it.
    place = np.searchsorted(edges[1:-1] * (1 - 1e-9), values)
    return Classes(place, labels, edges, unit).where(~np.isnan(values))


def usual_bins(schools: int) -> int:
    return int(np.clip(np.sqrt(schools).round(), 4, 20))
