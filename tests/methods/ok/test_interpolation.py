"""Covariates that are interpolated, against the same ones taken exactly."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import fit, pointwise, prepared, read_tables, stanli, write_survey

from okstan.methods.ok import model as ok_model
from okstan.methods.ok import tables as ok_tables

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rough(small, tmp_path_factory):
    """Four covariates. Glare goes with how far out a leg's schools were seen, so it matters."""
    tables, rng = read_tables(small), np.random.default_rng(1)
    effort, sightings = tables["effort"], tables["sightings"]
    reach = effort["leg"].map(sightings.groupby("leg")["radial_nm"].mean()).fillna(1)
    effort["glare"] = reach + rng.normal(0, 1.5, len(effort))
    for name in ("swell", "haze", "wind"):
        effort[name] = rng.uniform(0, 5, len(effort))
    return write_survey(tmp_path_factory.mktemp("rough"), **tables)


@pytest.mark.parametrize(
    ("formulas", "axes"),
    [
        ({"omega": "glare + swell + log(haze) + wind + swell:wind"}, ["omega"]),
        ({"omega": "glare", "log_tau_r": "log_size + glare"}, ["glare"]),
        ({"omega": "platform * glare"}, ["glare"]),
        ({"log_lambda": "log_size + glare + swell + I(wind > 2)"}, ["log_lambda"]),
        ({"omega": "glare + haze", "log_tau_a": "swell + wind"}, ["log_tau_a", "omega"]),
    ],
)
def test_the_likelihood_and_its_gradient_are_the_exact_ones(rough, monkeypatch, formulas, axes):
    monkeypatch.setattr("okstan.methods.ok.interpolation.GRID_COST", 1e6)
    plain = dict.fromkeys(("log_tau_r", "log_tau_a", "omega"), "platform + log_size")
    given = {f"formula.{name}": text for name, text in (plain | formulas).items()}
    model = prepared(rough, g0=0.7, g0_cv=0.1, **given).models[0]
    names = ("glare", "swell", "haze", "wind")
    slopes = np.array([any(n in term.name for n in names) for term in model.coefficients.free])
    point = model.coefficients.start + 0.1 * slopes
    program, layout = model.program(stanli(), 0, point), model.layout.take(slice(None, None, 12))
    assert [axis.name for axis in program.nodes.axes] == axes

    exact = replace(program, nodes=program.nodes.none())
    (log_lik, esw), (exact_log_lik, exact_esw) = (
        pointwise(p, layout, point) for p in (program, exact)
    )
    assert abs(log_lik - exact_log_lik).mean() < 5e-5
    np.testing.assert_allclose(esw, exact_esw, rtol=1e-4)
    ((ours,), slope), (_, exact_slope) = (
        p.density(layout).bind().gradients(point[None]) for p in (program, exact)
    )
    assert ours - program.log_prior(layout, point[None])[0] == pytest.approx(log_lik.sum())
    np.testing.assert_allclose(slope, exact_slope, atol=0.02)


def test_a_whole_fit_is_that_of_the_exact_covariates(rough, monkeypatch):
    plain = {f"formula.{name}": "1" for name in ("log_tau_a", "omega")}
    given = plain | {"formula.log_tau_r": "platform + glare + swell"}
    ours = fit(rough, **given)
    monkeypatch.setattr(ok_model, "choose_nodes", lambda none, *_: none)
    exact = fit(rough, **given)
    monkeypatch.setattr(ok_tables, "in_bins", lambda covariates: covariates)
    unbinned = fit(rough, **given)
    assert ours.converged
    assert ours.run["log_likelihood"] != exact.run["log_likelihood"]
    glare = exact.parameters.set_index("term").loc["glare"]
    assert glare["estimate"] < -2 * glare["se"]
    for result, table, columns, share in (
        (exact, "abundance", ["abundance", "cv"], 1e-3),
        (exact, "parameters", "se", 1e-3),
        (exact, "detection", "g0", 1e-3),
        (unbinned, "patterns", "expected", 0.01),
        (unbinned, "size_classes", "esw_nm", 0.01),
    ):
        found, expected = (getattr(one, table)[columns] for one in (ours, result))
        np.testing.assert_allclose(found, expected, rtol=share)


def test_many_covariates_are_shown_one_at_a_time(rough):
    result = fit(rough, **{"formula.omega": "platform + glare + swell + haze + wind"})
    conditions = result.detection[["glare", "swell", "haze", "wind"]].drop_duplicates()
    assert len(conditions) == 1 + 4 * 2
    assert (conditions.nunique() == 3).all()
    assert result.patterns["expected"].sum() == pytest.approx(result.run["schools"])
