"""The logit of detection, given the other observer's: its designs, and stan/mrds with its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.parsers import Prior
from okstan.common.units import LENGTH
from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.methods.conventional.strip import at_middles, bin_edges
from okstan.methods.mrds.settings import MrdsSettings
from okstan.model.coefficients import Coefficients, Term, slopes
from okstan.prepare.covariates import covariates
from okstan.prepare.formulas import Design, Formula, with_whole_levels
from okstan.prepare.sample import Sample

PROGRAM = "mrds"
WEAK = Prior(0, 2.5)  # the usual one of a logistic regression
SUPPLIED = ("distance", "size", "log_size", "observer", "platform")


class Logit:
    """`frame` has the covariates: a row for each school as A has them, and then as B does."""

    def __init__(self, sample: Sample, settings: MrdsSettings) -> None:
        schools, formula = sample.schools, Formula("p", settings.formula["p"])
        self.trial, self.n = settings.configuration == "trial", len(schools)
        self.seen = np.array([schools["pattern"] != "B", schools["pattern"] != "A"])
        self.counted = self.seen[0] | (not self.trial)  # these have a half-width
        self.frame = _frame(sample, settings, formula)
        fitted = self.frame[: self.n][self.seen[1]] if self.trial else self.frame
        if self.trial:
            self.frame = pd.concat([self.frame[: self.n]] * 2, ignore_index=True)
            _require_trials(self.frame[: self.n], fitted, formula)
            labels = self.frame.select_dtypes("category")
            self.frame = self.frame.assign(
                **{n: labels[n].cat.remove_unused_categories() for n in labels}
            )
            fitted = self.frame[: self.n][self.seen[1]]
        self.design = Design.of(formula, fitted)
        self.design.remark(sample.remarks)
        terms = [Term("p", "Intercept", WEAK, 0), *slopes("p", self.design, WEAK)]
        self.coefficients = Coefficients(terms, settings, partial=True)
        self.X = self.design.matrix(self.frame).reshape(2, self.n, -1)

        others = self.frame.assign(distance=0)
        of_both = others.groupby(list(others), observed=True).ngroup().to_numpy().reshape(2, -1).T
        _, self.first, of_class = np.unique(of_both, axis=0, return_index=True, return_inverse=True)
        self.of_class = of_class.ravel()

    def across(self, x: Floats, classes: Any = slice(None)) -> Floats:
        """The design by observer, distance and class."""
        first = self.first[classes]
        rows = np.tile(first, len(x))
        frame = self.frame.iloc[np.append(rows, rows + self.n)]
        frame = frame.assign(distance=np.tile(x.repeat(len(first)), 2))
        return self.design.matrix(frame).reshape(2, len(x), len(first), -1)


@dataclass(frozen=True, eq=False)
class Program:
    engine: Engine
    logit: Logit

    def density(self) -> Density:
        return Density(self.engine, PROGRAM, self._data() | self._schools | {"fitting": 1})

    def log_prior(self, points: Floats) -> Floats:
        return self.engine.bind(PROGRAM, self._data() | {"fitting": 1}).gradients(points)[0]

    def log_priors(self, points: Floats) -> dict[str, Floats]:
        return {"coefficients": self.log_prior(points)}

    def log_lik(self, points: Floats) -> Floats:
        return self._by_school(points, ["log_lik"])["log_lik"]

    def chances(self, point: Floats) -> dict[str, Floats]:
        """Each school's p_A, p_B and p, at its own distance."""
        return {k: v[0] for k, v in self._by_school(point[None], ["p_A", "p_B", "p"]).items()}

    def by_class(self, design: Floats, weights: Floats) -> Callable[[Floats], dict[str, Floats]]:
        """p0_A, p0_B and p0 at the first distance of a design from `across`, and mu over all."""
        of_a, of_b = design.reshape(2, -1, design.shape[-1])
        more = {"n_nodes": len(weights), "n_classes": design.shape[2], "node_weight": weights}
        bound = self.engine.bind(
            PROGRAM, self._data() | more | {"across_A": of_a, "across_B": of_b}
        )
        return lambda points: bound.quantities(points, ["p0_A", "p0_B", "p0", "mu"])

    @cached_property
    def _by_school(self) -> Callable[..., dict[str, Floats]]:
        return self.engine.bind(PROGRAM, self._data() | self._schools).quantities

    @property
    def _schools(self) -> dict[str, Any]:
        (of_a, of_b), (a, b) = self.logit.X, 1.0 * self.logit.seen
        return {"n_schools": self.logit.n, "X_A": of_a, "X_B": of_b, "seen_A": a, "seen_B": b}

    def _data(self) -> dict[str, Any]:
        empty = ["X_A", "X_B", "seen_A", "seen_B", "across_A", "across_B", "node_weight"]
        return {
            "fitting": 0,
            "n_shards": 1,
            **self.logit.coefficients.stan_data(),
            "trial": int(self.logit.trial),
            **dict.fromkeys(["n_schools", "n_classes", "n_nodes"], 0),
            **{name: [] for name in empty},
        }


def _frame(sample: Sample, settings: MrdsSettings, formula: Formula) -> pd.DataFrame:
    schools = sample.schools
    both = pd.concat(schools.set_axis(schools[f"row_{platform}"].to_numpy()) for platform in "AB")
    names = {name: formula.setting for name in formula.variables if name not in SUPPLIED}
    distinct = replace(sample, schools=both[~both.index.duplicated()])
    found = covariates(distinct, names, formula.factors, settings.bad_weather).loc[both.index]
    x, edges = both["perpendicular_nm"].to_numpy(), bin_edges(sample.survey, settings)
    observer = np.repeat([0, 1], len(schools))
    supplied = {
        "size": both["size"].to_numpy(),
        "log_size": np.log(both["size"].to_numpy()),
        "observer": pd.Categorical.from_codes(observer, ["1", "2"]),
        "platform": pd.Categorical.from_codes(observer, ["A", "B"]),
    }
    found = found.reset_index(drop=True).assign(
        distance=(x if edges is None else at_middles(x, edges))
        / LENGTH[sample.survey.units.distance],
        **{name: values for name, values in supplied.items() if name in formula.variables},
    )
    if "distance" in formula.factors:
        raise formula.refusal("Distance cannot be a factor.", "Use it as a number.")
    return with_whole_levels(found, formula)


def _require_trials(frame: pd.DataFrame, trials: pd.DataFrame, formula: Formula) -> None:
    for name in formula.factors | set(frame.select_dtypes("category")):
        if untried := sorted(set(frame[name]) - set(trials[name])):
            fault = f"No trial has {name} {untried[0]}, so it has no coefficient."
            raise formula.refusal(fault, "Join it to another level.")
