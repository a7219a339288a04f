"""The method distance: its preparation, its model, and the choice of adjustment terms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from okstan.common.messages import InputError, Problem, Remarks
from okstan.engines.base import Engine
from okstan.methods.conventional import model
from okstan.methods.conventional.adjustments import Adjustments, usual_orders
from okstan.methods.conventional.goodness import chi_square, cramer_von_mises
from okstan.methods.conventional.program import Program
from okstan.methods.conventional.settings import CurveSettings, DistanceSettings
from okstan.methods.conventional.strip import at_middles, bin_edges, within_the_strip
from okstan.methods.conventional.terms import Form, key_terms, scale_covariates
from okstan.model.base import Progress, Solution
from okstan.model.histograms import Histograms
from okstan.prepare.merging import merge_records, with_every_size
from okstan.prepare.sample import Preparation, Sample, split_sets
from okstan.read.survey import Survey

MISFIT = 0.01
MOST_TERMS = 5  # that AIC may choose
RISE = 0.01  # of g, that gets a warning


def make_samples(survey: Survey, settings: DistanceSettings, remarks: Remarks) -> Preparation:
    schools, records = merge_records(survey, settings, remarks)
    schools, dropped, settings = within_the_strip(survey, schools, records, settings, remarks)
    samples = split_sets(survey, with_every_size(schools, remarks), settings)
    return Preparation(samples, dropped, settings)


def make_model(sample: Sample, settings: CurveSettings, *, part: bool = False) -> "Model | ByAIC":
    """`part` says that there are other coefficients, which the user's priors may name."""
    make = partial(Model.of, sample, settings, part)
    if settings.adjustment is None:
        return make(())
    if settings.order:
        return make(tuple(map(int, settings.order.split(","))))
    if settings.nadj is not None:
        return make(usual_orders(settings.adjustment, settings.key, settings.nadj))
    if len((plain := make(())).X_scale) == 1:
        return ByAIC(plain, usual_orders(settings.adjustment, settings.key, MOST_TERMS), make)
    sample.remarks.note(
        "adjustment-choice",
        "As in Distance, AIC adds no terms to a key with covariates. Set order.",
    )
    return plain


class Model(model.Model):
    @classmethod
    def of(
        cls, sample: Sample, settings: CurveSettings, part: bool, orders: tuple[int, ...]
    ) -> "Model":
        x, edges = sample.schools["perpendicular_nm"].to_numpy(), bin_edges(sample.survey, settings)
        x = x if edges is None else at_middles(x, edges)
        covariates, slopes = scale_covariates(sample, settings)
        if slopes and settings.key == "uniform":
            fault, cure = "The uniform key has no scale for it to act on.", "Use another key."
            raise InputError(Problem("Setting formula", fault, cure))
        monotonicity = "none" if slopes else settings.monotonicity or "strict"
        if slopes and orders and settings.monotonicity in ("strict", "weak"):
            fault = "A key with covariates cannot be kept monotone, as in Distance."
            raise InputError(Problem("Settings monotonicity and formula", fault, "Remove one."))
        adjustments = Adjustments(settings.adjustment or "cos", orders, monotonicity)
        of_key = key_terms("Intercept", x, sample, settings)
        scale, *rest = ((term, np.ones(len(x))) for term in [*of_key, *adjustments.terms()])
        distinct, place = np.unique(x, return_inverse=True)
        shares = sparse.csr_array((np.ones(len(x)), (np.arange(len(x)), place)))
        form = Form(settings.left_truncation or 0, edges, adjustments, part)
        made = cls(sample, settings, covariates, [scale, *slopes, *rest], distinct, shares, form)
        if made.has_too_few_bins and (settings.order or settings.nadj or not orders):
            fault = "The detection function has as many coefficients as there are bins."
            cure = "Use more bins, fewer adjustment terms or a simpler key."
            raise InputError(Problem("Binned distances", fault, cure))
        return made

    @property
    def has_too_few_bins(self) -> bool:
        edges = self.form.edges
        slopes = sum(
            t.parameter == "log_scale" and t.name != "Intercept" for t in self.coefficients.free
        )
        return edges is not None and self.coefficients.n_estimated - slopes > len(edges) - 2

    def completed(self, solution: Solution, program: Program) -> Solution:
        assert solution.by_school is not None
        point, by_school = solution.mode.point, solution.by_school
        table, statistics = chi_square(program, point, self.of_class, self.x / self.unit)
        test, p = "chi-square", statistics["chi_square_p"]
        if self.form.edges is None:
            so_far = program.integral(self.points.of_class, self.points.x, point)
            mu = program.widths(point[None])[1][0]
            by_school = by_school.assign(
                cdf=self.points.shares @ (so_far / mu[self.points.of_class])
            )
            statistic, p = cramer_von_mises(by_school["cdf"].to_numpy())
            test = "Cramer-von Mises"
            statistics |= {"cramer_von_mises": statistic, "cramer_von_mises_p": p}
        if p <= MISFIT and not solution.mode.failure:
            self.sample.remarks.warn(
                "detection-function-misfit",
                f"The detection function does not fit: the {test} p is {p:.1g}. Heaped distances "
                "can cause this. See the plots in the report.",
            )
        if self.form.adjustments and solution.surface is not None:
            g = solution.surface["probability"]
            if (g - g.cummin()).max() > RISE:
                self.sample.remarks.warn(
                    "detection-function-rises",
                    "The adjusted detection function rises with distance in places. See its plot, "
                    "and try fewer terms.",
                )
        return replace(
            solution,
            information=program.information(point),
            by_school=by_school,
            statistics=statistics,
            tables={"chi_square": table},
        )


class ByAIC:
    """Terms are added one at a time while AIC falls. Until it is solved, it is the key alone."""

    def __init__(
        self, plain: Model, orders: tuple[int, ...], make: Callable[[tuple[int, ...]], Model]
    ) -> None:
        self.best, self.orders, self.make = plain, orders, make
        self.sample, self.covariates = plain.sample, plain.covariates
        self.coefficients = plain.coefficients

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        progress("Choosing adjustment terms")
        tried = {"none": (lowest := self.best.aic(engine))}
        for n in range(len(self.orders)):
            if (trial := self.make(self.orders[: n + 1])).has_too_few_bins:
                break
            trial.simpler = self.best
            tried[str(trial.form.adjustments)] = aic = trial.aic(engine)
            if not aic < lowest:
                break
            self.best, lowest = trial, aic
        self.coefficients = self.best.coefficients
        shown = (f"{k} {v:.2f}" if v < np.inf else f"{k} no convergence" for k, v in tried.items())
        self.sample.remarks.note(
            "adjustment-choice",
            f"Adjustment terms by AIC: {self.best.form.adjustments}, of {'; '.join(shown)}.",
        )
        return self.best.solve(engine, progress)

    def histograms(self) -> Histograms:
        return self.best.histograms()
