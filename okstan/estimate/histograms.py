"""The histograms that the checks of fit compare, after Figures 1 to 8 of the 2009 paper."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.base import Observations
from okstan.prepare.sample import Sample
from okstan.prepare.schools import PATTERNS, POSITION
from okstan.units import LENGTH

COMBINATIONS = {
    "A and B": ("AxB", "A>B", "B>A"),
    "A, not B": ("A", "C>A"),
    "B, not A": ("B", "C>B"),
    "C alone": ("C",),
}
DELAYS = {"Between A and B": ("A>B", "B>A"), "After C": ("C>A", "C>B")}
SIZE_CLASSES = (1, 2, 3, 5, 10)  # where each starts
SIZE_BINS = (1, 2, 3, 4, 5, 7, 10, 15, 30, 60, 120, 250, 500, 1000)
MOST_VESSELS = 8  # any others are pooled
ROWS_AT_ONCE = 100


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


def observations(sample: Sample) -> Observations:
    schools = sample.schools.assign(
        pattern=pd.Index(PATTERNS).get_indexer(sample.schools["pattern"])
    )
    found = {name: schools[name].to_numpy(dtype=float) for name in (*POSITION, "delay_s", "size")}
    found |= {name: schools[name].to_numpy(dtype=int) for name in ("pattern", "confirmed")}
    return {name: values[None] for name, values in found.items()}


class Histograms:
    def __init__(self, sample: Sample, truncation: float) -> None:
        schools = sample.schools
        self.schools, self.unit = schools, sample.survey.units.distance
        self.per_nm = 1 / LENGTH[self.unit]
        n = 15 if len(schools) > 1000 else 10 if len(schools) > 200 else 6
        radial = np.hypot(*schools[POSITION].to_numpy(dtype=float).T) * self.per_nm
        delays = schools["delay_s"].dropna() / 60
        minutes = max(1, round(delays.quantile(0.95) / min(n, 8))) if len(delays) else 2
        step = float(f"{np.quantile(radial, 0.98) / n:.1g}")
        self.edges = {
            "perpendicular": np.linspace(0, truncation * self.per_nm, n + 1),
            "radial": np.append(np.arange(0, np.quantile(radial, 0.98) + step / 2, step), np.inf),
            "angle": np.linspace(0, 90, 10 if n > 6 else 7),
            "delay": np.array([1, *(1.5 + minutes * np.arange(1, min(n, 8))), np.inf]),
        }
        largest = max(2, schools["size"].max())
        self.size_bins = [start for start in SIZE_BINS if start <= largest]
        vessel = sample.survey.condition("vessel").loc[schools.index].fillna("not given")
        common = vessel.isin(vessel.value_counts().index[:MOST_VESSELS])
        self.vessel = _labelled(("Vessel " + vessel.astype(str)).where(common, "Other vessels"))
        self.mode = _labelled(schools["mode"].map({"IO": "IO mode", "CL": "Closing mode"}))

        parts = [
            pd.DataFrame(
                {"check": check, "group": group, "bin": bins.labels, "unit": bins.unit}
            ).assign(
                start=np.nan if bins.edges is None else bins.edges[:-1],
                end=np.nan if bins.edges is None else bins.edges[1:],
            )
            for check, groups, bins in self._checks(observations(sample))
            for group in groups.labels
        ]
        self.bins = pd.concat(parts, ignore_index=True).replace({"end": {np.inf: np.nan}})

    def count(self, found: Observations) -> np.ndarray:
        """A row for each row of observations, and a column for each row of `bins`."""
        starts = range(0, len(found["pattern"]), ROWS_AT_ONCE)
        parts = ({name: v[i : i + ROWS_AT_ONCE] for name, v in found.items()} for i in starts)
        return np.vstack(
            [np.hstack([_count(g, b) for _, g, b in self._checks(part)]) for part in parts]
        )

    def _checks(self, found: Observations) -> Iterator[tuple[str, Classes, Classes]]:
        """Each check's name, its groups of schools, and its bins."""
        x, y, pattern = found["perpendicular_nm"], found["forward_nm"], found["pattern"]
        across = _binned(x * self.per_nm, self.edges["perpendicular"], self.unit)
        radial = _binned(np.hypot(x, y) * self.per_nm, self.edges["radial"], self.unit)
        angle = _binned(np.degrees(np.arctan2(x, y)), self.edges["angle"], "degrees")
        everyone = Classes(np.zeros(len(self.schools), dtype=int), ["All schools"])
        has_vessels = len(self.vessel.labels) > 1
        has_sizes = (self.schools["size"] > 1).any()
        has_duplicates = (
            (self.schools["mode"] == "IO") & (self.schools["platforms"].str.len() > 1)
        ).any()

        yield "perpendicular distance", everyone, across
        if has_duplicates:
            yield "perpendicular distance by platforms", _of_patterns(pattern, COMBINATIONS), across
        if has_vessels:
            yield "perpendicular distance by vessel", self.vessel, across
        if has_sizes:
            size_class = _sized(found["size"], SIZE_CLASSES)
            yield "perpendicular distance by size", self.mode.by(size_class), across
        yield "radial distance", self.vessel if has_vessels else everyone, radial
        yield "angle", self.vessel if has_vessels else everyone, angle
        if has_sizes:
            size = _sized(found["size"], self.size_bins)
            yield "recorded size", self.mode, size
            varies = (
                self.schools["confirmed"]
                .where(self.schools["size"].notna())
                .groupby(self.schools["mode"])
                .transform("nunique")
            )
            confirmed = self.mode.where((varies.to_numpy() == 2) & (found["confirmed"] == 1))
            yield "confirmation by size", confirmed, size
            yield "confirmation by distance", confirmed, across
        if has_duplicates:
            patterns = Classes(pattern.astype(int), list(PATTERNS[:-1]))
            yield (
                "pattern",
                Classes(everyone.place, ["IO mode"]),
                patterns.where(pattern < len(PATTERNS) - 1),
            )
            delay = _binned(found["delay_s"] / 60, self.edges["delay"], "minutes")
            yield "delay", _of_patterns(pattern, DELAYS), delay


