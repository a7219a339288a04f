"""The axes and nodes of stan/ok/numerics/interpolation.stanfunctions.

An axis is either a covariate itself, or the offset that some covariates add to one linear predictor
of the hazard. There are only four of those, however many covariates there are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from okstan.engines.base import Floats
from okstan.methods.ok.predictors import Predictors, Theta, offset_column
from okstan.model.coefficients import Coefficients

GRID_COST = 150  # a grid costs about as much as this many schools
# How far an offset may go into the complex plane before the likelihood stops being smooth in it.
SMOOTH_WITHIN = {"omega": np.pi, "log_tau_r": 1.6, "log_tau_a": 1.2, "log_lambda": 2}
FARTHEST = 1.5  # along an axis, as in Stan


@dataclass(frozen=True)
class Axis:
    """It runs from -1 to 1. Each degree of the polynomial along it gains so many `digits`."""

    name: str  # of a covariate, or of a linear predictor
    centre: float
    reach: float
    digits: float = 1


@dataclass(frozen=True, eq=False)
class Nodes:
    predictors: Predictors
    coefficients: Coefficients
    axes: tuple[Axis, ...] = ()
    digits: float = 0
    offsets: tuple[str, ...] = ()  # the covariates behind the axes, if those are offsets

    @cached_property
    def powers(self) -> list[tuple[int, ...]]:
        """Of each axis, in each monomial that is worth keeping."""
        spare = 0.35 if len(self.axes) > 1 else 1e-9  # for the many products that are left out
        found: list[tuple[tuple[int, ...], float]] = [((), self.digits + spare)]
        for axis in self.axes:
            found = [
                ((*powers, k), left - k * axis.digits)
                for powers, left in found
                for k in range(int(left / axis.digits) + 1)
            ]
        return [powers for powers, _ in found]

    @cached_property
    def points(self) -> Floats:
        """A node (row) for each monomial: a sparse grid."""
        powers = np.array(self.powers, dtype=int)
        along = [_spread_out(k.max() + 1)[k] for k in powers.T]
        return np.reshape(along, powers.T.shape).T

    def copies(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The rows at each node in turn."""
        rows = self._at_reference(covariates)
        rows = rows.iloc[np.tile(np.arange(len(rows)), len(self.points))]
        for axis, along in zip(self.axes, self.points.T, strict=True):
            name = offset_column(axis.name) if self.offsets else axis.name
            rows = rows.assign(**{name: (axis.centre + axis.reach * along).repeat(len(covariates))})
        return rows

    def weights(self, covariates: pd.DataFrame) -> "Weights":
        base, design = [np.zeros(0)], [np.zeros((0, len(self._slopes)))]
        for axis in self.axes:
            columns = np.zeros((len(covariates), len(self.coefficients.terms)))
            value = np.zeros(len(covariates)) if self.offsets else covariates[axis.name].to_numpy()
            if self.offsets:
                columns[:, self._places(axis.name)] = self._offset_design(axis.name, covariates)
            base.append((value - axis.centre) / axis.reach)
            design.append(columns[:, self._slopes] / axis.reach)
        return Weights(self, len(covariates), np.concatenate(base), np.vstack(design), self._slopes)

    def monomials(self, axes: Floats) -> Floats:
        """From a first axis by axis to one by monomial."""
        values = [np.ones(axes.shape[1:])]
        for earlier, axis in self.steps[1:]:
            values.append(values[earlier] * axes[axis])
        return np.array(values)

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """How each monomial follows from an earlier one and an axis."""
        steps = [(0, 0)]
        for powers in self.powers[1:]:
            axis = int(np.flatnonzero(powers)[0])
            steps.append((self.powers.index(tuple(powers - np.eye(len(powers))[axis])), axis))
        return steps

    @cached_property
    def lagrange(self) -> Floats:
        return np.linalg.inv(self.monomials(self.points.T).T)

    def none(self) -> "Nodes":
        """With every covariate exact."""
        return replace(self, axes=(), offsets=())

    def of_offsets(self, names: list[str], covariates: pd.DataFrame, theta: Theta) -> "Nodes":
        """With axes that span the offsets at `theta`."""
        nodes, axes = replace(self, offsets=tuple(names)), []
        for name in self.predictors.moved_by(names):
            offset = nodes._offset_design(name, covariates) @ theta[name]
            axes.append(_offset_axis(name, offset, self.digits))
        return replace(nodes, axes=tuple(axes))

    def of_covariates(self, names: list[str], covariates: pd.DataFrame) -> "Nodes":
        ends = {name: (covariates[name].min(), covariates[name].max()) for name in names}
        axes = tuple(Axis(name, (a + b) / 2, (b - a) / 2) for name, (a, b) in ends.items())
        return replace(self, axes=axes)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The places in theta of the coefficients that move the axes. Stan needs at least one."""
        moved = [self._places(axis.name) for axis in self.axes if self.offsets]
        return np.concatenate(moved or [np.zeros(1, dtype=int)])

    def _places(self, parameter: str) -> np.ndarray:
        return np.subtract(self.coefficients.places(parameter), 1)

    def _at_reference(self, covariates: pd.DataFrame) -> pd.DataFrame:
        first = self.predictors.covariates.iloc[np.zeros(len(covariates), dtype=int)]
        return covariates.assign(**{name: first[name].array for name in self.offsets})

    def _offset_design(self, parameter: str, covariates: pd.DataFrame) -> Floats:
        own, reference = (
            self.predictors.of_single_animals(parameter, rows)
            for rows in (covariates, self._at_reference(covariates))
        )
        return own - reference


@dataclass(frozen=True, eq=False)
class Weights:
    """Of the copies of `n` schools, which lie at base + X * theta[slopes]."""

    nodes: Nodes
    n: int
    base: Floats
    X: Floats
    slopes: np.ndarray

    def axes(self, points: Floats) -> Floats:
        """By axis, point and school."""
        axes = self.base + self.nodes.coefficients.theta(points)[:, self.slopes] @ self.X.T
        return axes.reshape(len(points), -1, self.n).swapaxes(0, 1)

    def at(self, points: Floats) -> Floats:
        """By point, node and school."""
        monomials = self.nodes.monomials(self.axes(points).clip(-FARTHEST, FARTHEST))
        return self.nodes.lagrange.T @ monomials.swapaxes(0, 1)

    def combine(self, values: Floats, points: Floats) -> Floats:
        """From a column for each copy back to a column for each school."""
        if not self.nodes.axes:
            return values
        return (values.reshape(len(points), -1, self.n) * self.at(points)).sum(axis=1)

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_axes": len(self.nodes.axes),
            "n_nodes": len(self.nodes.points),
            "n_originals": self.n,
            "n_slopes": len(self.slopes),
            "at_slopes": self.slopes + 1,
            "axis_base": self.base,
            "X_axes": self.X,
            "monomials": np.add(self.nodes.steps, 1),
            "lagrange": self.nodes.lagrange,
        }


def choose_nodes(none: Nodes, covariates: pd.DataFrame, watch: pd.Series, theta: Theta) -> Nodes:
    """What is least work: `none`, or interpolating the covariates that have most values."""

    def cost(nodes: Nodes) -> float:
        names = nodes.offsets or [axis.name for axis in nodes.axes]
        classes = covariates.drop(columns=list(names)).assign(_watch=watch).drop_duplicates()
        return len(nodes.powers) * (len(covariates) + GRID_COST * len(classes))

    choices, predictors = [none], none.predictors
    if cost(none) < 3 * (len(covariates) + GRID_COST):  # no interpolation has fewer nodes
        return none
    by_values = list(covariates.nunique().sort_values(ascending=False, kind="stable").index)
    smooth = [name for name in by_values if name in predictors.smooth]
    additive = [name for name in by_values if name in predictors.additive]
    choices += [none.of_covariates(smooth[: k + 1], covariates) for k in range(len(smooth))]
    choices += [none.of_offsets(additive[: k + 1], covariates, theta) for k in range(len(additive))]
    return min(choices, key=cost)


def _offset_axis(name: str, offset: Floats, digits: float) -> Axis:
    """It has room for the coefficients to move, and a polynomial of at least the second degree."""
    smooth = SMOOTH_WITHIN[name]
    if not np.ptp(offset):  # the search has yet to start
        return Axis(name, 0, smooth / 5, digits / 2)
    low, high = np.round([offset.min(), offset.max()], 1)  # so that both engines have the same
    reach = float(np.clip((high - low) / 2 + 0.05 * smooth, 0.1 * smooth, 3 * smooth))
    gain = np.arcsinh(smooth / reach) / np.log(10)  # by Bernstein's ellipse
    return Axis(name, (low + high) / 2, reach, min(gain, digits / 2))


def _spread_out(n: int) -> Floats:
    """Chebyshev's nodes, from the middle one, each as far as it can be from those before (Leja)."""
    left = sorted(chebyshev.chebpts1(n), key=abs)
    found = [left.pop(0)]
    while left:
        found.append(left.pop(np.abs(np.subtract.outer(left, found)).prod(axis=1).argmax()))
    return np.array(found)
