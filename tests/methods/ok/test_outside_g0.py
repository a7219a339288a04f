"""An outside g(0) is used as it is given, unless duplicates can speak against it."""

import numpy as np
import pytest
from helpers import by_code, fit, prepared, stanli, total
from surveys import changed, islands

import okstan
from okstan.common.messages import silent

pytestmark = pytest.mark.slow
OUTSIDE = {"truncation": "5km", "g0": 0.6, "g0_cv": 0.4}


@pytest.mark.parametrize("method", ["ok2011", "ok2009"])
def test_without_duplicates_abundance_uses_it_with_its_cv(method):
    tables = changed(islands(), strata={"region": ["I", "II"]})
    result = fit(tables, method, **OUTSIDE)
    found = total(result)
    assert (found["g0"], found["cv_g0"]) == pytest.approx((0.6, 0.4), rel=1e-4)
    assert 0.4 < found["cv_detection"] < 0.5
    # Horvitz and Thompson's estimate, from the figures that are printed beside it.
    strata = result.abundance.query("level == 'stratum'")
    density = strata["schools"] * strata["mean_size"] / (2 * strata["effort_km"] * strata["esw_km"])
    assert found["abundance"] == pytest.approx(density @ strata["area_km2"])
    assert found["esw_km"] / found["g0"] < 5
    assert "multiplied the half-width, and the g(0) used was 0.600 (CV 0.400)" in result.methods
    assert "so that g(0) is estimated" not in result.methods
    assert "outside-g0-by-region" not in by_code(result.run["messages"])
    singles = result.detection.query("size == 1")["g0"]
    assert (singles < 0.6).all()


def test_it_changes_the_level_of_detection_and_not_its_shape():
    model = prepared(islands(), **OUTSIDE).models[0]
    scaled, fitted = (one.solve(stanli(), silent) for one in (model, model.model))
    ours, theirs = (one.derive(one.mode.point[None]) for one in (scaled, fitted))
    np.testing.assert_allclose(ours.esw / ours.g0, theirs.esw / theirs.g0)
    np.testing.assert_allclose(ours.mean_size, theirs.mean_size)
    assert np.average(ours.g0, weights=1 / ours.esw) == pytest.approx(0.6)


def test_its_draws_are_those_of_the_outside_estimate():
    singles = islands() | {"sightings": islands()["sightings"].drop(columns="size")}
    options = {"engine": "stanli", "threads": 1, "draws": 300, "chains": 2}
    result = okstan.fit(singles, bayes=True, **OUTSIDE | {"g0": 0.4, "g0_cv": 0.2}, **options)
    draws = np.log(result.posterior["posterior"]["g0"].to_numpy())
    assert (draws.mean(), draws.std()) == pytest.approx((np.log(0.4), 0.198), abs=0.04)
    assert "prior-sensitivity" not in by_code(result.run["messages"])


def test_with_duplicates_it_is_a_prior_and_a_conflict_gives_both(small, small_fit):
    own = total(small_fit)["g0"]
    result = fit(small, g0=0.95, g0_cv=0.05)
    warning = by_code(result.run["messages"])["outside-g0-conflict"]
    assert "0.95 (CV 0.05)" in warning
    assert f"alone give {own:.3g}" in warning
    assert own < total(result)["g0"] < 0.95
    assert (
        f"was a prior on its mean, and the g(0) used was {total(result)['g0']:.3f}"
        in result.methods
    )
    assert "outside-g0-conflict" not in by_code(fit(small, g0=own * 1.1, g0_cv=0.2).run["messages"])
