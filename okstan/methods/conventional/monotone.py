"""The mode of an adjusted key among monotone functions, by sequential quadratic programming."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.differences import SHARED
from okstan.engines.mode import Mode, polish
from okstan.methods.conventional.program import Program

ITERATIONS = 300
ACTIVE = 1e-6  # a margin so near 0 binds


def monotone_mode(program: Program, starts: list[Floats]) -> Mode:
    """Its gradient is what the constraints leave of it, and its precision is from the scores."""
    from scipy import optimize  # slow to import

    bound, margins = program.density().bind(), _margins(program)
    n = len(program.points.x)

    def descent(point: Floats) -> tuple[float, Floats]:
        (log_density,), (gradient,) = bound.gradients(point[None])
        if not np.isfinite(log_density + gradient.sum()):
            return 1e10, np.zeros(len(point))
        return -log_density / n, -gradient / n

    def search(start: Floats) -> Mode:
        point = optimize.minimize(
            descent,
            start,
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda p: margins(p)[0],
                "jac": lambda p: margins(p)[1],
            },
            options={"maxiter": ITERATIONS, "ftol": 1e-13},
        ).x
        mode, (values, slopes) = Mode.at(bound, point, program.information(point)), margins(point)
        if not (values.min() > -ACTIVE and np.isfinite(mode.gradient.sum() + slopes.sum())):
            return replace(mode, fault="no monotone detection function was found")
        if not len(binding := slopes[values < ACTIVE]):
            polished = polish(bound, mode)
            return polished if margins(polished.point)[0].min() > -ACTIVE else mode
        multipliers, _ = optimize.nnls(-binding.T, mode.gradient, maxiter=1000)
        return replace(mode, gradient=mode.gradient + multipliers @ binding)

    with np.errstate(all="ignore"):
        return highest([search(start) for start in starts])


def highest(modes: list[Mode]) -> Mode:
    return max(modes, key=lambda mode: (not mode.failure, round(mode.log_density, 5)))


def _margins(program: Program) -> Callable[[Floats], tuple[Floats, Floats]]:
    """With their slopes. As in Distance, a hazard-rate's shape is then at least 1."""
    coefficients, of_g = program.coefficients, program.margins()
    shapes = [term.parameter == "log_shape" for term in coefficients.terms]
    last: dict[bytes, tuple[Floats, Floats]] = {}

    def margins(point: Floats) -> tuple[Floats, Floats]:
        if (key := point.tobytes()) not in last:
            points = coefficients.stencil.around(point)
            values = np.hstack([of_g(points), coefficients.theta(points)[:, shapes]])
            last.clear()
            last[key] = (
                values[0],
                coefficients.stencil.jacobian(values, np.full(values.shape[1], SHARED)),
            )
        return last[key]

    return margins
