"""The search for the mode: on a grid that is audited there, and refined if need be."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from okstan.engines.base import Engine, Floats
from okstan.engines.density import Whitened
from okstan.engines.differences import Stencil
from okstan.engines.mode import FIRST_RUN, Mode, climb, first_run, settle
from okstan.methods.ok.audit import TOLERANCE, audit
from okstan.methods.ok.latent import Loadings
from okstan.methods.ok.levels import LEVELS, MOST_MEMORY
from okstan.methods.ok.program import Program
from okstan.model.base import Progress

if TYPE_CHECKING:
    from okstan.methods.ok.model import Model

AUDITED_WITHIN = 0.01  # of the mode, in every standardised coefficient


class Found(NamedTuple):
    level: int
    program: Program
    mode: Mode
    error: float


class Search:
    def __init__(self, model: "Model", engine: Engine) -> None:
        self.model, self.engine, self.stencil = model, engine, model.coefficients.stencil
        if model.settings.g0 is not None:  # its prior ties the strata together
            self.stencil = Stencil(np.zeros_like(self.stencil.local))
        self.iterations = max(model.settings.max_iterations - FIRST_RUN, 0)

    def run(self, progress: Progress) -> Found:
        """The first level to pass its audit, or the finest."""
        progress("Finding the mode")
        near = first = self._first_run()
        level = 0
        while True:
            program, bound, near = self._climb(level, near)
            progress("Auditing the grid against integrate_1d")
            error = self._audit(program, level, near.point)
            if not self._can_refine(level, near.point, error):
                mode = settle(bound, near, self.stencil, self.iterations)
                if np.abs(mode.point - near.point).max() > AUDITED_WITHIN:
                    near, error = mode, self._audit(program, level, mode.point)
                if not self._can_refine(level, near.point, error):
                    return Found(level, program, mode, error)
            progress("Finding the mode on a finer grid")
            level, near = level + 1, first if near.decrement > 1 else near

    def in_polar(self, found: Found, loadings: Loadings) -> Mode:
        """The mode near the edge of the latent value: see latent.py. A rougher grid will do."""
        start = loadings.off_the_edge(found.mode)
        program = self.model.program(self.engine, max(found.level - 1, min(LEVELS)), start.point)
        density = loadings.in_polar(program.density(self.model.layout))
        return settle(*climb(density, start, self.iterations), self.stencil, self.iterations)

    def _first_run(self) -> Mode:
        """On the coarsest grid. Offsets wait a run, whose long steps would leave their nodes."""
        model, start = self.model, self.model.coefficients.start
        rough = model.program(self.engine, min(LEVELS), start)
        iterations = model.settings.max_iterations
        if rough.nodes.offsets:
            without = replace(rough, nodes=replace(rough.nodes, digits=0)).density(model.layout)
            start = without.bind().optimize(start, min(FIRST_RUN, iterations))
        return first_run(rough.density(model.layout), start, self.stencil, iterations)

    def _climb(self, level: int, near: Mode) -> tuple[Program, Whitened, Mode]:
        """Again, if the coefficients have outgrown the nodes that were chosen for them."""
        layout = self.model.layout
        for _ in range(3):
            program = self.model.program(self.engine, level, near.point)
            bound, near = climb(program.density(layout), near, self.iterations)
            axes = program.nodes.weights(layout.covariates).axes(near.point[None])
            n_latent = self.model.n_latent(LEVELS[level], near.point)
            if (np.abs(axes) < 1.1).all() and n_latent <= program.rule.n_latent:
                break
        return program, bound, near

    def _audit(self, program: Program, level: int, point: Floats) -> float:
        reference = self.model.reference(self.engine, level, point)
        return audit(program, reference, self.model.layout, point)

    def _can_refine(self, level: int, point: Floats, error: float) -> bool:
        """Whether the next level is needed, and there is room for it."""
        if not error > TOLERANCE or level + 1 not in LEVELS:
            return False
        finer = self.model.program(self.engine, level + 1, point)
        return finer.memory(self.model.layout) <= MOST_MEMORY
