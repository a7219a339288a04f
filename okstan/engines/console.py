"""Both engines report on their chains by printing. This turns those lines into ticks."""

import io
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from okstan.engines.base import Tick

REFRESH = 10  # iterations between lines
_ITERATION = re.compile(r"Chain \[(\d+)\].*Iteration: *(\d+) / (\d+)")


@contextmanager
def ticking(chains: int, tick: Tick) -> Iterator[None]:
    with redirect_stdout(_Listener(chains, tick)):
        yield


class _Listener(io.TextIOBase):
    def __init__(self, chains: int, tick: Tick) -> None:
        self.chains, self.tick, self.stdout = chains, tick, sys.stdout
        self.done: dict[str, float] = {}
        self.lock = threading.Lock()

    def write(self, text: str) -> int:
        if line := _ITERATION.search(text):
            with self.lock, redirect_stdout(self.stdout):  # the tick may print too
                self.done[line[1]] = int(line[2]) / int(line[3])
                self.tick(sum(self.done.values()) / self.chains)
        return len(text)
