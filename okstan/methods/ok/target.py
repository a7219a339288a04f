"""The posterior on one grid, and how far it is from that on a finer one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.program import Program

TRIAL_POINTS = 16


class Target:
    """If two log densities differ by a term whose sd over the posterior is e, then to first order
    no posterior mean differs by more than e of its own sd (Cauchy-Schwarz)."""

    def __init__(self, program: Program, finer: Program, layout: Layout, mode: Mode) -> None:
        self.program, self.finer, self.layout, self.mode = program, finer, layout, mode
        self.sampler = Sampler(program.density(layout), mode)

    def error_near_mode(self, rng: np.random.Generator) -> float:
        """A forecast of `error`, from the normal approximation."""
        points = self.sampler.scatter(TRIAL_POINTS, rng)
        finer = Sampler(self.finer.density(self.layout), self.mode)
        with np.errstate(invalid="ignore"):
            return float(
                np.std(self.sampler.bound.gradients(points)[0] - finer.bound.gradients(points)[0])
            )

    def error(self, points: Floats) -> float:
        if self.finer is self.program:
            return np.nan
        finer, _ = self.finer.pointwise(self.layout)(points)
        with np.errstate(invalid="ignore"):
            return float((self.log_lik(points) - finer).sum(axis=1).std())

    def log_lik(self, points: Floats) -> Floats:
        return self._pointwise(points)[0]

    def log_prior(self, points: Floats) -> dict[str, Floats]:
        parts = {"coefficients": self.program.log_prior(self.layout, points, outside=False)}
        if self.program.settings.g0 is not None:
            parts["outside_g0"] = (
                self.program.log_prior(self.layout, points) - parts["coefficients"]
            )
        return parts

    @cached_property
    def _pointwise(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        return self.program.pointwise(self.layout)
