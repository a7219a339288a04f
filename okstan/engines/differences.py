"""Derivatives by differences."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from okstan.engines.base import Floats

STEP = 1e-4  # the coordinates are standardised, so one step suits them all
SMALL_STEP = 3e-7  # for differences on one side, whose error is as large as their step
SHARED = -1


@dataclass(frozen=True, eq=False)
class Stencil:
    """The points at which to evaluate a function, to get its Jacobian.

    No output depends on more than one of the `local` coordinates (each stratum's own), so they
    all step at once. The cost then does not grow with the number of strata.
    """

    local: NDArray[np.bool_]

    def above(self, point: Floats, step: float = SMALL_STEP) -> Floats:
        """The point itself, then the steps up."""
        steps = step * np.vstack([np.eye(len(point))[~self.local], self.local])
        return np.vstack([point, point + steps])

    def around(self, point: Floats) -> Floats:
        """The same, then the steps down."""
        above = self.above(point, STEP)
        return np.vstack([above, 2 * point - above[1:]])

    def jacobian(self, values: Floats, owner: NDArray[np.int_]) -> Floats:
        """`owner` is the local coordinate that each output depends on, or SHARED for none."""
        up, down = np.split(values[1:], 2)
        slopes = (up - down).T / (2 * STEP)
        jacobian = np.zeros((len(slopes), len(self.local)))
        jacobian[:, ~self.local] = slopes[:, :-1]
        owned = np.flatnonzero(owner != SHARED)
        jacobian[owned, owner[owned]] = slopes[owned, -1]
        return jacobian

    def hessian(self, gradients: Floats) -> Floats:
        local = self.local
        hessian = self.jacobian(gradients, np.where(local, np.arange(len(local)), SHARED))
        hessian[np.ix_(~local, local)] = hessian[np.ix_(local, ~local)].T
        return (hessian + hessian.T) / 2

    def one_sided_hessian(self, gradients: Floats) -> Floats:
        """From the points of `above` alone."""
        mirrored = np.vstack([gradients, 2 * gradients[0] - gradients[1:]])
        return self.hessian(mirrored) * STEP / SMALL_STEP
