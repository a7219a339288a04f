"""What the checks of fit compare: who saw each school at its own distance, and the distances."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.methods.conventional.strip import bin_edges
from okstan.methods.mrds.logit import Logit
from okstan.methods.mrds.settings import MrdsSettings
from okstan.model.histograms import Classes, Histograms, Observations, binned, usual_bins
from okstan.prepare.sample import PATTERNS, Sample

HISTORIES = ["A", "B", "AxB"]
CODES = np.array([PATTERNS.index(name) for name in HISTORIES])
BANDS = 3  # of distance, with as many schools in each


def histograms_of(sample: Sample, settings: MrdsSettings, logit: Logit) -> Histograms:
    unit, edges = sample.survey.units.distance, bin_edges(sample.survey, settings)
    x = logit.frame["distance"].to_numpy()[: logit.n]
    if edges is None:
        n = usual_bins(logit.counted.sum())
        edges = np.linspace(settings.left_truncation or 0, settings.truncation, n + 1)
    edges = edges / LENGTH[unit]
    inner = np.quantile(x, np.arange(1, BANDS) / BANDS)
    bands = binned(x, np.unique([edges[0], *inner, edges[-1]]), unit)
    bands = Classes(bands.place, [f"{label} {unit}" for label in bands.labels])
    everyone = Classes(np.zeros(logit.n, dtype=int), ["All schools"])

    def checks(found: Observations) -> Iterator[tuple[str, Classes, Classes]]:
        across = binned(found["perpendicular_nm"] / LENGTH[unit], edges, unit)
        yield "perpendicular distance", everyone.where(logit.counted), across
        place = np.searchsorted(CODES, np.nan_to_num(found["pattern"]))
        tested = logit.seen[1] | (not logit.trial)
        yield "who saw it, by distance", bands.where(tested), Classes(place, HISTORIES)

    observed = {"perpendicular_nm": x * LENGTH[unit], "pattern": _coded(*logit.seen)}
    return Histograms({name: values[None] for name, values in observed.items()}, checks)


def pattern_table(logit: Logit, chances: dict[str, Floats]) -> pd.DataFrame:
    observed = (_coded(*logit.seen) == CODES[:, None]).sum(axis=1)
    expected = _shares(logit, chances["p_A"], chances["p_B"]).sum(axis=-1)
    return pd.DataFrame({"pattern": HISTORIES, "observed": observed, "expected": expected})


def replicates(
    logit: Logit, unit: float, theta: Floats, x: Floats, rng: np.random.Generator
) -> Observations:
    """New histories at the schools' own distances, beside the new distances `x` of the counted."""
    shares = _shares(logit, *expit(theta @ logit.X.swapaxes(1, 2))).cumsum(axis=0)
    pattern = CODES[(rng.random(shares.shape[1:]) > shares[:2]).sum(axis=0)]
    distances = np.tile(logit.frame["distance"].to_numpy()[: logit.n] * unit, (len(theta), 1))
    distances[:, logit.counted] = x
    distances[np.isnan(x).any(axis=1)] = np.nan
    return {"perpendicular_nm": distances, "pattern": pattern}


def distances(
    logit: Logit, design: Floats, cells: Floats, theta: Floats, rng: np.random.Generator
) -> Floats:
    """Of the counted schools under full independence. Each distance of `design` has a cell."""
    p_a, p_b = expit(design @ theta.T)[:, :, logit.of_class[logit.counted]]
    p = p_a if logit.trial else p_a + (1 - p_a) * p_b
    so_far = (np.diff(cells)[:, None, None] * p).cumsum(axis=0)
    cell = (so_far < rng.random(so_far.shape[1:]) * so_far[-1]).sum(axis=0).T
    return rng.uniform(cells[cell], cells[cell + 1])


def _shares(logit: Logit, p_a: Floats, p_b: Floats) -> Floats:
    """Of each of HISTORIES. In the trial configuration, B's sightings are taken as given."""
    if logit.trial:
        tried = logit.seen[1]
        return np.array([~tried + 0 * p_a, tried * (1 - p_a), tried * p_a])
    shares = np.array([p_a * (1 - p_b), (1 - p_a) * p_b, p_a * p_b])
    return shares / (shares.sum(axis=0) + 1e-300)


def _coded(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return CODES[np.where(a & b, 2, b)]
