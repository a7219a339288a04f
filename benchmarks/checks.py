"""How often the checks of fit warn, by MAP on simulated surveys: python benchmarks/checks.py."""

import tempfile
from collections import Counter

import okstan
from okstan.estimate.checks import MISFIT
from okstan.workflows.batch import open_executor

SCENARIOS = [
    {},
    {"dive_minutes": 5},
    {"distance_cv": 0.3, "angle_sd_deg": 3},
    {"missed_duplicates": 0.2},
]
SURVEYS = 20


def misfits(scenario: dict[str, float], seed: int) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        okstan.simulate(folder, seed=seed, **scenario)
        checks = okstan.fit(folder, threads=1).checks
    return set(checks.loc[checks["p_adjusted"] <= MISFIT, "check"])


def main() -> None:
    with open_executor() as executor:
        for scenario in SCENARIOS:
            jobs = [executor.submit(misfits, scenario, seed + 1) for seed in range(SURVEYS)]
            found = [job.result() for job in jobs]
            by_check = Counter(check for checks in found for check in checks)
            print(f"{scenario or 'The model'}: {sum(map(bool, found))} of {SURVEYS} warn")
            print(*(f"  {n:3} {check}\n" for check, n in by_check.most_common()), sep="", end="")


if __name__ == "__main__":
    main()
