"""Schools in the groups that share work, as stan/ok/numerics/layout.stanfunctions defines them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from okstan.methods.ok.grid import Grid
from okstan.methods.ok.interpolation import Nodes
from okstan.methods.ok.predictors import HAZARD, Predictors, offset_column
from okstan.methods.ok.sizes import SizeRule
from okstan.read.columns import PLATFORMS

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

    @classmethod
    def of(cls, schools: pd.DataFrame, covariates: pd.DataFrame, size_groups: pd.Index) -> "Layout":
        of_class = groups(*(covariates[c] for c in covariates), schools["mode"], schools.platforms)
        situation = groups(of_class, schools["speed_kn"], schools["clock"])
        cell = groups(situation, schools["size_group"])
        return cls(schools, covariates, size_groups, of_class, situation, cell)

    def interpolated(self, nodes: Nodes) -> "Layout":
        """A copy of each school at every node. The rows run by node, then school."""
        if not nodes.axes:
            return self
        schools = self.schools.iloc[np.tile(np.arange(len(self.schools)), len(nodes.points))]
        return Layout.of(schools, nodes.copies(self.covariates), self.size_groups)

    def take(self, rows: Any) -> "Layout":
        return Layout.of(self.schools.iloc[rows], self.covariates.iloc[rows], self.size_groups)

    @property
    def offsets(self) -> list[str]:
        """The linear predictors that have one."""
        return [name for name in HAZARD if offset_column(name) in self.covariates]

    @property
    def size_group(self) -> Ints:
        return self.size_groups.get_indexer(self.schools["size_group"])

    def detection_data(self, predictors: Predictors, grid: Grid, rule: SizeRule) -> dict[str, Any]:
        """What the half-widths need."""
        classes, situations, cells = map(firsts, (self.of_class, self.situation, self.cell))
        watches = self.schools["platforms"].iloc[classes]
        design = predictors.hazard_matrices(self.covariates.iloc[classes], rule.columns)
        for name in self.offsets:
            offset = self.covariates[offset_column(name)].to_numpy()[classes]
            repeats = len(design[name]) // len(classes)
            design[name] = np.column_stack([design[name], offset.repeat(repeats)])
        before, end = spans(np.sort(self.cell)).T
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
                    spans(self.of_class[situations]),
                    spans(self.of_class[cells]),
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
            "copies_by_cell": np.argsort(self.cell, kind="stable") + 1,
            "before_cell": before,
            "end_of_cell": end + 1,
            "counted": self.schools["counted"].to_numpy(dtype=float),
        }


def groups(*columns: Any) -> Ints:
    """Numbers the distinct rows, in sorted order."""
    codes = [pd.factorize(column, sort=True)[0] for column in columns]
    groups = codes[0]
    for code in codes[1:]:
        groups = np.unique(groups * (code.max() + 1) + code, return_inverse=True)[1]
    return groups


def firsts(groups: Ints) -> Ints:
    """The place of each group's first member."""
    return np.unique(groups, return_index=True)[1]


def spans(sorted_groups: Ints) -> Ints:
    """The first and last place of each group, counting from 1."""
    last = np.cumsum(np.bincount(sorted_groups))
    return np.column_stack([np.append(0, last[:-1]) + 1, last])
