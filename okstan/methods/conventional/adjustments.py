"""Adjustment terms, as stan/conventional/adjustments.stanfunctions defines them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from okstan.common.parsers import Prior
from okstan.engines.base import Floats
from okstan.model.coefficients import Term

SERIES = ("cos", "herm", "poly")
ACROSS = np.linspace(0, 1, 201)  # the strip
CHECKED = (np.arange(11) / 10) ** 1.5  # where Distance keeps g monotone, over the truncation
MARGIN_SD = 0.01  # draws may rise between those by about so much


@dataclass(frozen=True)
class Adjustments:
    series: str = "cos"
    orders: tuple[int, ...] = ()
    monotonicity: str = "none"

    def __bool__(self) -> bool:
        return bool(self.orders)

    def __str__(self) -> str:
        return f"{self.series}({','.join(map(str, self.orders))})" if self else "none"

    def terms(self) -> list[Term]:
        """Each is standardised by the most that it moves g."""
        reach = np.abs(self._h(ACROSS) - self._h(ACROSS[:1])).max(axis=0)
        names = (f"{self.series}{order}" for order in self.orders)
        pairs = zip(names, reach, strict=True)
        return [Term("adjustment", name, Prior(0, 1), 0, scale=scale) for name, scale in pairs]

    def reported(self, b: Floats) -> Floats:
        """The a_m, on the last axis."""
        return b / (1 - b @ self._h(ACROSS[:1]).T)

    def factor(self, a: Floats, u: Floats) -> Floats:
        """Of the key, for the checks of fit. Each u has a row of `a`."""
        return (1 + (a * self._h(u)).sum(axis=-1)) / (1 + a @ self._h(ACROSS[:1])[0])

    def stan_data(self, truncation: float, sampling: bool) -> dict[str, Any]:
        g = np.eye(len(CHECKED))
        higher = g[:-1] if self.monotonicity == "strict" else g[:1]
        rule = np.vstack([higher - g[1:], g[1:]]) if sampling and self.are_monotone else g[:0]
        return {
            "series": SERIES.index(self.series) + 1,
            "n_terms": len(self.orders),
            "order": self.orders,
            "n_checked": len(CHECKED),
            "checked": truncation * CHECKED,
            "n_margins": len(rule),
            "margin_rule": rule,
            "margin_sd": MARGIN_SD,
            "least_factor": MARGIN_SD if sampling else 1e-5,
        }

    @property
    def are_monotone(self) -> bool:
        return bool(self) and self.monotonicity != "none"

    def _h(self, u: Floats) -> Floats:
        u, m = u[..., None], np.array(self.orders, dtype=int)
        if self.series == "cos":
            return np.cos(m * np.pi * u)
        return special.eval_hermitenorm(m, u) if self.series == "herm" else u**m


def usual_orders(series: str, key: str | None, n: int) -> tuple[int, ...]:
    """The first n. A key with a scale leaves out the lowest, which would do the same work."""
    first, step = 1 + (key != "uniform"), 1 + (series != "cos")
    return tuple(step * (first + i) for i in range(n))
