"""Models that share no coefficient, as one: its parameters are theirs, side by side."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from okstan.engines.base import Floats
from okstan.engines.mode import Mode
from okstan.engines.sampler import SideBySide
from okstan.model.base import Solution


def joined_modes(modes: list[Mode]) -> Mode:
    return Mode(
        np.concatenate([mode.point for mode in modes]),
        sum(mode.log_density for mode in modes),
        np.concatenate([mode.gradient for mode in modes]),
        block_diag(*(mode.precision for mode in modes)),
        next((mode.fault for mode in modes if mode.fault), None),
        next((mode.cure for mode in modes if mode.cure), None),
    )


def joined_targets(
    solutions: list[Solution], chains: int, rng: np.random.Generator, join: Callable[..., Floats]
) -> Iterator["Joined"]:
    """For Solution.targets. `join` makes each school's log likelihood from those of the parts."""
    ends = np.cumsum([len(solution.mode.point) for solution in solutions])[:-1]
    sources = [solution.targets(chains, rng) for solution in solutions]
    parts, earlier = [next(source) for source in sources], None
    while parts != earlier:
        yield Joined(parts, ends, join)
        earlier, parts = parts, [next(s, last) for s, last in zip(sources, parts, strict=True)]


class Joined:
    def __init__(self, parts: list[Any], ends: np.ndarray, join: Callable[..., Floats]) -> None:
        self.parts, self.ends, self.join = parts, ends, join
        self.sampler = SideBySide([part.sampler for part in parts])

    def error(self, points: Floats) -> float:
        return float(np.linalg.norm([part.error(own) for part, own in self._shares(points)]))

    def log_lik(self, points: Floats) -> Floats:
        return self.join(*(part.log_lik(own) for part, own in self._shares(points)))

    def log_prior(self, points: Floats) -> dict[str, Floats]:
        found = [part.log_prior(own) for part, own in self._shares(points)]
        return {name: np.sum([one[name] for one in found], axis=0) for name in found[0]}

    def _shares(self, points: Floats) -> Iterator[tuple[Any, Floats]]:
        return zip(self.parts, np.hsplit(points, self.ends), strict=True)