def _count(groups: Classes, bins: Classes) -> np.ndarray:
    n_rows, n = len(bins.place), len(groups.labels) * len(bins.labels)
    cell = np.arange(n_rows)[:, None] * n + groups.place * len(bins.labels) + bins.place
    counted = (groups.place >= 0) & (bins.place >= 0)
    return np.bincount(cell[counted], minlength=n_rows * n).reshape(n_rows, n)


def _labelled(labels: pd.Series) -> Classes:
    place, names = pd.factorize(labels, sort=True)
    return Classes(place, list(names))


def _of_patterns(pattern: np.ndarray, groups: Mapping[str, tuple[str, ...]]) -> Classes:
    places = {name: i for i, names in enumerate(groups.values()) for name in names}
    return Classes(np.array([places.get(name, -1) for name in PATTERNS])[pattern], list(groups))


def _binned(values: Floats, edges: Floats, unit: str) -> Classes:
    labels = [
        f"{a:.4g} to {b:.4g}" if b < np.inf else f"{a:.4g} and over" for a, b in pairwise(edges)
    ]
    # A rounded value that lies on an edge goes to the upper bin, whatever the arithmetic did to it.
    place = np.searchsorted(edges[1:-1] * (1 - 1e-9), values)
    return Classes(place, labels, edges, unit).where(~np.isnan(values))


def _sized(sizes: Floats, starts: list[int] | tuple[int, ...]) -> Classes:
    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in pairwise(starts)]
    place = np.searchsorted(starts, sizes, side="right") - 1
    return Classes(place, [*labels, f"{starts[-1]}+"], unit="animals").where(~np.isnan(sizes))
