"""The stanli engine: Stan in this process, with no compiler. For the main thread only."""

import contextlib
import logging
import os
from collections.abc import Sequence
from functools import cache

import numpy as np
import stanli

from okstan.engines.base import STAND_STILL, Data, Floats, environment, program_source, to_json
from okstan.messages import EngineError

CHAINS_AT_ONCE = 12  # each has a copy of the model

log = logging.getLogger(__name__)


class Stanli:
    name = "stanli"

    def __init__(self, threads: int, seed: int) -> None:
        self.threads, self.seed = threads, seed

    def versions(self) -> dict[str, str]:
        return {"stanli": stanli.__version__}

    def load(self, program: str) -> None:
        _compiled(program)

    def bind(self, program: str, data: Data) -> "BoundStanli":
        return BoundStanli(self, program, data)


@cache
def _compiled(program: str) -> str:
    # Its compiler writes to the process's standard error that it has skipped an optimisation.
    with open(os.devnull, "wb") as nowhere:
        saved = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            return stanli.stan_to_mir(program_source(program), fast_math=True)
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class BoundStanli:
    def __init__(self, engine: Stanli, program: str, data: Data) -> None:
        self.engine = engine
        # Only the likelihood is threaded, and a change in the thread count rebuilds the model.
        threads = engine.threads if data["fitting"] else 1
        try:
            # Left to itself, stanli keeps a loop of many classes as a loop, and then interprets it.
            with environment("STANLI_STRUCTURED_LOOPS", "0"):
                self.model = stanli.Model(
                    mir=_compiled(program),
                    data=to_json(data),
                    threads_per_chain=threads,
                    fast_math=True,
                )
        except RuntimeError as error:
            raise EngineError(f"stanli could not load {program}: {error}") from error
        if self.model.reduce_sum_fallbacks:
            log.info("stanli runs %s on one thread: %s", program, self.model.reduce_sum_fallbacks)

    def optimize(self, start: Floats, iterations: int) -> Floats:
        try:
            found = self.model.optimize(init=start, iter=iterations, seed=self.engine.seed)
        except RuntimeError as error:
            log.info("%s", error)
            return start
        return found.unconstrained

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        log_density, gradient = np.full(len(points), np.nan), np.full(points.shape, np.nan)
        for i, point in enumerate(points):
            with contextlib.suppress(RuntimeError):  # a domain error
                log_density[i], gradient[i] = self.model.log_prob_grad(point)
        return log_density, gradient

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        found: dict[str, list[Floats]] = {name: [] for name in names}
        for start in range(0, len(points), CHAINS_AT_ONCE):
            inits = points[start : start + CHAINS_AT_ONCE]
            draw = self.model.sample(
                chains=len(inits),
                parallel_chains=self.engine.threads,
                inits=inits,
                warmup=0,
                samples=1,
                step_size=STAND_STILL,
                max_depth=1,
                adapt_engaged=False,
                refresh=0,
            )
            for name in names:
                found[name].append(draw[name])
        return {name: np.concatenate(values) for name, values in found.items()}
