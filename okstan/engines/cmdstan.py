"""The CmdStan engine, through CmdStanPy 1.3 or 2. Programs are compiled once, into a cache."""

import hashlib
import json
import logging
import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from okstan.engines.base import (
    SAMPLER_STATS,
    Data,
    Floats,
    Run,
    Tick,
    environment,
    program_source,
    to_json,
    unflatten,
)
from okstan.engines.console import REFRESH, ticking
from okstan.messages import EngineError

OLDEST = (2, 33)  # for the array syntax, and log_prob at many points
OLDEST_FOR_CMDSTANPY_2 = (2, 37)
ALL_DIGITS = 18

log = logging.getLogger(__name__)


def obstacle() -> str | None:
    """Why CmdStan cannot be used, or None if it can."""
    # CmdStanPy looks in these two places, and is slow to import.
    if not os.environ.get("CMDSTAN") and not Path(os.path.expanduser("~/.cmdstan")).exists():
        return "No CmdStan is installed."
    import cmdstanpy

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


class CmdStan:
    name = "cmdstan"

    def __init__(self, threads: int, seed: int) -> None:
        self.threads, self.seed = threads, seed
        self._models: dict[str, Any] = {}

    def versions(self) -> dict[str, str]:
        import cmdstanpy

        version = ".".join(map(str, cmdstanpy.cmdstan_version()))
        return {"cmdstan": version, "cmdstanpy": cmdstanpy.__version__}

    def load(self, program: str) -> None:
        import cmdstanpy

        if program not in self._models:
            with _quiet():
                self._models[program] = cmdstanpy.CmdStanModel(exe_file=self._executable(program))

    def bind(self, program: str, data: Data) -> "BoundCmdStan":
        self.load(program)
        return BoundCmdStan(self._models[program], data, self.threads, self.seed)

    def _executable(self, program: str) -> Path:
        import cmdstanpy
        from filelock import FileLock
        from platformdirs import user_cache_path

        source = program_source(program)
        # An executable is linked to the libraries of the CmdStan that built it.
        identity = json.dumps([source, cmdstanpy.cmdstan_path(), cmdstanpy.cmdstan_version()])
        cache = Path(os.environ.get("OKSTAN_CACHE") or user_cache_path("okstan"))
        folder = cache / hashlib.sha256(identity.encode()).hexdigest()[:16]
        executable = folder / (program + (".exe" if os.name == "nt" else ""))
        if executable.exists():
            return executable
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # make cannot take a path with spaces, so the build is not in the cache itself.
            with FileLock(cache / "compile.lock"), tempfile.TemporaryDirectory() as build:
                if not executable.exists():
                    stan_file = Path(build, f"{program}.stan")
                    stan_file.write_text(source, encoding="utf-8")
                    built = cmdstanpy.compile_stan_file(
                        stan_file, cpp_options={"STAN_THREADS": True}
                    )
                    Path(shutil.copy(built, folder / "partial")).replace(executable)
        except (OSError, ValueError, RuntimeError) as error:
            raise EngineError(f"CmdStan could not compile {program}: {error}") from error
        return executable


