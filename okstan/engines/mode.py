"""The mode: Stan's L-BFGS, then Newton steps, then a check of the gradient and the Hessian.

The engines stop L-BFGS at different points, a little short of the mode. The Hessian is needed
anyway, and a few Newton steps with it bring both to the same place.
"""

from dataclasses import dataclass

import numpy as np

from okstan.engines.base import Bound, Floats
from okstan.engines.differences import Stencil

# Distances from the mode are Newton decrements, g' H^-1 g: squared standard errors.
AIM = 1e-9
CONVERGED = 1e-4
STALE_HESSIAN = 1e-7  # after this much movement, the Hessian is computed again
# Curvatures, in standardised coordinates.
FLAT = 1e-6  # less counts as this: a standard error of 1,000
SADDLE = -1e-2
ITERATIONS_PER_HESSIAN = 100  # what a Hessian is charged against max_iterations


@dataclass(frozen=True, eq=False)
class Mode:
    point: Floats
    log_density: float
    gradient: Floats
    precision: Floats  # minus the Hessian of the log density

    def moved(self, density: Bound, point: Floats) -> "Mode":
        """The same Hessian, at another point or under another density."""
        (log_density,), (gradient,) = density.gradients(point[None])
        return Mode(point, log_density, gradient, self.precision)

    @property
    def covariance(self) -> Floats:
        """The inverse precision, enormous in any direction that is flat."""
        if not np.isfinite(self.precision).all():
            return np.full(self.precision.shape, np.nan)
        curvature, directions = np.linalg.eigh(self.precision)
        return directions / np.maximum(np.abs(curvature), FLAT) @ directions.T

    @property
    def decrement(self) -> float:
        return float(self.gradient @ self.covariance @ self.gradient)

    @property
    def failure(self) -> str | None:
        """Why this is not a mode, if it is not."""
        if not np.isfinite(self.decrement):
            return "the likelihood cannot be evaluated where the optimiser stopped"
        if self.decrement > CONVERGED:
            distance = np.sqrt(self.decrement)
            return f"the gradient is not zero ({distance:.2g} standard errors from a mode)"
        if np.linalg.eigvalsh(self.precision)[0] < SADDLE:
            return "the Hessian shows a saddle, not a maximum"
        return None


def find_mode(density: Bound, start: Floats, stencil: Stencil, iterations: int) -> Mode:
    mode = _measure(density, density.optimize(start, iterations), stencil)
    for _ in range(iterations // ITERATIONS_PER_HESSIAN):
        before, mode = mode, polish(density, mode)
        moved = mode.point - before.point
        if not moved.any() or (before.decrement < STALE_HESSIAN and np.abs(moved).max() < 0.02):
            break
        mode = _measure(density, mode.point, stencil)
    return mode


def polish(density: Bound, mode: Mode, aim: float = AIM, steps: int = 8) -> Mode:
    """Newton steps that keep the Hessian, each halved until it climbs."""
    covariance = mode.covariance
    for _ in range(steps):
        step = covariance @ mode.gradient
        if not mode.gradient @ step > aim:
            break
        step /= max(1, np.abs(step).max())
        trials = (mode.moved(density, mode.point + step / 2**k) for k in range(10))
        higher = next((trial for trial in trials if trial.log_density > mode.log_density), None)
        if higher is None or not np.isfinite(higher.gradient).all():
            break
        mode = higher
    return mode


def _measure(density: Bound, point: Floats, stencil: Stencil) -> Mode:
    heights, gradients = density.gradients(stencil.around(point))
    return Mode(point, heights[0], gradients[0], -stencil.hessian(gradients))
