"""The two models of mrds. Both fit the logit to the histories alone, as that package does."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from okstan.common.units import LENGTH
from okstan.engines.base import Engine, Floats
from okstan.engines.mode import find_mode
from okstan.methods.conventional.distance import make_model
from okstan.methods.conventional.model import MOST_CURVES, TOLERANCE
from okstan.methods.conventional.strip import at_middles, bin_edges
from okstan.methods.mrds import checks
from okstan.methods.mrds.logit import Logit, Program
from okstan.methods.mrds.settings import MrdsSettings
from okstan.model.base import Derived, FixedTarget, Progress, Solution
from okstan.model.coefficients import Coefficients
from okstan.model.histograms import Histograms, Observations
from okstan.model.joined import Joined, joined_modes, joined_targets
from okstan.prepare.sample import Sample

NODES = 32
ON_THE_LINE = np.zeros(1)


class _Model:
    def __init__(self, sample: Sample, settings: MrdsSettings) -> None:
        self.sample, self.settings, self.logit = sample, settings, Logit(sample, settings)
        self.unit = LENGTH[sample.survey.units.distance]
        shown = self.logit.frame[: self.logit.n].set_axis(sample.schools.index)
        self.covariates = shown.drop(columns=["distance", "observer", "platform"], errors="ignore")

    def histograms(self) -> Histograms:
        return checks.histograms_of(self.sample, self.settings, self.logit)

    def _of_histories(self, program: Program) -> Solution:
        """It lacks `derive` and `detect` until `_with_widths` adds them."""
        logit, coefficients = self.logit, self.logit.coefficients
        mode = find_mode(
            program.density(),
            coefficients.start,
            coefficients.stencil,
            self.settings.max_iterations,
        )
        log_likelihood = float(mode.log_density - program.log_prior(mode.point[None])[0])
        chances = program.chances(mode.point)
        return Solution(
            mode=mode,
            log_likelihood=log_likelihood,
            integration_error=0,
            derive=NotImplemented,
            detect=NotImplemented,
            conditions=pd.DataFrame(
                {"platforms": ["A"] if logit.trial else ["A", "B", "AB"], "size": np.nan}
            ),
            targets=FixedTarget.of(program.density, mode, program, 0),
            patterns=checks.pattern_table(logit, chances),
            by_school=pd.DataFrame(chances, self.sample.schools.index).filter(
                ["p_A"] if logit.trial else ["p_A", "p_B"]
            ),
            statistics={"aic_histories": 2 * coefficients.n_estimated - 2 * log_likelihood},
            n_trials=int((~logit.counted).sum()),
        )

    def _with_widths(
        self, solution: Solution, at: Callable[[Floats], tuple[Floats, dict[str, Floats], Floats]]
    ) -> Solution:
        """`at` gives the coefficients, the p(0) of each class, and each school's half-width."""
        of_class, weights = self.logit.of_class, self.sample.weights.to_numpy()

        def derive(points: Floats) -> Derived:
            coefficients, p0, esw = at(points)
            size = np.broadcast_to(self.sample.schools["size"].to_numpy(), esw.shape)
            return Derived(coefficients, esw, p0["p0"][:, of_class], size)

        def detect(points: Floats) -> tuple[Floats, Floats]:
            """Means over the schools present. Only those who are counted have a half-width."""
            _, p0, esw = at(points)
            present, names = weights / esw, ["p0"] if self.logit.trial else ["p0_A", "p0_B", "p0"]
            sums = np.column_stack(
                [(p0[name][:, of_class] * present).sum(axis=1) for name in names]
            )
            widths = np.full(sums.shape, np.nan)
            widths[:, -1] = weights.sum() / present.sum(axis=1)
            return sums / present.sum(axis=1, keepdims=True), widths

        assert solution.by_school is not None
        found = derive(solution.mode.point[None])
        own = pd.DataFrame({"g0": found.g0[0], "esw_nm": found.esw[0]}, self.sample.schools.index)
        by_school = solution.by_school.join(own[self.logit.counted])
        return replace(solution, derive=derive, detect=detect, by_school=by_school)


