"""stan/conventional with its data: the log density, and what it generates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.model.coefficients import Coefficients

PROGRAM = "conventional"
NODES = 32
CLASSES_AT_ONCE = 10_000  # bounds the memory


@dataclass(frozen=True, eq=False)
class Points:
    """Distances, each in a class, and the share of each school (row) that lies at each."""

    of_class: np.ndarray
    x: Floats
    shares: Any

    @classmethod
    def of(cls, of_school: np.ndarray, x: Floats, shares: Any) -> "Points":
        """From shares by school and distance. A class has one point at each distance."""
        found = sparse.coo_array(shares)
        keys, place = np.unique(of_school[found.row] * len(x) + found.col, return_inverse=True)
        merged = sparse.csr_array((found.data, (found.row, place)), (len(of_school), len(keys)))
        return cls(keys // len(x), x[keys % len(x)], merged)


@dataclass(frozen=True, eq=False)
class Program:
    """Distances are in the unit of the input, as are the coefficients and the likelihood."""

    engine: Engine
    coefficients: Coefficients
    hazard_rate: bool
    truncation: float
    X_scale: Floats  # a row for each class, and a column for each coefficient
    X_shape: Floats
    points: Points
    nodes: int = NODES

    def density(self) -> Density:
        count = self.points.shares.sum(axis=0)
        data = self._data(self.points.of_class, self.points.x) | {"fitting": 1, "count": count}
        return Density(self.engine, PROGRAM, data)

    def log_prior(self, points: Floats) -> Floats:
        data = self.only([0])._data([], []) | {"fitting": 1}
        return self.engine.bind(PROGRAM, data).gradients(points)[0]

    def log_priors(self, points: Floats) -> dict[str, Floats]:
        """An outside g(0) counts as data, so it is set apart."""
        whole, terms = self.log_prior(points), self.coefficients.terms
        if not terms[-1].outside:
            return {"coefficients": whole}
        mean, sd = terms[-1].prior.mean, terms[-1].prior.sd
        score = (self.coefficients.theta(points)[:, -1] - mean) / sd
        outside = -(score**2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        return {"coefficients": whole - outside, "outside_g0": outside}

    def log_lik(self, points: Floats) -> Floats:
        """A column for each school."""
        log_g = self._log_keys(self.points.of_class, self.points.x, points)
        log_density = log_g - np.log(self.widths(points)[1])[:, self.points.of_class]
        return log_density @ self.points.shares.T

    def widths(self, points: Floats) -> tuple[Floats, Floats]:
        """g(0), and the integral of the key function in each class."""
        found = self._without_points(points, ["g0", "mu"])
        return found["g0"], found["mu"]

    def key(self, classes: np.ndarray, x: Floats, point: Floats) -> Floats:
        """g(x) for each pair of a class and a distance."""
        used, place = np.unique(classes, return_inverse=True)
        return np.exp(self.only(used)._log_keys(place, x, point[None])[0])

    def integral(self, classes: np.ndarray, x: Floats, point: Floats) -> Floats:
        """Of g from 0 to x. It is the half-width of a key whose scale is stretched by w / x."""
        if len(x) > CLASSES_AT_ONCE:
            halves = zip(np.array_split(classes, 2), np.array_split(x, 2), strict=True)
            return np.concatenate([self.integral(*half, point) for half in halves])
        stretch = self.truncation / np.maximum(x, 1e-12 * self.truncation)
        data = self.only(classes)._data([], []) | {"scale_offset": np.log(stretch)}
        return self.engine.bind(PROGRAM, data).quantities(point[None], ["mu"])["mu"][0] / stretch

    def _log_keys(self, classes: np.ndarray, x: Floats, points: Floats) -> Floats:
        data = replace(self, nodes=1)._data(classes, x)  # no integral is wanted
        return self.engine.bind(PROGRAM, data).quantities(points, ["log_g"])["log_g"]

    @cached_property
    def _without_points(self) -> Callable[..., dict[str, Floats]]:
        return self.engine.bind(PROGRAM, self._data([], [])).quantities

    def only(self, classes: Any) -> "Program":
        return replace(self, X_scale=self.X_scale[classes], X_shape=self.X_shape[classes])

    def _data(self, classes: Any, x: Any) -> dict[str, Any]:
        u, weight = np.polynomial.legendre.leggauss(self.nodes)
        u = (u + 1) / 2  # squared below, which crowds the nodes at the shoulder
        return {
            "fitting": 0,
            "n_shards": 1,
            **self.coefficients.stan_data(),
            "hazard_rate": int(self.hazard_rate),
            "log_truncation": np.log(self.truncation),
            "n_nodes": self.nodes,
            "node": u**2,
            "node_weight": u * weight,
            "n_classes": len(self.X_scale),
            "X_scale": self.X_scale,
            "X_shape": self.X_shape,
            "scale_offset": np.zeros(len(self.X_scale)),
            "X_g0": [float(term.parameter == "log_g0") for term in self.coefficients.terms],
            "n_points": len(x),
            "point_class": np.add(classes, 1, dtype=int, casting="unsafe"),
            "log_x": np.log(np.maximum(x, 1e-100)),
            "count": np.zeros(len(x)),
        }
