"""Real surfacings: reading them, drawing cues from them, and the warning."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED_SURVEYS, fit, needs_shared, refusal, write_dives, write_survey
from hypothesis import given
from hypothesis import strategies as st

import okstan
from okstan.common.messages import Remarks
from okstan.methods.ok.dives import Dives, dives_of, doubt_dives
from okstan.methods.ok.simulation.cues import position, swimming

BOUTS = np.tile([15, 20, 25, 240], 100)  # 48 an hour


def read(folder, text):
    return okstan.read_survey(write_survey(folder, dives=text))


def test_intervals_are_within_animals_and_may_cross_midnight(tmp_path):
    text = "animal,time\nx,23:59:00\ny,10:00:00\nx,00:01:00\ny,10:00:30"
    assert sorted(read(tmp_path, text).dives["interval_s"].dropna()) == [30, 120]


def test_a_break_in_a_series_is_no_dive(tmp_path):
    survey = read(tmp_path, "animal,time_s\n1,0\n1,30\n1,90\n1,86000\n1,86020")
    assert list(survey.dives["interval_s"].dropna()) == [30, 60, 20]
    assert "Rows: 5" in survey.remarks.warnings[0]


def test_a_bad_time_is_named(tmp_path):
    message = refusal(write_survey(tmp_path, dives="animal,time_s\n1,0\n1,soon"))
    assert "dives.csv, row 3, column time_s: found 'soon'" in message


@needs_shared
def test_the_minke_series_have_their_published_summary(tmp_path):
    shutil.copy(SHARED_SURVEYS / "minke_surfacings" / "dives.csv", tmp_path)
    dives = dives_of(okstan.read_survey(write_survey(tmp_path)))
    assert dives.rate == pytest.approx(47.0, abs=0.05)
    assert 0.6 < dives.dispersion < 0.85
    assert not dives.are_poisson


@given(seed=st.integers(0, 10**6), n=st.integers(20, 3000), step=st.sampled_from([1, 10, 30]))
def test_poisson_surfacings_pass_for_such_even_when_rounded(seed, n, step):
    times = np.random.default_rng(seed).exponential(75, n + 1).cumsum()
    intervals = np.diff(np.unique((times / step).round() * step))
    assert Dives(intervals).are_poisson


@given(rate=st.floats(10, 200))
def test_cues_come_evenly_at_the_rate_asked_for(rate):
    n, rng = 4000, np.random.default_rng(1)
    school, time = Dives(BOUTS * 1.0).cues(np.full(n, 1000.0), np.full(n, rate), rng)
    assert len(school) / n == pytest.approx(rate / 3.6, rel=0.03)
    assert np.quantile(time, [0, 0.25, 0.5, 1]) == pytest.approx([0, 250, 500, 1000], abs=15)


def test_one_animal_keeps_its_intervals():
    _, time = Dives(BOUTS * 1.0).cues(
        np.array([3000.0]), np.array([48.0]), np.random.default_rng(1)
    )
    assert set(np.diff(time).round(6)) == {15, 20, 25, 240}


def test_the_ship_meets_more_of_the_schools_that_swim_towards_it():
    schools = pd.DataFrame({"speed_kn": np.full(100_000, 10.0), "x": 1.0})
    schools = swimming(schools, 4, np.random.default_rng(1))
    x, y = position(schools, np.arange(len(schools)), np.ones(len(schools)))
    np.testing.assert_allclose(np.hypot(x - 1, y - 1), 0.4)
    assert y.mean() == pytest.approx(1 + 0.4**2 / 2, abs=0.003)  # flux goes as 1 - 0.4 cos


@pytest.mark.parametrize(
    ("intervals", "rate", "words"),
    [
        (BOUTS, 48, "far from Poisson"),
        ("poisson", 12, "where the model has 12. Abundance is more likely too high"),
        ("poisson", 200, "too low"),
        ("poisson", 40, None),
    ],
)
def test_the_warning_has_its_evidence_and_direction(tmp_path, intervals, rate, words):
    if isinstance(intervals, str):
        intervals = np.random.default_rng(1).exponential(75, 400)
    write_dives(write_survey(tmp_path) / "dives.csv", intervals)
    doubt_dives(okstan.read_survey(tmp_path), np.log(rate), 0.2, remarks := Remarks())
    assert len(remarks.warnings) == bool(words)
    assert all(words in w and "dives" in w and "--calibrate" in w for w in remarks.warnings)


@pytest.mark.slow
def test_dives_get_a_warning_and_leave_a_plain_fit_as_it_was(small, small_fit, tmp_path):
    write_dives(shutil.copytree(small, tmp_path / "own") / "dives.csv", BOUTS)
    result = fit(tmp_path / "own")
    pd.testing.assert_frame_equal(result.abundance, small_fit.abundance)
    (added,) = set(result.warnings) - set(small_fit.warnings)
    assert "dives.csv" in added