class PointIndependence(_Model):
    """A school's half-width is its p(0) times that of a conventional detection function."""

    def __init__(self, sample: Sample, settings: MrdsSettings) -> None:
        super().__init__(sample, settings)
        counted = replace(sample, schools=sample.schools[self.logit.counted])
        self.curve = make_model(counted, settings, part=True)
        self.coefficients = self._joined_coefficients()
        self.covariates = self.covariates.join(
            self.curve.covariates.drop(columns=list(self.covariates), errors="ignore")
        )

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        curve, program = self.curve.solve(engine, progress), Program(engine, self.logit)
        histories, logit = self._of_histories(program), self.logit
        self.coefficients = self._joined_coefficients()  # AIC may have added terms
        on_the_line, n = (
            program.by_class(logit.across(ON_THE_LINE), ON_THE_LINE),
            len(histories.mode.point),
        )
        place = np.maximum(np.cumsum(logit.counted) - 1, 0)  # the uncounted take any half-width
        assert curve.by_school is not None and histories.by_school is not None  # noqa: PT018

        def replicate(values: Floats, rng: np.random.Generator) -> Observations:
            x = curve.replicate(values[:, n:], rng)["perpendicular_nm"]
            return checks.replicates(logit, self.unit, values[:, :n], x, rng)

        def log_lik(of_histories: Floats, of_distances: Floats) -> Floats:
            return of_histories + logit.counted * of_distances[:, place]

        def targets(chains: int, rng: np.random.Generator) -> Iterator[Joined]:
            return joined_targets([histories, curve], chains, rng, log_lik)

        def with_curve(one: Solution) -> Solution:
            def at(points: Floats) -> tuple[Floats, dict[str, Floats], Floats]:
                p0, found = on_the_line(points[:, :n]), one.derive(points[:, n:])
                values = np.hstack([logit.coefficients.theta(points[:, :n]), found.coefficients])
                return values, p0, p0["p0"][:, logit.of_class] * found.esw[:, place]

            information = block_diag(histories.precision, one.precision)
            return self._with_widths(replace(whole, information=information), at)

        aic = 2 * self.curve.coefficients.n_estimated - 2 * curve.log_likelihood
        whole = replace(
            histories,
            mode=joined_modes([histories.mode, curve.mode]),
            log_likelihood=histories.log_likelihood + curve.log_likelihood,
            integration_error=curve.integration_error,
            targets=targets,
            replicate=replicate,
            surface=curve.surface,
            tables=curve.tables,
            by_school=histories.by_school.join(curve.by_school.drop(columns="esw_nm")),
            statistics={
                **(histories.statistics or {}),
                "aic_distances": aic,
                **(curve.statistics or {}),
            },
        )
        return replace(
            with_curve(curve), linearised=curve.linearised and with_curve(curve.linearised)
        )

    def _joined_coefficients(self) -> Coefficients:
        terms = self.logit.coefficients.terms + self.curve.coefficients.terms
        return Coefficients(terms, self.settings)


