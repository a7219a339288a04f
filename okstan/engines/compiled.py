"""The cache of programs that CmdStan has compiled, and of the times when it could not."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from okstan.common.messages import EngineError
from okstan.common.scratch import scratch
from okstan.engines.base import run_python

COMPILING = "CmdStan is compiling the model, once, for some minutes (--engine stanli needs no wait)"
# What a build depends on, besides CmdStan itself. Mending a set-up changes one of them.
VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "MAKE", "CONDA_PREFIX", "LD_LIBRARY_PATH")
TOOLS = ("make", "mingw32-make", "g++", "clang++", "ld")
BUILD = """
import sys, cmdstanpy
cmdstanpy.disable_logging()
try:
    cmdstanpy.compile_stan_file(sys.stdin.read(), cpp_options={"STAN_THREADS": True})
except (ValueError, RuntimeError) as error:
    sys.exit(str(error))
"""


class Compiled:
    """One program's place in the cache."""

    def __init__(self, name: str, source: str) -> None:
        import cmdstanpy
        from platformdirs import user_cache_path

        self.name, self.source, self.home = name, source, Path(cmdstanpy.cmdstan_path())
        self.cache = Path(os.environ.get("OKSTAN_CACHE") or user_cache_path("okstan")).absolute()
        # An executable is linked to the libraries of the CmdStan that built it.
        folder = self.cache / _digest(source, cmdstanpy.cmdstan_path(), cmdstanpy.cmdstan_version())
        self.path = folder / (name + (".exe" if os.name == "nt" else ""))
        self.failure = folder / f"failed-{_digest(_set_up(self.home))}.txt"

    def executable(self, say: Callable[[str], None], retry: bool) -> Path:
        """Compiles it unless it runs, or (without `retry`) has failed under this same set-up."""
        from filelock import FileLock

        if self._is_ready(retry):
            return self.path
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            say(COMPILING)
            # One lock for all programs, because their builds share files in CmdStan's folder.
            with FileLock(self.cache / "compile.lock"):
                if not self._is_ready(retry) and (fault := self._build()):
                    with suppress(OSError):
                        self.failure.write_text(fault, encoding="utf-8")
                    raise EngineError(f"CmdStan could not compile {self.name}.\n{fault}")
        except OSError as error:
            fault = f"CmdStan could not keep {self.name} in {self.cache} ({error.strerror})."
            raise EngineError(f"{fault} Set OKSTAN_CACHE to another folder.") from error
        return self.path

    def _is_ready(self, retry: bool) -> bool:
        if self._runs():
            return True
        if not retry and os.path.exists(self.failure):
            raise EngineError(
                f"CmdStan could not compile {self.name} last time, as {self.failure} shows."
            )
        return False

    def _runs(self) -> bool:
        import cmdstanpy

        try:
            return "stan_version_major" in cmdstanpy.CmdStanModel(exe_file=self.path).exe_info()
        except (OSError, ValueError, RuntimeError):
            return False

    def _build(self) -> str | None:
        """What went wrong, if anything did."""
        # make cannot take a path with spaces, so the build is not in the cache itself.
        with scratch() as folder:
            stan_file = folder / f"{self.name}.stan"
            stan_file.write_text(self.source, encoding="utf-8")
            # In a process of its own, because CmdStanPy changes the working folder meanwhile.
            done = run_python(BUILD, str(stan_file), TMPDIR=str(folder))
            if done.returncode < 0:  # by a signal, which says nothing about the set-up
                raise EngineError(f"CmdStan was stopped while it compiled {self.name}.")
            if done.returncode:
                return done.stderr.strip() or f"It ended with status {done.returncode}."
            shutil.copy(folder / self.path.name, self.path.with_name("partial"))
            self.path.with_name("partial").replace(self.path)
        if not self._runs():
            return f"It was built, but {self.path} does not run."
        self.failure.unlink(missing_ok=True)
        return None


def _set_up(home: Path) -> list[Any]:
    variables = {name: os.environ.get(name, "") for name in VARIABLES}
    tools = map(shutil.which, (*TOOLS, variables["CXX"], variables["MAKE"]))
    files = [Path(tool) for tool in tools if tool]
    files += [*home.glob("make/local"), *sorted(home.glob("bin/stanc*"))]
    return [variables, [(str(file), file.stat().st_mtime) for file in files]]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
