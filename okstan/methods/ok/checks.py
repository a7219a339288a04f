"""The histograms of the OK method's checks of fit, after Figures 1 to 8 of the 2009 paper."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.model.histograms import Classes, Histograms, Observations, binned, labelled
from okstan.prepare.sample import PATTERNS, POSITION, Sample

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


def histograms_of(sample: Sample, truncation: float) -> Histograms:
    schools = sample.schools.assign(
        pattern=pd.Index(PATTERNS).get_indexer(sample.schools["pattern"])
    )
    found = {name: schools[name].to_numpy(dtype=float) for name in (*POSITION, "delay_s", "size")}
    found |= {name: schools[name].to_numpy(dtype=int) for name in ("pattern", "confirmed")}
    return Histograms({k: v[None] for k, v in found.items()}, Checks(sample, truncation))


class Checks:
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
        self.vessel = labelled(("Vessel " + vessel.astype(str)).where(common, "Other vessels"))
        self.mode = labelled(schools["mode"].map({"IO": "IO mode", "CL": "Closing mode"}))

    def __call__(self, found: Observations) -> Iterator[tuple[str, Classes, Classes]]:
        """Each check's name, its groups of schools, and its bins."""
        x, y, pattern = found["perpendicular_nm"], found["forward_nm"], found["pattern"]
        across = binned(x * self.per_nm, self.edges["perpendicular"], self.unit)
        radial = binned(np.hypot(x, y) * self.per_nm, self.edges["radial"], self.unit)
        angle = binned(np.degrees(np.arctan2(x, y)), self.edges["angle"], "degrees")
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
            delay = binned(found["delay_s"] / 60, self.edges["delay"], "minutes")
            yield "delay", _of_patterns(pattern, DELAYS), delay


def _of_patterns(pattern: np.ndarray, groups: Mapping[str, tuple[str, ...]]) -> Classes:
    places = {name: i for i, names in enumerate(groups.values()) for name in names}
    return Classes(np.array([places.get(name, -1) for name in PATTERNS])[pattern], list(groups))


def _sized(sizes: Floats, starts: list[int] | tuple[int, ...]) -> Classes:
    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in pairwise(starts)]
    place = np.searchsorted(starts, sizes, side="right") - 1
    return Classes(place, [*labels, f"{starts[-1]}+"], unit="animals").where(~np.isnan(sizes))
