"""Continuous covariates of the hazard, by interpolation.

Taken exactly, such a covariate gives every school a grid of its own. But a school's log likelihood
is smooth in it, and so is the polynomial through its values at a few nodes. That is a weighted sum
of copies of the school, one at each node, and all the copies at a node share a grid.
"""

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from okstan.engines.base import Floats

Nodes = dict[str, Floats]
GRID_COST = 150  # a grid costs about as much as this many schools


def choose_nodes(classes: pd.DataFrame, smooth: list[str], n: int) -> Nodes:
    """n Chebyshev nodes for each smooth covariate with more values, if that saves work."""
    many = [name for name in smooth if classes[name].nunique() > n]
    exact_cost = len(classes) + GRID_COST * len(classes.drop_duplicates())
    cost = len(classes) + GRID_COST * len(classes.drop(columns=many).drop_duplicates())
    if n ** len(many) * cost >= exact_cost:
        return {}
    unit = (1 + chebyshev.chebpts1(n)) / 2
    return {name: classes[name].min() + np.ptp(classes[name]) * unit for name in many}


def at_nodes(covariates: pd.DataFrame, nodes: Nodes) -> tuple[pd.DataFrame, Floats]:
    """A copy of the rows for each combination of nodes, and the copies' Lagrange weights."""
    weight: Floats = np.ones(len(covariates))
    for name, points in nodes.items():
        values = covariates[name].to_numpy()
        others = (points[points != point] for point in points)
        lagrange = [
            np.prod((values[:, None] - other) / (point - other), axis=1)
            for point, other in zip(points, others, strict=True)
        ]
        weight = (weight * np.array(lagrange)).ravel()
        covariates = pd.concat(covariates.assign(**{name: point}) for point in points)
    return covariates, weight


def combine(values: Floats, weight: Floats, n_schools: int) -> Floats:
    """From a column for each copy back to a column for each school."""
    return (values * weight).reshape(len(values), -1, n_schools).sum(axis=1)
