"""The posterior on one grid, and how far it is from that on a finer one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.density import Density, Whitened
from okstan.engines.differences import Stencil
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, scatter
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.program import Program

TRIAL_POINTS = 16
TRIAL_RADIUS = 0.7


@dataclass(frozen=True, eq=False)
class OnGrid:
    """A program with its schools. Stan loads each part when it is first wanted."""

    program: Program
    layout: Layout

    @cached_property
    def density(self) -> Density:
        return self.program.density(self.layout)

    @cached_property
    def bound(self) -> Whitened:
        return self.density.bind()

    @cached_property
    def pointwise(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        return self.program.pointwise(self.layout)


class Target:
    """If two log densities differ by a term whose sd over the posterior is e, then to first order
    no posterior mean differs by more than e of its own sd (Cauchy-Schwarz)."""

    def __init__(self, own: OnGrid, finer: OnGrid, mode: Mode) -> None:
        self.own, self.finer, self.mode = own, finer, mode

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.own.density, self.mode)

    def error(self, points: Floats) -> float:
        if self.finer is self.own:
            return np.nan
        with np.errstate(invalid="ignore"):
            return float(np.std(self._log_density(points) - self.finer.bound.gradients(points)[0]))

    def log_lik(self, points: Floats) -> Floats:
        return self.own.pointwise(points)[0]

    def log_prior(self, points: Floats) -> dict[str, Floats]:
        program, layout = self.own.program, self.own.layout
        parts = {"coefficients": program.log_prior(layout, points, outside=False)}
        if program.settings.g0 is not None:
            parts["outside_g0"] = program.log_prior(layout, points) - parts["coefficients"]
        return parts

    def _log_density(self, points: Floats) -> Floats:
        return self.own.bound.gradients(points)[0]


class Corrected(Target):
    """A coarser grid, which is given the gradient and Hessian that the `audited` one has at the
    mode, and each school's log likelihood there."""

    def __init__(
        self, own: OnGrid, audited: OnGrid, finer: OnGrid, mode: Mode, stencil: Stencil
    ) -> None:
        super().__init__(own, finer, mode)
        self.audited = audited
        _, gradients = own.bound.gradients(stencil.above(mode.point))
        self.slope = mode.gradient - gradients[0]
        self.curvature = -mode.precision - stencil.one_sided_hessian(gradients)

    @cached_property
    def sampler(self) -> Sampler:
        """With the data of correction.stanfunctions."""
        density, coefficients = self.own.density, self.own.program.coefficients
        from_theta = np.linalg.pinv(coefficients.basis)
        correction = {
            "n_corrected": len(coefficients.terms),
            "theta_mode": coefficients.theta(self.mode.point),
            "error_slope": self.slope @ from_theta,
            "error_curvature": from_theta.T @ self.curvature @ from_theta,
        }
        return Sampler(replace(density, data={**density.data, **correction}), self.mode)

    def forecast(self, rng: np.random.Generator) -> float:
        """Of `error`. It is taken nearer the mode, where the posterior is still nearly normal, and
        grows as the cube of the distance."""
        steps = scatter(self.mode, TRIAL_POINTS, rng) - self.mode.point
        return self.error(self.mode.point + TRIAL_RADIUS * steps) / TRIAL_RADIUS**3

    def log_lik(self, points: Floats) -> Floats:
        return super().log_lik(points) + self._by_school

    def _log_density(self, points: Floats) -> Floats:
        steps = points - self.mode.point
        correction = (steps * (self.slope + steps @ self.curvature / 2)).sum(axis=1)
        return super()._log_density(points) + correction

    @cached_property
    def _by_school(self) -> Floats:
        point = self.mode.point[None]
        return self.audited.pointwise(point)[0] - self.own.pointwise(point)[0]
