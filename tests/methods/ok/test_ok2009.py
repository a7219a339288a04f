"""The 2009 method: its likelihood, and its regions fitted apart."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import (
    coefficients,
    fit,
    prepared,
    read_tables,
    small_replica,
    stanli,
    total,
    write_survey,
)
from paper import Paper2009

import okstan

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replica")
    small_replica(folder, "ok2009", ["CPII I", "CPII III"])
    return folder


@pytest.fixture(scope="module")
def both(survey):
    return fit(survey, "ok2009")


def only(survey, region, folder):
    strata, effort, sightings = read_tables(survey).values()
    strata = strata[strata["region"] == region]
    effort = effort[effort["stratum"].isin(strata["stratum"])]
    sightings = sightings[sightings["leg"].isin(effort["leg"])]
    return write_survey(
        folder, strata=strata, effort=effort, sightings=sightings, settings='preset = "idcr"'
    )


def test_the_likelihood_against_scipy(survey, tmp_path):
    folder = only(survey, "I", tmp_path)
    model = prepared(folder, "ok2009").models[0]
    solution = model.solve(stanli(), lambda _: None)
    point = solution.mode.point
    b = {}
    for term, value in zip(
        model.coefficients.terms, solution.derive(point[None]).coefficients[0], strict=True
    ):
        b.setdefault(term.parameter, {})[term.name] = value
    schools = model.sample.schools.join(model.covariates).join(
        read_tables(folder)["strata"].set_index("stratum")["ice_edge_nm"], on="stratum"
    )
    schools = schools.assign(confirmed=np.where(schools["confirmed"], "yes", "no")).reset_index(
        drop=True
    )
    kinds = [
        schools["mode"],
        schools["confirmed"],
        np.digitize(schools["size"], [2, 9]),
        schools["side"],
    ]
    chosen = schools.groupby(kinds, observed=True).head(1).index
    assert len(chosen) > 18
    (ours,), _ = model.program(stanli(), 1, point).pointwise(model.layout.take(chosen))(point[None])
    expected = [
        Paper2009(b, school).log_likelihood() for school in schools.loc[chosen].to_dict("records")
    ]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-4)


def test_regions_are_fitted_apart_and_summed(survey, both, tmp_path):
    alone = {
        region: fit(only(survey, region, tmp_path / region), "ok2009") for region in ("I", "III")
    }
    rows = both.abundance.set_index("name")
    for region, result in alone.items():
        columns = ["abundance", "se", "g0", "esw_nm", "mean_size"]
        assert rows.loc[region, columns].tolist() == pytest.approx(
            total(result)[columns].tolist(), rel=1e-4
        )
        ours = both.parameters[both.parameters["region"] == region]
        np.testing.assert_allclose(
            ours[["estimate", "se"]], result.parameters[["estimate", "se"]], atol=1e-4
        )
        assert both.run["sets"]["CPII"]["regions"][region]["aic"] == pytest.approx(
            result.run["aic"]
        )
    assert total(both)["se"] == pytest.approx(np.hypot(*rows["se"][["I", "III"]]))
    assert both.run["aic"] == pytest.approx(sum(result.run["aic"] for result in alone.values()))
    widths = np.array([result.size_classes["esw_nm"] for result in alone.values()])
    assert both.size_classes["esw_nm"].between(widths.min(axis=0), widths.max(axis=0)).all()


def test_it_recovers_the_truth_and_passes_its_checks(survey, both, tmp_path):
    truth = json.loads((survey / "truth.json").read_text())
    assert both.converged
    assert abs(total(both)["abundance"] - truth["totals"]["CPII"]) < 3 * total(both)["se"]
    assert both.checks["p_adjusted"].min() > 0.01
    both.save(tmp_path)
    pd.testing.assert_frame_equal(okstan.load(tmp_path).parameters, both.parameters)


def test_it_samples(survey, both):
    settings = {"chains": 2, "draws": 40, "warmup": 30, "target_accept": 0.8}
    result = okstan.fit(survey, method="ok2009", bayes=True, engine="stanli", settings=settings)
    # So small a survey has a skewed posterior, whose median is over an SE above the mode.
    for one, other in ((result, both), (both, result)):
        assert total(one)["lower"] < total(other)["abundance"] < total(one)["upper"]
    assert "III: mode[IO]" in result.posterior["posterior"]["size_error_term"]
    # A draw's log likelihood lies below the mode's by about half the number of parameters.
    drop = (
        both.run["log_likelihood"]
        - result.posterior["log_likelihood"]["sighting"].sum("school").mean()
    )
    assert 0.25 < drop / len(both.parameters) < 0.75
    predicted, observed = (
        result.posterior[group]["pattern"] for group in ("posterior_predictive", "observed_data")
    )
    assert ((predicted == 8) == (observed == 8)).all()  # each keeps its own mode


def test_its_own_rules(small, tmp_path):
    tables = read_tables(small)
    large = tables["sightings"]["size"] >= 9
    tables["sightings"].loc[large, ["size", "confirmed"]] = 45, "yes"
    tables["strata"] = tables["strata"].drop(columns="region")
    result = fit(write_survey(tmp_path, **tables), "ok2009")
    schools = (
        result.schools.dropna(subset="pattern")
        .astype({"leg": int})
        .merge(tables["effort"][["leg", "beaufort"]])
    )
    assert ((schools["weather"] == "bad") == (schools["beaufort"] >= 3)).all()
    assert schools["size"].max() == 30
    assert any("count as 30" in note for note in result.run["notes"])
    assert list(coefficients(result)["log_phi1"]) == ["Intercept"]
    assert any("no column side or ice_edge_nm" in note for note in result.run["notes"])
