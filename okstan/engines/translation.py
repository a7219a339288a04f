"""A program in the form that stanli loads.

Its compiler runs apart from us, because it writes to standard error, and aborts for lack of memory.
"""

import re
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from subprocess import CompletedProcess

from okstan.engines.base import engine_failure, program_source, run_python

TRANSLATE = "import sys, stanli; print(end=stanli.stan_to_mir(sys.stdin.read(), fast_math=True))"
CONSTANT = re.compile(r"(?m)^int ([A-Z_]+)\(\) \{ return (-?\d+); \}")


@cache
def translation(program: str) -> Future[CompletedProcess[str]]:
    """Starts it, and does not wait."""
    beside = ThreadPoolExecutor(1)
    started = beside.submit(run_python, TRANSLATE, fold_constants(program_source(program)))
    beside.shutdown(wait=False)
    return started


def translated(program: str) -> str:
    done = translation(program).result()
    if done.returncode:
        translation.cache_clear()  # another try may have more memory
        raise engine_failure(f"stanli could not compile {program}", done.stderr, done.returncode)
    return done.stdout


def fold_constants(source: str) -> str:
    """Puts in the number for each call such as SEEN(), which stanli would repeat for each batch."""
    values = dict(CONSTANT.findall(source))
    return re.sub(
        r"\b([A-Z_]+)\(\)",
        lambda call: f"({values[call[1]]})" if call[1] in values else call[0],
        CONSTANT.sub("", source),
    )
