"""The CmdStan engine. CmdStanPy 1.3 or 2 finds CmdStan and compiles the programs.

We run the executables ourselves. CmdStanPy reports progress only by printing it, and does not tell
a process that ran out of memory from a point at which the likelihood is undefined.
"""

import atexit
import logging
import os
import re
import shutil
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from okstan.common.memory import lacks_memory
from okstan.common.messages import EngineError
from okstan.common.scratch import scratch, sweep_empty
from okstan.engines.base import (
    REFRESH,
    SAMPLER_STATS,
    Data,
    Floats,
    Run,
    Tick,
    engine_failure,
    program_source,
    ticks_by_chain,
    to_json,
    unflatten,
)
from okstan.engines.compiled import Compiled

OLDEST = (2, 33)  # for the array syntax, and log_prob at many points
OLDEST_FOR_CMDSTANPY_2 = (2, 37)
ALL_DIGITS = 18
ITERATION = re.compile(r"Iteration: *(\d+) / (\d+)")

log = logging.getLogger(__name__)


def is_installed() -> bool:
    """CmdStanPy looks in these two places, and is slow to import."""
    return os.path.exists(os.path.expanduser(os.environ.get("CMDSTAN") or "~/.cmdstan"))


def obstacle() -> str | None:
    """Why CmdStan cannot be used, or None if it can."""
    if not is_installed():
        place = os.environ.get("CMDSTAN")
        return f"There is no CmdStan in {place}." if place else "No CmdStan is installed."
    cmdstanpy = _cmdstanpy()
    try:
        home = Path(cmdstanpy.cmdstan_path())
    except ValueError as error:
        return str(error)
    oldest = OLDEST if cmdstanpy.__version__.startswith("1.") else OLDEST_FOR_CMDSTANPY_2
    if (cmdstanpy.cmdstan_version() or (0, 0)) < oldest:
        needed = "{}.{}".format(*oldest)
        return f"With CmdStanPy {cmdstanpy.__version__}, {home} must be CmdStan {needed} or later."
    if not any(home.glob("bin/stanc*")):
        return f"The CmdStan in {home} has not been built."
    if not any(map(shutil.which, (os.environ.get("MAKE", "make"), "mingw32-make"))):
        return "CmdStan needs make and a C++ compiler."
    return None


@cache
def _cmdstanpy() -> Any:
    """Importing it makes a temporary folder, which we mark so that it does not outlast a kill."""
    import cmdstanpy

    sweep_empty(Path(tempfile.gettempdir()), "tmp*")
    if folder := getattr(cmdstanpy, "_TMPDIR", None):
        mark = ExitStack()
        mark.enter_context(scratch(Path(folder)))
        atexit.register(mark.close)
    return cmdstanpy


class CmdStan:
    name = "cmdstan"

    def __init__(self, threads: int, seed: int) -> None:
        self.threads, self.seed = threads, seed
        self._executables: dict[str, Path] = {}

    def versions(self) -> dict[str, str]:
        version = ".".join(map(str, _cmdstanpy().cmdstan_version()))
        return {"cmdstan": version, "cmdstanpy": _cmdstanpy().__version__}

    def load(self, program: str, say: Callable[[str], None] = log.info, retry: bool = True) -> None:
        if program not in self._executables:
            with _cmdstanpy().disable_logging():
                compiled = Compiled(Path(program).stem, program_source(program))
                self._executables[program] = compiled.executable(say, retry)

    def bind(self, program: str, data: Data) -> "BoundCmdStan":
        self.load(program)
        return BoundCmdStan(self._executables[program], data, self.threads, self.seed)


class Output(NamedTuple):
    columns: list[str]
    rows: Floats
    failure: str | None  # what Stan printed, if it gave up


