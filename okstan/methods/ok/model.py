"""An OK model on one sample: find the mode, audit the grid there, and refine it if need be."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from okstan.engines.base import Engine, Floats
from okstan.engines.differences import Stencil
from okstan.engines.mode import CONVERGED, FIRST_RUN, Mode, climb, first_run, polish, settle
from okstan.methods.ok.checks import histograms_of
from okstan.methods.ok.doubts import doubt_g0, doubt_grid
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes, choose_nodes
from okstan.methods.ok.layout import Layout, firsts
from okstan.methods.ok.predictive import Replicator
from okstan.methods.ok.predictors import Predictors, Theta
from okstan.methods.ok.program import Program
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.size_model import SizeModel
from okstan.methods.ok.size_tables import size_tables
from okstan.methods.ok.tables import (
    detection_conditions,
    io_widths,
    pattern_table,
    surface_table,
    whale_widths,
)
from okstan.methods.ok.target import OnGrid, Target, Tilted
from okstan.methods.ok.terms import make_terms
from okstan.model.base import SAMPLING_TOLERANCE, Progress, Solution
from okstan.model.coefficients import Coefficients
from okstan.model.histograms import Histograms
from okstan.prepare.sample import Sample


class Level(NamedTuple):
    """How many nodes the integrals and sums have."""

    n_x: int
    n_y: int
    n_window: int
    n_tail: int  # among the large sizes
    digits: float  # of an interpolated covariate
    n_exact: int = 8  # sizes


LEVELS = {
    -2: Level(6, 10, 1, 3, 2, 2),  # for the first run, and for sampling, which tilts it
    -1: Level(8, 12, 2, 4, 3),
    0: Level(12, 16, 3, 5, 4.6),
    1: Level(16, 24, 5, 8, 6.5),
    2: Level(24, 40, 8, 12, 9),
    3: Level(36, 72, 14, 20, 13),
}
TOLERANCE = 5e-5  # for one school, so 0.05 in the log likelihood of a thousand
MOST_MEMORY = 4e9  # bytes that a finer grid may take
AUDITED_SCHOOLS = 60
AUDITED_CLASSES = 16
AUDITED_WITHIN = 0.01  # of the mode, in every standardised coefficient


class Model:
    def __init__(
        self,
        sample: Sample,
        settings: OKSettings,
        size_model: type[SizeModel],
        *,
        partial: bool = False,
    ) -> None:
        """`partial` says that the sample is one region of several."""
        self.sample, self.settings = sample, settings
        self.predictors = Predictors(sample, settings)
        self.covariates = self.predictors.covariates
        self.sizes = size_model(sample, settings, self.predictors)
        terms = make_terms(sample, settings, self.predictors, self.sizes.terms())
        self.coefficients = Coefficients(terms, settings, partial=partial)
        self.layout = Layout.of(
            sample.schools.assign(size_group=self.sizes.group),
            self.covariates[self.predictors.of_hazard],
            self.sizes.groups,
        )
        doubt_g0(sample, settings)

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        level, program, mode, error = self._on_the_grid(engine, progress)
        doubt_grid(self.sample, mode, error, TOLERANCE)
        self.sizes.doubt(self._theta(mode.point))
        if self.settings.integration == "adaptive":
            progress("Finding the mode with integrate_1d, which is slow")
            program = self.reference(engine, level, mode.point)
            bound = program.density(self.layout).bind()
            mode = polish(bound, Mode.at(bound, mode.point, mode.precision), aim=CONVERGED / 100)
        progress("Tabulating detection and patterns")
        on_grid = replace(program, adaptive=False)
        conditions, detect = detection_conditions(on_grid, self.layout)
        widths = io_widths(on_grid, self.layout, mode.point)
        tables = size_tables(on_grid, self.layout, mode.point)
        if "size_classes" in tables:
            tables["whale_widths"] = whale_widths(self.sample.schools, widths)
        return Solution(
            mode=mode,
            log_likelihood=float(
                mode.log_density - program.log_prior(self.layout, mode.point[None])[0]
            ),
            integration_error=error,
            derive=program.deriver(self.layout),
            conditions=conditions,
            detect=detect,
            patterns=pattern_table(self.sample.schools, widths),
            tables=tables,
            surface=surface_table(on_grid, self.layout, mode.point),
            replicate=Replicator(self.predictors, self.sizes, self.coefficients, self.layout),
            targets=lambda chains, rng: self._targets(engine, level, mode, chains, rng),
        )

    def histograms(self) -> Histograms:
        return histograms_of(self.sample, self.settings.truncation)

    def _targets(
        self, engine: Engine, audited: int, mode: Mode, chains: int, rng: np.random.Generator
    ) -> Iterator[Target]:
        """Each grid is held against one finer than both it and the one that was audited."""
        shards = max(1, engine.threads // chains)
        programs = {n: replace(self.program(engine, n, mode.point), shards=shards) for n in LEVELS}
        finest = max(
            n for n in LEVELS if n <= audited or programs[n].memory(self.layout) <= MOST_MEMORY
        )
        grids = {n: OnGrid(program, self.layout) for n, program in programs.items()}
        for level in range(min(LEVELS), finest + 1):
            finer = grids[min(max(level, audited) + 1, finest)]
            if level >= audited:
                yield Target(grids[level], finer, mode)
                continue
            target = Tilted(grids[level], grids[audited], finer, mode)
            if target.forecast(rng) <= 0.7 * SAMPLING_TOLERANCE:  # it errs by about a third
                yield target

    def _on_the_grid(self, engine: Engine, progress: Progress) -> tuple[int, Program, Mode, float]:
        """The first level to pass its audit, or the finest: its grid, mode and error."""
        start, stencil = self.coefficients.start, self.coefficients.stencil
        if self.settings.g0 is not None:  # its prior ties the strata together
            stencil = Stencil(np.zeros_like(stencil.local))
        progress("Finding the mode")
        near = first = self._first_run(engine, start, stencil)
        iterations = max(self.settings.max_iterations - FIRST_RUN, 0)
        level = 0
        while True:
            for _ in range(3):  # again, if the covariates' effects have outgrown their nodes
                program = self.program(engine, level, near.point)
                bound, near = climb(program.density(self.layout), near, iterations)
                axes = program.nodes.weights(self.layout.covariates).axes(near.point[None])
                if (np.abs(axes) < 1.1).all():
                    break
            progress("Auditing the grid against integrate_1d")
            error = self._audit(program, level, near.point)
            if not self._can_refine(engine, level, near.point, error):
                mode = settle(bound, near, stencil, iterations)
                if np.abs(mode.point - near.point).max() > AUDITED_WITHIN:
                    near, error = mode, self._audit(program, level, mode.point)
                if not self._can_refine(engine, level, near.point, error):
                    return level, program, mode, error
            progress("Finding the mode on a finer grid")
            level, near = level + 1, first if near.decrement > 1 else near

    def _first_run(self, engine: Engine, start: Floats, stencil: Stencil) -> Mode:
        """On the coarsest grid. Offsets wait a run, whose long steps would leave their nodes."""
        rough, iterations = self.program(engine, min(LEVELS), start), self.settings.max_iterations
        if rough.nodes.offsets:
            without = replace(rough, nodes=replace(rough.nodes, digits=0)).density(self.layout)
            start = without.bind().optimize(start, min(FIRST_RUN, iterations))
        return first_run(rough.density(self.layout), start, stencil, iterations)

    def _can_refine(self, engine: Engine, level: int, point: Floats, error: float) -> bool:
        """Whether the next level is needed, and there is room for it."""
        return (
            error > TOLERANCE
            and level + 1 in LEVELS
            and self.program(engine, level + 1, point).memory(self.layout) <= MOST_MEMORY
        )

    def program(self, engine: Engine, level: int, point: Floats) -> Program:
        """The grid, with its sum over sizes reaching as far as the sizes at `point` do."""
        n_x, n_y, n_window, n_tail, digits, n_exact = LEVELS[level]
        schools = self.sample.schools
        radial = np.hypot(schools["perpendicular_nm"], schools["forward_nm"])
        grid = Grid(self.settings.truncation, 1.5 * radial.quantile(0.9), n_x, n_y, n_window)
        rule = self.sizes.rule(self._theta(point), n_exact, n_tail)
        nodes = choose_nodes(
            Nodes(self.predictors, self.coefficients, digits=digits),
            self.layout.covariates,
            schools["mode"] + schools["platforms"],
            self._theta(point),
        )
        return Program(
            engine, self.settings, self.predictors, self.sizes, self.coefficients, grid, rule, nodes
        )

    def reference(self, engine: Engine, level: int, point: Floats) -> Program:
        """integrate_1d along the line, finer rules across it and over sizes, exact covariates."""
        program = self.program(engine, level, point)
        grid = replace(program.grid, n_x=2 * program.grid.n_x)
        rule = self.sizes.rule(self._theta(point), 8, LEVELS[level].n_tail + 4)
        return replace(program, grid=grid, rule=rule, nodes=program.nodes.none(), adaptive=True)

    def _theta(self, point: Floats) -> Theta:
        return self.coefficients.by_parameter(self.coefficients.theta(point))

    def _audit(self, program: Program, level: int, point: Floats) -> float:
        """The mean error in log likelihood, or the worst relative one in a half-width."""
        audited = self.layout.take(self._audited())
        log_lik, esw = program.pointwise(audited)(point[None])
        reference = self.reference(program.engine, level, point)
        exact_log_lik, exact_esw = reference.pointwise(audited)(point[None])
        with np.errstate(all="ignore"):  # NaN says that the audit failed
            errors = [
                np.abs(log_lik - exact_log_lik).mean(),
                np.abs(esw / exact_esw - 1).max(),
            ]
        return float(np.max(errors))

    def _audited(self) -> np.ndarray:
        """Schools spread evenly over patterns and sizes, from classes spread evenly too."""
        schools, of_class = self.sample.schools, self.layout.of_class
        keys = (schools[c] for c in ("perpendicular_nm", "size", "confirmed", "pattern"))
        order = np.lexsort([key.to_numpy() for key in keys])
        classes = _evenly(np.unique(of_class), AUDITED_CLASSES)
        order = order[np.isin(of_class[order], classes)]
        one_of_each = order[firsts(of_class[order])]
        return np.union1d(_evenly(order, AUDITED_SCHOOLS), one_of_each)


def _evenly(items: np.ndarray, n: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(n, len(items))).round().astype(int)]
