"""The folder of results: it reads back, and it is written whole or not at all."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import okstan
from okstan import InputError, folders
from okstan.present.result import TABLES


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def another(result):
    return replace(result, abundance=result.abundance.head(2), run=result.run | {"seed": 2})


def test_results_read_back_exactly(small_fit, tmp_path):
    small_fit.save(tmp_path / "new" / "folder")
    loaded = okstan.load(tmp_path / "new" / "folder")
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(small_fit, name), check_exact=True
        )
    assert (loaded.run, str(loaded), loaded.posterior) == (small_fit.run, str(small_fit), None)


def test_other_files_are_never_overwritten(small_fit, tmp_path):
    (tmp_path / "run.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="not okstan's results"):
        small_fit.save(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        small_fit.save(tmp_path / "run.json" / "below")
    with pytest.raises(InputError, match=r"no run\.json from okstan"):
        okstan.load(tmp_path)
    assert snapshot(tmp_path) == {"run.json": b'{"format": 1}'}


def test_earlier_results_are_replaced_and_notes_beside_them_kept(small_fit, tmp_path):
    small_fit.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    another(small_fit).save(tmp_path)
    assert len(okstan.load(tmp_path).abundance) == 2
    assert snapshot(tmp_path)["notes.txt"] == b"mine"


def test_a_full_disk_leaves_things_as_they_were(small_fit, tmp_path, monkeypatch):
    small_fit.save(tmp_path)
    before = snapshot(tmp_path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(InputError, match="No space left"):
            another(small_fit).save(folder)
    assert snapshot(tmp_path) == before


def test_a_save_killed_while_moving_its_files_is_completed(small_fit, tmp_path, monkeypatch):
    small_fit.save(tmp_path)

    def move_one_and_die(path, target, move=Path.replace):
        move(path, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", move_one_and_die)
        with pytest.raises(KeyboardInterrupt):
            another(small_fit).save(tmp_path)
    assert (tmp_path / folders.COMMITTED).is_dir()
    loaded = okstan.load(tmp_path)
    assert (len(loaded.abundance), loaded.run["seed"]) == (2, 2)


def test_results_of_a_later_format_are_left_alone(small_fit, tmp_path):
    small_fit.save(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(small_fit.run | {"format": 99}))
    for action in (okstan.load, small_fit.save):
        with pytest.raises(InputError, match="from a later okstan"):
            action(tmp_path)
