"""Hidden working folders, which do not last for ever when their process is killed.

A process holds a lock in each of its folders. The system frees the lock however the process ends,
and whoever next works in the same place removes the folders whose locks are free.
"""

import os
import platform
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

HIDDEN = ".okstan-"
PATTERN = HIDDEN + "[0-9a-f]" * 32
HOST = "host"  # a file that is written once the lock is held
PATIENCE_S = 24 * 3600  # with a folder whose lock proves nothing
NO_LOCK = (OSError, NotImplementedError)  # it is taken, or the file system has no locks


@contextmanager
def scratch(parent: Path | None = None) -> Iterator[Path]:
    """An empty folder, hidden in `parent` or among the temporary files. It may be moved away."""
    # What is moved out keeps its permissions. On Windows, 0o700 would make those private.
    mode, parent = (0o777, parent) if parent else (0o700, Path(tempfile.gettempdir()))
    sweep(parent)
    holder = parent / f"{HIDDEN}{uuid.uuid4().hex}"
    holder.mkdir(mode, parents=True)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, holder, ignore_errors=True)
        with suppress(*NO_LOCK):
            stack.enter_context(_lock(holder))
            (holder / HOST).write_bytes(platform.node().encode())
        (holder / "work").mkdir()
        yield holder / "work"


def sweep(parent: Path) -> None:
    """Remove the scratch folders that killed runs left in `parent`."""
    with suppress(OSError):
        for holder in parent.glob(PATTERN):
            _remove_if_abandoned(holder)


def sweep_empty(parent: Path, pattern: str) -> None:
    """Remove the folders in `parent` in which a killed run left nothing but its scratch."""
    with suppress(OSError):
        for holder in list(parent.glob(f"{pattern}/{PATTERN}")):
            if _remove_if_abandoned(holder):
                with suppress(OSError):
                    holder.parent.rmdir()


def _remove_if_abandoned(holder: Path) -> bool:
    try:
        status, host = holder.lstat(), holder / HOST
        if holder.is_symlink() or (hasattr(os, "getuid") and status.st_uid != os.getuid()):
            return False
        # Its maker may be about to take the lock, and some disks keep locks for each machine.
        locked_here = host.exists() and host.read_bytes() == platform.node().encode()
        if not locked_here and time.time() - status.st_mtime < PATIENCE_S:
            return False
        with _lock(holder):
            pass
    except NO_LOCK:
        return False
    shutil.rmtree(holder, ignore_errors=True)
    return True


def _lock(holder: Path) -> Any:
    from filelock import FileLock  # slow to import, for --help

    return FileLock(holder / "lock", timeout=0, thread_local=False)
