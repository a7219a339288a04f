"""`okstan fit --bayes`, with its report: python benchmarks/sampling.py."""

import argparse
import tempfile
from pathlib import Path

from speed import process, show, standard

import okstan
from okstan.engines import choose_engine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["stanli", "cmdstan"], default="stanli")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--survey", type=Path, default=standard())
    options = parser.parse_args()
    choose_engine(options.engine, 1, 1).load("ok2011")
    at_mode = okstan.fit(options.survey, engine=options.engine).abundance.iloc[-1]

    show("Measure", "Found", "Target")
    for seed in range(1, options.seeds + 1):
        with tempfile.TemporaryDirectory() as out:
            words = ["--bayes", "--engine", options.engine, "--threads", 2, "--seed", seed]
            seconds, memory = process(1, "fit", options.survey, *words, "--out", out)
            result = okstan.load(out)
        run, total = result.run["sets"]["all"]["sampling"], result.abundance.iloc[-1]
        median, cv = (total[name] / at_mode[name] - 1 for name in ("abundance", "cv"))
        name, met = f"Seed {seed}: {run['draws']} draws a chain", seconds <= 120 and memory <= 2
        show(name, f"{seconds:.0f} s, {memory:.2f} GB", "120 s, 2 GB", met)
        show("  largest R-hat", f"{run['r_hat']:.4f}", "under 1.01", run["r_hat"] < 1.01)
        show("  least bulk ESS", f"{run['ess_bulk']:.0f}", "400", run["ess_bulk"] >= 400)
        show("  divergences", str(run["divergences"]), "0", not run["divergences"])
        show("  median total against the mode's", f"{median:+.1%}", "5%", abs(median) <= 0.05)
        show("  its CV against the mode's", f"{cv:+.1%}", "20%", abs(cv) <= 0.2)


if __name__ == "__main__":
    main()
