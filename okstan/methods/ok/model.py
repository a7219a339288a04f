"""An OK model on one sample: find the mode, audit the grid there, and refine it if need be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from okstan.engines.base import Engine, Floats
from okstan.engines.differences import Stencil
from okstan.engines.mode import CONVERGED, Mode, find_mode, polish
from okstan.methods.ok.checks import histograms_of
from okstan.methods.ok.doubts import doubt_g0, doubt_grid
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import choose_nodes
from okstan.methods.ok.layout import Layout, firsts
from okstan.methods.ok.predictive import Replicator
from okstan.methods.ok.predictors import Predictors
from okstan.methods.ok.program import Program
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.size_model import SizeModel, Theta
from okstan.methods.ok.size_tables import size_tables
from okstan.methods.ok.tables import (
    detection_conditions,
    io_widths,
    pattern_table,
    surface_table,
    whale_widths,
)
from okstan.methods.ok.target import Target
from okstan.methods.ok.terms import make_terms
from okstan.model.base import SAMPLING_TOLERANCE, Progress, Solution
from okstan.model.coefficients import Coefficients
from okstan.model.histograms import Histograms
from okstan.prepare.sample import Sample

# Nodes in x, in y, in a window, among the large sizes and in a continuous covariate, from
# the first try to the last.
LEVELS = {
    -1: (8, 12, 2, 4, 4),  # for sampling alone, which needs less than the mode's Hessian does
    0: (12, 16, 3, 5, 5),
    1: (16, 24, 5, 8, 7),
    2: (24, 40, 8, 12, 10),
    3: (36, 72, 14, 20, 14),
}
TOLERANCE = 5e-5  # for one school, so 0.05 in the log likelihood of a thousand
MOST_MEMORY = 4e9  # bytes that a finer grid may take
AUDITED_SCHOOLS = 60
AUDITED_CLASSES = 16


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
        self.layout = self.layout_of(np.arange(len(sample.schools)))
        doubt_g0(sample, settings)

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        level, program, reference, mode, error = self._on_the_grid(engine, progress)
        doubt_grid(self.sample, mode, error, TOLERANCE)
        self.sizes.doubt(self._theta(mode.point))
        if self.settings.integration == "adaptive":
            progress("Finding the mode with integrate_1d, which is slow")
            program, bound = reference, reference.density(self.layout).bind()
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
        for level in range(-1, finest + 1):
            finer = programs[min(max(level, audited) + 1, finest)]
            target = Target(programs[level], finer, self.layout, mode)
            if level >= audited or target.error_near_mode(rng) <= SAMPLING_TOLERANCE / 2:
                yield target

    def _on_the_grid(
        self, engine: Engine, progress: Progress
    ) -> tuple[int, Program, Program, Mode, float]:
        """The first level to pass its audit, or the finest: its grid, reference, mode and error."""
        start, stencil = self.coefficients.start, self.coefficients.stencil
        if self.settings.g0 is not None:  # its prior ties the strata together
            stencil = Stencil(np.zeros_like(stencil.local))
        level, program, mode = 0, self.program(engine, 0, start), None
        while True:
            progress("Finding the mode" + (" on a finer grid" if level else ""))
            density = program.density(self.layout)
            mode = find_mode(density, start, stencil, self.settings.max_iterations, mode)
            progress("Auditing the grid against integrate_1d")
            reference = self.reference(engine, level, mode.point)
            error = self._audit(program, reference, mode.point)
            if not error > TOLERANCE or level + 1 not in LEVELS:
                break
            finer = self.program(engine, level + 1, mode.point)
            if finer.memory(self.layout) > MOST_MEMORY:
                break
            level, program = level + 1, finer
        return level, program, reference, mode, error

    def layout_of(self, places: np.ndarray) -> Layout:
        covariates = self.covariates[self.predictors.of_hazard].iloc[places]
        return Layout.of(
            self.sample.schools.assign(size_group=self.sizes.group).iloc[places],
            covariates,
            self.sizes.groups,
        )

    def program(self, engine: Engine, level: int, point: Floats) -> Program:
        """The grid, with its sum over sizes reaching as far as the sizes at `point` do."""
        n_x, n_y, n_window, n_tail, n_nodes = LEVELS[level]
        schools = self.sample.schools
        radial = np.hypot(schools["perpendicular_nm"], schools["forward_nm"])
        grid = Grid(self.settings.truncation, 1.5 * radial.quantile(0.9), n_x, n_y, n_window)
        rule = self.sizes.rule(self._theta(point), n_tail)
        classes = self.layout.covariates.assign(_watch=schools["mode"] + schools["platforms"])
        nodes = choose_nodes(classes, self.predictors.smooth, n_nodes)
        return Program(
            engine, self.settings, self.predictors, self.sizes, self.coefficients, grid, rule, nodes
        )

    def reference(self, engine: Engine, level: int, point: Floats) -> Program:
        """integrate_1d along the line, finer rules across it and over sizes, exact covariates."""
        program = self.program(engine, level, point)
        grid = replace(program.grid, n_x=2 * program.grid.n_x)
        rule = self.sizes.rule(self._theta(point), LEVELS[level][3] + 4)
        return replace(program, grid=grid, rule=rule, nodes={}, adaptive=True)

    def _theta(self, point: Floats) -> Theta:
        coefficients = self.coefficients
        return coefficients.by_parameter(coefficients.origin + coefficients.basis @ point)

    def _audit(self, program: Program, reference: Program, point: Floats) -> float:
        """The mean error in log likelihood, or the worst relative one in a half-width."""
        audited = self.layout_of(self._audited())
        log_lik, esw = program.pointwise(audited)(point[None])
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
