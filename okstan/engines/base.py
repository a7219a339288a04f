"""What every engine offers, and the source of the programs that they run.

Every program has one parameter, the unconstrained vector `free`. Neither engine then has a
Jacobian to apply, so both find the same mode. Its data has the matrix `basis`, which multiplies
`free`, and the flag `fitting`: 1 for the log density, and 0 for the generated quantities.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import orjson
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Data = Mapping[str, Any]

# Neither engine generates quantities at points of our choosing. A chain with this step size cannot
# move, so its one draw has them at its starting point.
STAND_STILL = 1e-300


class Bound(Protocol):
    """A program with its data. `points` has one row for each value of `free`."""

    def optimize(self, start: Floats, iterations: int) -> Floats:
        """Where L-BFGS stops, converged or not; `start` itself if it fails."""

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """The log densities and their gradients, NaN where they cannot be evaluated."""

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        """Transformed parameters and generated quantities, with the points on the first axis."""


class Engine(Protocol):
    name: str
    threads: int

    def versions(self) -> dict[str, str]: ...

    def load(self, program: str) -> None:
        """Compile the program, unless that has been done."""

    def bind(self, program: str, data: Data) -> Bound: ...


@cache
def program_source(program: str) -> str:
    """A program as one text, so that a compiler needs no include path."""
    package = Path(__file__).parents[1]
    folder = package / "stan" if (package / "stan").is_dir() else package.parent / "stan"

    def read(name: str) -> str:
        text = (folder / name).read_text(encoding="utf-8")
        return re.sub(r"^#include (\S+)\n", lambda match: read(match[1]), text, flags=re.MULTILINE)

    return read(f"{program}.stan")


def to_json(data: Data) -> str:
    return orjson.dumps(data, lambda array: array.tolist(), orjson.OPT_SERIALIZE_NUMPY).decode()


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
