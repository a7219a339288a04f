"""Speed and memory, beside an earlier commit's: python benchmarks/speed.py [--engine cmdstan].

Needs git, and a Unix for the peak memory. Each time is the median of its repeats.
"""

import argparse
import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import okstan
from okstan.engines import choose_engine
from okstan.methods.ok.simulation.scenario import COEFFICIENTS, Scenario
from okstan.methods.ok.simulation.survey import make_survey
from okstan.workflows.prepare import prepare

ROOT = Path(__file__).parents[1]
USUAL = "platform + log_size + weather"
COVARIATES = {  # those of omega, the formula of log_tau_r, and how many plain fits they may take
    "two covariates of omega": ("glare + swell", USUAL, 3),
    "four": ("glare + swell + haze + wind", USUAL, 6),
    "one of omega, and one of log_tau_r": ("glare", f"{USUAL} + swell", 3),
    "two of each": ("glare + haze", f"{USUAL} + swell + wind", 6),
}
SUBSET = 120  # schools, on which integrate_1d is timed


@cache
def standard() -> Path:
    """The survey that is measured: 2,522 simulated schools in 40 strata."""
    folder = Path(tempfile.mkdtemp(prefix="okstan-"))
    atexit.register(shutil.rmtree, folder)
    okstan.simulate(folder, schools=2800)
    return folder


def show(measure: str, found: str, target: str = "", met: bool | None = None) -> None:
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    print(f"{measure:<44}{found:<22}{target:<24}{verdict}".rstrip(), flush=True)


def begin(program: str, description: str | None) -> str:
    """The engine that the command line names, with the program compiled and the header shown."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--engine", choices=["stanli", "cmdstan"], default="stanli")
    engine = parser.parse_args().engine
    choose_engine(engine, 1, 1).load(program)
    show("Measure", "Found", "Target")
    return engine


def process(repeats: int, *words: object, source: Path = ROOT) -> tuple[float, float]:
    """Seconds and peak GB of a whole okstan process, or of its largest child."""
    seconds, memory = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        command = [sys.executable, "-m", "okstan", *map(str, words)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=source, **quiet).pid, 0)
        seconds.append(time.perf_counter() - started)
        memory.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)
        if status:
            sys.exit(f"Failed: {' '.join(command)}")
    return median(seconds), max(memory)


def gradient_seconds(bound, point: np.ndarray, n: int) -> float:
    """The cost of n more gradients, which leaves out CmdStan's start-up."""
    seconds = []
    for count in (1, n + 1):
        started = time.perf_counter()
        bound.gradients(np.tile(point, (count, 1)))
        seconds.append(time.perf_counter() - started)
    return (seconds[1] - seconds[0]) / n


def gradients(engine: str) -> None:
    model = prepare(okstan.read_survey(standard()), "ok2011", {}).models[0]
    point, n = model.coefficients.start, len(model.sample.schools)
    one, two = (
        model.program(choose_engine(engine, threads, 1), 0, point).density(model.layout).bind()
        for threads in (1, 2)
    )
    # In turns, so that a drift in the machine's speed cancels in the ratio.
    pairs = [[gradient_seconds(bound, point, 40) for bound in (one, two)] for _ in range(15)]
    serial, threaded = np.median(pairs, axis=0)
    ratio = median(a / b for a, b in pairs)
    show("One gradient on the grid, one thread", f"{1e3 * serial:.1f} ms")
    show("  two threads", f"{1e3 * threaded:.1f} ms")
    show("  two threads against one", f"{ratio:.2f} times")

    # The baseline sums over the same sizes and x as the grid. Its half-widths cost the same for
    # any number of schools, so two subsets with every class give its time as a straight line.
    program = model.program(choose_engine(engine, 1, 1), 0, point)
    adaptive = replace(program, adaptive=True)
    base = np.unique(model.layout.of_class, return_index=True)[1]
    more = np.union1d(base, np.linspace(0, n - 1, SUBSET).astype(int))
    few, many = (
        gradient_seconds(adaptive.density(model.layout.take(rows)).bind(), point, 1)
        for rows in (base, more)
    )
    baseline = few + (many - few) * (n - len(base)) / (len(more) - len(base))
    show("One gradient by integrate_1d, one thread", f"{baseline:.0f} s (scaled up)")
    gain = baseline / serial
    show(
        "  the grid against it, one thread each", f"{gain:,.0f} times", "2,000 times", gain >= 2000
    )


