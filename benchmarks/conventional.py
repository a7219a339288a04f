"""The conventional methods on large surveys: python benchmarks/conventional.py."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from speed import begin, process, show

import okstan

TARGETS = {1_000: 3, 100_000: 30}  # sightings, and seconds


def write_flatfile(path: Path, n: int) -> None:
    """Simulated: a hazard-rate whose scale falls with a continuous covariate."""
    rng = np.random.default_rng(1)
    x, swell = rng.uniform(0, 1.5, 4 * n), rng.random(4 * n)
    seen = np.flatnonzero(rng.random(4 * n) < -np.expm1(-((x / np.exp(-0.3 - swell)) ** -2.5)))[:n]
    transect = rng.integers(0, n // 10, n)
    table = {"Region.Label": transect % 10, "Area": 1e4, "Sample.Label": transect, "Effort": 50}
    table |= {"distance": x[seen], "size": rng.geometric(0.5, n), "swell": swell[seen]}
    pd.DataFrame(table).to_csv(path, index=False)


def main() -> None:
    engine = begin("conventional", __doc__)
    for n, target in TARGETS.items():
        with tempfile.TemporaryDirectory() as folder:
            flatfile, jarpa, out = (Path(folder, name) for name in ("flat.csv", "jarpa", "out"))
            write_flatfile(flatfile, n)
            okstan.simulate(jarpa, method="jarpa", schools=n, seasons=1 if n < 10_000 else 6)
            distance = [flatfile, "--method", "distance", "--set", "units=nm,nm,nm2"]
            for name, words in {
                "distance": distance,
                "  with the strata as a covariate": [*distance, "--set", "formula=Region.Label"],
                "  with a continuous covariate": [*distance, "--set", "formula=swell"],
                "jarpa": [jarpa, "--method", "jarpa"],
            }.items():
                options = ["--no-report", "--engine", engine, "--out", out]
                seconds, memory = process(3 if n < 10_000 else 1, "fit", *words, *options)
                found, met = f"{seconds:.1f} s, {memory:.2f} GB", seconds < target and memory < 1
                show(f"{name}, {n:,}", found, f"{target} s, 1 GB", met)


if __name__ == "__main__":
    main()
