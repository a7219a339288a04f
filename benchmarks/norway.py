"""The Norwegian method on simulated surveys: python benchmarks/norway.py."""

import tempfile
import time
from pathlib import Path

from speed import begin, process, show

import okstan
from okstan.common.messages import Remarks
from okstan.methods.norway.preparation import make_samples
from okstan.workflows.prepare import prepare

COVARIATES = ["beaufort_class", "glare", "vessel", "team", "visibility", "cloud", "platform"]
ERRORS = [(0.05, 1.5, 1), (0.25, 5, 3)]  # in distance, degrees and seconds


def speed(folder: Path, engine: str) -> None:
    okstan.simulate(folder / "survey", method="norway", tracks=1300)
    options = ["--method", "norway", "--engine", engine, "--out"]
    seconds, memory = process(3, "fit", folder / "survey", "--no-report", *options, folder / "fit")
    show("A fit of 1,300 tracks", f"{seconds:.1f} s, {memory:.2f} GB", "5 s", seconds < 5)
    words = ["select", folder / "survey", *COVARIATES, "--workers", "2", *options, folder / "all"]
    seconds, memory = process(1, *words)
    found = f"{seconds:.0f} s, 3 x {memory:.2f} GB"  # the parent and two workers, at most
    show("128 models", found, "180 s, 2 GB", seconds < 180 and 3 * memory < 2)


def matching(folder: Path) -> None:
    for scale in (1, 10, 100):
        place = folder / f"times-{scale}"
        okstan.simulate(place, method="norway", tracks=1300 * scale, transects=6 * scale)
        survey = okstan.read_survey(place)
        settings, started = prepare(survey, "norway", {}).settings, time.perf_counter()
        make_samples(survey, settings, Remarks())
        show(f"Preparing and matching {1300 * scale:,}", f"{time.perf_counter() - started:.2f} s")


def accuracy(folder: Path) -> None:
    for cluster in (1, 5):
        for cv, degrees, seconds in ERRORS:
            n_true = n_found = n_right = 0
            errors = {"distance_cv": cv, "angle_sd_deg": degrees, "time_sd_s": seconds}
            for seed in range(1, 11):
                place = folder / f"{cluster}-{cv}-{seed}"
                truth = okstan.simulate(
                    place, method="norway", seed=seed, cluster_size=cluster, **errors
                )
                found = prepare(okstan.read_survey(place), "norway", {}).tables["matches"]
                n_right += (found["track_A"].map(truth["duplicates"]) == found["track_B"]).sum()
                n_true, n_found = n_true + len(truth["duplicates"]), n_found + len(found)
            shares = f"{n_right / n_true:.1%} found, {1 - n_right / n_found:.1%} false"
            show(f"Errors {cv}, {degrees}, {seconds}; clusters of {cluster}", shares)


def main() -> None:
    engine = begin("norway", __doc__)
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder), engine)
        matching(Path(folder))
        accuracy(Path(folder))


if __name__ == "__main__":
    main()
