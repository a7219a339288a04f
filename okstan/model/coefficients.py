"""A model's coefficients: their names, priors and starting values, and how Stan sees them.

Stan's parameter `free` holds the estimated coefficients, standardised: a continuous covariate's
slope is per standard deviation, and the intercept is at its mean. The default priors are on these.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from okstan.common.messages import InputError, Problem, suggestion
from okstan.common.parsers import Prior
from okstan.common.settings import Settings
from okstan.engines.base import Floats
from okstan.engines.differences import SHARED, Stencil
from okstan.engines.mode import Mode
from okstan.prepare.formulas import Design

# A coefficient is undetermined if the data leave this much of its weak prior's variance. Each of
# two covariates that say the same thing keeps a half.
UNDETERMINED = 0.45


@dataclass(frozen=True)
class Term:
    parameter: str
    name: str
    prior: Prior  # the weak one
    start: float  # standardised
    centre: float = 0.0
    scale: float = 1.0
    fixed: float | None = None
    reported: bool = True  # False where Stan needs a value for a part that the survey lacks
    positive: bool = False  # theta holds its log
    stratum: str | None = None  # the one stratum that it bears on
    has_data: bool = True
    region: str | None = None  # where regions are fitted apart
    on_ridge: bool = False  # no survey determines it well, and abundance hardly depends on it
    outside: bool = False  # its prior is an estimate from elsewhere
    even: bool = False  # the likelihood is, so its curvature at 0 says little
    about: str | None = None  # the label of a term whose value its weak prior is centred on

    @property
    def label(self) -> str:
        return f"{self.parameter}.{self.name}"

    @property
    def title(self) -> str:
        return self.label if self.region is None else f"{self.label} in region {self.region}"


def slopes(parameter: str, design: Design, prior: Prior) -> list[Term]:
    columns = zip(design.terms[1:], design.centre[1:], design.scale[1:], strict=True)
    return [Term(parameter, name, prior, 0, centre, scale) for name, centre, scale in columns]


class Coefficients:
    def __init__(self, terms: list[Term], settings: Settings, *, partial: bool = False) -> None:
        """`partial` says that there are others, which the user's priors may name."""
        self.terms = terms
        self.free = [term for term in terms if term.fixed is None]
        is_free = np.array([term.fixed is None for term in terms])
        intercepts = {
            (t.parameter, t.region): i for i, t in enumerate(terms) if t.name == "Intercept"
        }
        standardise = np.diag([term.scale for term in terms])
        for i, term in enumerate(terms):
            if term.centre and is_free[intercept := intercepts[term.parameter, term.region]]:
                standardise[intercept, i] = term.centre
        self.origin = np.array([term.fixed or 0.0 for term in terms])
        self.basis = np.linalg.inv(standardise)[:, is_free]
        self.start = np.array([term.start for term in self.free])
        self.stencil = Stencil(np.array([term.stratum is not None for term in self.free]))
        self._coordinate = {t.stratum: i for i, t in enumerate(self.free) if t.stratum is not None}

        chosen = _chosen_priors(self.free, settings.prior, partial)
        # With no data, a flat prior has no mode. A weak one leaves the likelihood alone.
        weak = [
            i
            for i, term in enumerate(terms)
            if is_free[i] and term.label not in chosen
            if settings.priors != "flat" or not term.has_data
        ]
        centres = np.array([[term.about == other.label for other in terms] for term in terms])
        self._weak_rows = (standardise - centres)[weak]
        self._weak = [terms[i].prior for i in weak]
        self._chosen = {
            i: chosen[term.label]
            for i, term in enumerate(terms)
            if term.label in chosen and np.isfinite(chosen[term.label].sd)
        }

    @property
    def n_estimated(self) -> int:
        return sum(term.has_data for term in self.free)

    def with_stencil(self, stencil: Stencil) -> "Coefficients":
        """For quantities that depend on the coordinates of several strata."""
        other = copy.copy(self)
        other.stencil = stencil
        other._coordinate = {k: i for k, i in self._coordinate.items() if stencil.local[i]}
        return other

    def theta(self, points: Floats) -> Floats:
        """At values of `free`."""
        return self.origin + points @ self.basis.T

    def places(self, *parameters: str) -> list[int]:
        """Indices into theta, counting from 1."""
        return [i + 1 for i, term in enumerate(self.terms) if term.parameter in parameters]

    def by_parameter(self, values: Floats) -> dict[str, Floats]:
        """Splits the last axis, which runs by term."""
        names = {term.parameter for term in self.terms}
        return {name: values[..., np.subtract(self.places(name), 1)] for name in names}

    def coordinates(self, strata: list[Any]) -> NDArray[np.int_]:
        """Each stratum's own coordinate of `free`, or SHARED."""
        return np.array([self._coordinate.get(stratum, SHARED) for stratum in strata], dtype=int)

    def stan_data(self) -> dict[str, Any]:
        positive = [i + 1 for i, term in enumerate(self.terms) if term.positive]
        return {
            "n_theta": len(self.terms),
            "n_free": len(self.free),
            "origin": self.origin,
            "basis": self.basis,
            "n_positive": len(positive),
            "at_positive": positive,
            "n_straightened": 0,
            "log_mode": [],
            "lean": [[] for _ in self.terms],
            "n_priors": len(self._weak),
            "prior_rows": self._weak_rows,
            "prior_mean": [prior.mean for prior in self._weak],
            "prior_sd": [prior.sd for prior in self._weak],
            "n_chosen": len(self._chosen),
            "at_chosen": [i + 1 for i in self._chosen],
            "chosen_mean": [prior.mean for prior in self._chosen.values()],
            "chosen_sd": [prior.sd for prior in self._chosen.values()],
            "chosen_positive": [int(self.terms[i].positive) for i in self._chosen],
        }

    def prior_draws(
        self, n: int, reported: Callable[[Floats], Floats], rng: np.random.Generator
    ) -> Floats | None:
        """Of `free`, or None if any prior is flat. `reported` gives the coefficients at points."""
        rows = np.vstack([self._weak_rows, np.eye(len(self.terms))[list(self._chosen)]])
        if len(rows) < len(self.free):
            return None
        mean, sd = np.array([(p.mean, p.sd) for p in (*self._weak, *self._chosen.values())]).T
        is_log = [False] * len(self._weak) + [self.terms[i].positive for i in self._chosen]
        above = np.where(is_log, ndtr(mean / sd), 1)  # the share of its prior that is allowed
        wanted = mean - sd * ndtri(above * (1 - rng.random((n, len(rows)))))
        values = np.log(wanted, out=wanted.copy(), where=is_log)

        def solve() -> Floats:
            return np.linalg.solve(rows @ self.basis, (values - rows @ self.origin).T).T

        if self._chosen:  # theirs are on the reported scale, which can be a shift of theta's
            own = np.s_[:, len(self._weak) :]
            shift = wanted[own] - reported(solve())[:, list(self._chosen)]
            values[own] += np.where(is_log[len(self._weak) :], 0, np.nan_to_num(shift))
        return solve()

    def prior_precision(self) -> Floats:
        """Of `free`, where no coefficient is held as its log."""
        rows = np.vstack([self._weak_rows @ self.basis, self.chosen_rows])
        sd = np.array([prior.sd for prior in (*self._weak, *self._chosen.values())])
        return rows.T / sd**2 @ rows

    @property
    def chosen_rows(self) -> Floats:
        """The combinations of `free` on which the user has set priors."""
        return self.basis[list(self._chosen)]

    def undetermined(self, mode: Mode) -> list[Term]:
        """The coefficients that neither the data nor the user's own priors say much about."""
        if not np.isfinite(mode.precision).all():
            return []
        sd: Floats = np.array([prior.sd for prior in self._weak])
        rows = self._weak_rows @ self.basis / sd[:, None]
        curvature, directions = np.linalg.eigh(mode.precision - rows.T @ rows)
        information = directions * np.maximum(curvature, 0) @ directions.T
        weak = np.array([term.prior.sd for term in self.free]) ** 2
        kept = np.diag(np.linalg.inv(information + np.diag(1 / weak))) / weak
        shares = zip(self.free, kept, strict=True)
        return [
            term
            for term, share in shares
            if share > UNDETERMINED and not (term.outside or term.even)
        ]


def _chosen_priors(
    terms: list[Term], given: Mapping[str, Prior], partial: bool
) -> dict[str, Prior]:
    """The user's priors by term. `prior.omega` sets them all, and `prior.omega.log_size` one."""
    names = [term.label for term in terms] + [term.parameter for term in terms]
    for name in given:
        if name not in names and not partial:
            fault = "The model estimates no such coefficient."
            raise InputError(Problem(f"Setting prior.{name}", fault, suggestion(name, names)))
    found = {term.label: given.get(term.label, given.get(term.parameter)) for term in terms}
    return {label: prior for label, prior in found.items() if prior is not None}
