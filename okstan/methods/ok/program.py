"""An OK program at one numerical resolution: its log density and generated quantities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from okstan.engines.base import Bound, Engine, Floats
from okstan.engines.density import Density
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes, combine
from okstan.methods.ok.layout import TRACKLINE, Layout, firsts, no_schools
from okstan.methods.ok.predictors import Predictors
from okstan.methods.ok.schools import SIMULTANEOUS_S
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.size_model import SizeModel
from okstan.methods.ok.sizes import SizeRule
from okstan.model.base import Derived
from okstan.model.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Program:
    engine: Engine
    settings: OKSettings
    predictors: Predictors
    sizes: SizeModel
    coefficients: Coefficients
    grid: Grid
    rule: SizeRule
    nodes: Nodes
    adaptive: bool = False
    shards: int | None = None  # of the likelihood; by default one for each of the engine's threads

    def density(self, layout: Layout) -> Density:
        data, _ = self._with_schools(layout.interpolated(self.nodes))
        return Density(self.engine, self.sizes.program, data | {"fitting": 1})

    def memory(self, layout: Layout) -> float:
        """Roughly the bytes that the density takes."""
        copies = layout.interpolated(self.nodes)
        per_node = 400 * (copies.of_class.max() + 1) * len(self.rule.sizes) + 30 * len(copies.cell)
        return float(self.grid.n_x * self.grid.n_y * per_node)

    def log_prior(self, layout: Layout, points: Floats, outside: bool = True) -> Floats:
        """The log density without the schools, and with or without an outside g(0)."""
        none = {} if outside else {"n_outside": 0, "outside_g0": [], "outside_log_sd": []}
        bound = self._without_schools(layout.interpolated(self.nodes), {"fitting": 1, **none})
        return bound.gradients(points)[0]

    def pointwise(self, layout: Layout) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Each school's log likelihood and half-width (column) at each point (row)."""
        copies, n = layout.interpolated(self.nodes), len(layout.schools)
        data, order = self._with_schools(copies)
        bound = self.engine.bind(self.sizes.program, data)

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            found = bound.quantities(points, ["log_lik", "esw"])
            log_lik = combine(found["log_lik"][:, np.argsort(order)], copies.weight, n)
            return log_lik, _by_school(found["esw"], copies, n)

        return evaluate

    def deriver(self, layout: Layout) -> Callable[[Floats], Derived]:
        copies, names = layout.interpolated(self.nodes), ["esw", "g0", "mean_size"]
        bound = self._without_schools(copies)

        def derive(points: Floats) -> Derived:
            found = bound.quantities(points, ["reported", *names])
            by_school = (_by_school(found[name], copies, len(layout.schools)) for name in names)
            return Derived(found["reported"], *by_school)

        return derive

    def by_size(self, layout: Layout, sizes: Floats, points: Floats) -> tuple[Floats, Floats]:
        """g(0) and half-width by point, by school's situation and by size."""
        bound = self._at(sizes)._without_schools(layout)
        found = bound.quantities(points, ["g0_by_size", "esw_by_size"])
        return found["g0_by_size"][:, layout.situation], found["esw_by_size"][:, layout.situation]

    def shown(
        self, layout: Layout, sizes: Floats, x: Floats, y: Floats, point: Floats
    ) -> dict[str, Floats]:
        """In the first situation, by size: Q by x and y, the chance of `detection` by x, and the
        chance of each row of `records`. And the `coefficients`."""
        shown = {"n_shown_x": len(x), "shown_x": np.column_stack([x, x])}
        shown |= {"n_shown_y": len(y), "shown_y": np.column_stack([y, y])}
        names = {name: f"shown_{name}" for name in ("hazard", "detection", "records")} | {
            "coefficients": "reported"
        }
        found = (
            self._at(sizes)
            ._without_schools(layout, shown)
            .quantities(point[None], list(names.values()))
        )
        return {name: found[in_stan][0] for name, in_stan in names.items()}

    def by_pattern(self, layout: Layout, point: Floats) -> tuple[Floats, Floats, Floats]:
        """For each IO school's conditions, the half-width of each of the eight patterns: a mean
        over the schools present, and one over their animals. And the mean size."""
        found = self._patterns(layout, point, {})
        widths, pi = found["pattern_esw"], found["group_sizes"]
        mean_size = pi @ self.rule.sizes
        of_schools, of_animals = (
            (widths @ shares.T)[layout.situation, :, layout.size_group]
            for shares in (pi, pi * self.rule.sizes / mean_size[:, None])
        )
        return of_schools, of_animals, mean_size[layout.size_group]

    def patterns_by_size(
        self, layout: Layout, sizes: Floats, point: Floats
    ) -> tuple[Floats, Floats]:
        """For each IO school: g(0) of each pattern by size, and its group's pi(s)."""
        found = self._at(sizes)._patterns(layout, point, {"n_x": 1, "x_rule": TRACKLINE})
        return found["pattern_esw"][layout.situation], found["group_sizes"][layout.size_group]

    def _patterns(self, layout: Layout, point: Floats, more: dict[str, Any]) -> dict[str, Floats]:
        places = firsts(layout.situation)
        first = layout.schools.iloc[places]
        window_nm = first["speed_kn"] * first["clock"].map(SIMULTANEOUS_S) / 3600
        expected = {
            "n_expected": len(places),
            "expected_class": layout.of_class[places] + 1,
            "grid_beyond": [self.grid.tail(self.grid.y_rule[:, 0] + vT) for vT in window_nm],
        }
        bound = self._without_schools(layout, expected | more)
        found = bound.quantities(point[None], ["pattern_esw", "group_sizes"])
        return {
            "pattern_esw": found["pattern_esw"].reshape(len(places), 8, -1),
            "group_sizes": found["group_sizes"][0],
        }

    def _at(self, sizes: Floats) -> "Program":
        return replace(
            self, rule=SizeRule(sizes, np.ones(len(sizes)), len(sizes), self.rule.censor)
        )

    def _with_schools(self, layout: Layout) -> tuple[dict[str, Any], Any]:
        schools = layout.schools
        exact = schools["size"][self.rule.is_exact(schools)]
        program = replace(self, rule=self.rule.including(exact.to_numpy()))
        threads = self.shards or self.engine.threads
        data, order = layout.school_data(
            self.predictors, self.grid, program.rule, self.sizes.records(schools), threads
        )
        return program._common_data(layout) | self.sizes.stan_data(True) | data, order

    def _without_schools(self, layout: Layout, more: dict[str, Any] | None = None) -> Bound:
        data = self._common_data(layout)
        data |= no_schools(data["n_classes"], data["n_confirm"])
        return self.engine.bind(self.sizes.program, data | (more or {}))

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
            "n_phi1": len(places("log_phi1")),
            "n_confirm": len(places("confirm_io", "confirm_cl")),
            "at_log_tau_r": places("log_tau_r"),
            "at_log_tau_a": places("log_tau_a"),
            "at_omega": places("omega"),
            "at_log_gamma": places("log_gamma_r", "log_gamma_a"),
            "at_log_lambda": places("log_lambda"),
            "at_log_phi0": places("log_phi0")[0],
            "at_log_phi1": places("log_phi1"),
            **dict(zip(self.sizes.error_places, places("log_psi0", "size_error"), strict=True)),
            "at_confirm": places("confirm_io", "confirm_cl"),
            **self.sizes.stan_data(False),
            "n_outside": int(g0 is not None),
            "outside_g0": [] if g0 is None else [g0],
            "outside_log_sd": [] if cv is None else [np.sqrt(np.log1p(cv**2))],
            **layout.detection_data(self.predictors, self.grid, self.rule),
            "n_expected": 0,
            "expected_class": [],
            "grid_beyond": [],
            **{"n_shown_x": 0, "n_shown_y": 0, "shown_x": [], "shown_y": []},
        }


def _by_school(by_cell: Floats, copies: Layout, n_schools: int) -> Floats:
    """A positive quantity, interpolated on the log scale."""
    with np.errstate(divide="ignore", invalid="ignore"):  # after a fit that has run away
        return np.exp(combine(np.log(by_cell)[:, copies.cell], copies.weight, n_schools))