class FullIndependence(_Model):
    """A school's half-width is the integral of the logistic model itself."""

    def __init__(self, sample: Sample, settings: MrdsSettings) -> None:
        super().__init__(sample, settings)
        self.coefficients = Coefficients(self.logit.coefficients.terms, settings)
        self.limits = np.array([settings.left_truncation or 0, settings.truncation]) / self.unit
        self.edges = bin_edges(sample.survey, settings)
        if settings.adjustment or settings.formula["log_scale"] != "1":
            sample.remarks.warn(
                "setting-not-used",
                "Full independence has no detection function of its own, so the settings formula "
                "and adjustment are not used. Put the covariates in formula.p.",
            )

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        progress("Finding the mode")
        logit, program = self.logit, Program(engine, self.logit)
        histories, (x, weights) = self._of_histories(program), self._rule(NODES, self.limits)
        design, point = logit.across(x), histories.mode.point
        by_class = program.by_class(design, weights)
        at_mode = {name: values[0] for name, values in by_class(point[None]).items()}
        p, mu, p0 = program.chances(point)["p"], at_mode["mu"], at_mode["p0"]
        with np.errstate(all="ignore"):  # after a fit that has run away
            seen = p if self.edges is None else self._in_bins(program, point, self.edges)
            of_distances = float(np.log(seen / mu[logit.of_class])[logit.counted].sum())
            g = np.where(logit.counted, p / p0[logit.of_class], np.nan)

        def at(points: Floats) -> tuple[Floats, dict[str, Floats], Floats]:
            found = by_class(points)
            return (
                self.coefficients.theta(points),
                found,
                self.unit * found["mu"][:, logit.of_class],
            )

        def replicate(values: Floats, rng: np.random.Generator) -> Observations:
            cells = self.limits[0] + weights.cumsum()
            drawn = checks.distances(logit, design[:, 1:], cells, values, rng) * self.unit
            return checks.replicates(logit, self.unit, values, drawn, rng)

        assert histories.by_school is not None
        whole = replace(
            histories,
            log_likelihood=histories.log_likelihood + of_distances,
            integration_error=self._audit(program, point, mu),
            replicate=replicate,
            surface=self._curve(program, point, p0, mu),
            by_school=histories.by_school.assign(g=g),
            statistics={**(histories.statistics or {}), "aic_distances": -2 * of_distances}
            | ({} if self.edges is None else {"bins": len(self.edges) - 1}),
        )
        return self._with_widths(whole, at)

    def _in_bins(self, program: Program, point: Floats, edges: Floats) -> Floats:
        """For each school, the integral of p over its bin."""
        integrals = []
        for limits in pairwise(edges / self.unit):
            x, weights = self._rule(NODES, limits)
            integrals.append(program.by_class(self.logit.across(x), weights)(point[None])["mu"][0])
        middles = at_middles(self.sample.schools["perpendicular_nm"].to_numpy(), edges)
        return np.array(integrals)[edges.searchsorted(middles) - 1, self.logit.of_class]

    def _rule(self, n: int, limits: Iterable[float]) -> tuple[Floats, Floats]:
        """After a node of no weight on the line. The rest crowd towards the left."""
        (u, weight), (left, right) = np.polynomial.legendre.leggauss(n), limits
        u = (u + 1) / 2
        return np.append(0, left + (right - left) * u**2), np.append(0, (right - left) * u * weight)

    def _audit(self, program: Program, point: Floats, mu: Floats) -> float:
        some = np.argsort(mu)[np.unique(np.linspace(0, len(mu) - 1, 20).astype(int))]
        x, weights = self._rule(2 * NODES, self.limits)
        finer = program.by_class(self.logit.across(x, some), weights)(point[None])["mu"][0]
        with np.errstate(all="ignore"):
            error = float(np.abs(mu[some] / finer - 1).max())
        if error > 100 * TOLERANCE:
            self.sample.remarks.warn(
                "integration-error",
                f"The half-widths have an integration error of {error:.1g}. Truncate nearer, and "
                "keep formula.p smooth in distance.",
            )
        return error

    def _curve(self, program: Program, point: Floats, p0: Floats, mu: Floats) -> pd.DataFrame:
        """The mean over the schools present, scaled to 1 on the line."""
        of_class = self.logit.of_class[self.logit.counted]
        of_class = of_class[np.argsort(mu[of_class])][:: -(-len(of_class) // MOST_CURVES)]
        (classes, counts), x = (
            np.unique(of_class, return_counts=True),
            np.linspace(self.limits[0], self.limits[1], 41),
        )
        design = self.logit.across(x, classes).reshape(2, 1, len(x) * len(classes), -1)
        p = program.by_class(design, ON_THE_LINE)(point[None])["p0"].reshape(len(x), -1)
        with np.errstate(all="ignore"):
            curve = p @ (counts / mu[classes]) / (p0[classes] @ (counts / mu[classes]))
        table = {"of": "mean", "perpendicular_nm": x * self.unit, "probability": curve}
        return pd.DataFrame(table).assign(conditions="all")
