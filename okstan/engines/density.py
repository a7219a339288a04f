"""A program's log density, which the engine may see in better coordinates than ours."""

from dataclasses import dataclass

import numpy as np

from okstan.engines.base import Data, Engine, Floats


@dataclass(frozen=True, eq=False)
class Density:
    engine: Engine
    program: str
    data: Data

    def bind(self, precision: Floats | None = None) -> "Whitened":
        """With a precision matrix, the engine works in coordinates where that is the identity."""
        return Whitened(self, np.eye(self.data["n_free"]) if precision is None else precision)


class Whitened:
    """Points and gradients go in and come out in our coordinates."""

    def __init__(self, density: Density, precision: Floats) -> None:
        curvature, directions = np.linalg.eigh(precision)
        root = np.sqrt(np.maximum(np.abs(curvature), 1))  # no step is stretched beyond a prior's sd
        self._to_ours, self._to_engine = directions / root, (directions * root).T
        data = {**density.data, "basis": density.data["basis"] @ self._to_ours}
        self.bound = density.engine.bind(density.program, data)

    def optimize(self, start: Floats, iterations: int) -> Floats:
        return self._to_ours @ self.bound.optimize(self._to_engine @ start, iterations)

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        log_density, gradients = self.bound.gradients(points @ self._to_engine.T)
        return log_density, gradients @ self._to_engine
