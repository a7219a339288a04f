"""The shared grid: where Stan evaluates Q, and the weights that turn those values into integrals.

x = truncation * u^2 and y = scale * t^2 / sqrt(1 - t^4), with Gauss-Legendre nodes in u and t.
The squares crowd the nodes near the ship, where the angle changes fast, and t = 1 is infinity.
Between nodes the integrand is the polynomial through them, so every weight depends on data alone.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from okstan.engines.base import Floats


@dataclass(frozen=True)
class Grid:
    truncation: float
    scale: float  # nm: about the largest radial distances
    n_x: int
    n_y: int
    n_window: int

    @property
    def x_rule(self) -> Floats:
        u, weight = _gauss(self.n_x)
        return self.truncation * np.column_stack([u**2, 2 * u * weight])

    @property
    def y_rule(self) -> Floats:
        t, weight = _gauss(self.n_y)
        return np.column_stack([self.scale * t**2 / np.sqrt(1 - t**4), weight * self._dy_dt()])

    def across(self, x: Floats) -> Floats:
        """Weights that interpolate to each x."""
        return _polynomials(np.sqrt(x / self.truncation), _lagrange(self.n_x))

    def tail(self, y: Floats) -> Floats:
        """Weights that integrate from each y to infinity."""
        t = np.sqrt(y / np.hypot(y, self.scale))
        integrals = -legendre.legint(_lagrange(self.n_y), lbnd=1, scl=0.5)
        return _polynomials(t, integrals) * self._dy_dt()

    def window(self, x: Floats, near: Floats, far: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights from `near` to `far`, crowded at the start if that is near the ship."""
        t, weight = _gauss(self.n_window)
        radial = np.hypot(x, near)[:, None]
        span = np.log1p((far - near)[:, None] / radial)
        return near[:, None] + radial * np.expm1(span * t), radial * span * np.exp(
            span * t
        ) * weight

    def _dy_dt(self) -> Floats:
        t, _ = _gauss(self.n_y)
        return 2 * self.scale * t / (1 - t**4) ** 1.5


@cache
def _gauss(n: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


def _lagrange(n: int) -> Floats:
    """A column for each node: the Legendre series that is 1 there and 0 at the others."""
    return np.linalg.inv(legendre.legvander(2 * _gauss(n)[0] - 1, n - 1))


def _polynomials(t: Floats, series: Floats) -> Floats:
    return legendre.legvander(2 * t - 1, len(series) - 1) @ series
