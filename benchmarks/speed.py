"""Speed and memory against their targets: python benchmarks/speed.py [--engine cmdstan].

Needs a Unix for the peak memory. Each time is the median of its repeats.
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
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import okstan
from okstan.engines import choose_engine
from okstan.workflows.prepare import prepare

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


def process(repeats: int, *words: object) -> tuple[float, float]:
    """Seconds and peak GB of a whole okstan process, or of its largest child."""
    seconds, memory = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        command = [sys.executable, "-m", "okstan", *map(str, words)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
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
    show("  two threads", f"{1e3 * threaded:.1f} ms", "about 8 ms or less", threaded <= 0.008)
    show("  two threads against one", f"{ratio:.2f} times", "1.5 times", ratio >= 1.5)

    # The baseline sums over the same sizes and x as the grid. Its half-widths cost the same for
    # any number of schools, so two subsets with every class give its time as a straight line.
    program = model.program(choose_engine(engine, 1, 1), 0, point)
    adaptive = replace(program, adaptive=True)
    base = np.unique(model.layout.of_class, return_index=True)[1]
    more = np.union1d(base, np.linspace(0, n - 1, SUBSET).astype(int))
    few, many = (
        gradient_seconds(adaptive.density(model.layout_of(rows)).bind(), point, 1)
        for rows in (base, more)
    )
    baseline = few + (many - few) * (n - len(base)) / (len(more) - len(base))
    show("One gradient by integrate_1d, one thread", f"{baseline:.0f} s (scaled up)")
    gain = baseline / serial
    show(
        "  the grid against it, one thread each", f"{gain:,.0f} times", "2,000 times", gain >= 2000
    )


def fits(engine: str, scratch: Path, repeats: int) -> None:
    def fit(survey: Path, *more: str, threads: int = 2) -> tuple[float, float]:
        options = ["--no-report", "--engine", engine, "--threads", threads]
        return process(repeats, "fit", survey, *options, "--out", scratch / str(threads), *more)

    def text(seconds: float, memory: float) -> str:
        return f"{seconds:.1f} s, {memory:.2f} GB"

    base = fit(standard())
    show("okstan fit, whole process", text(*base), "8 s; toward 3 s", base[0] <= 8)
    show("  on one thread", text(*fit(standard(), threads=1)))
    one, two = (okstan.load(scratch / name).abundance["abundance"] for name in "12")
    gap = (one / two - 1).abs().max()
    show("  largest change in an abundance", f"{gap:.0e}", "the same estimates", gap < 1e-4)

    for name, scenario in (
        ("schools", {"schools": 28_000}),
        ("strata", {"schools": 2800, "strata": 400}),
    ):
        okstan.simulate(scratch / name, **scenario)
        seconds, memory = fit(scratch / name)
        name += f" (n = {okstan.load(scratch / '2').run['schools']:,})"
        met = seconds <= 10 * base[0] and memory < 2
        show(f"  ten times the {name}", text(seconds, memory), f"{10 * base[0]:.0f} s, 2 GB", met)

    varied, rng = scratch / "varied", np.random.default_rng(1)
    shutil.copytree(standard(), varied)
    effort = pd.read_csv(varied / "effort.csv")
    effort = effort.assign(glare=rng.random(len(effort)), swell=rng.random(len(effort)))
    effort.to_csv(varied / "effort.csv", index=False)
    omega = "formula.omega=platform + log_size + weather + vessel + glare"
    show("  a continuous covariate", text(*fit(varied, "--set", omega)), "works")
    show("  two of them", text(*fit(varied, "--set", omega + " + swell")), "works")
    effort["speed_kn"] = rng.uniform(10, 13, len(effort))
    effort.to_csv(varied / "effort.csv", index=False)
    show("  a different speed on every leg", text(*fit(varied)), "works")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["stanli", "cmdstan"], default="stanli")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    choose_engine(options.engine, 1, 1).load("ok2011")

    show("Measure", "Found", "Target")
    seconds, _ = process(9, "--help")
    show("okstan --help", f"{seconds:.2f} s", "0.3 s", seconds <= 0.3)
    with tempfile.TemporaryDirectory() as scratch:
        fits(options.engine, Path(scratch), options.repeats)
    with threadpool_limits(1):
        gradients(options.engine)


if __name__ == "__main__":
    main()
