"""stan/conventional with its data: the log density, and what it generates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.engines.differences import SHARED
from okstan.methods.conventional.adjustments import Adjustments
from okstan.model.coefficients import Coefficients
from okstan.model.outside_g0 import log_priors

PROGRAM = "conventional"
NODES = 32
PANELS = 16  # of the rule for an adjusted key, each with a quarter of the nodes
NODES_AT_ONCE = 400_000  # bounds the memory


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
    left: float = 0
    edges: Floats | None = None  # of the bins, whose middles the points then are
    adjustments: Adjustments = field(default_factory=Adjustments)

    def density(self, sampling: bool = False) -> Density:
        """For `sampling`, any constraint of the adjustments is a steep prior."""
        data = self._data(self.points.of_class, *self._spans, sampling=sampling)
        count = self.points.shares.sum(axis=0)
        return Density(self.engine, PROGRAM, data | {"fitting": 1, "count": count})

    def log_prior(self, points: Floats) -> Floats:
        data = self.only([0])._data([], []) | {"fitting": 1}
        return self.engine.bind(PROGRAM, data).gradients(points)[0]

    def log_priors(self, points: Floats) -> dict[str, Floats]:
        return log_priors(self.coefficients.terms[-1], points, self.log_prior(points))

    def log_lik(self, points: Floats) -> Floats:
        """A column for each school."""
        found = self._at_points(points, self.points.of_class, *self._spans)
        with np.errstate(divide="ignore", invalid="ignore"):  # after a fit that has run away
            log_g = found if self.edges is None else np.log(found)
            log_density = log_g - np.log(self.widths(points)[1])[:, self.points.of_class]
        return log_density @ self.points.shares.T

    def information(self, point: Floats) -> Floats:
        """Distance's: the outer product of the scores."""
        stencil = self.coefficients.stencil
        log_lik = self.log_lik(stencil.around(point))
        scores = stencil.jacobian(log_lik, np.full(log_lik.shape[1], SHARED))
        return scores.T @ scores + self.coefficients.prior_precision()

    def margins(self) -> Callable[[Floats], Floats]:
        bound = self.engine.bind(PROGRAM, self._data([], [], sampling=True))
        return lambda points: bound.quantities(points, ["margins"])["margins"]

    def widths(self, points: Floats) -> tuple[Floats, Floats]:
        """g(0), and the integral of g in each class."""
        found = self._without_points(points, ["g0", "mu"])
        return found["g0"], found["mu"]

    def key(self, classes: np.ndarray, x: Floats, point: Floats) -> Floats:
        """g(x) for each pair of a class and a distance."""
        used, place = np.unique(classes, return_inverse=True)
        return np.exp(self.only(used)._at_points(point[None], place, x)[0])

    def integral(self, classes: np.ndarray, x: Floats, point: Floats) -> Floats:
        """Of g from the left truncation to x."""
        if len(x) * len(self._rule[0]) > NODES_AT_ONCE:
            halves = zip(np.array_split(classes, 2), np.array_split(x, 2), strict=True)
            return np.concatenate([self.integral(*half, point) for half in halves])
        used, place = np.unique(classes, return_inverse=True)
        return self.only(used)._at_points(point[None], place, x, np.full(len(x), self.left))[0]

    def _at_points(self, points: Floats, *where: Any) -> Floats:
        bound = self.engine.bind(PROGRAM, self._data(*where))
        return bound.quantities(points, ["at_points"])["at_points"]

    @property
    def _spans(self) -> tuple[Floats, Floats | None]:
        """Each point's distance, or else its bin's end and start."""
        if self.edges is None:
            return self.points.x, None
        end = self.edges.searchsorted(self.points.x)
        return self.edges[end], self.edges[end - 1]

    @property
    def _rule(self) -> tuple[Floats, Floats]:
        """On 0 to 1. Its nodes are squared, which crowds them at the shoulder."""
        n, panels = (self.nodes // 4, PANELS) if self.adjustments else (self.nodes, 1)
        u, weight = np.polynomial.legendre.leggauss(n)
        u = ((np.arange(panels)[:, None] + (u + 1) / 2) / panels).ravel()
        return u**2, u * np.tile(weight, panels) / panels

    @cached_property
    def _without_points(self) -> Callable[..., dict[str, Floats]]:
        return self.engine.bind(PROGRAM, self._data([], [])).quantities

    def only(self, classes: Any) -> "Program":
        return replace(self, X_scale=self.X_scale[classes], X_shape=self.X_shape[classes])

    def _data(
        self, classes: Any, x: Any, bin_start: Floats | None = None, sampling: bool = False
    ) -> dict[str, Any]:
        node, weight = self._rule
        return {
            "fitting": 0,
            "n_shards": 1,
            **self.coefficients.stan_data(),
            "hazard_rate": int(self.hazard_rate),
            "left": self.left,
            "w": self.truncation,
            "n_nodes": len(node),
            "node": node,
            "node_weight": weight,
            **self.adjustments.stan_data(self.truncation, sampling),
            "at_terms": self.coefficients.places("adjustment"),
            "n_classes": len(self.X_scale),
            "X_scale": self.X_scale,
            "X_shape": self.X_shape,
            "X_g0": [float(term.parameter == "log_g0") for term in self.coefficients.terms],
            "n_points": len(x),
            "binned": int(bin_start is not None),
            "point_class": np.add(classes, 1, dtype=int, casting="unsafe"),
            "x": x,
            "bin_start": [] if bin_start is None else bin_start,
            "count": np.zeros(len(x)),
        }
