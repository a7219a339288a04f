"""An OK model on one sample: its grids, and what the shared steps want from its mode."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from okstan.engines.base import Engine, Floats
from okstan.engines.mode import CONVERGED, Mode, polish
from okstan.methods.ok.audit import TOLERANCE
from okstan.methods.ok.checks import histograms_of
from okstan.methods.ok.dives import doubt_dives
from okstan.methods.ok.doubts import doubt_g0, doubt_grid
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes, choose_nodes
from okstan.methods.ok.latent import Loadings, latent_nodes, with_slopes_at
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.levels import LEVELS, Level
from okstan.methods.ok.predictive import Replicator
from okstan.methods.ok.predictors import Predictors, Theta
from okstan.methods.ok.program import Program
from okstan.methods.ok.search import Search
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
from okstan.methods.ok.target import targets
from okstan.methods.ok.terms import make_terms
from okstan.methods.ok.unlike import doubt_likeness, unlikeness
from okstan.model.base import Progress, Solution
from okstan.model.coefficients import Coefficients, Term
from okstan.model.histograms import Histograms
from okstan.prepare.sample import Sample


class Model:
    reached: tuple[int, Mode]  # the level and the mode, once it is solved

    def __init__(
        self,
        sample: Sample,
        settings: OKSettings,
        size_model: type[SizeModel],
        *,
        partial: bool = False,
        more_terms: Sequence[Term] = (),
    ) -> None:
        """`partial` says that the sample is one region of several. No sighting bears on the
        `more_terms`."""
        self.sample, self.settings = sample, settings
        self.predictors = Predictors(sample, settings)
        self.covariates = self.predictors.covariates
        self.sizes = size_model(sample, settings, self.predictors)
        terms = make_terms(sample, settings, self.predictors, self.sizes.terms()) + list(more_terms)
        self.coefficients = Coefficients(terms, settings, partial=partial)
        self.layout = Layout.of(
            sample.schools.assign(size_group=self.sizes.group),
            self.covariates[self.predictors.of_hazard],
            self.sizes.groups,
        )
        doubt_g0(sample, settings)

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        search, loadings = Search(self, engine), Loadings.of(self.coefficients)
        level, program, mode, error = found = search.run(progress)
        doubt_grid(self.sample, mode, error, TOLERANCE)
        self.sizes.doubt(self._theta(mode.point))
        self.reached = level, mode
        statistics = {} if mode.failure else self._doubt_the_sea(program, mode)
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
        side = mode
        if loadings.are_near_the_edge(mode):
            progress("Finding the uncertainty at the edge of the latent value")
            polar = search.in_polar(found, loadings)
            side = mode if polar.failure else polar
        metric = replace(mode, precision=side.precision)
        solution = Solution(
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
            targets=lambda chains, rng: targets(self, engine, level, metric, chains, rng),
            statistics=statistics,
        )
        if not len(loadings.places):
            return solution
        if side is not mode:
            solution = with_slopes_at(side, solution)
        return replace(solution, bounded=lambda points: loadings.folded(points, side))

    def histograms(self) -> Histograms:
        return histograms_of(self.sample, self.settings.truncation)

    def program(self, engine: Engine, level: int | Level, point: Floats) -> Program:
        """The grid, with its sums and nodes reaching as far as the coefficients at `point` need."""
        level = LEVELS[level] if isinstance(level, int) else level
        exact, schools = self._exact(engine, level, point), self.sample.schools
        watch = schools["mode"] + schools["platforms"]
        nodes = choose_nodes(exact.nodes, self.layout.covariates, watch, self._theta(point))
        return replace(exact, nodes=nodes)

    def reference(self, engine: Engine, level: int, point: Floats) -> Program:
        """integrate_1d along the line, finer rules across it and over sizes, exact covariates."""
        own = LEVELS[level]
        finer = own._replace(n_x=2 * own.n_x, n_exact=8, n_tail=own.n_tail + 4)
        return replace(self._exact(engine, finer, point), adaptive=True)

    def n_latent(self, level: Level, point: Floats) -> int:
        if self.settings.heterogeneity == "none":
            return 1
        return latent_nodes(self._theta(point)["latent"], level.digits)

    def _doubt_the_sea(self, program: Program, mode: Mode) -> dict[str, float]:
        """Warns where the model's assumptions fail. Returns the figures for run.json."""
        sample, coefficients = self.sample, self.coefficients
        if sample.survey.dives is not None:
            design = self.predictors.of_single_animals("log_lambda", self.covariates).mean(axis=0)
            log_rate = design @ self._theta(mode.point)["log_lambda"]
            slope = coefficients.by_parameter(coefficients.basis.T)["log_lambda"] @ design
            se = np.sqrt(slope @ mode.covariance @ slope)
            doubt_dives(sample.survey, float(log_rate), se, sample.remarks)
        if self.settings.heterogeneity == "latent":
            return {"latent_z": Loadings.of(coefficients).z(mode)}
        doubt_likeness(z := unlikeness(program, self.layout, mode.point), sample.remarks)
        return {"heterogeneity_z": z}

    def _exact(self, engine: Engine, level: Level, point: Floats) -> Program:
        """With no covariate interpolated."""
        schools = self.sample.schools
        scale = 1.5 * np.hypot(schools["perpendicular_nm"], schools["forward_nm"]).quantile(0.9)
        grid = Grid(self.settings.truncation, scale, level.n_x, level.n_y, level.n_window)
        rule = self.sizes.rule(self._theta(point), level.n_exact, level.n_tail)
        rule = replace(rule, n_latent=self.n_latent(level, point))
        nodes = Nodes(self.predictors, self.coefficients, digits=level.digits)
        return Program(
            engine, self.settings, self.predictors, self.sizes, self.coefficients, grid, rule, nodes
        )

    def _theta(self, point: Floats) -> Theta:
        return self.coefficients.by_parameter(self.coefficients.theta(point))
