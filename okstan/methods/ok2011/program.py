"""stan/ok2011.stan at one numerical resolution: its log density and generated quantities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from okstan.engines.base import Bound, Engine, Floats
from okstan.engines.density import Density
from okstan.methods.base import Derived
from okstan.methods.coefficients import Coefficients
from okstan.methods.ok2011.grid import Grid
from okstan.methods.ok2011.interpolation import Nodes, combine
from okstan.methods.ok2011.layout import Layout, no_schools
from okstan.methods.ok2011.predictors import Predictors
from okstan.methods.ok2011.sizes import SizeRule
from okstan.prepare.schools import SIMULTANEOUS_S
from okstan.settings import Settings

PROGRAM = "ok2011"


@dataclass(frozen=True, eq=False)
class Program:
    engine: Engine
    settings: Settings
    predictors: Predictors
    coefficients: Coefficients
    grid: Grid
    rule: SizeRule
    nodes: Nodes
    adaptive: bool = False

    def density(self, layout: Layout) -> Density:
        data, _ = self._with_schools(layout.interpolated(self.nodes))
        return Density(self.engine, PROGRAM, data | {"fitting": 1})

    def memory(self, layout: Layout) -> float:
        """Roughly the bytes that the density takes."""
        copies = layout.interpolated(self.nodes)
        per_node = 400 * (copies.of_class.max() + 1) * len(self.rule.sizes) + 30 * len(copies.cell)
        return float(self.grid.n_x * self.grid.n_y * per_node)

    def log_prior(self, layout: Layout, point: Floats) -> float:
        """The log density without the schools."""
        bound = self._without_schools(layout.interpolated(self.nodes), {"fitting": 1})
        return float(bound.gradients(point[None])[0][0])

    def pointwise(self, layout: Layout, point: Floats) -> tuple[Floats, Floats]:
        """Each school's log likelihood and half-width."""
        copies, n = layout.interpolated(self.nodes), len(layout.schools)
        data, order = self._with_schools(copies)
        found = self.engine.bind(PROGRAM, data).quantities(point[None], ["log_lik", "esw"])
        log_lik = combine(found["log_lik"][:, np.argsort(order)], copies.weight, n)
        return log_lik[0], _by_school(found["esw"], copies, n)[0]

    def deriver(self, layout: Layout) -> Callable[[Floats], Derived]:
        copies, names = layout.interpolated(self.nodes), ["esw", "g0", "mean_size"]
        bound = self._without_schools(copies)

        def derive(points: Floats) -> Derived:
            found = bound.quantities(points, ["coefficient", *names])
            by_school = (_by_school(found[name], copies, len(layout.schools)) for name in names)
            return Derived(found["coefficient"], *by_school)

        return derive

    def by_size(self, layout: Layout, sizes: Floats, point: Floats) -> tuple[Floats, Floats]:
        """Half-width and g(0) in each school's situation (row), at each size (column)."""
        rule = SizeRule(sizes, np.ones(len(sizes)), len(sizes), self.rule.censor)
        bound = replace(self, rule=rule)._without_schools(layout)
        found = bound.quantities(point[None], ["esw_by_size", "g0_by_size"])
        return found["esw_by_size"][0, layout.situation], found["g0_by_size"][0, layout.situation]

    def pattern_probabilities(self, layout: Layout, point: Floats) -> Floats:
        """For each IO school, the probability of each of the eight patterns, given detection."""
        firsts = np.unique(layout.situation, return_index=True)[1]
        first = layout.schools.iloc[firsts]
        window_nm = first["speed_kn"] * first["clock"].map(SIMULTANEOUS_S) / 3600
        expected = {
            "n_expected": len(firsts),
            "expected_class": layout.of_class[firsts] + 1,
            "grid_beyond": [self.grid.tail(self.grid.y_rule[:, 0] + vT) for vT in window_nm],
        }
        found = self._without_schools(layout, expected).quantities(point[None], ["pattern_esw"])
        parts = found["pattern_esw"].reshape(len(firsts), 8, -1)[
            layout.situation, :, layout.stratum
        ]
        return parts / parts.sum(axis=1, keepdims=True)

    def _with_schools(self, layout: Layout) -> tuple[dict[str, Any], Any]:
        schools = layout.schools
        exact = schools["size"][schools["confirmed"] & (schools["size"] < self.rule.censor)]
        program = replace(self, rule=self.rule.including(exact.to_numpy()))
        threads = self.engine.threads
        data, order = layout.school_data(self.predictors, self.grid, program.rule, threads)
        return program._common_data(layout) | data, order

    def _without_schools(self, layout: Layout, more: dict[str, Any] | None = None) -> Bound:
        data = self._common_data(layout)
        data |= no_schools(data["n_classes"], data["n_confirm"])
        return self.engine.bind(PROGRAM, data | (more or {}))

    def _common_data(self, layout: Layout) -> dict[str, Any]:
        places, g0, cv = self.coefficients.places, self.settings.g0, self.settings.g0_cv
        return {
            "fitting": 0,
            "adaptive": int(self.adaptive),
            **self.coefficients.stan_data(),
            "n_tau_r": len(places("log_tau_r")),
            "n_tau_a": len(places("log_tau_a")),
            "n_omega": len(places("omega")),
            "n_lambda": len(places("log_lambda")),
            "n_strata": len(places("log_phi1")),
            "n_confirm": len(places("confirm_io", "confirm_cl")),
            "at_log_tau_r": places("log_tau_r"),
            "at_log_tau_a": places("log_tau_a"),
            "at_omega": places("omega"),
            "at_log_gamma": places("log_gamma_r", "log_gamma_a"),
            "at_log_lambda": places("log_lambda"),
            "at_log_phi0": places("log_phi0")[0],
            "at_log_phi1": places("log_phi1"),
            "at_log_psi0": places("log_psi0")[0],
            "at_size_error": places("size_error"),
            "at_confirm": places("confirm_io", "confirm_cl"),
            "n_outside": int(g0 is not None),
            "outside_g0": [] if g0 is None else [g0],
            "outside_log_sd": [] if cv is None else [np.sqrt(np.log1p(cv**2))],
            **layout.detection_data(self.predictors, self.grid, self.rule),
            "n_expected": 0,
            "expected_class": [],
            "grid_beyond": [],
        }


def _by_school(by_cell: Floats, copies: Layout, n_schools: int) -> Floats:
    """A positive quantity, interpolated on the log scale."""
    with np.errstate(divide="ignore", invalid="ignore"):  # after a fit that has run away
        return np.exp(combine(np.log(by_cell)[:, copies.cell], copies.weight, n_schools))
