"""Knowing a lack of memory, which each library and process reports in its own way."""

import re

CURE = "Close other programs, use fewer --threads or --workers, or ask for fewer draws."
KILLED = "was killed, which the system does when memory runs out."
_SIGNS = re.compile(
    "bad_alloc|allocation failure|cannot allocate memory|out of memory|failed to map segment"
    "|can't start new thread|pthread_create has failed",
    re.IGNORECASE,
)


def lacks_memory(report: BaseException | str | None) -> bool:
    """Whether an error, one of its causes, or what a process printed shows that memory ran out."""
    if report is None:
        return False
    if isinstance(report, MemoryError) or _SIGNS.search(str(report)):
        return True
    return isinstance(report, BaseException) and lacks_memory(report.__cause__)


def out_of_memory(error: BaseException) -> str:
    detail = str(error).strip().rpartition("\n")[2].removesuffix(".")
    return f"There is not enough memory{f' ({detail})' if detail else ''}. {CURE}"
