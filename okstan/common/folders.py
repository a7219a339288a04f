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
CLUTTER = {".ds_store", ".directory", ".localized", "thumbs.db", "ehthumbs.db", "desktop.ini"}
CLUTTER |= {"icon\r", "__macosx"}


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
    return sorted(name for name in os.listdir(folder) if not is_clutter(name))


def is_clutter(name: str) -> bool:
    """Our own working folders, and what file managers and spreadsheets leave in a folder."""
    return name.startswith((HIDDEN, "._", "~$", ".~lock.")) or name.lower() in CLUTTER


def require_closed(folder: Path, names: Iterable[str]) -> None:
    """Windows cannot replace a file that is open in Excel, nor even rename it to its own name."""
    for path in filter(Path.is_file, (folder / name for name in names)):
        try:
            os.replace(path, path)
        except PermissionError:
            raise _in_use(path, "The folder is as it was.") from None
        except OSError:  # the write itself will say why
            continue


def _in_use(path: Path, state: str) -> InputError:
    fault = f"It cannot be replaced, because it is open in another program or is protected. {state}"
    return InputError(Problem(str(path), fault, f"Please close {path.name}, and try again."))


def require_empty(folder: Path) -> None:
    if names := contents(folder):
        fault = f"It already holds {listed(names)}."
        raise InputError(Problem(str(folder), fault, "Choose a new or empty folder."))


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], remove: Iterable[str] = ()
) -> None:
    replaced = [*files, *(remove := list(remove))]
    files = {**files, **{name + REMOVE: "" for name in remove}}
    is_new = not folder.exists()
    try:
        with scratch(folder) as staging:
            for name, content in files.items():
                with open(staging / name, "wb") as file:
                    file.write(
                        content.encode(errors="replace") if isinstance(content, str) else content
                    )
                    file.flush()
                    os.fsync(file.fileno())
            require_closed(folder, replaced)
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
        target = folder / path.name.removesuffix(REMOVE)
        try:
            if path.name.endswith(REMOVE):
                target.unlink(missing_ok=True)
                path.unlink()
            else:
                path.replace(target)
        except FileNotFoundError:  # another process has moved it
            continue
        except PermissionError:  # it was opened after the check
            state = "The new results are kept, and okstan will put them in place when it is closed."
            raise _in_use(target, state) from None
    with contextlib.suppress(OSError):
        committed.rmdir()
