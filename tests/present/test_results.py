"""The folder of results: it reads back, and it is written whole or not at all."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import okstan
from okstan import InputError
from okstan.common import folders
from okstan.present.stored import TABLES
from okstan.report import page

RELEASED = ROOT / "tests" / "released"  # simulated, and written by commit 95d56b5


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def another(result):
    return replace(result, abundance=result.abundance.head(2), run=result.run | {"seed": 2})


@pytest.mark.slow
def test_results_read_back_exactly(small_fit, tmp_path):
    small_fit.save(tmp_path / "new" / "folder")
    loaded = okstan.load(tmp_path / "new" / "folder")
    for name in (*TABLES, "surface", "checks"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(small_fit, name), check_exact=True
        )
    assert (loaded.run, str(loaded), loaded.posterior) == (small_fit.run, str(small_fit), None)


def test_other_files_are_never_overwritten(small_fit, tmp_path):
    (tmp_path / "run.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="not okstan's results"):
        small_fit.save(tmp_path, report=False)
    with pytest.raises(InputError, match="not a folder"):
        small_fit.save(tmp_path / "run.json" / "below")
    with pytest.raises(InputError, match=r"no run\.json from okstan"):
        okstan.load(tmp_path)
    assert snapshot(tmp_path) == {"run.json": b'{"format": 1}'}


def test_earlier_results_are_replaced_and_notes_beside_them_kept(small_fit, tmp_path):
    small_fit.save(tmp_path, report=False)
    (tmp_path / "notes.txt").write_text("mine")
    another(small_fit).save(tmp_path, report=False)
    assert len(okstan.load(tmp_path).abundance) == 2
    assert snapshot(tmp_path)["notes.txt"] == b"mine"


def test_a_full_disk_leaves_things_as_they_were(small_fit, tmp_path, monkeypatch):
    small_fit.save(tmp_path, report=False)
    before = snapshot(tmp_path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(InputError, match="No space left"):
            another(small_fit).save(folder, report=False)
    assert snapshot(tmp_path) == before


def test_a_save_killed_while_moving_its_files_is_completed(small_fit, tmp_path, monkeypatch):
    small_fit.save(tmp_path, report=False)

    def move_one_and_die(path, target, move=Path.replace):
        move(path, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", move_one_and_die)
        with pytest.raises(KeyboardInterrupt):
            another(small_fit).save(tmp_path, report=False)
    assert (tmp_path / folders.COMMITTED).is_dir()
    loaded = okstan.load(tmp_path)
    assert (len(loaded.abundance), loaded.run["seed"]) == (2, 2)


def test_results_of_a_later_format_are_left_alone(small_fit, tmp_path):
    small_fit.save(tmp_path, report=False)
    (tmp_path / "run.json").write_text(json.dumps(small_fit.run | {"format": 99}))
    for action in (okstan.load, small_fit.save):
        with pytest.raises(InputError, match="from a later okstan"):
            action(tmp_path)


@pytest.mark.slow
def test_files_of_an_earlier_result_do_not_outlive_it(small_fit, tmp_path):
    small_fit.save(tmp_path)
    assert {"report.html", "checks.csv"} <= set(snapshot(tmp_path))
    shutil.copytree(RELEASED / "result", tmp_path / "released")
    okstan.load(tmp_path / "released").save(tmp_path, report=False)
    assert {path.name for path in tmp_path.iterdir()} == {
        "released",
        *snapshot(RELEASED / "result"),
    }


@pytest.mark.parametrize("name", ["checks.csv", "report.html", "posterior.nc"])
def test_a_file_of_the_users_with_one_of_our_names_is_safe(small_fit, tmp_path, name):
    shutil.copytree(RELEASED / "result", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert okstan.load(tmp_path).converged
    with pytest.raises(InputError, match=f"did not write, but would replace: {name}"):
        small_fit.save(tmp_path)


def test_results_outlive_an_interrupted_report(small_fit, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(page, "render", interrupt)
    with pytest.raises(KeyboardInterrupt):
        small_fit.save(tmp_path)
    assert okstan.load(tmp_path).run == small_fit.run


def test_a_released_result_opens_whole(tmp_path):
    result = okstan.load(RELEASED / "result")
    result.save(tmp_path)
    saved = snapshot(tmp_path)
    assert b"no checks of fit" in saved.pop("report.html")
    assert saved == snapshot(RELEASED / "result")
    assert "95% interval" in str(result)


@pytest.mark.slow
def test_a_released_study_resumes(tmp_path):
    shutil.copytree(RELEASED / "study", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "replicates" / "1.json").read_text())["rows"]
    ((truth, estimate),) = (row[2:4] for row in stored if row[0] == "total")
    options = {"replicates": 1, "engine": "stanli", "schools": 60, "strata": 1}
    assert okstan.study(tmp_path, **options)["bias"][0] == pytest.approx(estimate / truth - 1)
    with pytest.raises(InputError, match="bayes"):
        okstan.study(tmp_path, bayes=True, **options)
