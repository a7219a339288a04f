"""What a replica holds on average, by quadrature. The simulator draws the same cue by cue."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from okstan.methods.ok.simulation.cues import Coefficients, Floats
from okstan.methods.ok.simulation.scenario import TRUNCATION_NM

# Sizes up to 10 stand alone, and the rest in classes, each with its largest size here.
LARGEST = np.array([*range(1, 11), 12, 15, 19, 24, 30, 40, 55, 80, 120, 200, 400])
SMALLEST = np.append(1, LARGEST[:-1] + 1)
SIZES = np.sqrt(SMALLEST * LARGEST)
FARTHEST_NM = 12.0
OUTCOMES = ("AB", "Ab", "aB", "Cab")  # as in Table 6 of 2009
_T, _W = special.roots_sh_legendre(14)
X, DX = np.append(0, TRUNCATION_NM * _T**2), np.append(0, 2 * TRUNCATION_NM * _T * _W)
_T, _W = special.roots_sh_legendre(24)
Y, DY = FARTHEST_NM * _T**3, 3 * FARTHEST_NM * _T**2 * _W
RADIAL, ANGLE = np.hypot(X[:, None], Y), np.arctan2(X[:, None], Y)

Flat = dict[tuple[str, str], float]  # coefficients by parameter and term


class BySize(NamedTuple):
    """Each has a row for each true size."""

    g0: Floats  # a column for each outcome
    esw: Floats  # the same
    recorded_io: Floats  # the half-width, shared among the recorded sizes
    single_cl: Floats  # that of the schools recorded as single in closing mode


def nested(flat: Flat) -> Coefficients:
    truth: dict[str, dict[str, float]] = {}
    for (parameter, term), value in flat.items():
        truth.setdefault(parameter, {})[term] = value
    return truth


def linear(terms: dict[str, float], *levels: str) -> Floats:
    """A linear predictor at every size, with the terms such as platform[B] that `levels` name."""
    constant = sum(terms.get(level, 0) for level in ("Intercept", *levels))
    return constant + terms.get("log_size", 0) * np.log(SIZES)


def in_classes(family: stats.rv_discrete, *shapes: Floats, loc: int = 0) -> Floats:
    return np.diff(family.cdf(np.append(0, LARGEST), *shapes, loc=loc))


def guesses(truth: Coefficients) -> Floats:
    """The chance of each recorded size (column), for an unconfirmed school of each true size."""
    beta, true = np.exp(linear(truth["size_error"]))[:, None], SIZES[:, None]
    if "log_psi0" not in truth:
        return in_classes(stats.poisson, beta * (true - 1), loc=1)
    psi0 = np.exp(truth["log_psi0"]["Intercept"])
    p = psi0 / (psi0 + beta * true)
    return in_classes(stats.nbinom, psi0, p) / (1 - p**psi0)


def confirmed(terms: dict[str, float], weather: str, distance: Floats) -> Floats:
    logit = linear(terms, f"weather[{weather}]")
    return special.expit(np.add.outer(logit, terms["distance"] * distance))


def size_frequencies(phi1: Floats, truth: Coefficients) -> Floats:
    """A row for each phi1."""
    phi0 = np.exp(truth["log_phi0"]["Intercept"])
    return in_classes(stats.nbinom, phi0, phi0 / (phi0 + phi1[:, None]), loc=1)


@lru_cache(512)
def by_size(items: tuple, vessel: str, weather: str, speed_kn: float) -> BySize:
    """`items` are those of a Flat."""
    truth, q = nested(dict(items)), {}
    gamma_r, gamma_a = (np.exp(truth[name]["Intercept"]) for name in ("log_gamma_r", "log_gamma_a"))
    radial, angle = RADIAL**gamma_r, ANGLE**gamma_a
    for platform in "ABC":
        levels = f"platform[{platform}]", f"weather[{weather}]", f"vessel[{vessel}]"
        log_tau_r, log_tau_a, omega = (
            linear(truth[name], *levels)[:, None, None]
            for name in ("log_tau_r", "log_tau_a", "omega")
        )
        q[platform] = special.expit(-np.exp(log_tau_r) * radial - np.exp(log_tau_a) * angle - omega)
    rate = np.exp(linear(truth["log_lambda"]))[:, None, None] / speed_kn

    def sighted_cues(watch: str) -> Floats:
        """By size, x and step in y."""
        return rate * (1 - np.prod([1 - q[platform] for platform in watch], axis=0)) * DY

    a, b, ab, abc = (np.exp(-sighted_cues(watch).sum(axis=2)) for watch in ("A", "B", "AB", "ABC"))
    outcomes = np.stack([1 - a - b + ab, b - ab, a - ab, ab - abc], axis=1)

    rho, seen = guesses(truth), 1 - abc
    exact = (seen * confirmed(truth["confirm_io"], weather, X)) @ DX
    recorded_io = np.diag(exact) + (seen @ DX - exact)[:, None] * rho

    cues = sighted_cues("AC")
    first = np.exp(cues.cumsum(axis=2) - cues.sum(axis=2, keepdims=True)) * -np.expm1(-cues)
    exact = (first * confirmed(truth["confirm_cl"], weather, RADIAL)).sum(axis=2) @ DX
    single_cl = exact * (SIZES == 1) + (first.sum(axis=2) @ DX - exact) * rho[:, 0]
    return BySize(outcomes[..., 0], outcomes @ DX, recorded_io, single_cl)


class Expected:
    """Arrays by stratum, weather (good and bad) and true size, for one school in the strip."""

    def __init__(self, strata: pd.DataFrame, hazards: dict[str, Flat], bad: Floats) -> None:
        items = {name: tuple(flat.items()) for name, flat in hazards.items()}
        keys = zip(strata["hazard"], strata["vessel"], strata["speed_kn"], strict=True)
        found = [[by_size(items[h], v, w, s) for w in ("good", "bad")] for h, v, s in keys]
        self.g0, self.esw, self.recorded_io, self.single_cl = (
            np.array([[one[i] for one in pair] for pair in found]) for i in range(4)
        )
        sizes = size_frequencies(strata["phi1"].to_numpy(), nested(next(iter(hazards.values()))))
        self.present = np.stack([1 - bad, bad], axis=1)[:, :, None] * sizes[:, None]

    def mean(self, values: Floats) -> Floats:
        """By stratum, over its schools."""
        return (self.present * values).sum(axis=(1, 2))