class BoundCmdStan:
    def __init__(self, executable: Path, data: Data, threads: int, seed: int) -> None:
        self.executable, self.threads, self.seed = executable, threads, seed
        self.shards = max(1, min(threads, data["n_shards"]))
        kept = ExitStack()
        self.folder = kept.enter_context(scratch())
        weakref.finalize(self, kept.close)
        (self.folder / "data.json").write_text(to_json(data))

    def optimize(self, start: Floats, iterations: int) -> Floats:
        # Closer than by default, since each Newton step that is left would be a process.
        words = f"optimize iter={iterations} algorithm=lbfgs tol_rel_grad=10 tol_rel_obj=1"
        words += f" init=init.json random seed={self.seed}"
        found = self._run(words, {"init.json": to_json({"free": start})}, self.threads)
        if found.failure:
            log.info("%s", found.failure)
        # After a line search that fails, it still writes the best point.
        return unflatten(found.columns, found.rows, "free")[-1] if len(found.rows) else start

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        words = "log_prob constrained_params=points.csv"
        _, rows, failure = self._run(words, {"points.csv": _as_draws(points)}, self.threads)
        if failure and len(points) > 1:  # a domain error, which ends the run at its point
            values, slopes = zip(*map(self.gradients, np.array_split(points, 2)), strict=True)
            return np.concatenate(values), np.vstack(slopes)
        if failure:
            rows = np.full((len(points), points.shape[1] + 1), np.nan)
        return rows[:, 0], rows[:, 1:]

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        shares = np.array_split(points, min(self.threads, len(points)))
        with ThreadPoolExecutor(len(shares)) as pool:
            columns, rows = zip(*pool.map(self._generate, shares), strict=True)
        table = np.vstack(rows)
        return {name: unflatten(columns[0], table, name) for name in names}

    def sample(self, run: Run, tick: Tick) -> dict[str, Floats]:
        chains, stopped = len(run.starts), threading.Event()
        tick_chain = ticks_by_chain(chains, tick)

        def one_chain(chain: int) -> Output:
            def listen(line: str) -> None:
                if stopped.is_set():
                    raise EngineError("Sampling was stopped.")
                if found := ITERATION.search(line):
                    tick_chain(chain, int(found[1]) / int(found[2]))

            return self._chain(run, chain, listen)

        with ThreadPoolExecutor(min(chains, self.threads // self.shards)) as pool:
            try:
                outputs = list(pool.map(one_chain, range(chains)))
            finally:
                stopped.set()
        columns, table = outputs[0].columns, np.stack([output.rows for output in outputs])
        return {name: table[..., columns.index(name)] for name in SAMPLER_STATS} | {
            name: np.stack([unflatten(columns, rows, name) for rows in table])
            for name in ("free", "theta")
        }

    def _chain(self, run: Run, chain: int, listen: Callable[[str], None]) -> Output:
        # All the warm-up is in its last phase, which tunes the step size alone.
        tuning = f"delta={run.target_accept} init_buffer=0 window=0 term_buffer={run.warmup}"
        words = f"""
            id={chain + 1} random seed={run.seed} init=init.json
            sample num_warmup={run.warmup} num_samples={run.draws}
            algorithm=hmc metric=dense_e metric_file=metric.json stepsize={run.step_size}
            adapt {tuning if run.warmup else "engaged=0"}
        """
        files = {
            "init.json": to_json({"free": run.starts[chain]}),
            "metric.json": to_json({"inv_metric": run.inverse_metric}),
        }
        output = self._run(words, files, self.shards, listen)
        if output.failure or len(output.rows) != run.draws:
            raise EngineError(f"CmdStan could not sample: {output.failure or 'draws are missing.'}")
        return output

    def _generate(self, points: Floats) -> tuple[list[str], Floats]:
        words = "generate_quantities fitted_params=points.csv"
        columns, rows, failure = self._run(words, {"points.csv": _as_draws(points)}, 1)
        if failure:
            raise EngineError(f"CmdStan failed: {failure}")
        if len(rows) == len(points):
            return columns, rows
        if len(points) == 1:  # a domain error, for which CmdStan may write no row
            return columns, np.full((1, len(columns)), np.nan)
        return columns, np.vstack([self._generate(half)[1] for half in np.array_split(points, 2)])

    def _run(
        self,
        words: str,
        files: dict[str, str],
        threads: int,
        listen: Callable[[str], None] = lambda _: None,
    ) -> Output:
        """Runs it in a folder with these files. `listen` hears each line that it prints."""
        words += f" data file=../data.json output file=out.csv sig_figs={ALL_DIGITS}"
        command = [str(self.executable), *words.split(), f"refresh={REFRESH}"]
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text)
            status, printed = _follow(command, folder, threads, listen)
            output = Path(folder, "out.csv")
            text = output.read_text(errors="replace") if output.exists() else ""
        header, *lines = [s for s in text.splitlines() if s and s[0] != "#"] or [""]
        rows = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.empty((0, 0))
        return Output(header.split(","), rows, f"{printed} (status {status})" if status else None)


def _follow(
    command: list[str], folder: str, threads: int, listen: Callable[[str], None]
) -> tuple[int, str]:
    """A process's status and last lines. Raises if it crashed, or at any time lacked memory."""
    lines = []
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"STAN_NUM_THREADS": str(threads)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            for line in process.stdout or ():
                lines.append(line)
                if lacks_memory(line):  # Stan would take it for a domain error, and carry on
                    raise engine_failure("CmdStan", line.strip())
                listen(line)
        except BaseException:
            process.kill()
            raise
    printed = "".join(lines[-10:]).strip()
    if not 0 <= process.returncode < 256:  # a signal, or its like on Windows
        raise engine_failure("CmdStan stopped", printed, process.returncode)
    return process.returncode, printed


def _as_draws(points: Floats) -> str:
    """CmdStan 2.35 scrambles the rows of a JSON array of points."""
    header = [f"free.{i + 1}" for i in range(points.shape[1])]
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *points.tolist()])