class BoundCmdStan:
    def __init__(self, model: Any, data: Data, threads: int, seed: int) -> None:
        self.model, self.threads, self.seed = model, threads, seed
        self.shards = max(1, min(threads, data["n_shards"]))
        self.folder = Path(tempfile.mkdtemp(prefix="okstan-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.data = self.folder / "data.json"
        self.data.write_text(to_json(data))

    def optimize(self, start: Floats, iterations: int) -> Floats:
        with self._running():
            try:
                fit = self.model.optimize(
                    data=self.data,
                    inits={"free": start},
                    iter=iterations,
                    seed=self.seed,
                    sig_figs=ALL_DIGITS,
                    output_dir=self.folder,
                    require_converged=False,
                )
                return np.asarray(fit.stan_variable("free"))
            except (RuntimeError, ValueError) as error:
                log.info("%s", error)
                return start

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        draws = _write_points(self.folder / "points.csv", points)
        with self._running():
            try:
                rows = self.model.log_prob(draws, self.data, sig_figs=ALL_DIGITS).to_numpy(float)
            except RuntimeError:  # a domain error
                rows = np.full((len(points), points.shape[1] + 1), np.nan)
        return rows[:, 0], rows[:, 1:]

    def quantities(self, points: Floats, names: Sequence[str]) -> dict[str, Floats]:
        shares = np.array_split(points, min(self.threads, len(points)))
        with ThreadPoolExecutor(len(shares)) as pool:
            columns, rows = zip(*pool.map(self._generate, shares), strict=True)
        table = np.vstack(rows)
        return {name: unflatten(columns[0], table, name) for name in names}

    def sample(self, run: Run, tick: Tick) -> dict[str, Floats]:
        chains = len(run.starts)
        tuning: dict[str, Any] = {"adapt_engaged": run.warmup > 0}
        if run.warmup:  # all of it in the last phase, which tunes the step size alone
            tuning |= {"adapt_init_phase": 0, "adapt_metric_window": 0}
            tuning |= {"adapt_step_size": run.warmup, "adapt_delta": run.target_accept}
        with self._running(), tempfile.TemporaryDirectory() as output, ticking(chains, tick):
            metric = Path(output, "metric.json")
            metric.write_text(to_json({"inv_metric": run.inverse_metric}))
            try:
                fit = self.model.sample(
                    data=self.data,
                    chains=chains,
                    parallel_chains=min(chains, self.threads // self.shards),
                    threads_per_chain=self.shards,
                    force_one_process_per_chain=True,
                    inits=[{"free": start} for start in run.starts],
                    metric="dense_e",
                    inv_metric=str(metric),
                    step_size=run.step_size,
                    iter_warmup=run.warmup,
                    iter_sampling=run.draws,
                    seed=run.seed,
                    sig_figs=ALL_DIGITS,
                    output_dir=output,
                    refresh=REFRESH,
                    show_console=True,
                    **tuning,
                )
            except (RuntimeError, ValueError) as error:
                raise EngineError(f"CmdStan could not sample: {error}") from error
            stats = {name: fit.method_variables()[name].T for name in SAMPLER_STATS}
            shape = (chains, run.draws, -1)
            return stats | {
                name: fit.stan_variable(name).reshape(shape) for name in ("free", "theta")
            }

    def _generate(self, points: Floats) -> tuple[list[str], Floats]:
        """CmdStanPy generates quantities only from a whole fit, so we call the executable."""
        with tempfile.TemporaryDirectory() as folder:
            draws, output = _write_points(Path(folder, "in.csv"), points), Path(folder, "out.csv")
            command = [self.model.exe_file, "generate_quantities", f"fitted_params={draws}"]
            command += ["data", f"file={self.data}", "output", f"file={output}"]
            done = subprocess.run(
                [*command, f"sig_figs={ALL_DIGITS}"], capture_output=True, text=True
            )
            if done.returncode:
                raise EngineError(f"CmdStan failed: {done.stderr.strip()}")
            header, *lines = (s for s in output.read_text().splitlines() if s and s[0] != "#")
        columns = header.split(",")
        if len(lines) == len(points):
            return columns, np.loadtxt(lines, delimiter=",", ndmin=2)
        if len(points) == 1:  # a domain error, for which CmdStan may write no row
            return columns, np.full((1, len(columns)), np.nan)
        return columns, np.vstack([self._generate(half)[1] for half in np.array_split(points, 2)])

    @contextmanager
    def _running(self) -> Iterator[None]:
        # CmdStanPy's optimize has no argument for threads.
        with _quiet(), environment("STAN_NUM_THREADS", str(self.threads)):
            yield


def _write_points(path: Path, points: Floats) -> Path:
    """As a table of draws. CmdStan 2.35 scrambles the rows of a JSON array of points."""
    header = ",".join(f"free.{i + 1}" for i in range(points.shape[1]))
    np.savetxt(path, points, delimiter=",", header=header, comments="")
    return path


@contextmanager
def _quiet() -> Iterator[None]:
    """CmdStanPy logs every run. We check the results ourselves."""
    import cmdstanpy

    with cmdstanpy.disable_logging():
        yield
