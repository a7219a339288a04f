"""Writing a set of files to a folder, whole or not at all.

The files are first written to a hidden folder inside it. Renaming that folder is the commit. Only
then are the files moved into place, and whoever finds the move unfinished completes it.
"""

import contextlib
import errno
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from okstan.common.messages import InputError, Problem, listed
from okstan.common.scratch import HIDDEN, scratch, sweep

COMMITTED = HIDDEN + "committed"
REMOVE = ".okstan-remove"  # ends the name of an empty file that stands for one to delete


def contents(folder: Path) -> list[str]:
    """The names in a folder that is about to be written; none if it does not exist yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(Problem(str(existing), "This is not a folder.", "Choose another place."))
    if not os.access(existing, os.W_OK | os.R_OK):
        raise InputError(Problem(str(existing), "It is not writable.", "Choose another place."))
    if existing != folder:
        return []
    finish_writing(folder)
    return sorted(name for name in os.listdir(folder) if not name.startswith(HIDDEN))


def require_empty(folder: Path) -> None:
    if names := contents(folder):
        fault = f"It already holds {listed(names)}."
        raise InputError(Problem(str(folder), fault, "Choose a new or empty folder."))


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], remove: Iterable[str] = ()
) -> None:
    files = {**files, **{name + REMOVE: "" for name in remove}}
    is_new = not folder.exists()
    try:
        with scratch(folder) as staging:
            for name, content in files.items():
                with open(staging / name, "wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            _commit(staging, folder)
    except BaseException as error:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()
        if not isinstance(error, OSError):
            raise
        fault = f"It cannot be written ({error.strerror}), and is as it was."
        raise InputError(Problem(str(folder), fault, "Choose another place.")) from None
    finish_writing(folder)


def _commit(staging: Path, folder: Path) -> None:
    """Another process may commit between the two steps."""
    for tries_left in range(100, -1, -1):
        finish_writing(folder)
        try:
            staging.rename(folder / COMMITTED)
            return
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY) or not tries_left:
                raise


def finish_writing(folder: Path) -> None:
    """Complete what a killed writer had committed, and remove what it had not."""
    sweep(folder)
    committed = folder / COMMITTED
    try:
        paths = list(committed.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return
    for path in paths:
        with contextlib.suppress(FileNotFoundError):  # another process has moved it
            if path.name.endswith(REMOVE):
                (folder / path.name.removesuffix(REMOVE)).unlink(missing_ok=True)
                path.unlink()
            else:
                path.replace(folder / path.name)
    with contextlib.suppress(OSError):
        committed.rmdir()
