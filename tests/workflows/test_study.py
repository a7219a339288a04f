"""Simulation studies, their scenarios, and the executors that run them."""

import json
import os
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import ROOT

import okstan
from okstan.cli import main
from okstan.methods.ok.simulation.scenario import Scenario
from okstan.methods.ok.simulation.survey import make_survey
from okstan.workflows.batch import open_executor, run_batch
from okstan.workflows.study import run
from okstan.workflows.study.scores import score

pytestmark = pytest.mark.slow

TINY = {"schools": 80, "strata": 2, "transects": 3}


def study(folder, replicates=3, **options):
    with ThreadPoolExecutor(1) as executor:
        options = {"engine": "stanli", "executor": executor} | TINY | options
        return okstan.study(folder, replicates=replicates, **options)


def command(folder, *more):
    words = ["study", "--out", str(folder), "-n", "3", "--engine", "stanli", *more]
    words += [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def tables(folder):
    return [(folder / name).read_text() for name in ("replicates.csv", "summary.csv")]


def engines(folder):
    table = pd.read_csv(folder / "replicates.csv", keep_default_na=False)
    return table.drop_duplicates(["replicate", "engine"])["engine"].tolist()


@pytest.fixture(scope="module")
def in_one_thread(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    study(folder)
    return folder


def test_local_processes_give_the_same_results(in_one_thread, tmp_path):
    done = command(tmp_path, "--workers", "2")
    assert (done.exit_code, "3 replicates, of which 0 failed" in done.stdout) == (0, True)
    assert tables(tmp_path) == tables(in_one_thread)
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dask_cluster_gives_the_same_results(in_one_thread, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert command(tmp_path, "--scheduler", cluster.scheduler_address).exit_code == 0
        with open_executor(scheduler=cluster.scheduler_address) as executor:
            outcomes = dict(run_batch(int, {"good": "7", "bad": "x"}, executor))
    assert tables(tmp_path) == tables(in_one_thread)
    assert (outcomes["good"], outcomes["bad"].reason[:10]) == (7, "ValueError")


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("okstan.workflows.batch.CONNECT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = command(tmp_path, "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}")
    assert (done.exit_code, "No Dask scheduler" in done.stderr) == (2, True)


def test_an_interrupted_study_resumes(in_one_thread, tmp_path):
    def interrupt(message):
        if message.startswith("2 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(tmp_path, progress=interrupt)
    messages = []
    study(tmp_path, progress=messages.append)
    assert messages == ["2 of 3 replicates done", "3 of 3 replicates done"]
    assert tables(tmp_path) == tables(in_one_thread)


def test_a_failed_replicate_is_counted_and_tried_again_later(in_one_thread, tmp_path, monkeypatch):
    def second_fails(job, real=run.run_replicate):
        if job.seed == run._seed(1, 2):
            raise MemoryError("none left")
        return real(job)

    with monkeypatch.context() as patch:
        patch.setattr(run, "run_replicate", second_fails)
        assert study(tmp_path).loc[0, ["fits", "failed"]].tolist() == [2, 1]
    assert "not enough memory (MemoryError: none left)" in tables(tmp_path)[0]
    study(tmp_path)
    assert tables(tmp_path) == tables(in_one_thread)


def test_a_study_resumes_on_another_engine_and_keeps_each_replicates(in_one_thread, tmp_path):
    shutil.copytree(in_one_thread, tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / "study.json", tmp_path / "replicates" / "2.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"engine": "cmdstan"}))
    study(tmp_path)
    assert engines(tmp_path) == ["stanli", "cmdstan", "stanli"]


def test_a_released_study_is_extended_and_no_engine_is_guessed_for_it(tmp_path):
    shutil.copytree(ROOT / "tests" / "released" / "study", tmp_path, dirs_exist_ok=True)
    study(tmp_path, replicates=2, schools=60, strata=1, transects=10)
    assert engines(tmp_path) == ["", "stanli"]


def test_a_released_study_keeps_its_priors(tmp_path):
    scenario = {"replicates": 2, "schools": 60, "strata": 1, "transects": 10}
    shutil.copytree(ROOT / "tests" / "released" / "study", tmp_path / "old")
    study(tmp_path / "old", priors="weak", **scenario)
    study(tmp_path / "original", priors="original", interval="normal", **scenario)
    study(tmp_path / "new", **scenario)
    old, original, new = (
        pd.read_csv(tmp_path / name / "replicates.csv").query("quantity == 'total'")["estimate"]
        for name in ("old", "original", "new")
    )
    assert old.tolist() == pytest.approx(original.tolist(), rel=1e-4)  # the first is the release's
    assert (abs(new / old - 1) > 0.01).all()


def test_a_study_in_which_no_fit_converges_exits_3(tmp_path):
    done = command(tmp_path, "--workers", "1", "--set", "max_iterations=1")
    assert (done.exit_code, "of which 3 failed" in done.stdout) == (3, True)


def test_a_worker_that_dies_costs_only_its_own_job():
    with open_executor(1) as executor:
        assert "worker died" in dict(run_batch(os._exit, {"fatal": 1}, executor))["fatal"].reason
        assert dict(run_batch(abs, {"next": -2}, executor)) == {"next": 2}


def test_another_study_or_other_files_are_left_alone(in_one_thread, small):
    before = tables(in_one_thread)
    with pytest.raises(okstan.InputError, match=r"scenario.dive_minutes = 0.0, not 5"):
        study(in_one_thread, dive_minutes=5)
    with pytest.raises(okstan.InputError, match="not a study"):
        study(small)
    with pytest.raises(okstan.InputError, match="Did you mean dive_minutes"):
        study(in_one_thread, dive_minute=5)
    study(in_one_thread, replicates=1)
    assert tables(in_one_thread) == before


def test_scores_by_hand():
    columns = ["replicate", "failure", "quantity", "truth", "estimate", "se", "lower", "upper"]
    rows = [
        [1, None, "total", 100, 110, 10, 90, 130],
        [2, None, "total", 200, 260, 40, 210, 300],
        [3, "did not converge", None, *[np.nan] * 5],
        [1, None, "omega.Intercept", 2, 1.5, 1, 0, 3],
    ]
    table = score(pd.DataFrame(rows, columns=columns)).set_index("quantity")
    assert table.loc["total"].tolist() == pytest.approx([2, 1, 0.2, 0.1, 0.05**0.5, 0.15, 0.5])
    assert table.loc["omega.Intercept", "bias"] == -0.5


def sightings(**scenario):
    return make_survey(Scenario(schools=6000, strata=1, **scenario), seed=1)[0]


def test_errors_of_measurement_have_the_stated_size():
    exact = sightings()["sightings"]
    rough = sightings(distance_cv=0.3, angle_sd_deg=4)["sightings"]
    ratio = rough["radial_nm"] / exact["radial_nm"]
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 0.3), abs=0.015)
    assert (rough["angle_deg"] - exact["angle_deg"]).std() == pytest.approx(4, rel=0.04)


def test_missed_duplicates_become_new_schools():
    n, fewer = (
        sightings(missed_duplicates=p)["sightings"]["school"].duplicated().sum() for p in (0, 0.3)
    )
    assert fewer / n == pytest.approx(0.7, abs=0.05)


def test_clusters_overdisperse_the_counts():
    def dispersion(tables):
        effort, records = tables["effort"].set_index("leg"), tables["sightings"]
        counts = records.groupby("leg")["school"].nunique().reindex(effort.index, fill_value=0)
        like = [effort["mode"], effort["beaufort"] >= 4]
        rate = counts.groupby(like).transform("sum") / effort["length_nm"].groupby(like).transform(
            "sum"
        )
        return ((counts - rate * effort["length_nm"]) ** 2).sum() / counts.sum()

    assert dispersion(sightings(transects=100)) == pytest.approx(1, abs=0.25)
    assert dispersion(sightings(transects=100, cluster_size=30)) > 3


def test_long_dives_make_duplicates_simultaneous():
    def median_delay_s(records):
        times = pd.to_datetime(records["time"]).groupby(records["school"])
        return (times.max() - times.min())[times.count() > 1].dt.total_seconds().median()

    steady, diving = (sightings(dive_minutes=m, minute_clock=0)["sightings"] for m in (0, 10))
    assert median_delay_s(diving) < median_delay_s(steady) / 2