class Fits:
    def __init__(self, engine: str, scratch: Path, commit: str, repeats: int) -> None:
        self.scratch, self.repeats, self.earlier = scratch, repeats, scratch / commit
        self.options = ["--engine", engine, "--threads", 2, "--out", scratch / "out"]
        self.earlier.mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=self.earlier, check=True)
        self.once(standard(), "--no-report", source=self.earlier)  # which compiles

    def once(self, survey: Path, *more: str, source: Path = ROOT) -> tuple[float, float]:
        shutil.rmtree(self.scratch / "out", ignore_errors=True)
        return process(1, "fit", survey, *self.options, *more, source=source)

    def beside_the_earlier(self, name: str, survey: Path, flag: str, target: float) -> float:
        """In turns, so that a drift in the machine's speed cancels."""
        turns = [
            [self.once(survey, flag, source=source) for source in (self.earlier, ROOT)]
            for _ in range(1 if flag == "--bayes" else self.repeats)
        ]
        (before, _), (seconds, memory) = np.median(turns, axis=0)
        self.show(name, seconds, memory, before, target)
        return seconds

    def show(self, name: str, seconds: float, memory: float, base: float, target: float) -> None:
        found = f"{seconds:.1f} s, {memory:.2f} GB"
        aim = f"{seconds / base:.2f} of {base:.1f} s; {target:.2g}"
        show(name, found, aim, seconds <= target * base and memory < 1.5)

    def at_the_mode(self) -> float:
        base = self.beside_the_earlier("okstan fit", standard(), "--no-report", 1 / 2)
        self.beside_the_earlier("  on a grid that is refined", self.abrupt, "--no-report", 1 / 2)
        return base

    def scaled_up(self, base: float) -> None:
        okstan.simulate(self.scratch / "large", schools=28_000)
        self.show(
            "  ten times the schools", *self.once(self.scratch / "large", "--no-report"), base, 10
        )

        varied = shutil.copytree(standard(), self.scratch / "varied")
        effort, rng = pd.read_csv(varied / "effort.csv"), np.random.default_rng(1)
        effort[["glare", "swell", "haze", "wind"]] = rng.random((len(effort), 4))
        effort.to_csv(varied / "effort.csv", index=False)
        for name, (omega, tau_r, target) in COVARIATES.items():
            formulas = [f"formula.omega={USUAL} + vessel + {omega}", f"formula.log_tau_r={tau_r}"]
            words = [word for formula in formulas for word in ("--set", formula)]
            self.show(f"  {name}", *self.once(varied, "--no-report", *words), base, target)

    def by_sampling(self) -> None:
        for name, survey in (("okstan fit --bayes", standard()), ("  refined", self.abrupt)):
            self.beside_the_earlier(name, survey, "--bayes", 1 / 3)  # status 0: it has converged
            size = (self.scratch / "out" / "posterior.nc").stat().st_size / 1e6
            run = okstan.load(self.scratch / "out").run["sets"]["all"]["sampling"]
            show(
                f"    posterior.nc, {run['draws']} draws a chain",
                f"{size:.0f} MB",
                "40 MB",
                size < 40,
            )
            show(
                "    R-hat, least ESS",
                f"{run['r_hat']:.4f}, {min(run['ess_bulk'], run['ess_tail']):.0f}",
            )

    @cached_property
    def abrupt(self) -> Path:
        """Detection ends abruptly with distance, so the first grid fails its audit."""
        coefficients = COEFFICIENTS | {"log_gamma_r": {"Intercept": 1.1}}
        (folder := self.scratch / "abrupt").mkdir()
        for name, table in make_survey(Scenario(), 1, coefficients)[0].items():
            table.to_csv(folder / f"{name}.csv", index=False)
        return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["stanli", "cmdstan"], default="stanli")
    parser.add_argument("--against", default="7f73788", metavar="COMMIT")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("parts", nargs="*", default=["mode", "scaling", "sampling", "gradients"])
    options = parser.parse_args()
    choose_engine(options.engine, 1, 1).load("ok2011")

    show("Measure", "Found", "Share; its target")
    with tempfile.TemporaryDirectory() as scratch:
        fits = Fits(options.engine, Path(scratch), options.against, options.repeats)
        if "mode" in options.parts:
            base = fits.at_the_mode()
            if "scaling" in options.parts:
                fits.scaled_up(base)
        if "sampling" in options.parts:
            fits.by_sampling()
    if "gradients" in options.parts:
        with threadpool_limits(1):
            gradients(options.engine)


if __name__ == "__main__":
    main()
