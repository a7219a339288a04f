"""Distances drawn from a key function, for the checks of fit."""

import numpy as np
from scipy import special

from okstan.engines.base import Floats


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
