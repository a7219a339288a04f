"""Schools that differ: the latent value against SciPy, its edge, and the plain fit's test."""

from copy import deepcopy

import numpy as np
import pytest
from helpers import coefficients, fit, point_of, pointwise, prepared, stanli, total
from numpy.polynomial.hermite_e import hermegauss
from paper import log_likelihoods

import okstan
from okstan.methods.ok.unlike import UNLIKE_Z

pytestmark = pytest.mark.slow
PLAIN = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}


def test_scipy_agrees(small, small_fit):
    """Numerator and half-width are each a mean over u, of the paper's with shifted intercepts."""
    schools, (a, b) = small_fit.fitted_schools, (0.3, -0.8)
    chosen = schools.groupby("pattern").head(1).index.to_numpy()
    sums = 0
    for u, weight in zip(*hermegauss(9), strict=True):
        shifted = deepcopy(coefficients(small_fit))
        shifted["log_tau_r"]["Intercept"] += a * u
        shifted["omega"]["Intercept"] += b * u
        log_lik, esw = log_likelihoods(shifted, schools.loc[chosen], sizes=np.arange(1, 60))
        sums += weight / np.sqrt(2 * np.pi) * np.array([np.exp(log_lik) * esw, esw])

    model = prepared(small, heterogeneity="latent").models[0]
    point = point_of(model, coefficients(small_fit) | {"latent": {"log_tau_r": a, "omega": b}})
    log_lik, esw = pointwise(model.program(stanli(), 1, point), model.layout.take(chosen), point)
    np.testing.assert_allclose(log_lik, np.log(sums[0] / sums[1]), rtol=0, atol=2e-4)
    np.testing.assert_allclose(esw, sums[1], rtol=1e-4)


def test_at_the_edge_the_estimate_stays_and_its_cv_grows(small, small_fit):
    result = fit(small, heterogeneity="latent")
    loadings = result.parameters.query("parameter == 'latent'")
    assert result.converged
    assert result.warnings == small_fit.warnings
    assert result.run["integration_error"] < 5e-5
    assert (loadings["estimate"].abs() < 2 * loadings["se"]).all()
    assert (
        abs(total(result)["abundance"] - total(small_fit)["abundance"]) < total(small_fit)["se"] / 2
    )
    assert 1.02 < total(result)["cv_detection"] / total(small_fit)["cv_detection"] < 2


def test_unlike_schools_are_named_and_their_loading_is_found(tmp_path, small_fit):
    okstan.simulate(tmp_path, strata=2, range_sd=0.4)
    plain, latent = fit(tmp_path), fit(tmp_path, heterogeneity="latent")
    assert plain.run["sets"]["all"]["heterogeneity_z"] > UNLIKE_Z
    assert small_fit.run["sets"]["all"]["heterogeneity_z"] < UNLIKE_Z
    assert any("heterogeneity=latent" in warning for warning in plain.warnings)
    assert not any("heterogeneity" in warning for warning in latent.warnings)
    assert total(latent)["abundance"] > total(plain)["abundance"]
    loading = latent.parameters.set_index(["parameter", "term"]).loc["latent", "log_tau_r"]
    assert abs(loading["estimate"]) == pytest.approx(0.4, abs=3 * loading["se"])
    assert loading["se"] < 0.12


def test_where_errors_could_explain_it_both_estimates_are_shown(tmp_path):
    okstan.simulate(tmp_path, schools=1200, strata=2, range_sd=0.4, distance_cv=0.3)
    plain, latent = fit(tmp_path, **PLAIN), fit(tmp_path, heterogeneity="latent", **PLAIN)
    (warning,) = (w for w in latent.warnings if "heterogeneity" in w)
    assert "errors" in warning
    assert all(f"{total(result)['abundance']:,.0f}" in warning for result in (plain, latent))


def test_draws_lie_on_one_side_of_the_edge(tmp_path):
    okstan.simulate(tmp_path, schools=150, strata=1)
    brief = PLAIN | {"chains": 2, "warmup": 20, "draws": 30, "heterogeneity": "latent"}
    result = okstan.fit(tmp_path, bayes=True, engine="stanli", settings=brief)
    draws = result.posterior["posterior"]["latent"].to_numpy().reshape(-1, 2)
    turn = np.sort(np.arctan2(*draws.T))
    assert np.diff(turn, append=turn[0] + 2 * np.pi).max() > np.pi
    assert draws.std(axis=0).min() > 0.03
