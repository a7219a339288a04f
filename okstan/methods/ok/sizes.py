"""The sum over true school sizes: exact up to 8, and by Gaussian summation from there on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from okstan.engines.base import Floats

PAPER_CENSOR_SIZE = 9  # s_max and z_max of E.5 and E.6
LONGEST_SUM = 200_000  # terms


def censor_size(sizes: pd.Series) -> int:
    """The paper's, unless it would censor over 15% of the schools; then one that censors 5%."""
    sizes = sizes.dropna()
    if not (sizes >= PAPER_CENSOR_SIZE).mean() > 0.15:
        return PAPER_CENSOR_SIZE
    return int(sizes.quantile(0.95, interpolation="lower")) + 1


@dataclass(frozen=True, eq=False)
class SizeRule:
    """The first `n_summed` sizes and weights stand for the sum from 1 to infinity.

    Any after them are there because a school was confirmed at that size. Stan has a column for each
    size at each node of the latent value.
    """

    sizes: Floats
    weights: Floats
    n_summed: int
    censor: int
    largest: int | None = None  # where the sum stops. Confirmed sizes are then never censored
    n_latent: int = 1

    @classmethod
    def of_singles(cls) -> "SizeRule":
        return cls(np.ones(1), np.ones(1), n_summed=1, censor=2)

    @classmethod
    def of(cls, censor: int, tail_scale: float, n_exact: int, n_tail: int) -> "SizeRule":
        """For sizes whose frequency falls by e in every `tail_scale` animals, or faster."""
        exact = np.arange(1.0, min(censor, n_exact + 1))
        middle = np.arange(n_exact + 1.0, censor)
        tail = np.arange(censor, censor + min(40 * tail_scale, LONGEST_SUM), dtype=float)
        # A recorded size of z pins the true size to about sqrt(z), and nodes must be as close.
        n_middle = round(n_tail * np.sqrt(censor) / 3)
        # A longer tail needs more nodes. Most are wanted early in it, where the guesses lie.
        n_tail = max(3, round(n_tail * (0.35 + 0.34 * np.log(max(9 * tail_scale / censor, 3)))))
        falls = np.exp((censor - tail) / (1 + 0.75 * tail_scale)) / tail
        parts = [
            (exact, np.ones(len(exact))),
            _gaussian_summation(middle, 1 / middle, n_middle),
            _gaussian_summation(tail, falls, n_tail),
        ]
        sizes, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
        return cls(sizes, weights, len(sizes), censor)

    @classmethod
    def up_to(
        cls, largest: int, censor: int, tail_scale: float, n_exact: int, n_tail: int
    ) -> "SizeRule":
        exact, tail = np.split(np.arange(1.0, largest + 1), [n_exact])
        n = (
            n_tail + (PAPER_CENSOR_SIZE - n_exact) // 3
            if censor <= PAPER_CENSOR_SIZE
            else len(tail)
        )
        nodes, weights = _gaussian_summation(tail, np.exp(-tail / tail_scale) / tail, n)
        sizes = np.append(exact, nodes)
        return cls(sizes, np.append(np.ones(len(exact)), weights), len(sizes), censor, largest)

    def is_exact(self, schools: pd.DataFrame) -> np.ndarray:
        """Whether each school's true size is known."""
        below = self.censor if self.largest is None else np.inf
        return schools["confirmed"].to_numpy(dtype=bool) & (schools["size"].to_numpy() < below)

    def including(self, sizes: Floats) -> "SizeRule":
        extra = np.setdiff1d(sizes, self.sizes[self.weights == 1])
        weights = np.append(self.weights, np.ones(len(extra)))
        return replace(self, sizes=np.append(self.sizes, extra), weights=weights)

    def place(self, sizes: Floats) -> Floats:
        """Where the rule has each of these sizes on its own, counting from 1."""
        alone = np.flatnonzero(self.weights == 1)
        return pd.Series(alone + 1, index=self.sizes[alone]).reindex(sizes).to_numpy(dtype=float)

    @property
    def columns(self) -> Floats:
        """The size in each."""
        return self.sizes.repeat(self.n_latent)

    def by_size(self, by_column: Floats) -> Floats:
        """The mean over the latent value, on the last axis."""
        return by_column.reshape(*by_column.shape[:-1], -1, self.n_latent) @ self._latent[1]

    def stan_data(self) -> dict[str, Any]:
        summed, (u, weights) = np.arange(len(self.sizes)) < self.n_summed, self._latent
        return {
            "n_sizes": len(self.columns),
            "n_summed": self.n_summed * self.n_latent,
            "s": self.columns,
            "u": np.tile(u, len(self.sizes)),
            "size_weight": np.kron(self.weights, weights),
            "is_exact": 1.0 * (summed & (self.weights == 1)).repeat(self.n_latent),
            "is_node": 1.0 * (summed & (self.weights != 1)).repeat(self.n_latent),
            "z_max": self.censor,
            "z": np.arange(1.0, self.censor),
        }

    @property
    def _latent(self) -> tuple[Floats, Floats]:
        u, weights = hermegauss(self.n_latent)
        return u, weights / weights.sum()

    @property
    def first_censored(self) -> int:
        return int((self.sizes[: self.n_summed] < self.censor - 0.5).sum()) + 1


def _gaussian_summation(sizes: Floats, shape: Floats, n: int) -> tuple[Floats, Floats]:
    """n nodes and weights that sum `shape` times any polynomial in log s of degree under 2n.

    The nodes are the eigenvalues of log s on the first n orthogonal polynomials (Golub-Welsch).
    """
    if len(sizes) <= n:
        return sizes, np.ones(len(sizes))
    log_size = np.log(sizes)
    basis = np.sqrt(shape / shape.sum())[None]
    for _ in range(n - 1):
        next_one = log_size * basis[-1]
        for _ in range(2):  # the second pass removes the first one's rounding error
            next_one -= basis @ next_one @ basis
        basis = np.vstack([basis, next_one / np.linalg.norm(next_one)])
    nodes, vectors = np.linalg.eigh(basis * log_size @ basis.T)
    shape_at_nodes = np.exp(np.interp(np.exp(nodes), sizes, np.log(shape * sizes)) - nodes)
    return np.exp(nodes), shape.sum() * vectors[0] ** 2 / shape_at_nodes
