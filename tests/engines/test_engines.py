"""The choice of engine, threads, and the search for a mode."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from engine_checks import assert_sampling_is_heard_and_silent
from helpers import fit, prepared, stanli, total

import okstan
from okstan import engines
from okstan.common.messages import EngineError
from okstan.engines import choose_engine, start_engine
from okstan.engines.cmdstan import CmdStan
from okstan.engines.compiled import COMPILING
from okstan.engines.differences import Stencil
from okstan.engines.mode import find_mode
from okstan.engines.translation import fold_constants, translation


def fake_cmdstan(folder, version):
    (folder / "bin").mkdir()
    (folder / "bin" / "stanc").touch()
    (folder / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
    return str(folder)


def test_a_cmdstan_that_is_too_old_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", fake_cmdstan(tmp_path, "2.20.0"))
    assert choose_engine("auto", None, 1).name == "stanli"
    with pytest.raises(okstan.InputError, match=r"or later.*--engine stanli"):
        choose_engine("cmdstan", None, 1)


@pytest.fixture
def broken_cmdstan(tmp_path, monkeypatch):
    """One whose makefile has no rule to build anything."""
    monkeypatch.setenv("CMDSTAN", fake_cmdstan(tmp_path, "2.39.0"))
    monkeypatch.setenv("OKSTAN_CACHE", str(tmp_path / "a cache"))
    if not shutil.which("make"):
        pytest.skip("There is no make.")


def start(name):
    """The engine, whether CmdStan tried to compile, and the notes."""
    said, notes = [], []
    engine = start_engine(name, "conventional", 1, 1, said.append, notes.append)
    return engine.name, said == [COMPILING], " ".join(notes)


@pytest.mark.slow
def test_auto_gives_way_if_a_methods_second_program_cannot_compile(
    small, broken_cmdstan, monkeypatch
):
    load = CmdStan.load
    monkeypatch.setattr(
        CmdStan,
        "load",
        lambda self, name, *more, **how: name == "mrds" or load(self, name, *more, **how),
    )
    run = okstan.fit(small, method="mrds", key="hn").run
    assert run["engine"] == "stanli"
    assert "engine-fallback" in {message["code"] for message in run["messages"]}


def test_the_module_translation_is_not_shadowed_by_its_function():
    assert engines.translation.translation is translation


@pytest.mark.slow
def test_a_cmdstan_that_cannot_compile_gives_way_to_stanli(small, small_fit, broken_cmdstan):
    result = okstan.fit(small)
    assert result.run["engine"] == "stanli"
    assert any("could not compile" in note for note in result.run["notes"])
    assert total(result)["abundance"] == pytest.approx(total(small_fit)["abundance"], rel=1e-4)


@pytest.mark.slow
def test_a_failure_to_compile_is_remembered_until_the_set_up_changes(
    broken_cmdstan, tmp_path, monkeypatch
):
    assert start("auto")[:2] == ("stanli", True)
    name, tried, note = start("auto")
    (record,) = (tmp_path / "a cache").glob("*/failed-*")
    assert (name, tried, str(record) in note) == ("stanli", False, True)
    assert "--engine cmdstan" in note
    assert "No rule to make target" in record.read_text()
    with pytest.raises(EngineError, match="No rule to make target"):
        start("cmdstan")

    monkeypatch.setenv("CXX", "another-compiler")  # as activating an environment does
    assert [start("auto")[1] for _ in "12"] == [True, False]
    (tmp_path / "make").mkdir()
    (tmp_path / "make" / "local").touch()
    assert [start("auto")[1] for _ in "12"] == [True, False]


@pytest.mark.slow
def test_a_compilation_that_was_stopped_is_no_failure(broken_cmdstan, tmp_path, monkeypatch):
    (make := tmp_path / "stop").write_text("#!/bin/sh\nkill $PPID\n")
    make.chmod(0o755)
    monkeypatch.setenv("MAKE", str(make))
    assert "was stopped" in start("auto")[2]
    assert start("auto")[:2] == ("stanli", True)


def test_a_cache_that_cannot_be_written_gives_way_to_stanli(broken_cmdstan, tmp_path):
    (tmp_path / "a cache").touch()
    name, tried, note = start("auto")
    assert (name, tried, "Set OKSTAN_CACHE" in note) == ("stanli", False, True)


@pytest.mark.slow
def test_a_study_records_the_engine_that_was_used(broken_cmdstan, tmp_path):
    folder, said = tmp_path / "study", []
    with ThreadPoolExecutor(1) as executor:
        options = {"method": "distance", "truncation": "1.5nm", "schools": 80, "strata": 1}
        okstan.study(folder, replicates=2, executor=executor, progress=said.append, **options)
    assert said.count(COMPILING) == 1
    assert json.loads((folder / "study.json").read_text())["engine"] == "stanli"
    assert set(pd.read_csv(folder / "replicates.csv")["engine"]) == {"stanli"}


@pytest.mark.slow
def test_sampling_leaves_the_callers_output_alone(small, capfd):
    assert_sampling_is_heard_and_silent(small, "stanli", capfd)


def test_loading_a_program_prints_nothing(capfd):
    """stanli's compiler has something to say of this one."""
    assert translation.__wrapped__("ok2011").result().stdout
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_stanli_really_threads_the_likelihood(small):
    model = prepared(small).models[0]
    start = model.coefficients.start
    one, two = (model.program(stanli(n), 0, start).density(model.layout).bind() for n in (1, 2))
    assert (two.bound.model.reduce_sum_count, two.bound.model.reduce_sum_fallbacks) == (1, [])
    np.testing.assert_allclose(
        two.gradients(start[None])[1], one.gradients(start[None])[1], atol=1e-9
    )


@pytest.mark.slow
def test_a_fit_on_another_thread_gives_the_same_figures(small, small_fit):
    with ThreadPoolExecutor(1) as executor:
        result = executor.submit(fit, small).result()
    np.testing.assert_array_equal(result.parameters["estimate"], small_fit.parameters["estimate"])


class Quadratic:
    """A density whose optimiser gives up at once."""

    def __init__(self, *curvatures):
        self.curvatures = np.array(curvatures)

    def bind(self, precision=None):
        return self

    def optimize(self, start, iterations):
        return start

    def gradients(self, points):
        return -0.5 * points**2 @ self.curvatures, -points * self.curvatures


@pytest.mark.parametrize(
    ("curvatures", "start", "failure"),
    [((4, 1), (3, -2), None), ((4, -1), (3, 0), "saddle"), ((4, np.nan), (1, 1), "cannot be")],
)
def test_newton_steps_find_a_mode_or_say_why_not(curvatures, start, failure):
    stencil = Stencil(np.zeros(2, dtype=bool))
    mode = find_mode(Quadratic(*curvatures), np.array(start, dtype=float), stencil, 2000)
    if failure:
        assert failure in mode.failure
    else:
        assert mode.failure is None
        np.testing.assert_allclose(mode.point, 0, atol=1e-6)
        np.testing.assert_allclose(mode.covariance, np.diag([0.25, 1]), atol=1e-8)


def test_constants_are_folded_and_lines_keep_their_numbers():
    source = "int LOW() { return -1; }  // why\nint f() { return LOW()^2 + BELOW() + pi(); }"
    assert fold_constants(source) == "  // why\nint f() { return (-1)^2 + BELOW() + pi(); }"
