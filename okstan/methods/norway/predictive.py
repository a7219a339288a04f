"""Checks of fit: each platform's first sightings (the paper's Figure 3), and who was first."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.model.histograms import Classes, Histograms, Observations, binned
from okstan.prepare.sample import PATTERNS

LAMBDA_THETA = 0.1
CELLS = 200  # in distance and in angle, for the proposals
MOST_ROUNDS = 200
OUTCOMES = np.array([PATTERNS.index(name) for name in ("A", "B", "AxB")])
# A whale's two tracks: A's if it has one, and then B's if it has both.
SLOTS = ("", "second_")


def histograms(whales: pd.DataFrame, truncation: float, unit: str) -> Histograms:
    r, angle = (
        _in_slots(whales, *(whales[f"{n}_{p}"] for p in "AB")) for n in ("radial_nm", "angle_deg")
    )
    pattern = whales["pattern"].map(PATTERNS.index).where(whales["fitted"], -1).to_numpy()
    observed = _observations(r[None], angle[None], pattern[None])
    platforms = Classes(_in_slots(whales, 0, 1).ravel(), ["Platform A", "Platform B"])
    edges = np.linspace(0, truncation / LENGTH[unit], 21 if len(whales) > 200 else 11)

    def checks(found: Observations) -> Iterator[tuple[str, Classes, Classes]]:
        x, y = (
            np.hstack([found[slot + name] for slot in SLOTS]) / LENGTH[unit]
            for name in ("perpendicular_nm", "forward_nm")
        )
        for name, values in (("perpendicular", x), ("radial", np.hypot(x, y)), ("forward", y)):
            yield f"{name} distance by platform", platforms, binned(values, edges, unit)
        degrees = np.degrees(np.arctan2(x, y))
        yield "angle by platform", platforms, binned(degrees, np.linspace(0, 90, 10), "degrees")
        outcome = np.select([found["pattern"] == code for code in OUTCOMES], [0, 1, 2], -1)
        everyone = Classes(np.zeros(len(whales), dtype=int), ["All whales"])
        yield "first sighting", everyone, Classes(outcome, ["A", "B", "Both"])

    return Histograms(observed, checks)


@dataclass(frozen=True, eq=False)
class Replicator:
    """Each track's first position anew, and the outcome at each whale's observed first position."""

    whales: pd.DataFrame
    observers: Floats  # as in Strips
    pairs: np.ndarray  # a row for each whale
    rate: Floats
    radii: tuple[float, float]

    def __call__(self, values: Floats, rng: np.random.Generator) -> Observations:
        who = _in_slots(self.whales, *self.pairs.T)
        present = np.array([np.full(len(self.whales), True), self.whales["weight"] == 2])
        r, angle = np.full((2, len(values), *who.shape), np.nan)
        pattern = np.full((len(values), len(self.whales)), -1)
        first = (
            self.whales["radial_nm"].to_numpy() / LENGTH["m"],
            self.whales["angle_deg"].to_numpy(),
        )
        for i, row in enumerate(values):
            hazard = Hazard(
                np.exp(self.observers @ row[:-3]), np.exp(row[-3]), expit(row[-2]), np.exp(row[-1])
            )
            rate = np.broadcast_to(self.rate, who.shape)[present]
            r[i][present], angle[i][present] = self._first_sightings(
                hazard, who[present], rate, rng
            )
            a, b = (self.observers[own, 0] * hazard(own, *first) for own in self.pairs.T)
            share = rng.random(len(a)) * (a + b - a * b)
            outcome = OUTCOMES[(share >= a * (1 - b)) * 1 + (share >= a + b - 2 * a * b)]
            pattern[i] = np.where(self.whales["fitted"], outcome, -1)
        return _observations(r * LENGTH["m"], angle, pattern)

    def _first_sightings(
        self, hazard: "Hazard", who: np.ndarray, rate: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Propose a sighted surfacing, and keep it if no earlier one is sighted."""
        radii, angles = np.linspace(*self.radii, CELLS + 1), np.linspace(0, 90, CELLS + 1)
        middle, rows = (radii[1:] + radii[:-1]) / 2, np.arange(len(hazard.rho_r))
        by_radius = (middle * hazard(rows[:, None], middle, 0) + 1e-300).cumsum(axis=1)
        by_radius = (by_radius / by_radius[:, -1:] + rows[:, None]).ravel()
        by_angle = hazard(0, 0, (angles[1:] + angles[:-1]) / 2).cumsum()
        horizon = np.minimum(hazard.rho_r + 10 / hazard.lambda_r, 10 * self.radii[1])
        found, todo = np.full((2, len(who)), np.nan), np.arange(len(who))
        for _ in range(MOST_ROUNDS):
            own, u = who[todo], rng.random((4, len(todo)))
            r = radii[by_radius.searchsorted(own + u[0]) % CELLS] + u[1] * (radii[1] - radii[0])
            angle = (by_angle.searchsorted(u[2] * by_angle[-1]) + u[3]) * angles[1]
            x, y = r * np.sin(np.radians(angle)), r * np.cos(np.radians(angle))
            reach = np.maximum(horizon[own] - y, 0)
            of = np.arange(len(todo)).repeat(rng.poisson(rate[todo] * reach))
            ahead = y[of] + reach[of] * rng.random(len(of))
            q = hazard(own[of], np.hypot(x[of], ahead), np.degrees(np.arctan2(x[of], ahead)))
            kept = np.bincount(of, rng.random(len(of)) < q, len(todo)) == 0
            found[:, todo[kept]], todo = (r[kept], angle[kept]), todo[~kept]
            if not len(todo):
                return found[0], found[1]
        return found[0] * np.nan, found[1] * np.nan


@dataclass(frozen=True, eq=False)
class Hazard:
    rho_r: Floats  # of each observer
    rho_theta: float
    mu: float
    lambda_r: float

    def __call__(self, who: np.ndarray | int, r: Floats | float, angle: Floats | float) -> Floats:
        radial = (
            expit(self.lambda_r * (self.rho_r[who] - r)) / expit(self.lambda_r * self.rho_r)[who]
        )
        angular = expit(LAMBDA_THETA * (self.rho_theta - angle)) / expit(
            LAMBDA_THETA * self.rho_theta
        )
        return self.mu * radial * angular


def _in_slots(whales: pd.DataFrame, of_a: object, of_b: object) -> np.ndarray:
    has_a = whales["radial_nm_A"].notna().to_numpy()
    second = np.where(whales["weight"] == 2, of_b, np.nan if isinstance(of_b, pd.Series) else -1)  # type: ignore[call-overload]
    return np.array([np.where(has_a, of_a, of_b), second])  # type: ignore[call-overload]


def _observations(r: Floats, angle: Floats, pattern: np.ndarray) -> Observations:
    found = {}
    for i, slot in enumerate(SLOTS):
        found[slot + "perpendicular_nm"] = r[:, i] * np.sin(np.radians(angle[:, i]))
        found[slot + "forward_nm"] = r[:, i] * np.cos(np.radians(angle[:, i]))
    return found | {"pattern": pattern}
