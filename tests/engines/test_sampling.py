"""The parts of sampling, each against a known answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import prepared, stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from okstan.engines.density import Density
from okstan.engines.mode import Mode
from okstan.engines.sampler import Sampler, scatter
from okstan.estimate import diagnostics
from okstan.estimate.encounter import Bootstrap, density_variance
from okstan.methods.ok.batches import no_schools
from okstan.methods.ok.search import Search
from okstan.methods.ok.target import OnGrid, Tilted


@pytest.mark.slow
def test_without_schools_the_sampler_gives_back_the_priors(small):
    """Whatever the metric and the straightening are, they must leave the target as it is."""
    model, rng = prepared(small).models[0], np.random.default_rng(1)
    terms = model.coefficients.free
    mean, sd = np.array([(term.prior.mean, term.prior.sd) for term in terms]).T
    data = model.program(stanli(), 0, mean).density(model.layout).data
    data |= no_schools(data["n_classes"], data["n_confirm"])
    correlation = 0.9 * np.eye(len(sd)) + 0.1
    wrong = Mode(mean + 0.3 * sd, 0, 0 * mean, np.linalg.inv(correlation * np.outer(sd, sd)))
    sampler = Sampler(Density(stanli(), "ok2011", data), wrong)
    chains = sampler.start(4, 150, 1500, 0.9, rng, lambda _: None)
    assert (chains.points.shape, chains.divergences) == ((4, 1500, len(terms)), 0)
    points = chains.points[:, ::3].reshape(-1, len(terms))
    centre = points[:, [term.parameter == "size_centre" for term in terms]]
    scores = (points - mean - centre * [term.about is not None for term in terms]) / sd
    assert stats.kstest(scores, "norm").pvalue.min() > 0.001 / len(terms)


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.floats(1, 100), st.integers(0, 30)), min_size=1, max_size=12),
    st.sampled_from(["R2", "R3"]),
)
def test_the_bootstrap_has_mean_1_and_the_design_based_variance(transects, estimator):
    index = pd.MultiIndex.from_product(
        [["N"], range(len(transects))], names=["stratum", "transect"]
    )
    lines = pd.DataFrame(transects, index, ["length_nm", "animals"]).eval("squares = animals")
    rng = np.random.default_rng(1)
    factors = Bootstrap(
        lines, density_variance(lines, estimator), pd.Index(["unsearched", "N"]), rng
    ).factors(50_000, rng)
    density = lines["animals"].sum() / lines["length_nm"].sum()
    cv = np.sqrt(density_variance(lines, estimator)["N"]) / density if density else 0
    assert (factors[:, 0] == 1).all()
    assert (factors > 0).all()
    assert factors[:, 1].mean() == pytest.approx(1, abs=0.05 * cv + 1e-9)
    assert factors[:, 1].std() == pytest.approx(cv, rel=0.1, abs=1e-8)


def healthy(rng):
    draws = rng.normal(size=(4, 1000))
    return draws, {"diverging": np.zeros((4, 1000)), "energy": rng.normal(size=(4, 1000))}


@pytest.mark.parametrize("fault", [None, "diverged", "R-hat", "effective sample size", "E-BFMI"])
def test_each_fault_of_the_chains_is_named(fault):
    draws, sampler_stats = healthy(np.random.default_rng(1))
    if fault == "diverged":
        sampler_stats["diverging"][2, 7] = 1
    elif fault == "R-hat":
        draws[0] *= 2
    elif fault == "effective sample size":
        draws = np.tile(np.repeat(draws[0, :25], 20), (4, 2))
    elif fault == "E-BFMI":
        sampler_stats["energy"] = sampler_stats["energy"].cumsum(axis=1)
    found = diagnostics.faults(diagnostics.mixing({"x": draws}), sampler_stats, 0.8)
    assert (
        any(fault in sentence and "Try" in sentence for sentence in found) if fault else not found
    )


def test_power_scaling_in_a_conjugate_normal_model():
    """A normal(0, 1) prior and one observation of 2 with sd 1, for the log of a quantity."""
    log_draws = np.random.default_rng(1).normal(1, 0.5**0.5, (4, 20_000))
    log_prior, log_lik = -(log_draws**2) / 2, -((log_draws - 2) ** 2) / 2
    # In the log of the prior's weight, the mean has slope -1/2 and the sd has slope -sd/4.
    move = np.log(2) * (0.5 + 1.96 * 0.5**0.5 / 4)
    assert np.log1p(diagnostics.prior_shift(np.exp(log_draws), log_prior)) == pytest.approx(
        move, rel=0.05
    )
    strong, weak = (
        diagnostics.sensitivity({"x": log_draws}, k * log_prior, log_lik) for k in (1, 0.01)
    )
    assert weak["prior_sensitivity"]["x"] < diagnostics.SENSITIVE < strong["prior_sensitivity"]["x"]


@pytest.mark.slow
def test_a_tilted_grid_has_the_audited_ones_slope(small):
    """In Stan, where theta is also straightened."""
    model, rng = prepared(small).models[0], np.random.default_rng(1)
    _, program, mode, _ = Search(model, stanli()).run(lambda _: None)
    coarse = OnGrid(model.program(stanli(), -2, mode.point), model.layout)
    audited = OnGrid(program, model.layout)
    tilted = Tilted(coarse, audited, audited, mode)
    points = mode.point + (scatter(mode, 8, rng) - mode.point) / 50
    ours, plain, exact = (
        sampler.bound.gradients(points)[0]
        for sampler in (
            tilted.sampler,
            Sampler(coarse.density, mode),
            Sampler(audited.density, mode),
        )
    )
    assert np.std(ours - exact) < np.std(plain - exact) / 20
    np.testing.assert_allclose(
        tilted.log_lik(mode.point[None]), audited.pointwise(mode.point[None])[0]
    )


def test_draws_of_the_prior_follow_the_users_own_on_the_reported_scale(small):
    chosen = {"log_tau_r.Intercept": (0.4, 0.1), "log_lambda.log_size": (0.1, 0.2)}
    given = {f"prior.{name}": f"normal({mean},{sd})" for name, (mean, sd) in chosen.items()}
    model = prepared(small, **given).models[0]
    derive = model.program(stanli(), -2, model.coefficients.start).deriver(model.layout.take([0]))

    def reported(points):
        return derive(points).coefficients

    values = reported(model.coefficients.prior_draws(2000, reported, np.random.default_rng(1)))
    draws = dict(zip((term.label for term in model.coefficients.terms), values.T, strict=True))
    centre = model.sizes.mean_prior.mean
    for name, prior in (
        ("log_tau_r.Intercept", stats.norm(0.4, 0.1)),
        ("log_lambda.log_size", stats.truncnorm(-0.5, np.inf, 0.1, 0.2)),
        ("log_phi1.stratum[S2]", stats.norm(centre, 1.5 * np.sqrt(2))),
    ):
        assert stats.kstest(draws[name], prior.cdf).pvalue > 0.001
    flat = prepared(small, **{"prior.omega": "flat"}).models[0].coefficients
    assert flat.prior_draws(10, reported, np.random.default_rng(1)) is None
