"""Where Okamura and Kitakado (2009) differ: in school sizes, and in fitting regions apart."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.common.parsers import Prior
from okstan.engines.base import Floats
from okstan.methods.ok import schools as from_records
from okstan.methods.ok.by_region import ByRegion
from okstan.methods.ok.layout import Ints
from okstan.methods.ok.model import Model
from okstan.methods.ok.outside_g0 import with_outside_g0
from okstan.methods.ok.predictors import Predictors, Theta
from okstan.methods.ok.settings import MEAN_SIZE_2009, OKSettings
from okstan.methods.ok.size_model import SizeModel
from okstan.methods.ok.sizes import PAPER_CENSOR_SIZE, SizeRule
from okstan.methods.ok.terms import SLOPE_SD, absent, intercept, linear
from okstan.model import base
from okstan.model.coefficients import Term
from okstan.prepare.covariates import ice_column
from okstan.prepare.sample import Preparation, Sample, split_sets
from okstan.read.survey import Survey

LARGEST = 30  # s_max


def make_samples(survey: Survey, settings: OKSettings, remarks: Remarks) -> Preparation:
    if settings.size_experiment == "fitted":
        fault, cure = "Only the method ok2011 fits it.", "Leave it unset."
        raise InputError(Problem("Setting size_experiment", fault, cure, value="fitted"))
    schools, dropped = from_records.make_schools(survey, settings, remarks)
    capped = schools["size"].mask(schools["confirmed"] & (schools["size"] > LARGEST), LARGEST)
    if n := (capped < schools["size"]).sum():
        remarks.note(
            "sizes-capped",
            f"Confirmed sizes above {LARGEST} ({counted(n, 'school')}) count as {LARGEST}.",
        )
    if (beyond := (schools["size"] - LARGEST).clip(lower=0).sum() / schools["size"].sum()) > 0.05:
        remarks.warn(
            "sizes-capped",
            f"This method's sums stop at {LARGEST}, which leaves out {beyond:.0%} of the animals "
            "recorded. The method ok2011 has no such limit.",
        )
    samples = split_sets(survey, schools.assign(size=capped), settings)
    return Preparation(samples, dropped, settings, uses=from_records.USES)


def make_model(sample: Sample, settings: OKSettings) -> base.Model:
    if settings.formula["log_phi1"] == MEAN_SIZE_2009:
        settings = replace(settings, formula=settings.formula | {"log_phi1": _mean_size(sample)})

    def of_region(part: Sample, more: list[Term]) -> Model:
        return Model(part, settings, Sizes, partial=True, more_terms=more)

    def make(more: list[Term]) -> base.Model:
        if sample.strata["region"].nunique(dropna=False) == 1:
            return Model(sample, settings, Sizes, more_terms=more)
        return ByRegion(sample, settings, of_region, more)

    return with_outside_g0(sample, settings, make)


def _mean_size(sample: Sample) -> str:
    """The paper's formula, without what the survey lacks."""
    has = {"side": sample.survey.sources_of("side"), "log_ice": ice_column(sample.survey)}
    lacking = [name.replace("log_ice", "ice_edge_nm") for name, found in has.items() if not found]
    if lacking and (sample.schools["size"] > 1).any():
        sample.remarks.note(
            "constant-covariate",
            f"There is no column {' or '.join(lacking)}, so mean size does not vary with it. "
            "For a mean size in each stratum, set formula.log_phi1=stratum.",
        )
    return " * ".join(name for name, found in has.items() if found) or "1"


class Sizes(SizeModel):
    """Appendix C: mean size by covariates, and Poisson errors in each mode."""

    program, largest = "ok2009", LARGEST
    error_places = ("at_log_beta_CL", "at_IO_effect")

    def __init__(self, sample: Sample, settings: OKSettings, predictors: Predictors) -> None:
        super().__init__(sample, settings, predictors)
        self.censor = 2 if self.singles else settings.censor_size or PAPER_CENSOR_SIZE
        self.design = predictors.designs.get("log_phi1")
        rows = (
            self.design.matrix(predictors.covariates)
            if self.design
            else np.ones((len(sample.schools), 1))
        )
        self.X, group = np.unique(rows, axis=0, return_inverse=True)
        self.groups, self.group = (
            pd.RangeIndex(len(self.X)),
            pd.Series(group.ravel(), sample.schools.index),
        )

    def mean_terms(self) -> list[Term]:
        first, *slopes = linear("log_phi1", self.design) if self.design else [intercept("log_phi1")]
        return [replace(first, prior=self.mean_prior, start=self.mean_prior.mean), *slopes]

    def error_terms(self) -> list[Term]:
        in_io = Term("size_error", "mode[IO]", Prior(0, SLOPE_SD["size_error"]), 0)
        in_both = self.sized.loc[~self.sized["confirmed"], "mode"].nunique() == 2
        return [intercept("size_error"), in_io if in_both else absent(in_io)]

    def stan_data(self, with_schools: bool) -> dict[str, Any]:
        return {"n_guesses": 2 * self.censor, "X_phi1": self.X}

    def first_record(self, closing: np.ndarray) -> Ints:
        return np.where(closing, 1, self.censor + 1)

    def log_phi1(self, theta: Theta) -> Floats:
        return theta["log_phi1"] @ self.X.T

    def summed(self, tail_scale: float, n_exact: int, n_tail: int) -> SizeRule:
        return SizeRule.up_to(LARGEST, self.censor, tail_scale, n_exact, n_tail)

    def guess(
        self, theta: Theta, size: Floats, closing: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        log_beta = theta["size_error"][:, 0] + theta["size_error"][:, 1] * ~closing
        return 1.0 + rng.poisson(np.minimum(np.exp(log_beta) * (size - 1), 1e9))  # C.2
