"""The posterior on one grid, and how far it is from that on a finer one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.density import Density, Whitened
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, scatter
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.program import Program

TRIAL_POINTS = 16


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


class Tilted(Target):
    """A coarser grid than the `audited` one, whose error is nearly linear over the posterior. It is
    given that one's gradient at the mode, and each school's log likelihood there."""

    def __init__(self, own: OnGrid, audited: OnGrid, finer: OnGrid, mode: Mode) -> None:
        super().__init__(own, finer, mode)
        self.audited, self.coefficients = audited, own.program.coefficients
        self.slope = mode.gradient - own.bound.gradients(mode.point[None])[1][0]

    @cached_property
    def sampler(self) -> Sampler:
        density, tilt = self.own.density, self.slope @ np.linalg.pinv(self.coefficients.basis)
        return Sampler(replace(density, data={**density.data, "tilt": tilt}), self.mode)

    def forecast(self, rng: np.random.Generator) -> float:
        """Of `error`, from the normal approximation. Half of that is left out: it would take the
        log of a positive coefficient far above any value that the posterior has."""
        steps = scatter(self.mode, TRIAL_POINTS, rng) - self.mode.point
        rises = steps @ [term.positive for term in self.coefficients.free] > 0
        return self.error(self.mode.point + np.where(rises[:, None], -steps, steps))

    def log_lik(self, points: Floats) -> Floats:
        return super().log_lik(points) + self._by_school

    def _log_density(self, points: Floats) -> Floats:
        return super()._log_density(points) + points @ self.slope

    @cached_property
    def _by_school(self) -> Floats:
        point = self.mode.point[None]
        return self.audited.pointwise(point)[0] - self.own.pointwise(point)[0]
