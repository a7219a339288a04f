"""The checks of fit: their replicates follow the model, and they fail where the data do not."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import fit, prepared, read_tables, write_survey
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import okstan
from okstan.estimate.checks import MISFIT, check_fit, p_values, replicate
from okstan.methods.ok import first_sightings, predictive

pytestmark = pytest.mark.slow


def misfits(checks):
    return set(checks.loc[checks["p_adjusted"] <= MISFIT, "check"])


def at_the_truth(model, truth, n):
    terms = model.coefficients.terms
    return np.array([[truth[t.parameter][t.name] if t.reported else t.start for t in terms]] * n)


def replicates_of(model, values):
    replicator = predictive.Replicator(
        model.predictors, model.sizes, model.coefficients, model.layout
    )
    estimates = SimpleNamespace(model=model, solution=SimpleNamespace(replicate=replicator))
    return replicate(estimates, values, np.random.default_rng(1), threads=2)


def test_replicates_at_the_truth_match_the_simulator(tmp_path):
    truth = okstan.simulate(tmp_path, schools=20_000, strata=2)["parameters"]
    model = prepared(tmp_path).models[0]
    checks = check_fit(model, replicates_of(model, at_the_truth(model, truth, 199)))
    assert checks["check"].nunique() == 11
    assert not misfits(checks)
    assert checks["observed"].between(checks["lower"], checks["upper"]).mean() > 0.9


def test_replicated_patterns_match_stans_expectation(small_fit):
    rows = small_fit.checks.query("check == 'pattern'").merge(
        small_fit.patterns, left_on="bin", right_on="pattern"
    )
    assert (rows["observed_x"] == rows["observed_y"]).all()
    assert (
        abs(rows["expected_x"] - rows["expected_y"]) < 4 * np.sqrt(rows["expected_y"] / 199)
    ).all()
    assert not misfits(small_fit.checks)


@given(st.floats(-6, 3), st.floats(0.5, 3), st.floats(0.01, 1))
def test_thinned_cues_are_sighted_as_the_hazard_says(omega, gamma_r, x):
    n, rate, tau = 20_000, 0.7, np.array([1.0, 2.0, 0.5])
    hazard = np.array([[*np.log(tau), *np.log(tau), omega, omega + 1, omega - 0.5, 0]]).T
    first = first_sightings.Hazards(hazard, np.array([[gamma_r], [1.2]])).first_sightings(
        np.zeros(n, dtype=int), np.full(n, x), np.full(n, 1 / rate), np.random.default_rng(1)
    )

    assume(not np.isnan(first).any())  # too many cues to draw

    def q(y):
        return special.expit(
            -tau * (np.hypot(x, y) ** gamma_r + np.arctan2(x, y) ** 1.2) - hazard[6:9, 0]
        )

    for who in ([0], [1], [2], [0, 1], [0, 1, 2]):
        cues = rate * integrate.quad(lambda y, who=who: 1 - np.prod(1 - q(y)[who]), 0.2, np.inf)[0]
        assert (
            stats.binomtest(int((first[who] > 0.2).any(axis=0).sum()), n, -np.expm1(-cues)).pvalue
            > 1e-5
        )


@pytest.mark.parametrize(("shape", "mean"), [(0.3, 0.01), (2, 1.5), (1e6, 4)])
def test_guessed_sizes_follow_d2(shape, mean):
    n, full = 100_000, stats.nbinom(shape, shape / (shape + mean))
    sizes = predictive.positive_negative_binomial(
        np.full(n, shape), np.full(n, mean), np.random.default_rng(1)
    )
    for z in (1, 2, 3):
        assert stats.binomtest(int((sizes == z).sum()), n, full.pmf(z) / full.sf(0)).pvalue > 1e-4


def test_p_values_keep_their_size_under_the_model():
    rng, panel = np.random.default_rng(1), np.repeat(np.arange(10), 6)
    found = np.array(
        [p_values(rng.poisson(np.geomspace(0.2, 80, 60), (100, 60)), panel) for _ in range(1000)]
    )
    assert (found[:, 0] <= 0.1).mean() == pytest.approx(0.1, abs=0.015)
    assert (found[:, 1].min(axis=1) <= 0.1).mean() == pytest.approx(0.1, abs=0.03)


def test_long_dives_show_in_the_delays(tmp_path):
    okstan.simulate(tmp_path, schools=1500, strata=2, closing=0, dive_minutes=8)
    result = fit(tmp_path)
    assert "delay" in misfits(result.checks)
    assert any("does not fit" in warning and "delay" in warning for warning in result.warnings)


def test_a_blind_sector_shows_in_the_angles(small, tmp_path):
    tables = read_tables(small)
    tables["sightings"] = tables["sightings"].query("not 10 < abs(angle_deg) < 20")
    assert "angle" in misfits(fit(write_survey(tmp_path, **tables)).checks)


def test_an_extreme_draw_is_left_out_and_counted(small):
    model = prepared(small).models[0]
    truth = json.loads((small / "truth.json").read_text())["parameters"]
    values = at_the_truth(model, truth, 50)
    values[3, model.coefficients.places("omega")[0] - 1] = 40  # sights nothing
    values[9, model.coefficients.places("log_tau_r")[0] - 1] = -40  # sights to the horizon
    replicates = replicates_of(model, values)
    assert list(np.flatnonzero(np.isnan(replicates["forward_nm"]).any(axis=1))) == [3, 9]
    assert check_fit(model, replicates) is not None
    assert "too extreme to simulate (2)" in model.sample.remarks.notes[-1]


def test_a_model_too_extreme_to_simulate_says_so(small, monkeypatch):
    monkeypatch.setattr(first_sightings, "MOST_CUES", 1)
    result = fit(small)
    assert result.checks is None
    assert any("no checks of fit" in warning for warning in result.warnings)
