"""A detection function on one sample, with g(0) taken as 1 or from outside."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.settings import WithOutsideG0
from okstan.common.units import LENGTH
from okstan.engines.base import Engine, Floats
from okstan.engines.mode import Mode, find_mode
from okstan.methods.conventional import keys
from okstan.methods.conventional.doubts import count_zeros, doubt_flat, doubt_shapes, doubt_spike
from okstan.methods.conventional.flat import FlatKeys
from okstan.methods.conventional.monotone import highest, monotone_mode
from okstan.methods.conventional.program import Points, Program
from okstan.methods.conventional.settings import KeySettings
from okstan.methods.conventional.strip import at_middles
from okstan.methods.conventional.terms import Form
from okstan.model.base import Derived, FixedTarget, Progress, Solution
from okstan.model.coefficients import Coefficients, Term
from okstan.model.histograms import Classes, Histograms, Observations, binned, labelled, usual_bins
from okstan.model.outside_g0 import below_one, g0_term
from okstan.prepare.covariates import in_bins
from okstan.prepare.sample import Sample

TOLERANCE = 1e-6  # the relative error in a half-width
MANY = 5_000  # schools, which leave no doubt between two modes
MOST_CURVES = 300  # classes that are averaged for the plot
MOST_PANELS = 12


class Model:
    simpler: "Model | None" = None  # with fewer adjustment terms: the search starts from its mode

    def __init__(
        self,
        sample: Sample,
        settings: KeySettings,
        of_schools: pd.DataFrame,
        columns: list[tuple[Term, Floats]],
        x: Floats,
        shares: Any,
        form: Form | None = None,
    ) -> None:
        """`columns` has each coefficient with its value for each school. `shares` says how much
        of each school (row) lies at each distance `x`, in nm."""
        self.sample, self.settings, self.covariates = sample, settings, of_schools
        self.unit, self.form = LENGTH[sample.survey.units.distance], form or Form()
        self._fitted: tuple[Program, Mode, float] | None = None
        if isinstance(settings, WithOutsideG0) and settings.g0 and settings.g0_cv:
            term = g0_term(settings.g0, settings.g0_cv, settings.prior, sample.remarks)
            columns = [*columns, (term, np.zeros(len(sample.schools)))]
        terms = [term for term, _ in columns]
        self.coefficients = Coefficients(terms, settings, partial=self.form.part)
        values = pd.DataFrame(np.column_stack([column for _, column in columns]))
        self.of_class = values.groupby(list(values)).ngroup().to_numpy()
        X = values.to_numpy()[np.unique(self.of_class, return_index=True)[1]]
        self.X_scale, self.X_shape = (
            X * [term.parameter == name for term in terms] for name in ("log_scale", "log_shape")
        )
        self._adjusting = np.array([term.parameter == "adjustment" for term in terms])
        self.points = Points.of(self.of_class, x / self.unit, shares)
        self.x = shares @ x / shares.sum(axis=1)
        self._one_of_each = x[_spread(shares, self.x)]

    def fitted(self, engine: Engine) -> tuple[Program, Mode, float]:
        """With the integration error."""
        if self._fitted is None:
            form = self.form
            program = Program(
                engine,
                self.coefficients,
                self.settings.key == "hazard-rate",
                self.settings.truncation / self.unit,
                self.X_scale,
                self.X_shape,
                self.points,
                left=form.left / self.unit,
                edges=None if form.edges is None else form.edges / self.unit,
                adjustments=form.adjustments,
            )
            mode = self._find_mode(program)
            if (error := self._audit(program, mode)) > TOLERANCE:
                program = replace(program, nodes=4 * program.nodes)
                mode = self._find_mode(program)
                error = self._audit(program, mode)
            self._fitted = program, mode, error
        return self._fitted

    def aic(self, engine: Engine) -> float:
        program, mode, _ = self.fitted(engine)
        log_likelihood = mode.log_density - program.log_prior(mode.point[None])[0]
        return np.inf if mode.failure else 2 * (self.coefficients.n_estimated - log_likelihood)

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        progress("Finding the mode")
        coefficients, (program, mode, error) = self.coefficients, self.fitted(engine)
        mu = program.widths(mode.point[None])[1][0]
        if mu.min() < 1e-6 * program.truncation:
            mode = replace(mode, fault="the likelihood rises for ever as a half-width goes to 0")
        if (
            mode.failure
            and program.hazard_rate
            and (n := count_zeros(self.sample, self.x, self.form))
        ):
            cure = (
                f"The cause is likely the distances of exactly zero ({n:,}): the hazard-rate key "
                "can fit them by a spike of no width. Set key=hn, or put the distances in bins."
            )
            mode = replace(mode, cure=cure)
        self._doubt(mode, mu, error)

        def widths(points: Floats, classes: np.ndarray) -> tuple[Floats, Floats]:
            g0, mu = program.widths(points)
            return np.broadcast_to(g0, (len(g0), len(classes))), g0 * mu[:, classes] * self.unit

        def derive(points: Floats) -> Derived:
            g0, esw = widths(points, self.of_class)
            size = np.broadcast_to(self.sizes(), esw.shape)
            values = coefficients.theta(points)
            values[:, self._adjusting] = self.form.adjustments.reported(values[:, self._adjusting])
            return Derived(values, esw, g0, size)

        conditions = self._conditions()
        by_school = pd.DataFrame(
            {
                "esw_nm": derive(mode.point[None]).esw[0],
                "g": program.key(self.of_class, self.x / self.unit, mode.point),
            },
            self.sample.schools.index,
        )
        solution = Solution(
            mode=mode,
            log_likelihood=float(mode.log_density - program.log_prior(mode.point[None])[0]),
            integration_error=error,
            derive=derive,
            conditions=conditions.reset_index(drop=True),
            detect=lambda points: widths(points, self.of_class[conditions.index]),
            surface=self._curve(program, mode, mu),
            replicate=self._replicate,
            targets=FixedTarget.of(partial(program.density, sampling=True), mode, program, error),
            by_school=by_school,
            bounded=partial(below_one, coefficients.terms[-1]),
        )
        solution = self.completed(solution, program)
        may_be_flat = not (mode.failure or self.form.adjustments or self.settings.key == "uniform")
        if may_be_flat and (flat := FlatKeys.of(program, mode.point, self.of_class)):
            doubt_flat(self.sample, self.x, flat)
            return replace(solution, linearised=flat.linearised(solution, conditions.index))
        if solution.information is None or _invertible(solution.information):
            return solution
        self.sample.remarks.note(
            "singular-scores", "The scores are singular, so the variance is from the Hessian."
        )
        return replace(solution, information=None)

    def sizes(self) -> Floats:
        """How many animals each school stands for."""
        return self.sample.schools["size"].to_numpy()

    def completed(self, solution: Solution, program: Program) -> Solution:
        """For what only one of the methods has."""
        return solution

    def histograms(self) -> Histograms:
        schools, unit = self.sample.schools, self.sample.survey.units.distance
        n = usual_bins(len(schools))
        even = np.linspace(self.form.left, self.settings.truncation, n + 1)
        edges = (even if self.form.edges is None else self.form.edges) / self.unit
        groups = {"": Classes(np.zeros(len(schools), dtype=int), ["All schools"])}
        factors = [c for _, c in self.covariates.items() if 1 < c.nunique() <= MOST_PANELS]
        if factors:
            groups[" by covariate"] = labelled(f"{factors[0].name} " + factors[0].astype(str))

        def checks(found: Observations) -> Iterator[tuple[str, Classes, Classes]]:
            across = binned(found["perpendicular_nm"] / self.unit, edges, unit)
            for name, group in groups.items():
                yield f"perpendicular distance{name}", group, across

        return Histograms({"perpendicular_nm": self._one_of_each[None]}, checks)

    def _find_mode(self, program: Program) -> Mode:
        starts, stencil = self._starts(program), self.coefficients.stencil
        if self.form.adjustments.are_monotone:
            return monotone_mode(program, starts)
        density, iterations = program.density(), self.settings.max_iterations
        return highest([find_mode(density, start, stencil, iterations) for start in starts])

    def _starts(self, program: Program) -> list[Floats]:
        """The hazard-rate can have two modes: a gentle slope, and a wide shoulder with a cliff.
        Adjustment terms give others, in which they do more of the key's work."""
        free, starts = self.coefficients.free, [dict[str, float]()]
        far = np.log(np.quantile(program.points.x, 0.9) or 1)
        if program.hazard_rate and free[0].name == "Intercept" and len(self.x) < MANY:
            starts.append({"log_scale.Intercept": far, "log_shape.Intercept": 2})
        if self.form.adjustments and self.settings.key != "uniform":
            starts += [{"log_scale.Intercept": far + wider} for wider in (-0.5, 0, 0.7)]
        if self.simpler:
            labels = (term.label for term in self.simpler.coefficients.free)
            starts.append(
                dict(zip(labels, self.simpler.fitted(program.engine)[1].point, strict=True))
            )
        return [np.array([start.get(t.label, t.start) for t in free]) for start in starts]

    def _audit(self, program: Program, mode: Mode) -> float:
        """The worst relative error in a half-width, against a rule with twice the nodes."""
        theta = self.coefficients.theta(mode.point)
        order = np.argsort(self.X_scale @ theta)
        some = program.only(
            order[np.linspace(0, len(order) - 1, min(len(order), MOST_CURVES)).astype(int)]
        )
        coarse, fine = (
            replace(some, nodes=n * some.nodes).widths(mode.point[None])[1] for n in (1, 2)
        )
        with np.errstate(all="ignore"):
            return float(np.abs(coarse / fine - 1).max())

    def _doubt(self, mode: Mode, mu: Floats, error: float) -> None:
        sample, w = self.sample, self.settings.truncation
        if error > TOLERANCE and not mode.failure:
            sample.remarks.warn(
                "integration-error", f"The half-widths have an integration error of {error:.1g}."
            )
        doubt_spike(sample, self.x, np.median(mu[self.of_class]) * self.unit, w, self.form)
        doubt_shapes(sample, count_zeros(sample, self.x, self.form), self.coefficients, mode.point)

    def _conditions(self) -> pd.DataFrame:
        """One school for each set of covariates, with a continuous one at a few of its values."""
        covariates = self.covariates.reset_index(drop=True)
        if covariates.empty:
            covariates = covariates.iloc[:1]
        else:
            bins = in_bins(covariates)
            numeric = covariates.select_dtypes("number")
            off_centre = (numeric.rank(pct=True) - bins[list(numeric)].rank(pct=True)).abs()
            central = off_centre.sum(axis=1).sort_values(kind="stable").index
            chosen = bins.loc[central].drop_duplicates().index
            covariates = covariates.loc[chosen].sort_values(list(covariates))
        first = pd.DataFrame({"platforms": "all", "size": np.nan}, covariates.index)
        return first.assign(**covariates)

    def _curve(self, program: Program, mode: Mode, mu: Floats) -> pd.DataFrame:
        """The mean detection function of the schools present, seen or not."""
        present = self.sample.schools.get("weight", 1) / mu[self.of_class]
        by_class = np.bincount(self.of_class, present)
        classes = np.arange(len(mu))
        if len(mu) > MOST_CURVES:  # at even steps through those schools
            order = np.argsort(mu)
            steps = (np.arange(MOST_CURVES) + 0.5) / MOST_CURVES * by_class.sum()
            classes, by_class = order[by_class[order].cumsum().searchsorted(steps)], steps * 0 + 1
        x = program.left + (program.truncation - program.left) * np.linspace(0, 1, 61) ** 1.5
        g = program.key(classes.repeat(len(x)), np.tile(x, len(classes)), mode.point)
        return pd.DataFrame(
            {
                "of": "mean",
                "perpendicular_nm": x * self.unit,
                "probability": by_class @ g.reshape(-1, len(x)) / by_class.sum(),
                "conditions": "all",
            }
        )

    def _replicate(self, values: Floats, rng: np.random.Generator) -> Observations:
        scale, shape = (
            np.exp((values @ X.T).clip(-50, 50))[:, self.of_class]
            for X in (self.X_scale, self.X_shape)
        )
        form, w = self.form, self.settings.truncation
        shapes = shape if self.settings.key == "hazard-rate" else None
        a = values[:, self._adjusting]
        x = keys.distances(scale * self.unit, shapes, form.left, w, form.adjustments, a, rng)
        return {"perpendicular_nm": x if form.edges is None else at_middles(x, form.edges)}


def _invertible(information: Floats) -> bool:
    return bool(np.isfinite(information).all() and np.linalg.cond(information) < 1e12)


def _spread(shares: Any, order_by: Floats) -> np.ndarray:
    """One of each school's distances, such that a heap of smeared schools covers all of theirs."""
    rank = np.argsort(np.argsort(order_by, kind="stable"))
    running = np.append(0, shares.data.cumsum())
    first, last = running[shares.indptr[:-1]], running[shares.indptr[1:]]
    share = (0.5 + rank * (np.sqrt(5) - 1) / 2) % 1
    place = np.searchsorted(running, first + share * (last - first)) - 1
    return shares.indices[place.clip(shares.indptr[:-1], shares.indptr[1:] - 1)]
