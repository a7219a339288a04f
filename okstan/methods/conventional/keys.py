"""Distances drawn from a key function, for the checks of fit."""

from typing import Any

import numpy as np
from scipy import special

from okstan.engines.base import Floats
from okstan.methods.conventional.adjustments import ACROSS, Adjustments

MOST_ROUNDS = 2000


def distances(
    scale: Floats,
    shape: Floats | None,
    left: float,
    truncation: float,
    adjustments: Adjustments,
    a: Floats,
    rng: np.random.Generator,
) -> Floats:
    """By replicate and school: from the key, and then by rejection. `a` is by replicate."""

    def of_key(where: Any) -> Floats:
        if shape is None:
            return half_normal(scale[where], truncation, rng)
        return hazard_rate(scale[where], shape[where], truncation, rng)

    if not left and not adjustments:
        return of_key(...)
    drawn, top = np.full(scale.shape, np.nan), adjustments.factor(a[:, None], ACROSS).max(axis=1)
    row, column = np.nonzero(np.isnan(drawn))
    for _ in range(MOST_ROUNDS):
        x = of_key((row, column))
        chance = adjustments.factor(a[row], x / truncation) / top[row]
        kept = (x >= left) & (rng.random(len(x)) < chance)
        drawn[row[kept], column[kept]], row, column = x[kept], row[~kept], column[~kept]
        if not len(row):
            break
    drawn[row] = np.nan
    return drawn


def half_normal(scale: Floats, truncation: float, rng: np.random.Generator) -> Floats:
    top = special.erf(truncation / scale / np.sqrt(2))
    return scale * np.sqrt(2) * special.erfinv(top * rng.random(scale.shape))


def hazard_rate(
    scale: Floats, shape: Floats, truncation: float, rng: np.random.Generator
) -> Floats:
    """By rejection from min(1, (x / scale)^-shape), which keeps at least 63%."""
    top, power = (truncation / scale).ravel(), 1 - shape.ravel()
    area = np.minimum(top, 1) + special.boxcox(np.maximum(top, 1), power)
    drawn, todo = np.full(len(top), np.nan), np.flatnonzero(np.isfinite(area))
    while len(todo):
        share = area[todo] * rng.random(len(todo))
        x = np.where(share < 1, share, special.inv_boxcox(np.maximum(share - 1, 0), power[todo]))
        with np.errstate(all="ignore"):
            hazard = x ** (power[todo] - 1)
        kept = rng.random(len(todo)) * np.minimum(hazard, 1) <= -np.expm1(-hazard)
        drawn[todo[kept]], todo = x[kept], todo[~kept]
    return scale * drawn.reshape(scale.shape)
