"""Each program fits, samples and reports. CI runs these under the lowest versions too."""

import pytest
from click.testing import CliRunner
from engine_checks import BRIEF, PROGRAMS, simulated

import okstan
from okstan.cli import main

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("program", PROGRAMS)
def test_fit_sample_and_report(program, tmp_path):
    survey = tmp_path / "survey"
    options = simulated(program, survey)
    totals = []
    for bayes in (False, True):
        out = tmp_path / f"bayes-{bayes}"
        words = ["fit", str(survey), "--method", options["method"], "--out", str(out)]
        words += ["--threads", "1", *["--bayes"] * bayes]
        words += [
            f"--set={k}={v}" for k, v in (options["settings"] | (BRIEF if bayes else {})).items()
        ]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == (3 if bayes else 0), done.output  # so few draws do not mix
        result = okstan.load(out)
        totals.append(result.abundance.iloc[-1])
        assert (result.run["engine"], result.posterior is not None) == ("stanli", bayes)
        assert f"{totals[-1]['abundance']:,.0f}" in (out / "report.html").read_text("utf-8")
    assert abs(totals[1]["abundance"] - totals[0]["abundance"]) < totals[0]["se"]
