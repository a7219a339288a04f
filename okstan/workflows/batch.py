"""Batches of fits, on local processes or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from okstan.common.memory import CURE, lacks_memory
from okstan.common.messages import InputError, Problem
from okstan.engines import usable_cores

CONNECT_S = 10

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Failure:
    """In place of the outcome of a job that raised, or whose worker died."""

    reason: str


def run_batch(
    function: Callable[[Any], Outcome], jobs: Mapping[Key, Any], executor: Executor
) -> Generator[tuple[Key, Outcome | Failure], None, None]:
    """Yield each job's key and outcome as it finishes. One failure does not stop the rest."""
    futures = {executor.submit(function, job): key for key, job in jobs.items()}
    try:
        for future in as_completed(futures):
            if future.cancelled():
                yield futures[future], Failure("cancelled")
            elif error := future.exception():
                yield futures[future], Failure(_reason(error))
            else:
                yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def attempt(function: Callable[[Any], Outcome], job: Any) -> Outcome | Failure:
    """One job, in this process."""
    try:
        return function(job)
    except Exception as error:
        return Failure(_reason(error))


def _reason(error: BaseException) -> str:
    reason = f"{type(error).__name__}: {error}"
    if isinstance(error, BrokenExecutor):
        return f"Its worker died, perhaps for lack of memory. {CURE}"
    return f"There is not enough memory ({reason}). {CURE}" if lacks_memory(error) else reason


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Local processes, one for each core by default; or the workers of a Dask scheduler."""
    if scheduler is None:
        with LocalProcesses(workers or usable_cores()) as executor:
            yield executor
        return
    try:
        from distributed import Client
    except ImportError:
        cure = 'Install okstan with its extra: pip install ".[dask]" in its folder.'
        raise InputError(Problem("--scheduler", "Dask is not installed.", cure)) from None
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        cure = "Start one with `dask scheduler`, and give the address that it prints."
        fault = "No Dask scheduler answers there."
        raise InputError(Problem("--scheduler", fault, cure, value=scheduler)) from None
    with client:
        yield client.get_executor(pure=False)


class LocalProcesses(ThreadPoolExecutor):
    """A process for each worker. Unlike a ProcessPoolExecutor, it outlives a process that dies."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._in_process, function, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        for pool in self._pools.values():
            pool.shutdown(wait)

    def _in_process(self, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        thread = threading.get_ident()
        if thread not in self._pools:
            spawn = multiprocessing.get_context("spawn")  # a fork would copy Stan's threads' locks
            self._pools[thread] = ProcessPoolExecutor(1, spawn, _follow_parent)
        try:
            return self._pools[thread].submit(function, *args, **kwargs).result()
        except BrokenExecutor:
            self._pools.pop(thread).shutdown()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
