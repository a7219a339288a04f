"""What every engine offers, and the source of the programs that they run.

Every program has one parameter, the unconstrained vector `free`. Neither engine then has a
Jacobian to apply, so both find the same mode. From it the program makes `theta`, by the data that
`Coefficients.stan_data` gives. Its flag `fitting` is 1 for the log density, which is summed in
`n_shards` parts, and 0 for the generated quantities.
"""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import orjson
from numpy.typing import NDArray

from okstan.common.memory import KILLED, lacks_memory
from okstan.common.messages import EngineError

Floats = NDArray[np.floating[Any]]
Data = Mapping[str, Any]
Tick = Callable[[float], None]  # takes the share of a job that is done

REFRESH = 10  # iterations between ticks
BY_SIGKILL = -9  # the status of a process

# Stan's statistics of each draw, and ArviZ's names for them.
SAMPLER_STATS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True, eq=False)
class Run:
    """One run of NUTS. Its warm-up tunes the step size and leaves the metric alone."""

    starts: Floats  # a row for each chain
    inverse_metric: Floats
    step_size: float
    warmup: int  # under 150, or stanli would tune the metric too
    draws: int
    target_accept: float
    seed: int


class Bound(Protocol):
    """A program with its data. `points` has one row for each value of `free`."""

    def optimize(self, start: Floats, iterations: int) -> Floats:
        """Where L-BFGS stops, converged or not; `start` itself if it fails."""

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The log densities and their gradients, NaN where they cannot be evaluated."""

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        """Generated quantities, with the points on the first axis."""

    def sample(self, run: Run, tick: Tick) -> dict[str, Floats]:
        """`free`, `theta` and Stan's SAMPLER_STATS, by chain and draw."""


class Engine(Protocol):
    name: str
    threads: int

    def versions(self) -> dict[str, str]: ...

    def load(self, program: str) -> None:
        """Compile the program, unless that has been done."""

    def bind(self, program: str, data: Data) -> Bound: ...


@cache
def program_source(program: str) -> str:
    """A program as one text, so that a compiler needs no include path.

    `program` is the name of one of ours, or the path of another's file.
    """
    package = Path(__file__).parents[1]
    folder = package / "stan" if (package / "stan").is_dir() else package.parent / "stan"

    def read(path: Path) -> str:
        text = path.read_text(encoding="utf-8")
        return re.sub(r"(?m)^#include (\S+)\n", lambda match: read(folder / match[1]), text)

    is_file = program.endswith(".stan")
    return read(Path(program) if is_file else next(folder.glob(f"*/{program}.stan")))


def ticks_by_chain(chains: int, tick: Tick) -> Callable[[int, float], None]:
    """Takes one chain's share done, from any thread, and ticks with the mean of all."""
    done: dict[int, float] = {}
    lock = threading.Lock()

    def tick_chain(chain: int, share: float) -> None:
        with lock:
            done[chain] = share
            tick(sum(done.values()) / chains)

    return tick_chain


def engine_failure(what: str, report: object, status: int | None = None) -> Exception:
    """The error for what Stan reported, and the `status` of its process if that has ended."""
    if status == BY_SIGKILL:
        return MemoryError(f"Stan's process {KILLED}")
    text = f"{what}: {report}" if status is None else f"{what}, with status {status}. {report}"
    return (MemoryError if lacks_memory(text) else EngineError)(text.strip())


def run_python(code: str, given: str, **variables: str) -> subprocess.CompletedProcess[str]:
    """Runs code in a process of its own, with our packages and `given` as its standard input."""
    variables |= {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "PYTHONIOENCODING": "utf-8"}
    return subprocess.run(
        [sys.executable, "-P", "-c", code],
        input=given,
        env=os.environ | variables,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def to_json(data: Data) -> str:
    return orjson.dumps(data, lambda array: array.tolist(), orjson.OPT_SERIALIZE_NUMPY).decode()


def unflatten(columns: Sequence[str], rows: Floats, name: str) -> Floats:
    """One variable out of Stan's columns, such as x.2.1 or x[2,1]. The first index runs fastest."""
    places = [i for i, column in enumerate(columns) if column.startswith((f"{name}.", f"{name}["))]
    shape = [int(size) for size in re.findall(r"\d+", columns[places[-1]].removeprefix(name))]
    return rows[:, places[0] : places[-1] + 1].reshape((len(rows), *shape), order="F").copy()


@contextmanager
def environment(name: str, value: str) -> Iterator[None]:
    """Sets an environment variable for a while."""
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        os.environ.pop(name, None)
        if before is not None:
            os.environ[name] = before
