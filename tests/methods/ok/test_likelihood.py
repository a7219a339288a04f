"""The grid, integrate_1d and the SciPy transcription of the paper, against each other."""

import numpy as np
import pytest
from helpers import (
    coefficients,
    fit,
    point_of,
    pointwise,
    prepared,
    read_tables,
    stanli,
    total,
    write_survey,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from paper import log_likelihoods

import okstan
from okstan.methods.ok.levels import LEVELS, Level
from okstan.methods.ok.simulation.scenario import COEFFICIENTS, Scenario
from okstan.methods.ok.simulation.survey import make_survey


def used(result):
    return result.schools[result.schools["reason"].isna()].reset_index(drop=True)


def one_of_each_kind(schools, censor=9):
    kinds = [schools[c] for c in ("pattern", "clock", "confirmed")] + [schools["size"] >= censor]
    return schools.groupby(kinds).head(1).index.to_numpy()


def test_scipy_agrees_with_both_ways_of_integrating(small, small_fit):
    model, schools = prepared(small).models[0], used(small_fit)
    chosen = one_of_each_kind(schools)
    assert schools["pattern"][chosen].nunique() == 9
    assert (schools["size"][chosen] >= 9).any()
    log_lik, esw = log_likelihoods(coefficients(small_fit), schools.loc[chosen])

    point, layout = point_of(model, coefficients(small_fit)), model.layout.take(chosen)
    adaptive = pointwise(model.reference(stanli(), 0, point), layout, point)
    np.testing.assert_allclose(adaptive[0], log_lik, rtol=0, atol=1e-5)
    np.testing.assert_allclose(adaptive[1], esw, rtol=1e-5)
    grid = pointwise(model.program(stanli(), 0, point), layout, point)
    assert abs(grid[0] - log_lik).mean() < 1e-4
    np.testing.assert_allclose(grid[1], esw, rtol=5e-5)


@pytest.mark.slow
def test_the_grid_is_within_the_target_of_integrate_1d_on_every_school(small, small_fit):
    model = prepared(small).models[0]
    point = point_of(model, coefficients(small_fit))
    log_lik, _ = pointwise(model.reference(stanli(), 0, point), model.layout, point)
    assert small_fit.run["log_likelihood"] == pytest.approx(log_lik.sum(), abs=5e-5 * len(log_lik))
    assert 0 < small_fit.run["integration_error"] < 5e-5


@pytest.mark.slow
def test_reported_figures_with_a_continuous_covariate_missing_sizes_and_many_speeds(tmp_path):
    okstan.simulate(tmp_path, schools=60, strata=2, transects=2)
    tables, rng = read_tables(tmp_path), np.random.default_rng(1)
    tables["effort"]["speed_kn"] = rng.uniform(9, 13, len(tables["effort"]))
    tables["effort"]["glare"] = rng.uniform(100, 200, len(tables["effort"]))
    tables["sightings"].loc[tables["sightings"]["school"] % 20 == 0, "size"] = np.nan
    result = fit(write_survey(tmp_path, **tables), **{"formula.omega": "platform + glare"})

    schools = used(result)
    assert schools["size"].isna().any()
    log_lik, esw = log_likelihoods(coefficients(result), schools)
    assert result.run["log_likelihood"] == pytest.approx(log_lik.sum(), abs=5e-5 * len(schools))
    counted = schools["counted"] == "yes"
    assert total(result)["esw_nm"] == pytest.approx(1 / np.mean(1 / esw[counted]), rel=1e-4)


@pytest.mark.slow
def test_large_schools_move_the_censoring_threshold_and_the_sum(tmp_path, monkeypatch):
    from okstan.methods.ok.simulation import survey

    def dolphins(phi1, truth, rng, minke=survey.true_sizes):
        return minke(25 * phi1, truth, rng)

    monkeypatch.setattr(survey, "true_sizes", dolphins)
    weak = COEFFICIENTS | {"log_lambda": {"Intercept": 3.5, "log_size": 0.1}}
    tables, _ = make_survey(Scenario(schools=150, strata=2), 1, weak)
    result = fit(write_survey(tmp_path, **tables))
    model, schools = prepared(tmp_path).models[0], used(result)
    assert result.converged
    assert model.sizes.censor > 40
    assert result.run["integration_error"] < 5e-5

    chosen = np.argsort(schools["size"].to_numpy())[np.r_[0 : len(schools) : 12, -4:0]]
    b = coefficients(result)
    log_lik, _ = log_likelihoods(b, schools.loc[chosen], model.sizes.censor, np.arange(1, 2500))
    point = point_of(model, b)
    ours, _ = pointwise(model.program(stanli(), 1, point), model.layout.take(chosen), point)
    np.testing.assert_allclose(ours, log_lik, rtol=0, atol=1e-4)


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_gradient_matches_differences_of_the_density(small, seed):
    model = prepared(small, g0=0.6, g0_cv=0.2).models[0]
    rng, start = np.random.default_rng(seed), model.coefficients.start
    point, step = start + rng.normal(0, 0.2, len(start)), rng.normal(0, 1e-5, len(start))
    density = model.program(stanli(), 0, point).density(model.layout).bind()
    log_density, gradient = density.gradients(np.array([point, point + step, point - step]))
    assert (log_density[1] - log_density[2]) / 2 == pytest.approx(gradient[0] @ step, abs=1e-8)


@pytest.mark.slow
def test_a_coarse_grid_is_refined(small, small_fit, monkeypatch):
    monkeypatch.setitem(LEVELS, 0, Level(4, 7, 2, 2, 5))
    steps = []
    result = okstan.fit(small, engine="stanli", progress=steps.append)
    assert any("finer grid" in step for step in steps)
    assert result.run["integration_error"] < 5e-5
    assert total(result)["abundance"] == pytest.approx(total(small_fit)["abundance"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("finer", [(), ((400, 800, 9, 9, 5),)], ids=["none", "too large"])
def test_a_grid_that_stays_coarse_is_named(small, monkeypatch, finer):
    for n in list(LEVELS):
        monkeypatch.delitem(LEVELS, n)
    for n, level in enumerate(((5, 9, 2, 3, 5), *finer)):
        monkeypatch.setitem(LEVELS, n, Level(*level))
    result = fit(small)
    assert result.run["integration_error"] > 5e-5
    assert any("integration error" in warning for warning in result.warnings)


@pytest.mark.slow
def test_an_adaptive_fit_agrees_with_the_grid(small, tmp_path):
    tables = read_tables(small)
    tables["sightings"] = tables["sightings"].head(120).drop(columns=["size", "confirmed"])
    folder, outside = write_survey(tmp_path, **tables), {"g0": 0.8, "g0_cv": 0.3}
    grid, adaptive = fit(folder, **outside), fit(folder, integration="adaptive", **outside)
    assert adaptive.converged
    assert adaptive.run["log_likelihood"] != grid.run["log_likelihood"]
    assert adaptive.run["log_likelihood"] == pytest.approx(grid.run["log_likelihood"], abs=0.005)
    assert total(adaptive)["abundance"] == pytest.approx(total(grid)["abundance"], rel=5e-5)


def test_the_sum_over_sizes_loses_no_school_however_large_they_are(small):
    """The nodes are chosen for the start, and the mean size is then made 400 times as large."""
    model = prepared(small).models[0]
    start, terms = model.coefficients.start, model.coefficients.free
    point = start + 6 * np.array([term.parameter == "log_phi1" for term in terms])
    sizes = model.program(stanli(), 0, start)._patterns(model.layout, point, {})["group_sizes"]
    np.testing.assert_allclose(sizes.sum(axis=1), 1, rtol=1e-6)


@pytest.mark.parametrize(("priors", "times"), [("weak", 1), ("original", 4)])
def test_the_priors_of_many_strata_weigh_on_their_mean_size_as_one(small, priors, times):
    """All four strata move up by a prior sd, and their centre with them."""
    model = prepared(small, priors=priors).models[0]
    terms = model.coefficients.free
    mean = np.array([term.prior.mean for term in terms])
    sized = np.array([term.parameter in ("log_phi1", "size_centre") for term in terms])
    mean[sized] = model.sizes.mean_prior.mean
    points = np.array([mean, mean + 1.5 * sized])
    log_prior = model.program(stanli(), 0, mean).log_prior(model.layout, points)
    assert log_prior[0] - log_prior[1] == pytest.approx(times / 2)


def test_the_likelihood_is_finite_where_large_schools_give_cues_without_end(small):
    """At the largest sizes, the exponential in C.4 would overflow."""
    model = prepared(small).models[0]
    shifts = {"log_lambda.log_size": 1, "log_lambda.Intercept": -2, "log_phi0.Intercept": -6}
    point = model.coefficients.start + [shifts.get(t.label, 0) for t in model.coefficients.free]
    log_density, gradient = (
        model.program(stanli(), 0, point).density(model.layout).bind().gradients(point[None])
    )
    assert np.isfinite([*log_density, *gradient[0]]).all()
