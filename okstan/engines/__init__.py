"""Running a Stan program: two engines behind one interface, and the search for a mode."""

import os
import threading
from collections.abc import Callable, Sequence

from okstan.common.messages import EngineError, InputError, Problem, suggestion
from okstan.engines import translation
from okstan.engines.base import Engine
from okstan.engines.child import StanliInChild
from okstan.engines.cmdstan import CmdStan, is_installed, obstacle

ENGINES = ("auto", "cmdstan", "stanli")


def usable_cores() -> int:
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count() or 1


def choose_engine(name: str, threads: int | None, seed: int) -> Engine:
    """`auto` is CmdStan if there is one that CmdStanPy can use, and stanli otherwise."""
    if name not in ENGINES:
        cure = suggestion(name, ENGINES)
        raise InputError(Problem("engine", "There is no such engine.", cure, value=name))
    if threads is None:
        threads = min(usable_cores(), 8)
    elif threads < 1:
        raise InputError(Problem("threads", "It is below 1.", "Give 1 or more.", value=threads))

    if name != "stanli":
        fault = obstacle()
        if fault is None:
            return CmdStan(threads, seed)
        if name == "cmdstan":
            cure = "Point the CMDSTAN environment variable to a usable one, or use --engine stanli."
            raise InputError(Problem("engine cmdstan", fault, cure))
    if threading.current_thread() is not threading.main_thread():
        return StanliInChild(threads, seed)
    from okstan.engines.stanli import Stanli

    return Stanli(threads, seed)


def start_engine(
    name: str,
    programs: str | Sequence[str],
    threads: int | None,
    seed: int,
    say: Callable[[str], None],
    note: Callable[[str], None],
) -> Engine:
    """An engine that can run the programs. `note` hears why, if `auto` gives up on CmdStan."""
    engine = choose_engine(name, threads, seed)
    if isinstance(engine, CmdStan):
        try:
            for program in [programs] if isinstance(programs, str) else programs:
                engine.load(program, say, retry=name == "cmdstan")
        except EngineError as error:
            if name == "cmdstan":
                raise
            reason = str(error).partition("\n")[0]
            note(f"The engine is stanli, because {reason} With --engine cmdstan it tries again.")
            return choose_engine("stanli", threads, seed)
    return engine


def anticipate(name: str, programs: Sequence[str]) -> None:
    """Has stanli's compiler start on the programs, if that is to be the engine."""
    if name == "stanli" or (name == "auto" and not is_installed()):
        for program in programs:
            translation.translation(program)
