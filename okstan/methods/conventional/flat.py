"""The variance of a half-width whose detection function is flat.

Distances that do not thin out send the scale to infinity, or the hazard-rate's shape if they stop
short. The half-width mu then no longer moves with the coefficients, so the delta method finds no
variance in it. It is taken instead from a droop, g(x) exp(-k (x / mu)^2 / 2), at k = 0. A school's
score in k is 1/6 - (x / mu)^2 / 2, and the slope of log mu is -1/6. For the half-normal, that is
the limit of Distance's own rule.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from okstan.engines.base import Floats
from okstan.methods.conventional.program import Program
from okstan.model.base import Derived, Solution

NEAR_THE_EDGE, FLAT = 0.9, 0.99  # g is flat if at that share of its half-width it is still so high


@dataclass(frozen=True, eq=False)
class FlatKeys:
    """The directions of `free` that move only flat functions. Each is made to move k instead."""

    directions: Floats  # orthonormal columns
    droop: Floats  # the slope of each school's k (row) in `free`
    squared_scores: Floats  # of each school, in its k

    @classmethod
    def of(cls, program: Program, point: Floats, of_class: np.ndarray) -> "FlatKeys | None":
        coefficients, points = program.coefficients, program.points
        mu = program.left + program.widths(point[None])[1][0]
        flat = program.key(np.arange(len(mu)), NEAR_THE_EDGE * mu, point) > FLAT
        if not flat.any():
            return None
        X = program.X_scale @ coefficients.basis
        others = coefficients.basis[[term.parameter != "log_scale" for term in coefficients.terms]]
        held = np.vstack([X[~flat], others, coefficients.chosen_rows])
        directions = linalg.null_space(held.T @ held, 1e-12)
        droop = (X @ directions @ directions.T).round(12)
        if not droop.any():  # other schools, or the user's priors, hold the scale
            return None
        scores = 1 / 6 - (points.x / mu[points.of_class]) ** 2 / 2
        return cls(directions, droop[of_class], points.shares @ scores**2)

    @property
    def schools(self) -> np.ndarray:
        return np.count_nonzero(self.droop, axis=1) > 0

    def linearised(self, solution: Solution, conditions: pd.Index) -> Solution:
        """`conditions` are the schools that stand for the rows of detection.csv."""
        mode = solution.mode

        def drooping(points: Floats, g0: Floats, esw: Floats, schools: slice | pd.Index) -> Floats:
            """The first point is the mode."""
            factor = np.exp(-(points - mode.point) @ self.droop[schools].T / 6)
            return np.where(self.schools[schools], g0 * esw[0] / g0[0] * factor, esw)

        def derive(points: Floats) -> Derived:
            found = solution.derive(points)
            return found._replace(esw=drooping(points, found.g0, found.esw, slice(None)))

        def detect(points: Floats) -> tuple[Floats, Floats]:
            g0, esw = solution.detect(points)
            return g0, drooping(points, g0, esw, conditions)

        rest = np.eye(len(mode.point)) - self.directions @ self.directions.T
        of_droop = self.droop.T * self.squared_scores @ self.droop
        information = rest @ solution.precision @ rest + of_droop
        return replace(solution, derive=derive, detect=detect, information=information)
