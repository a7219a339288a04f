"""An OK program at one numerical resolution: its log density and generated quantities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from okstan.engines.base import Bound, Engine, Floats
from okstan.engines.density import Density
from okstan.methods.ok.batches import no_schools, school_data
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes, Weights
from okstan.methods.ok.layout import TRACKLINE, Layout, firsts
from okstan.methods.ok.predictors import HAZARD, SHAPES, Predictors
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
        copies, weights = self._copies(layout)
        data = self._with_schools(copies)[0] | weights.stan_data() | {"fitting": 1}
        return Density(self.engine, self.sizes.program, data)

    def with_latent(self, n_nodes: int) -> "Program":
        return replace(self, rule=replace(self.rule, n_latent=n_nodes))

    def memory(self, layout: Layout) -> float:
        """Roughly the bytes that the density takes."""
        copies = layout.interpolated(self.nodes)
        per_node = 400 * (copies.of_class.max() + 1) * len(self.rule.columns) + 30 * len(
            copies.cell
        )
        return float(self.grid.n_x * self.grid.n_y * per_node)

    def log_prior(self, layout: Layout, points: Floats, outside: bool = True) -> Floats:
        """The log density without the schools, and with or without an outside g(0)."""
        more: dict[str, Any] = {"n_outside": 0, "outside_g0": [], "outside_log_sd": []}
        if outside and self.settings.g0 is not None:
            layout, weights = self._copies(layout)
            more = weights.stan_data()
        else:
            layout = layout.take([0])
        return self._without_schools(layout, more | {"fitting": 1}).gradients(points)[0]

    def prior_slope(self, layout: Layout, point: Floats) -> Floats:
        """The gradient of the same, where there is no outside g(0)."""
        return self._without_schools(layout.take([0]), {"fitting": 1}).gradients(point[None])[1][0]

    def pointwise(self, layout: Layout) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Each school's log likelihood and half-width (column) at each point (row)."""
        copies, weights = self._copies(layout)
        data, order = self._with_schools(copies)
        bound, places = self.engine.bind(self.sizes.program, data), np.argsort(order)

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            found = bound.quantities(points, ["log_lik", "esw"])
            log_lik = weights.combine(found["log_lik"][:, places], points)
            return log_lik, _by_school(found["esw"], copies, weights, points)

        return evaluate

    def deriver(self, layout: Layout) -> Callable[[Floats], Derived]:
        (copies, weights), names = self._copies(layout), ["esw", "g0", "mean_size"]
        bound = self._without_schools(copies)

        def derive(points: Floats) -> Derived:
            found = bound.quantities(points, ["reported", *names])
            by_school = (_by_school(found[name], copies, weights, points) for name in names)
            return Derived(found["reported"], *by_school)

        return derive

    def by_size(self, layout: Layout, sizes: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """g(0) and half-width by point, by school's situation and by size."""
        bound = self._at(sizes)._without_schools(layout)
        of_hazard = np.subtract(self.coefficients.places(*HAZARD, *SHAPES, "latent"), 1)

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            theta = self.coefficients.theta(points)[:, of_hazard]
            _, distinct, place = np.unique(theta, axis=0, return_index=True, return_inverse=True)
            g0, esw = bound.quantities(points[distinct], ["g0_by_size", "esw_by_size"]).values()
            rows = np.ix_(place.ravel(), layout.situation)
            return self.rule.by_size(g0[rows]), self.rule.by_size(esw[rows])

        return evaluate

    def shown(
        self, layout: Layout, sizes: Floats, x: Floats, y: Floats, point: Floats
    ) -> dict[str, Floats]:
        """In the first situation, by size: Q by x and y, the chance of `detection` by x, and the
        chance of each row of `records`. And the `coefficients`."""
        shown = {"n_shown_x": len(x), "shown_x": np.column_stack([x, x])}
        shown |= {"n_shown_y": len(y), "shown_y": np.column_stack([y, y])}
        names = {name: f"shown_{name}" for name in ("hazard", "detection", "records")}
        bound = self._at(sizes)._without_schools(layout, shown)
        found = bound.quantities(point[None], ["reported", *names.values()])
        by_size = {name: self.rule.by_size(found[in_stan][0]) for name, in_stan in names.items()}
        return by_size | {"coefficients": found["reported"][0]}

    def by_pattern(self, layout: Layout, point: Floats) -> tuple[Floats, Floats, Floats]:
        """For each IO school's conditions, the half-width of each of the eight patterns: a mean
        over the schools present, and one over their animals. And the mean size."""
        found = self._patterns(layout, point, {})
        widths, pi = found["pattern_esw"], found["group_sizes"]
        mean_size = pi @ self.rule.columns
        of_schools, of_animals = (
            (widths @ shares.T)[layout.situation, :, layout.size_group]
            for shares in (pi, pi * self.rule.columns / mean_size[:, None])
        )
        return of_schools, of_animals, mean_size[layout.size_group]

    def patterns_by_size(
        self, layout: Layout, sizes: Floats, point: Floats
    ) -> tuple[Floats, Floats]:
        """For each IO school: g(0) of each pattern by size, and its group's pi(s)."""
        found = self._at(sizes)._patterns(layout, point, {"n_x": 1, "x_rule": TRACKLINE})
        pi = found["group_sizes"].reshape(-1, len(sizes), self.rule.n_latent).sum(axis=-1)
        return self.rule.by_size(found["pattern_esw"])[layout.situation], pi[layout.size_group]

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
        rule = replace(self.rule, sizes=sizes, weights=np.ones(len(sizes)), n_summed=len(sizes))
        return replace(self, rule=rule)

    def _copies(self, layout: Layout) -> tuple[Layout, Weights]:
        return layout.interpolated(self.nodes), self.nodes.weights(layout.covariates)

    def _with_schools(self, layout: Layout) -> tuple[dict[str, Any], Any]:
        exact = layout.schools["size"][self.rule.is_exact(layout.schools)]
        program = replace(self, rule=self.rule.including(exact.to_numpy()))
        threads = self.shards or self.engine.threads
        data, order = school_data(
            layout, self.predictors, self.sizes, self.grid, program.rule, threads
        )
        return program._common_data(layout) | self.sizes.stan_data(True) | data, order

    def _without_schools(self, layout: Layout, more: dict[str, Any] | None = None) -> Bound:
        data = self._common_data(layout)
        data |= no_schools(data["n_classes"], data["n_confirm"])
        return self.engine.bind(self.sizes.program, data | (more or {}))

    def _common_data(self, layout: Layout) -> dict[str, Any]:
        places, g0, cv = self.coefficients.places, self.settings.g0, self.settings.g0_cv
        at = {name: places(name) + places("offset") * (name in layout.offsets) for name in HAZARD}
        return {
            "fitting": 0,
            "adaptive": int(self.adaptive),
            **self.coefficients.stan_data(),
            "n_tau_r": len(at["log_tau_r"]),
            "n_tau_a": len(at["log_tau_a"]),
            "n_omega": len(at["omega"]),
            "n_lambda": len(at["log_lambda"]),
            "n_phi1": len(places("log_phi1")),
            "n_confirm": len(places("confirm_io", "confirm_cl")),
            "at_log_tau_r": at["log_tau_r"],
            "at_log_tau_a": at["log_tau_a"],
            "at_omega": at["omega"],
            "at_log_gamma": places(*SHAPES),
            **{"at_latent": places("latent"), "n_off_edge": 0, "loading_scales": []},
            "at_log_lambda": at["log_lambda"],
            "at_log_phi0": places("log_phi0")[0],
            "at_log_phi1": places("log_phi1"),
            **dict(zip(self.sizes.error_places, places("log_psi0", "size_error"), strict=True)),
            "at_confirm": places("confirm_io", "confirm_cl"),
            **self.sizes.stan_data(False),
            "n_outside": int(g0 is not None),
            "outside_g0": [] if g0 is None else [g0],
            "outside_log_sd": [] if cv is None else [np.sqrt(np.log1p(cv**2))],
            **layout.detection_data(self.predictors, self.grid, self.rule),
            **self.nodes.none().weights(layout.covariates).stan_data(),
            "tilt": np.zeros(len(self.coefficients.terms)),
            "n_expected": 0,
            "expected_class": [],
            "grid_beyond": [],
            **{"n_shown_x": 0, "n_shown_y": 0, "shown_x": [], "shown_y": []},
        }


def _by_school(by_cell: Floats, copies: Layout, weights: Weights, points: Floats) -> Floats:
    """A positive quantity, interpolated on the log scale."""
    if not weights.nodes.axes:
        return by_cell[:, copies.cell]
    with np.errstate(divide="ignore", invalid="ignore"):  # after a fit that has run away
        return np.exp(weights.combine(np.log(by_cell)[:, copies.cell], points))
