"""The posterior on one grid, and how far it is from that on a finer one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density, Whitened
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, scatter
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.levels import LEVELS, MOST_MEMORY, Level, rougher
from okstan.methods.ok.program import Program
from okstan.model.base import SAMPLING_TOLERANCE
from okstan.model.coefficients import Coefficients
from okstan.model.outside_g0 import log_priors

if TYPE_CHECKING:
    from okstan.methods.ok.model import Model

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
        own = program.log_prior(layout, points, outside=False)
        parts = log_priors(program.coefficients.terms[-1], points, own)
        if program.settings.g0 is not None:
            of_mean = program.log_prior(layout, points) - own
            parts["outside_g0"] = parts.get("outside_g0", 0) + of_mean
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

    def forecast(self, points: Floats, exact: Floats) -> float:
        """Of `error`, from the finer grid's log density at some points."""
        with np.errstate(invalid="ignore"):
            return float(np.std(self._log_density(points) - exact))

    def log_lik(self, points: Floats) -> Floats:
        return super().log_lik(points) + self._by_school

    def _log_density(self, points: Floats) -> Floats:
        return super()._log_density(points) + points @ self.slope

    @cached_property
    def _by_school(self) -> Floats:
        point = self.mode.point[None]
        return self.audited.pointwise(point)[0] - self.own.pointwise(point)[0]


def targets(
    model: "Model", engine: Engine, level: int, mode: Mode, chains: int, rng: np.random.Generator
) -> Iterator[Target]:
    """Each grid is held against one finer than both it and the audited `level`."""

    def on_grid(level: int | Level) -> OnGrid:
        program = model.program(engine, level, mode.point)
        return OnGrid(replace(program, shards=max(1, engine.threads // chains)), model.layout)

    def next_finer(grid: OnGrid, level: int) -> OnGrid:
        finer = on_grid(level + 1) if level + 1 in LEVELS else grid
        return finer if finer.program.memory(model.layout) <= MOST_MEMORY else grid

    own = on_grid(level)
    finer, trials = next_finer(own, level), _trial_points(mode, model.coefficients, rng)
    exact = finer.bound.gradients(trials)[0]
    for rough in rougher(level):
        target = Tilted(on_grid(rough), own, finer, mode)
        if target.forecast(trials, exact) <= 0.7 * SAMPLING_TOLERANCE:  # it errs by about a third
            yield target
    yield Target(own, finer, mode)
    while finer is not own:
        level += 1
        own, finer = finer, next_finer(finer, level)
        yield Target(own, finer, mode)


def _trial_points(mode: Mode, coefficients: Coefficients, rng: np.random.Generator) -> Floats:
    """From the normal approximation. Half of that is left out: it would take the log of a positive
    coefficient far above any value that the posterior has."""
    steps = scatter(mode, TRIAL_POINTS, rng) - mode.point
    rises = steps @ [term.positive for term in coefficients.free] > 0
    return mode.point + np.where(rises[:, None], -steps, steps)
