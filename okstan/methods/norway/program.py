"""stan/norway with its data: the log density, and what it generates. Lengths are in metres."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from okstan.common.units import LENGTH
from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.model.coefficients import Coefficients

PROGRAM = "norway"
METRE = LENGTH["m"]
NODES = 14  # along each line; across there are as many, and a few within the inner radius
STRIPS_AT_ONCE = 1000  # bounds the memory
FIRST = ["strip", "r", "angle", "seen_A", "seen_B"]
TRIALS = ["observer", "r", "angle", "success"]


@dataclass(frozen=True, eq=False)
class Strips:
    """Pairs of observers, each pair at a speed."""

    observers: Floats  # a row of the radial predictor for each. All 0 is off watch
    pairs: np.ndarray  # of places among the observers
    rate: Floats  # surfacings a metre

    @classmethod
    def of(cls, a: Floats, b: Floats, rate: Floats) -> tuple["Strips", np.ndarray]:
        """The distinct strips among these rows, and the place of each row."""
        observers, who = distinct(np.vstack([a, b]))
        rows, place = distinct(np.column_stack([*np.split(who, 2), rate]))
        return cls(observers, rows[:, :2].astype(int), rows[:, 2]), place

    @classmethod
    def of_each_watch(cls, a: Floats, b: Floats, rate: Floats) -> tuple["Strips", np.ndarray]:
        """Every row with A alone, then with B alone, then with both."""
        return cls.of(np.vstack([a, 0 * a, a]), np.vstack([0 * b, b, b]), np.tile(rate, 3))

    def only(self, rows: np.ndarray) -> "Strips":
        used, place = np.unique(self.pairs[rows].ravel(), return_inverse=True)
        return Strips(self.observers[used], place.reshape(-1, 2), self.rate[rows])


@dataclass(frozen=True, eq=False)
class Program:
    engine: Engine
    coefficients: Coefficients
    radii: tuple[float, float]  # of the truncated sector
    strips: Strips
    first: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FIRST, dtype=float))
    trials: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TRIALS, dtype=float))
    nodes: int = NODES

    def density(self) -> Density:
        return Density(self.engine, PROGRAM, self._data() | {"fitting": 1})

    def log_prior(self, points: Floats) -> Floats:
        bare = self.without_sightings(self.strips.only(np.array([0])))
        return bare.density().bind().gradients(points)[0]

    def without_sightings(self, strips: Strips) -> "Program":
        return Program(self.engine, self.coefficients, self.radii, strips, nodes=self.nodes)

    def generate(self, points: Floats, *names: str) -> list[Floats]:
        found = [part(points, names) for part in self._parts]
        return [np.hstack([of_part[name] for of_part in found]) for name in names]

    @property
    def across(self) -> tuple[Floats, Floats]:
        """Nodes and weights in x. The sines follow the arcs at the sector's two edges."""
        low, high = self.radii
        u, du = _rule(self.nodes // 3)
        x, dx = low * np.sin(u * np.pi / 2), low * np.cos(u * np.pi / 2) * du * np.pi / 2
        u, du = _rule(self.nodes)
        bent, span = 1 - np.cos(u * np.pi), (high - low) / 2
        return np.append(x, low + span * bent), np.append(dx, span * np.sin(u * np.pi) * du * np.pi)

    @cached_property
    def _parts(self) -> list[Callable[..., dict[str, Floats]]]:
        n, parts = len(self.strips.rate), [self]
        if self.first.empty and self.trials.empty:
            turns = np.array_split(np.arange(n), -(-n // STRIPS_AT_ONCE))
            parts = [replace(self, strips=self.strips.only(rows)) for rows in turns]
        return [self.engine.bind(PROGRAM, part._data()).quantities for part in parts]

    def _ahead(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Distances, angles and weights of the nodes from each place straight on, for ever."""
        u, du = _rule(self.nodes)
        reach = np.sqrt(np.maximum(np.hypot(x, y), self.radii[1] / 20) * self.radii[1])[:, None]
        forward = y[:, None] + reach * u / (1 - u)
        angle = np.degrees(np.arctan2(x[:, None], forward))
        return np.hypot(x[:, None], forward), angle, reach * du / (1 - u) ** 2

    def _data(self) -> dict[str, Any]:
        strips, first, trials, (x, dx) = self.strips, self.first, self.trials, self.across
        edges = [np.sqrt(np.maximum(radius**2 - x**2, 0)) for radius in self.radii[::-1]]
        r, angle, dy = self._ahead(np.hstack([x, x, 0]), np.hstack([*edges, 0]))
        radians, radial = np.radians(first["angle"].to_numpy()), first["r"].to_numpy()
        ahead = self._ahead(radial * np.sin(radians), radial * np.cos(radians))
        watches, watch = distinct(strips.pairs)
        return {
            "fitting": 0,
            "n_shards": 1,
            **self.coefficients.stan_data(),
            "n_observers": len(strips.observers),
            "n_watches": len(watches),
            "X_r": np.pad(strips.observers, ((0, 0), (0, 3))),
            "on_watch": strips.observers[:, 0],
            **{
                f"at_{name}": self.coefficients.places(name)[0]
                for name in ("beta_theta", "beta_mu", "log_lambda_r")
            },
            "A": watches[:, 0] + 1,
            "B": watches[:, 1] + 1,
            "n_x": len(x),
            "n_nodes": r.size,
            "grid_r": r.reshape(1, -1),
            "grid_angle": angle.reshape(1, -1),
            "grid_dy": linalg.block_diag(*dy).T,
            "dx": dx,
            "n_strips": len(watch),
            "watch": watch + 1,
            "rate": strips.rate,
            "n_first": len(first),
            "n_ahead": self.nodes,
            "strip": first["strip"].to_numpy(dtype=int) + 1,
            "first_r": radial,
            "first_angle": first["angle"].to_numpy(),
            **{name: first[name].to_numpy(dtype=float) for name in ("seen_A", "seen_B")},
            **dict(zip(("ahead_r", "ahead_angle", "ahead_dy"), ahead, strict=True)),
            "n_trials": len(trials),
            "observer": trials["observer"].to_numpy(dtype=int) + 1,
            "trial_r": trials["r"].to_numpy(),
            "trial_angle": trials["angle"].to_numpy(),
            "success": trials["success"].to_numpy(dtype=float),
        }


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, sorted, and the place of each row among them."""
    place = pd.DataFrame(rows).groupby(list(range(rows.shape[1]))).ngroup().to_numpy()
    return rows[np.unique(place, return_index=True)[1]], place


def _rule(n: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre, on 0 to 1."""
    u, weight = np.polynomial.legendre.leggauss(n)
    return (u + 1) / 2, weight / 2
