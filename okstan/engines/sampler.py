"""NUTS, started around the mode, with the inverse Hessian there as its dense metric."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from okstan.common.messages import EngineError
from okstan.engines.base import SAMPLER_STATS, Floats, Run, Tick
from okstan.engines.density import Density
from okstan.engines.mode import Mode

TUNING = 100  # iterations of warm-up that tune the step size. Any more are only discarded
FIRST_STEP_SIZE = 0.4
LEAST_CURVATURE = 0.01  # in the metric: a standard error of 10


@dataclass(frozen=True, eq=False)
class Chains:
    """Arrays run by chain, then draw."""

    points: Floats  # in the coordinates of the mode
    stats: dict[str, Floats]  # under ArviZ's names
    runs: tuple[Run, ...]  # those that would carry on from here

    @property
    def divergences(self) -> int:
        return int(self.stats["diverging"].sum())

    def followed_by(self, later: "Chains") -> "Chains":
        stats = {name: np.hstack([self.stats[name], later.stats[name]]) for name in self.stats}
        return Chains(np.hstack([self.points, later.points]), stats, later.runs)


class Sampler:
    def __init__(self, density: Density, mode: Mode) -> None:
        self.mode, self.data = mode, density.data
        root = _root(mode)
        covariance = root @ root.T
        self.covariance = (covariance + covariance.T) / 2
        self.bound = density.engine.bind(density.program, {**self.data, **self._straightening()})

    def start(
        self,
        chains: int,
        warmup: int,
        draws: int,
        target_accept: float,
        rng: np.random.Generator,
        tick: Tick,
    ) -> Chains:
        """The chains share the median of their step sizes, which is steadier than any one."""
        tuning, total = min(warmup, TUNING), warmup + draws
        starts = self._starts(chains, rng)
        run = Run(starts, self.covariance, FIRST_STEP_SIZE, tuning, 1, target_accept, _seed(rng))
        tuned = self._sample(run, 1, lambda done: tick(done * tuning / total))
        run = replace(tuned.runs[0], draws=total - tuning, seed=_seed(rng))
        return self._sample(run, draws, lambda done: tick((tuning + done * run.draws) / total))

    def resume(self, chains: Chains, draws: int, rng: np.random.Generator, tick: Tick) -> Chains:
        """More draws of the same chains, without the earlier ones."""
        return self._sample(replace(chains.runs[0], draws=draws, seed=_seed(rng)), draws, tick)

    def _sample(self, run: Run, kept: int, tick: Tick) -> Chains:
        found = {name: values[:, -kept:] for name, values in self.bound.sample(run, tick).items()}
        points = (found["theta"] - self.data["origin"]) @ np.linalg.pinv(self.data["basis"]).T
        stats = {name: found[stan_name] for stan_name, name in SAMPLER_STATS.items()}
        step_size = float(np.median(stats["step_size"]))
        onward = replace(run, starts=found["free"][:, -1], step_size=step_size, warmup=0)
        return Chains(points, stats, (onward,))

    def _starts(self, chains: int, rng: np.random.Generator) -> Floats:
        """Each is drawn in towards the mode until it is a point that the posterior could give."""
        starts = scatter(self.mode, chains, rng)
        top = self.bound.gradients(self.mode.point[None])[0][0]
        for _ in range(20):
            log_density, gradients = self.bound.gradients(starts)
            lost = ~(log_density > top - 10 - len(self.covariance)) | ~np.isfinite(gradients).all(
                axis=1
            )
            if not lost.any():
                return starts
            starts[lost] = (starts[lost] + self.mode.point) / 2
        raise EngineError("The likelihood cannot be evaluated around the mode.")

    def _straightening(self) -> dict[str, Floats | int]:
        """The data of straighten.stanfunctions."""
        basis = self.data["basis"]
        positive = np.array(self.data["at_positive"], dtype=int) - 1
        covariance = basis @ self.covariance @ basis[positive].T
        return {
            "n_straightened": len(positive),
            "log_mode": (self.data["origin"] + basis @ self.mode.point)[positive],
            "lean": covariance @ np.linalg.inv(covariance[positive]),
        }


class SideBySide:
    """Independent posteriors, sampled one after the other and joined draw by draw."""

    def __init__(self, samplers: list[Sampler]) -> None:
        self.samplers = samplers

    def start(
        self,
        chains: int,
        warmup: int,
        draws: int,
        target_accept: float,
        rng: np.random.Generator,
        tick: Tick,
    ) -> Chains:
        return self._joined(
            lambda i, tick: self.samplers[i].start(chains, warmup, draws, target_accept, rng, tick),
            tick,
        )

    def resume(self, chains: Chains, draws: int, rng: np.random.Generator, tick: Tick) -> Chains:
        own = [replace(chains, runs=(run,)) for run in chains.runs]
        return self._joined(lambda i, tick: self.samplers[i].resume(own[i], draws, rng, tick), tick)

    def _joined(self, sample: Callable[[int, Tick], Chains], tick: Tick) -> Chains:
        n, parts = len(self.samplers), list[Chains]()
        for i in range(n):
            parts.append(sample(i, lambda done: tick((len(parts) + done) / n)))
        joins: dict[str, Any] = {
            "lp": np.sum,
            "energy": np.sum,
            "acceptance_rate": np.mean,
            "step_size": np.min,
        }
        stats = {
            name: joins.get(name, np.max)([part.stats[name] for part in parts], axis=0)
            for name in parts[0].stats
        }
        points = np.concatenate([part.points for part in parts], axis=-1)
        return Chains(points, stats, tuple(part.runs[0] for part in parts))


def scatter(mode: Mode, n: int, rng: np.random.Generator) -> Floats:
    """Draws from the normal approximation."""
    return mode.point + rng.standard_normal((n, len(mode.point))) @ _root(mode).T


def _root(mode: Mode) -> Floats:
    curvature, directions = np.linalg.eigh(mode.precision)
    return directions / np.sqrt(np.maximum(curvature, LEAST_CURVATURE))


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31))
