"""The remedies on seas that break the model: python benchmarks/real_sea.py FOLDER [SEA...].

Each sea's surveys are fitted plainly and with its remedies. The fits are kept in FOLDER, so a run
resumes. The seas with real dives need --surfacings: a folder with the dives.csv that the analyst is
given, and the other_dives.csv that the whales follow.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import okstan
from okstan.workflows.batch import Failure, open_executor, run_batch

FIRST_SEED = 101
FITS = {
    "plain": {},
    "calibrate": {"calibrate": True},
    "latent": {"heterogeneity": "latent"},
    "auto": {"duplicates": "auto"},
    "auto, calibrate": {"duplicates": "auto", "calibrate": True},
}
CLUSTERS = {"cluster_size": 5, "cluster_nm": 1}
FIELD_ERRORS = {"distance_cv": 0.3, "angle_sd_deg": 5}
REAL = {"dives": "other_dives.csv", "tagged": "dives.csv", "missed_duplicates": 0.15}
REAL |= CLUSTERS | FIELD_ERRORS
UNMATCHED = {"matched": "no", "distance_cv": 0.2, "angle_sd_deg": 3} | CLUSTERS
SEAS = {  # the scenario, and the remedies
    "calm": ({}, ["calibrate", "latent", "auto"]),
    "real": (REAL, ["calibrate"]),
    "omega": ({"omega_sd": 1}, ["latent"]),
    "range": ({"range_sd": 0.4}, ["latent"]),
    "unmatched": (UNMATCHED, ["auto", "auto, calibrate"]),
    "heavy-tailed": (REAL | {"error_df": 3}, ["calibrate"]),
    # For false alarms. The first two are sound, and are given Poisson dives.
    "sound": ({"schools": 600, "strata": 8}, []),
    "sound, clustered": (CLUSTERS, []),
    "errors, clustered": (FIELD_ERRORS | CLUSTERS, []),
}
WORDS = {"dives": "Mind the dives", "heterogeneity": "Likely het", "missed": "Likely missed"}


def run(job: tuple[dict, str, int, bool]) -> dict:
    scenario, name, seed, with_dives = job
    with tempfile.TemporaryDirectory() as folder:
        okstan.simulate(folder, seed=seed, **scenario)
        if with_dives:
            times = np.random.default_rng(seed).exponential(3600 / 48, (10, 50)).cumsum(axis=1)
            dives = {"animal": np.arange(10).repeat(50), "time_s": times.ravel().round()}
            pd.DataFrame(dives).to_csv(Path(folder, "dives.csv"), index=False)
        result = okstan.fit(folder, engine="stanli", threads=1, seed=seed, **FITS[name])
    total, truth = result.abundance.iloc[-1], result.run["truth"]["all"]["total"]["Total"]
    return {
        "converged": result.converged,
        "ratio": total["abundance"] / truth,
        "cv": total["cv"],
        "covers": bool(total["lower"] <= truth <= total["upper"]),
        "seconds": result.run["seconds"],
        "z": result.run["sets"]["all"].get("heterogeneity_z"),
        "warnings": result.warnings,
        "calibration": None if result.calibration is None else result.calibration.to_dict("list"),
    }


def summary(fits: pd.DataFrame) -> pd.DataFrame:
    """`over` is against the plain fit of the same seed."""
    plain = fits[fits["fit"] == "plain"].set_index(["sea", "seed"])
    fits = fits.join(plain.add_suffix("_plain"), on=["sea", "seed"])
    for name in ("ratio", "cv", "seconds"):
        fits[f"{name}_over"] = fits[name] / fits[f"{name}_plain"]
    for name, start in WORDS.items():
        fits[name] = [any(start in warning for warning in said) for said in fits["warnings"]]
    means = ["ratio", "cv", "ratio_over", "cv_over", "seconds", "seconds_over"]
    return fits.groupby(["sea", "fit"], sort=False).agg(
        n=("ratio", "size"),
        se=("ratio", "sem"),
        sd=("ratio", "std"),
        **{name: (name, "mean") for name in means},
        **{name: (name, "sum") for name in ("converged", "covers", *WORDS)},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seas", nargs="*", default=list(SEAS))
    parser.add_argument("-n", type=int, default=20)
    parser.add_argument("--surfacings", type=Path, default="../shared/surveys/minke_surfacings")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    jobs, keys = {}, {}
    for sea in options.seas:
        scenario, remedies = SEAS[sea]
        files = {
            k: str(options.surfacings / scenario[k]) for k in {"dives", "tagged"} & {*scenario}
        }
        for name in ("plain", *remedies):
            for seed in range(FIRST_SEED, FIRST_SEED + options.n):
                path = options.folder / f"{sea} {name} {seed}.json"
                keys[path] = {"sea": sea, "fit": name, "seed": seed}
                if not path.exists():
                    jobs[path] = scenario | files, name, seed, sea.startswith("sound")
    with open_executor() as executor:
        for path, outcome in run_batch(run, jobs, executor):
            if isinstance(outcome, Failure):
                print(f"{path.stem} failed: {outcome.reason}", flush=True)
            else:
                path.write_text(json.dumps(outcome))
    fits = [key | json.loads(path.read_text()) for path, key in keys.items() if path.exists()]
    print(summary(pd.DataFrame(fits)).round(3).to_string())


if __name__ == "__main__":
    main()
