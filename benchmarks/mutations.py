"""Break okstan in plausible ways, one at a time, in a copy, and see whether the tests notice.

python benchmarks/mutations.py [NUMBER ...]. The tests must pass without them. It exits 1 if any
goes unnoticed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCIPY = "tests/methods/ok/test_likelihood.py -k scipy"
ABUNDANCE = "tests/estimate/test_abundance.py tests/estimate/test_intervals.py"
SCHOOLS = "tests/methods/ok/test_schools.py"
PAPER, OK = "stan/ok/paper/", "okstan/methods/ok/"

# By file and the tests that should notice: some text, and what it becomes.
MUTATIONS = {
    (PAPER + "patterns.stanfunctions", SCIPY): [
        ("QA .* grown(rate .* window_B)", "QA .* grown(rate .* window_A)"),
        ("return {BY_A(),     B_NOT_A(), C_ALONE()};   // C.2", "return {BY_A(), B_NOT_A(), 0};"),
        ("Q_seen .* (rate .* Q_earlier)", "Q_seen .* Q_earlier"),
    ],
    (PAPER + "hazard.stanfunctions", SCIPY): [("QC .* (1 - QA) .* (1 - QB)", "QC .* (1 - QA)")],
    (PAPER + "school_size.stanfunctions", SCIPY): [
        ("log_zero - log(-expm1(log_zero))", "log_zero"),
        ("+ status * size_effect)", "+ abs(status) * size_effect)"),
    ],
    (OK + "batches.py", SCIPY): [("HALF_A_MINUTE_S = 30.0", "HALF_A_MINUTE_S = 60.0")],
    ("stan/ok/ok2009.stan", "tests/methods/ok/test_ok2009.py"): [
        ("log_beta_CL + coefficient[at_IO_effect]", "log_beta_CL - coefficient[at_IO_effect]")
    ],
    ("okstan/estimate/abundance.py", ABUNDANCE): [
        ("np.hypot(cv_detection, cv_encounter)", "np.maximum(cv_detection, cv_encounter)"),
        ("detection + np.diag(encounter)", "np.diag(np.diag(detection) + encounter)"),
        ("spread(log_on_trackline - log_present)", "spread(log_on_trackline)"),
    ],
    ("okstan/estimate/abundance.py", "tests/estimate/test_blocks.py"): [
        ("np.sqrt(members**2 @ encounter)", "np.sqrt(members @ encounter)")
    ],
    ("okstan/estimate/encounter.py", ABUNDANCE): [
        ("sum() / (n_lines - 1)", "sum() / n_lines"),
        ("sums.reindex(lines.index, fill_value=0))", 'sums, how="inner")'),
    ],
    (OK + "schools.py", SCHOOLS): [
        ('("A>B", b > a, "BB", b - a)', '("A>B", b > a, "AA", b - a)'),
        ('"minute": 90.0}', '"minute": 60.0}'),
        ("(y[one, school] + y[other, school]) / 2", "y[one, school]"),
        ("np.where(by_minute, 60 * np.round(delay / 60), delay)", "delay"),
        ('-3600 * records["forward_nm"]', '3600 * records["forward_nm"]'),
        ("_rounding_step(angles) / 4", "_rounding_step(angles) / 2"),
    ],
}


def is_noticed(name: str, tests: str, old: str, new: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for part in ("okstan", "stan", "tests", "data"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        text = (ROOT / name).read_text("utf-8")
        if text.count(old) != 1:
            sys.exit(f"{name} no longer has this, once: {old}")
        Path(folder, name).write_text(text.replace(old, new), "utf-8")
        command = [sys.executable, "-m", "pytest", "-x", *tests.split()]
        environment = os.environ | {"PYTHONPATH": folder}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    return done.returncode == 1


def main() -> None:
    every = [(*place, *change) for place, changes in MUTATIONS.items() for change in changes]
    missed = 0
    for number in map(int, sys.argv[1:] or range(1, len(every) + 1)):
        name, _, _, new = mutation = every[number - 1]
        noticed = is_noticed(*mutation)
        missed += not noticed
        print(f"{number:2} {'noticed' if noticed else 'MISSED '} {name}: {new}", flush=True)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
