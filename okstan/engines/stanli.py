"""The stanli engine: Stan in this process, with no compiler. For the main thread only."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import stanli

from okstan.common.memory import lacks_memory
from okstan.engines.base import (
    REFRESH,
    SAMPLER_STATS,
    Data,
    Floats,
    Run,
    Tick,
    engine_failure,
    environment,
    ticks_by_chain,
    to_json,
    unflatten,
)
from okstan.engines.translation import translated

log = logging.getLogger(__name__)


class Stanli:
    name = "stanli"

    def __init__(self, threads: int, seed: int) -> None:
        self.threads, self.seed = threads, seed

    def versions(self) -> dict[str, str]:
        return {"stanli": stanli.__version__}

    def load(self, program: str) -> None:
        translated(program)

    def bind(self, program: str, data: Data) -> "BoundStanli":
        return BoundStanli(self, program, data)


@contextlib.contextmanager
def _ticking(chains: int, tick: Tick) -> Iterator[None]:
    """Sampling prints through two functions, and takes no callback."""
    tick_chain = ticks_by_chain(chains, tick)
    printers = stanli._print_sample_progress, stanli._print_sample_reports
    stanli._print_sample_progress = lambda chain, done, total, _: tick_chain(chain, done / total)
    stanli._print_sample_reports = lambda *_: None
    try:
        yield
    finally:
        stanli._print_sample_progress, stanli._print_sample_reports = printers


class BoundStanli:
    def __init__(self, engine: Stanli, program: str, data: Data) -> None:
        self.engine = engine
        threads = max(1, min(engine.threads, data["n_shards"] * data["fitting"]))
        mir = translated(program)
        try:
            # Left to itself, stanli keeps a loop of many classes as a loop, and then interprets it.
            with environment("STANLI_STRUCTURED_LOOPS", "0"):
                self.model = stanli.Model(
                    mir=mir,
                    data=to_json(data),
                    threads_per_chain=threads,
                    fast_math=True,
                )
        except RuntimeError as error:
            raise engine_failure(f"stanli could not load {program}", error) from error
        if self.model.reduce_sum_fallbacks:
            log.info("stanli runs %s on one thread: %s", program, self.model.reduce_sum_fallbacks)

    def optimize(self, start: Floats, iterations: int) -> Floats:
        try:
            found = self.model.optimize(init=start, iter=iterations, seed=self.engine.seed)
        except RuntimeError as error:
            if lacks_memory(error):
                raise engine_failure("stanli", error) from error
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
        # stanli's library has this call, and its Python interface does not.
        rows = np.empty((len(points), len(self._columns)))
        for point, row in zip(np.ascontiguousarray(points, dtype=float), rows, strict=True):
            if stanli._lib.stanli_wa_row(self.model._m, stanli._dptr(point), stanli._dptr(row)):
                row[:] = np.nan  # a domain error
        return {name: unflatten(self._columns, rows, name) for name in names}

    def sample(self, run: Run, tick: Tick) -> dict[str, Floats]:
        chains, threads = len(run.starts), self.model.threads_per_chain
        try:
            with _ticking(chains, tick):
                fit = self.model.sample(
                    chains=chains,
                    parallel_chains=min(chains, self.engine.threads // threads),
                    threads_per_chain=threads,
                    inits=run.starts,
                    metric="dense_e",
                    inv_metric=run.inverse_metric,
                    step_size=run.step_size,
                    adapt_engaged=run.warmup > 0,
                    delta=run.target_accept,
                    warmup=run.warmup,
                    samples=run.draws,
                    seed=run.seed,
                    refresh=REFRESH,
                )
        except RuntimeError as error:
            raise engine_failure("stanli could not sample", error) from error
        stats = {name: fit[name].reshape(chains, -1) for name in SAMPLER_STATS}
        return stats | {name: fit.draws(name) for name in ("free", "theta")}

    @cached_property
    def _columns(self) -> list[str]:
        return self.model._column_names()[0]
