"""The mode: Stan's L-BFGS, a few Newton steps, and a check of the gradient and the Hessian.

L-BFGS is slow along the ridge between lambda and omega, so it runs twice: briefly, and then in
coordinates whitened by the Hessian where that run ended. It stops a little short of the mode, at a
point that differs between engines. The Newton steps bring both to the same place.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.density import Density, Whitened
from okstan.engines.differences import Stencil

# Distances from the mode are Newton decrements, g' H^-1 g: squared standard errors.
AIM = 1e-9
CONVERGED = 1e-4
SETTLED = 1e-7  # any farther away, we step again and take a new Hessian
# Curvatures, in standardised coordinates.
FLAT = 1e-6  # less counts as this: a standard error of 1,000
SADDLE = -1e-2
FIRM = 0.1
FIRST_RUN = 20  # iterations
ITERATIONS_PER_HESSIAN = 100  # what a Hessian is charged against max_iterations


@dataclass(frozen=True, eq=False)
class Mode:
    point: Floats
    log_density: float
    gradient: Floats
    precision: Floats  # minus the Hessian of the log density
    fault: str | None = None  # that only the method can see
    cure: str | None = None  # of its failure, if the method knows one

    @classmethod
    def at(cls, bound: Whitened, point: Floats, precision: Floats) -> "Mode":
        """A point, with a precision that was found nearby."""
        (log_density,), (gradient,) = bound.gradients(point[None])
        return cls(point, log_density, gradient, precision)

    @cached_property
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
        if self.fault:
            return self.fault
        if not np.isfinite(self.decrement):
            return "the likelihood cannot be evaluated where the optimiser stopped"
        if self.decrement > CONVERGED:
            distance = np.sqrt(self.decrement)
            return f"the gradient is not zero ({distance:.2g} standard errors from a mode)"
        if np.linalg.eigvalsh(self.precision)[0] < SADDLE:
            return "the Hessian shows a saddle, not a maximum"
        return None


def find_mode(
    density: Density, start: Floats, stencil: Stencil, iterations: int, near: Mode | None = None
) -> Mode:
    """`near` is the mode of a density much like this one, which saves the first run."""
    if near is None or near.failure:
        near = first_run(density, start, stencil, iterations)
        iterations -= min(FIRST_RUN, iterations)
    return settle(*climb(density, near, iterations), stencil, iterations)


def first_run(density: Density, start: Floats, stencil: Stencil, iterations: int) -> Mode:
    """A point on the way to the mode, with the precision there."""
    bound = density.bind()
    return _one_sided(bound, bound.optimize(start, min(FIRST_RUN, iterations)), stencil)


def climb(density: Density, near: Mode, iterations: int, aim: float = AIM) -> tuple[Whitened, Mode]:
    """To the mode, as a rule. Its precision is still that of `near`."""
    bound = density.bind(near.precision if np.isfinite(near.precision).all() else None)
    point = bound.optimize(near.point, iterations) if iterations else near.point
    mode = Mode.at(bound, point, near.precision)
    return bound, polish(bound, mode, aim) if iterations >= ITERATIONS_PER_HESSIAN else mode


def settle(bound: Whitened, near: Mode, stencil: Stencil, iterations: int) -> Mode:
    """Takes the Hessian, and steps on while that shows the mode to lie elsewhere."""
    mode, rounds = _measure(bound, near.point, stencil), iterations // ITERATIONS_PER_HESSIAN
    for done in range(1, rounds):
        # On a ridge that rises for ever, as flat priors allow, nothing ever quite settles.
        if not mode.decrement > (SETTLED if done < 3 else CONVERGED):
            break
        point = polish(bound, mode).point
        if (point == mode.point).all():
            break
        mode = _measure(bound, point, stencil)
    return mode


def polish(bound: Whitened, mode: Mode, aim: float = AIM, steps: int = 20) -> Mode:
    """Newton steps without a new Hessian, each halved until it climbs."""
    covariance = mode.covariance
    for _ in range(steps):
        step = covariance @ mode.gradient
        if not mode.gradient @ step > aim:
            break
        step /= max(1, np.abs(step).max())
        trials = (Mode.at(bound, mode.point + step / 2**k, mode.precision) for k in range(10))
        higher = next((trial for trial in trials if trial.log_density > mode.log_density), None)
        if higher is None or not np.isfinite(higher.gradient).all():
            break
        moved, bend = higher.point - mode.point, mode.gradient - higher.gradient
        if (curvature := moved @ bend) > 0:  # the BFGS update
            covariance = covariance - np.outer(covariance @ bend, moved) / curvature
            covariance = covariance + np.outer(moved, moved - bend @ covariance) / curvature
        mode = higher
    return mode


def _one_sided(bound: Whitened, point: Floats, stencil: Stencil) -> Mode:
    log_densities, gradients = bound.gradients(stencil.above(point))
    return Mode(point, log_densities[0], gradients[0], -stencil.one_sided_hessian(gradients))


def _measure(bound: Whitened, point: Floats, stencil: Stencil) -> Mode:
    """Central differences take twice as long, and are needed only to see a slight curvature."""
    mode = _one_sided(bound, point, stencil)
    if np.isfinite(mode.precision).all() and np.linalg.eigvalsh(mode.precision)[0] > FIRM:
        return mode
    log_densities, gradients = bound.gradients(stencil.around(point))
    return Mode(point, log_densities[0], gradients[0], -stencil.hessian(gradients))
