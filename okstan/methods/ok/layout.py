"""Schools to stan/ok/data.stan. stan/ok/numerics/layout.stanfunctions defines the groupings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from okstan.engines.base import Floats
from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes, at_nodes
from okstan.methods.ok.predictors import Predictors
from okstan.methods.ok.schools import SIMULTANEOUS_S
from okstan.methods.ok.sizes import SizeRule
from okstan.prepare.sample import PATTERNS
from okstan.read.columns import PLATFORMS

HALF_A_MINUTE_S = 30.0  # the T of C.5 and C.7
LARGEST_BATCH = 250  # schools; their weights then fit in a processor's cache
TRACKLINE = [[0.0, 1.0]]  # as a rule in x
Ints = NDArray[np.int_]


@dataclass(frozen=True, eq=False)
class Layout:
    """Some schools, grouped. Each school has a class, a situation and a cell, counting from 0."""

    schools: pd.DataFrame
    covariates: pd.DataFrame  # those of the hazard
    size_groups: pd.Index  # the values of the column size_group
    of_class: Ints
    situation: Ints
    cell: Ints
    weight: Floats  # of each row in the likelihood

    @classmethod
    def of(cls, schools: pd.DataFrame, covariates: pd.DataFrame, size_groups: pd.Index) -> "Layout":
        of_class = _groups(*(covariates[c] for c in covariates), schools["mode"], schools.platforms)
        situation = _groups(of_class, schools["speed_kn"], schools["clock"])
        cell = _groups(situation, schools["size_group"])
        return cls(
            schools, covariates, size_groups, of_class, situation, cell, np.ones(len(schools))
        )

    def interpolated(self, nodes: Nodes) -> "Layout":
        """Each school once at every node of its continuous covariates, with weights.

        The rows run by node, then school.
        """
        if not nodes:
            return self
        covariates, weight = at_nodes(self.covariates, nodes)
        schools = self.schools.iloc[np.arange(len(weight)) % len(self.schools)]
        return replace(Layout.of(schools, covariates, self.size_groups), weight=weight)

    @property
    def size_group(self) -> Ints:
        return self.size_groups.get_indexer(self.schools["size_group"])

    def detection_data(self, predictors: Predictors, grid: Grid, rule: SizeRule) -> dict[str, Any]:
        """What the half-widths need."""
        classes, situations, cells = map(firsts, (self.of_class, self.situation, self.cell))
        watches = self.schools["platforms"].iloc[classes]
        design = predictors.hazard_matrices(self.covariates.iloc[classes], rule.sizes)
        return {
            "truncation": grid.truncation,
            "n_x": grid.n_x,
            "n_y": grid.n_y,
            "n_window": grid.n_window,
            "x_rule": grid.x_rule,
            "y_rule": grid.y_rule,
            "trackline": TRACKLINE,
            "grid_ahead": grid.tail(grid.y_rule[:, 0]),
            **rule.stan_data(),
            "n_classes": len(classes),
            "classes": np.column_stack(
                [
                    [[int(platform in watch) for platform in PLATFORMS] for watch in watches],
                    np.where(self.schools["mode"].iloc[classes] == "IO", 1, 2),
                    _spans(self.of_class[situations]),
                    _spans(self.of_class[cells]),
                ]
            ),
            "X_tau_r": design["log_tau_r"],
            "X_tau_a": design["log_tau_a"],
            "X_omega": design["omega"],
            "X_lambda": design["log_lambda"],
            "n_situations": len(situations),
            "speed": self.schools["speed_kn"].to_numpy(dtype=float)[situations],
            "n_cells": len(cells),
            "cell_situation": self.situation[cells] + 1,
            "n_groups": len(self.size_groups),
            "cell_group": self.size_group[cells] + 1,
            "cell_weight": np.bincount(self.cell, self.weight),
            "cell_count": np.bincount(self.cell, self.weight * self.schools["counted"].to_numpy()),
        }

    def school_data(
        self, predictors: Predictors, grid: Grid, rule: SizeRule, records: Ints, threads: int
    ) -> tuple[dict[str, Any], Ints]:
        """What the likelihood needs besides, and the order in which Stan has the schools."""
        kind = np.column_stack(
            [
                pd.Index(PATTERNS).get_indexer(self.schools["pattern"]) + 1,
                self.schools["delay_s"].notna() & (self.schools["clock"] == "second"),
                _confirmation_status(self.schools, predictors.confirming),
                *_size_range(self.schools, rule),
            ]
        ).astype(int)
        alike = _groups(self.of_class, *kind.T)
        batch = _groups(alike, pd.Series(alike).groupby(alike).cumcount() // LARGEST_BATCH)
        order = np.argsort(batch, kind="stable")
        schools, batches = self.schools.iloc[order], firsts(batch)

        x, y = schools["perpendicular_nm"].to_numpy(), schools["forward_nm"].to_numpy()
        near, far = _window(schools)
        window_node, window_weight = grid.window(x, near, far)
        confirm, confirm_size = predictors.confirmation_matrices(schools)
        table = np.hstack([kind[batches, :3], _spans(batch[order]), kind[batches, 3:]])
        shards = _shards(table, self.of_class[batches], threads)
        data = {
            "n_shards": len(shards),
            "shards": shards,
            "n_batches": len(batches),
            "class_batches": _spans(self.of_class[batches]),
            "batches": table,
            "n_schools": len(schools),
            "group": self.size_group[order] + 1,
            "cell": self.cell[order] + 1,
            "record": records[order],
            "weight": self.weight[order],
            "position": np.column_stack([x, y, near, far, schools["speed_kn"]]),
            "across": grid.across(x),
            "ahead": grid.tail(y),
            "beyond": grid.tail(far),
            "window_node": window_node,
            "window_weight": window_weight,
            "X_confirm": confirm,
            "X_confirm_size": confirm_size,
        }
        return data, order


def no_schools(n_classes: int, n_confirm: int) -> dict[str, Any]:
    """In place of `school_data`, when only half-widths are wanted."""
    empty = ["batches", "group", "cell", "record", "weight", "position", "across", "ahead"]
    empty += ["beyond", "window_node", "window_weight", "X_confirm", "shards"]
    return {name: [] for name in empty} | {
        "n_batches": 0,
        "n_shards": 0,
        "n_schools": 0,
        "class_batches": np.zeros((n_classes, 2), dtype=int),
        "X_confirm_size": np.zeros((2, n_confirm)),
    }


def _shards(batches: Ints, of_class: Ints, n: int) -> Ints:
    """Runs of batches that take about equally long. The costs are microseconds, roughly."""
    pattern, _, _, first, last, smallest, largest = batches.T
    is_io = pattern < len(PATTERNS)
    per_school = np.where(is_io, 1.7, 1) * (0.3 + 0.1 * (largest - smallest + 1))
    new_class = np.diff(of_class, prepend=-1) > 0
    cost = 8 + (last - first + 1) * per_school + new_class * np.where(is_io, 300, 150)
    spans = _spans(_groups(n * (np.cumsum(cost) - cost / 2) // cost.sum()))
    return np.hstack([spans, of_class[spans - 1] + 1])


def _window(schools: pd.DataFrame) -> tuple[Any, Any]:
    """The forward distances between which an earlier sighting was made (C.4 to C.8).

    Without one, the far end is y + vT, beyond which C saw nothing (C.2).
    """
    delayed = schools["delay_s"].notna()
    slack = np.where(schools["clock"] == "minute", HALF_A_MINUTE_S, 0)
    near_s = np.where(delayed, schools["delay_s"] - slack, 0)
    far_s = np.where(delayed, schools["delay_s"] + slack, schools["clock"].map(SIMULTANEOUS_S))
    y, speed = schools["forward_nm"].to_numpy(), schools["speed_kn"].to_numpy(dtype=float)
    return y + speed * near_s / 3600, y + speed * far_s / 3600


def _confirmation_status(schools: pd.DataFrame, confirming: list[str]) -> Ints:
    modelled = schools["mode"].isin(confirming) & schools["size"].notna()
    return np.where(modelled, np.where(schools["confirmed"], 1, -1), 0)


def _size_range(schools: pd.DataFrame, rule: SizeRule) -> tuple[Any, Any]:
    """The first and last true size that each school can have (E.2, E.3, E.5, E.6)."""
    size, confirmed = schools["size"].to_numpy(), schools["confirmed"].to_numpy(dtype=bool)
    exact, place = rule.is_exact(schools), rule.place(size)
    first = np.select([exact, confirmed], [place, rule.first_censored], 1)
    return first, np.where(exact, place, rule.n_summed)


def _groups(*columns: Any) -> Ints:
    """Numbers the distinct rows, in sorted order."""
    codes = [pd.factorize(column, sort=True)[0] for column in columns]
    groups = codes[0]
    for code in codes[1:]:
        groups = np.unique(groups * (code.max() + 1) + code, return_inverse=True)[1]
    return groups


def firsts(groups: Ints) -> Ints:
    """The place of each group's first member."""
    return np.unique(groups, return_index=True)[1]


def _spans(sorted_groups: Ints) -> Ints:
    """The first and last place of each group, counting from 1."""
    last = np.cumsum(np.bincount(sorted_groups))
    return np.column_stack([np.append(0, last[:-1]) + 1, last])
