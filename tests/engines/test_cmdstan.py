"""A real CmdStan: every program against stanli, and the cache of compiled programs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from engine_checks import BRIEF, PROGRAMS, assert_sampling_is_heard_and_silent, simulated
from helpers import ROOT, read_tables, write_survey
from surveys import islands

import okstan
from okstan.common.messages import EngineError
from okstan.engines import choose_engine, start_engine
from okstan.engines.base import Run
from okstan.engines.compiled import COMPILING, Compiled

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("cmdstan")]

TINY = """
data { int n_shards; int ballast; }
parameters { vector[1] free; }
transformed parameters { vector[1] theta = 2 * free; }
model {
  array[ballast] real room = rep_array(0.0, ballast);
  if (free[1] > 100) reject("undefined");
  target += sum(room) - square(free[1] - 3) / 2;
}
"""
FIRST_FIT = f"""
import sys
import numpy as np
from okstan.engines import cmdstan
from okstan.engines import start_engine

cmdstan.program_source = lambda _: {TINY!r}
print("ready", flush=True)
sys.stdin.readline()
engine = start_engine("auto", "tiny", 1, 1, print, print)
print(engine.name, engine.bind("tiny", dict(n_shards=1, ballast=0)).optimize(np.zeros(1), 99))
"""


def test_every_stan_program_is_tested():
    assert set(PROGRAMS) == {
        path.stem for path in (ROOT / "stan").rglob("*.stan") if "\nmodel {" in path.read_text()
    }


def test_an_outside_g0_without_duplicates_is_the_same_on_both_engines():
    options = {"truncation": "5km", "g0": 0.6, "g0_cv": 0.4, "threads": 1}
    ours, theirs = (
        okstan.fit(islands(), engine=engine, **options).abundance.iloc[-1][
            ["abundance", "cv", "g0"]
        ]
        for engine in ("cmdstan", "stanli")
    )
    assert list(ours) == pytest.approx(list(theirs), rel=1e-3)


@pytest.mark.parametrize("program", PROGRAMS)
def test_both_engines_reach_the_same_mode(program, tmp_path):
    options = simulated(program, tmp_path)
    theirs = okstan.fit(tmp_path, engine="stanli", threads=1, **options)
    for threads in (1, 2):
        ours = okstan.fit(tmp_path, threads=threads, **options)
        assert (ours.run["engine"], ours.converged) == ("cmdstan", True), ours.run["notes"]
        assert ours.run["log_likelihood"] == pytest.approx(theirs.run["log_likelihood"], abs=1e-3)
        for column in ("estimate", "se"):
            np.testing.assert_allclose(
                ours.parameters[column], theirs.parameters[column], atol=1e-3
            )
        for name in ("abundance", "covariance", "detection", "patterns"):
            if (table := getattr(theirs, name)) is not None:
                pd.testing.assert_frame_equal(getattr(ours, name), table, rtol=1e-3)


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_program_samples_and_a_seed_repeats_its_draws(program, tmp_path):
    options = simulated(program, tmp_path) | {"engine": "cmdstan", "threads": 2}
    one, two = (okstan.fit(tmp_path, bayes=True, **BRIEF, **options) for _ in "12")
    xr.testing.assert_equal(one.posterior, two.posterior)
    first, second = one.posterior["posterior"]["total_abundance"].to_numpy()
    assert (first != second).all()
    mode = okstan.fit(tmp_path, **options).abundance.iloc[-1]
    assert abs(one.abundance.iloc[-1]["abundance"] - mode["abundance"]) < mode["se"]


def test_both_engines_reach_the_same_posterior(small, tmp_path):
    tables = read_tables(small)
    tables["sightings"] = tables["sightings"].drop(columns=["size", "confirmed"])
    tables["effort"] = tables["effort"].drop(columns=["vessel"])
    singles = write_survey(tmp_path, **tables)
    ours, theirs = (
        okstan.fit(singles, bayes=True, engine=e, threads=2) for e in ("cmdstan", "stanli")
    )
    assert ours.converged
    gap = (ours.parameters["estimate"] - theirs.parameters["estimate"]) / theirs.parameters["se"]
    assert gap.abs().max() < 0.25


def test_conventional_sampling_leaves_the_callers_output_alone(small, capfd):
    assert_sampling_is_heard_and_silent(small, "cmdstan", capfd)


def test_a_conventional_study_records_cmdstan(tmp_path):
    options = {"method": "distance", "truncation": "1.5nm", "schools": 80, "strata": 1}
    with ThreadPoolExecutor(1) as executor:
        okstan.study(tmp_path, replicates=1, executor=executor, **options)
    assert set(pd.read_csv(tmp_path / "replicates.csv")["engine"]) == {"cmdstan"}


def test_a_killed_conventional_fit_leaves_no_temporary_folders_for_ever(small, tmp_path):
    command = [sys.executable, "-m", "okstan", "fit", small, "--method", "distance", "--no-report"]
    command += ["--engine", "cmdstan", "--set", "truncation=1.5nm"]
    (temporary := tmp_path / "temporary").mkdir()
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(temporary)}, "text": True}
    for_long = ["--bayes", "--set", "draws=100000"]
    with subprocess.Popen([*command, *for_long], stderr=subprocess.PIPE, **options) as process:
        next(line for line in process.stderr if "Sampling" in line)
        process.kill()
    assert len(list(temporary.iterdir())) > 1  # ours, and CmdStanPy's
    subprocess.run(command, check=True, **options)
    assert not list(temporary.iterdir())


@pytest.fixture
def tiny(monkeypatch):
    """Binds the tiny program, from the usual cache."""
    monkeypatch.setattr("okstan.engines.cmdstan.program_source", lambda _: TINY)
    return lambda ballast=0: choose_engine("cmdstan", 1, 1).bind(
        "tiny", {"n_shards": 1, "ballast": ballast}
    )


def test_two_first_fits_at_once_compile_once_into_a_cache_with_a_space(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("OKSTAN_CACHE", str(tmp_path / "a cache"))
    make = tmp_path / "make"
    make.write_text(f'#!/bin/sh\necho run >> "{tmp_path}/runs"\nexec make "$@"\n')
    make.chmod(0o755)
    monkeypatch.setenv("MAKE", str(make))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    fits = [subprocess.Popen([sys.executable, "-c", FIRST_FIT], **pipes) for _ in "12"]
    assert [fit.stdout.readline() for fit in fits] == ["ready\n"] * 2
    for fit in fits:
        print(file=fit.stdin, flush=True)
    assert [fit.communicate()[0] for fit in fits] == [f"{COMPILING}\ncmdstan [3.]\n"] * 2
    assert (tmp_path / "runs").read_text() == "run\n"

    said = []
    assert start_engine("auto", "tiny", 1, 1, said.append, said.append).name == "cmdstan"
    assert not said


def test_a_cached_program_that_no_longer_runs_gives_way_or_is_rebuilt(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("OKSTAN_CACHE", str(tmp_path))
    compiled, said = Compiled("tiny", TINY), []
    compiled.path.parent.mkdir()
    compiled.path.write_text("#!/bin/sh\necho libtbb.so: cannot open shared object >&2\nexit 127")
    compiled.path.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("CXX", "no-such-compiler")
        assert start_engine("auto", "tiny", 1, 1, said.append, said.append).name == "stanli"
    assert "could not compile" in said.pop()

    places = set()
    with ThreadPoolExecutor(1) as pool:
        started = pool.submit(start_engine, "auto", "tiny", 1, 1, said.append, said.append)
        while wait([started], 0.1).not_done:
            places.add(Path.cwd())
    assert (started.result().name, said) == ("cmdstan", [COMPILING] * 2)
    assert places == {Path.cwd()}  # the caller's relative paths hold meanwhile
    assert tiny().optimize(np.zeros(1), 99) == pytest.approx([3])


def test_a_domain_error_is_not_a_failure(tiny):
    bound, outside = tiny(), np.array([200.0])
    assert [found.item() for found in bound.gradients(np.ones((1, 1)))] == [-2, 2]
    assert np.isnan(bound.gradients(outside[None])[0]).all()
    assert bound.optimize(outside, 9) == outside
    values, slopes = bound.gradients(np.array([[1.0], [200], [2]]))  # it spoils no other point
    np.testing.assert_array_equal([values, slopes[:, 0]], [[-2, np.nan, -0.5], [2, np.nan, 1]])


def long_run(start=0.0):
    return Run(np.array([[start]]), np.eye(1), 0.5, 0, 10**8, 0.8, 1)


def test_a_chain_that_cannot_start_says_why(tiny):
    with pytest.raises(EngineError, match=r"(?s)could not sample.*undefined"):
        tiny().sample(long_run(200.0), lambda _: None)


def by_script(bound, folder, script):
    """Has a shell script start the executable, which it knows as $stan."""
    path = folder / "script"
    path.write_text(f'#!/bin/sh\nstan="{bound.executable}"\n{script}\n')
    path.chmod(0o755)
    bound.executable = path
    return bound


@pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's limit on memory.")
@pytest.mark.parametrize(
    ("script", "error", "sign"),
    [
        ('ulimit -v 1000000; exec "$stan" "$@"', MemoryError, "bad_alloc"),
        ("kill -KILL $$", MemoryError, "was killed"),
        ("ulimit -c 0; kill -SEGV $$", EngineError, "status -11"),
    ],
)
def test_no_memory_or_a_crash_is_not_taken_for_a_domain_error(tiny, tmp_path, script, error, sign):
    bound = by_script(tiny(ballast=10**9), tmp_path, script)
    for call in (
        lambda: bound.gradients(np.zeros((1, 1))),
        lambda: bound.optimize(np.zeros(1), 9),
        lambda: bound.sample(long_run(), lambda _: None),
    ):
        with pytest.raises(error, match=sign):
            call()


def test_an_interruption_stops_the_chains(tiny):
    def interrupt(_):
        raise KeyboardInterrupt

    bound = tiny()
    with pytest.raises(KeyboardInterrupt):
        bound.sample(long_run(), interrupt)
    assert [path.name for path in bound.folder.iterdir()] == ["data.json"]
