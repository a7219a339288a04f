"""The choice of engine, threads, and the search for a mode."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import fit, prepared, stanli, total

import okstan
from okstan.engines import choose_engine
from okstan.engines.cmdstan import obstacle
from okstan.engines.differences import Stencil
from okstan.engines.mode import find_mode


@pytest.mark.skipif(obstacle() is not None, reason=f"CmdStan: {obstacle()}")
def test_both_engines_reach_the_same_mode(small, small_fit):
    result = okstan.fit(small, threads=2)
    assert (result.run["engine"], result.converged) == ("cmdstan", True)
    assert result.run["log_likelihood"] == pytest.approx(small_fit.run["log_likelihood"], abs=1e-3)
    for column in ("estimate", "se"):
        np.testing.assert_allclose(
            result.parameters[column], small_fit.parameters[column], atol=1e-3
        )
    for table in ("abundance", "detection", "patterns"):
        ours, theirs = (getattr(r, table).select_dtypes("number") for r in (result, small_fit))
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)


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


def test_a_cmdstan_that_cannot_compile_gives_way_to_stanli(small, small_fit, tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", fake_cmdstan(tmp_path, "2.39.0"))
    monkeypatch.setenv("OKSTAN_CACHE", str(tmp_path / "a cache"))
    if obstacle():
        pytest.skip(obstacle())
    result = okstan.fit(small)
    assert result.run["engine"] == "stanli"
    assert any("could not compile" in note for note in result.run["notes"])
    assert total(result)["abundance"] == pytest.approx(total(small_fit)["abundance"], rel=1e-4)


def test_stanli_really_threads_the_likelihood(small):
    model = prepared(small).models[0]
    start = model.coefficients.start
    one, two = (model.program(stanli(n), 0, start).density(model.layout).bind() for n in (1, 2))
    assert (two.bound.model.reduce_sum_count, two.bound.model.reduce_sum_fallbacks) == (1, [])
    np.testing.assert_allclose(
        two.gradients(start[None])[1], one.gradients(start[None])[1], atol=1e-9
    )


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
