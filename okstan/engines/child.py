"""stanli in a child process, for callers that are not on the main thread.

stanli crashes on any thread but the one that loaded it, and Dask runs its tasks on other threads.
"""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Sequence
from itertools import count
from typing import Any

from okstan.engines.base import Data, Floats, Run, Tick, engine_failure

ENGINE = 0  # the key of the engine itself, among the child's objects


class _Done(float):
    """A tick, which the child sends ahead of its answer."""


class StanliInChild:
    name = "stanli"

    def __init__(self, threads: int, seed: int) -> None:
        self.threads = threads
        self.keys = count(ENGINE + 1)
        self.released: list[int] = []
        code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as child; "
        code += f"child.serve({threads}, {seed})"
        pipe = subprocess.PIPE
        self._child: Any = subprocess.Popen([sys.executable, "-c", code], stdin=pipe, stdout=pipe)
        weakref.finalize(self, self._child.communicate)  # the end of its input stops it

    def versions(self) -> dict[str, str]:
        return self.call(ENGINE, "versions")

    def load(self, program: str) -> None:
        self.call(ENGINE, "load", program)

    def bind(self, program: str, data: Data) -> "BoundInChild":
        key = next(self.keys)
        self.call(ENGINE, "bind", program, data, keep_as=key)
        return BoundInChild(self, key)

    def call(
        self,
        key: int,
        method: str,
        *args: Any,
        keep_as: int | None = None,
        tick: Tick = lambda _: None,
    ) -> Any:
        released = [self.released.pop() for _ in range(len(self.released))]
        try:
            pickle.dump((released, key, method, args, keep_as), self._child.stdin)
            self._child.stdin.flush()
            while isinstance(answer := pickle.load(self._child.stdout), _Done):
                tick(answer)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self._child.communicate()
            status = self._child.returncode
            raise engine_failure("The process that runs stanli stopped", "", status) from error
        if isinstance(answer, Exception):
            raise answer
        return answer


class BoundInChild:
    def __init__(self, engine: StanliInChild, key: int) -> None:
        self.engine, self.key = engine, key
        weakref.finalize(self, engine.released.append, key)

    def optimize(self, start: Floats, iterations: int) -> Floats:
        return self.engine.call(self.key, "optimize", start, iterations)

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        return self.engine.call(self.key, "gradients", points)

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        return self.engine.call(self.key, "quantities", points, names)

    def sample(self, run: Run, tick: Tick) -> dict[str, Floats]:
        return self.engine.call(self.key, "sample", run, tick=tick)


def serve(threads: int, seed: int) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever Stan prints must not mix with the answers
    from okstan.engines.stanli import Stanli

    def send(answer: Any) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    objects: dict[int, Any] = {ENGINE: Stanli(threads, seed)}
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        released, key, method, args, keep_as = pickle.load(sys.stdin.buffer)
        for done in released:
            del objects[done]
        if method == "sample":
            args = (*args, lambda share: send(_Done(share)))
        try:
            answer = getattr(objects[key], method)(*args)
            if keep_as is not None:
                objects[keep_as], answer = answer, None
        except Exception as error:
            answer = error
        send(answer)
