"""The commands and their exit status."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner
from helpers import write_survey

from okstan.cli import main


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.slow
def test_simulate_check_and_fit_twice(tmp_path):
    assert run("simulate", "my survey", "--set", "schools=150", "--set", "strata=2").exit_code == 0
    check = run("check", "my survey")
    assert (check.exit_code, "dropped: beyond the truncation" in check.stdout) == (0, True)
    for folder in ("my survey", "my survey-2"):
        done = run("fit", "my survey", "--engine", "stanli", "--no-report")
        assert done.exit_code == 0
        assert "95% interval" in done.stdout
        assert "Finding the mode" in done.stderr
        tables = ["abundance", "covariance", "detection", "parameters", "patterns", "schools"]
        tables += ["accounting"]
        tables += ["checks", "surface", "size_classes", "whale_widths"]
        names = {path.name for path in (tmp_path / "results" / folder).iterdir()}
        assert names == {"run.json", *(f"{table}.csv" for table in tables)}


@pytest.mark.slow
def test_a_fit_that_does_not_converge_is_written_and_marked(small, tmp_path):
    done = run("fit", small, "--engine", "stanli", "--set", "max_iterations=3", "--out", "out")
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (done.exit_code, record["converged"]) == (3, False)
    assert "DID NOT CONVERGE" in done.stdout
    assert "gradient is not zero" in record["warnings"][0]
    assert "This fit did not converge" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_too_few_draws_exit_3_and_say_what_to_try(small, tmp_path):
    done = run(
        "fit",
        small,
        "--bayes",
        "--engine",
        "stanli",
        "--set",
        "draws=20",
        "--set",
        "warmup=20",
        "--out",
        "out",
    )
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (done.exit_code, record["converged"]) == (3, False)
    assert "Try draws=1000" in " ".join(record["warnings"])
    assert "20 draws each: 100%" in done.stderr
    assert (tmp_path / "out" / "posterior.nc").exists()


@pytest.mark.slow
def test_report_and_compare(small, tmp_path):
    for name, formula in (("paper", "platform + log_size + weather + vessel"), ("plain", "1")):
        run(
            "fit",
            small,
            "--engine",
            "stanli",
            "--no-report",
            "--out",
            name,
            "--set",
            f"formula.omega={formula}",
        )
    assert run("report", "paper").exit_code == 0
    assert "Checks of fit" in (tmp_path / "paper" / "report.html").read_text("utf-8")
    done = run("compare", "paper", "plain")
    assert (done.exit_code, "delta_aic" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "bad"], "sightings.csv, row 2, column radial_nm: found '-1'"),
        (["check", "bad"], "2 problems"),
        (["fit", "nowhere"], "no such folder"),
        (["fit", "good", "--set", "truncation"], "KEY=VALUE"),
        (["fit", "good", "--set", "engine=stanli"], "no such setting"),
        (["fit", "good", "--method", "ok"], "ok2011"),
        (["fit", "good", "--out", "bad"], "not okstan's results"),
        (["fit", "good", "--bayes", "--set", "priors=flat"], "improper"),
        (["fit", "good", "--bayes", "--set", "integration=adaptive"], "integration=grid"),
        (["fit", "good", "--bayes", "--set", "chains=0"], "whole number"),
        (["report", "good"], "no run.json"),
        (["compare", "good", "bad"], "no run.json"),
        (["simulate", "good"], "already holds"),
        (["simulate", "new", "--set", "schools=-4"], "whole number"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, words, message):
    write_survey(tmp_path / "good")
    write_survey(tmp_path / "bad", sightings="leg,platform,radial_nm,angle_deg\n1,A,-1,x")
    before = sorted(tmp_path.rglob("*"))
    done = run(*words)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert sorted(tmp_path.rglob("*")) == before


def test_help_imports_nothing_heavy():
    code = "import sys, okstan.cli; sys.exit(bool({'numpy', 'pandas', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ok2011", "distance"])
def test_select(small, method):
    done = run("select", small, "vessel", "--method", method, "--workers", 1, "--engine", "stanli")
    assert (done.exit_code, "2 models, of which 0 failed" in done.stdout) == (0, True)
    misspelt = run("select", small, "vesel", "--method", method)
    assert (misspelt.exit_code, "Did you mean vessel?" in misspelt.stderr) == (2, True)
