"""Appendix F, recomputed from the result tables with plain loops."""

import numpy as np
import pandas as pd
import pytest
from helpers import coefficients, fit, point_of, prepared, read_tables, stanli, total, write_survey
from paper import Paper
from scipy import stats

from okstan.engines.differences import Stencil
from okstan.estimate.encounter import density_variance, transect_animals


def by_transect(result, folder, stratum):
    """Each IO transect's length and density, from SciPy's half-widths."""
    b, widths = coefficients(result), {}
    effort = read_tables(folder)["effort"].query("stratum == @stratum and mode == 'IO'")
    lengths = effort.groupby("transect")["length_nm"].sum()
    animals = pd.Series(0.0, index=lengths.index)
    mean_size = 1 + np.exp(b["log_phi1"][f"stratum[{stratum}]"])
    schools = result.schools.query("stratum == @stratum and mode == 'IO' and reason.isna()")
    for school in schools.to_dict("records"):
        if school["weather"] not in widths:
            paper = Paper(b, school)
            widths[school["weather"]] = paper.esw_by_size() @ paper.pi(stratum)
        animals[int(school["transect"])] += mean_size / widths[school["weather"]]
    return lengths.to_numpy(), (animals / (2 * lengths)).to_numpy()


@pytest.mark.slow
def test_stratum_abundance_and_both_encounter_rate_variances(small, small_fit):
    lengths, density = by_transect(small_fit, small, "S2")
    row = small_fit.abundance.set_index("name").loc["S2"]
    J, L, mean = len(lengths), lengths.sum(), np.average(density, weights=lengths)
    assert row["abundance"] == pytest.approx(row["area_nm2"] * mean, rel=1e-4)  # F.1
    assert (row["effort_nm"], row["transects"]) == (pytest.approx(L), J)
    r3 = (lengths / L * (density - mean) ** 2).sum() / (J - 1)  # F.2
    assert row["cv_encounter"] == pytest.approx(np.sqrt(r3) / mean, rel=1e-4)
    r2 = J / (L**2 * (J - 1)) * (lengths**2 * (density - mean) ** 2).sum()
    other = fit(small, variance="R2").abundance.set_index("name").loc["S2"]
    assert other["cv_encounter"] == pytest.approx(np.sqrt(r2) / mean, rel=1e-4)


@pytest.mark.slow
def test_the_delta_method_against_one_coordinate_at_a_time(small, small_fit):
    model = prepared(small).models[0]
    point = point_of(model, coefficients(small_fit))
    program, steps = model.program(stanli(), 0, point), 1e-5 * np.eye(len(point))
    density, derive = program.density(model.layout).bind(), program.deriver(model.layout)
    hessian = (density.gradients(point + steps)[1] - density.gradients(point - steps)[1]) / 2e-5

    schools, rows = model.sample.schools, small_fit.abundance.set_index("name")
    expansion = (
        schools["stratum"].map(rows["area_nm2"] / 2 / rows["effort_nm"]) * schools["counted"]
    )
    up, down = derive(point + steps), derive(point - steps)
    gradient = (up.mean_size / up.esw - down.mean_size / down.esw) @ expansion.to_numpy() / 2e-5
    se = np.sqrt(gradient @ np.linalg.solve(-hessian, gradient))
    assert total(small_fit)["cv_detection"] == pytest.approx(
        se / rows["abundance"]["Total"], rel=1e-4
    )

    def log_means(found):
        present = schools["counted"].to_numpy() / found.esw
        g0 = (present * found.g0).sum(axis=1) / present.sum(axis=1)
        return np.log([g0, schools["counted"].sum() / present.sum(axis=1)])

    gradients = (log_means(up) - log_means(down)) / 2e-5
    cvs = np.sqrt(np.diag(gradients @ np.linalg.solve(-hessian, gradients.T)))
    assert total(small_fit)[["cv_g0", "cv_esw"]].tolist() == pytest.approx(cvs, rel=1e-4)


def test_a_transect_with_no_sighting_counts_in_the_variance(tmp_path):
    sightings = "leg,school,platform,radial_nm,angle_deg\n1,1,A,1.0,30\n1,2,B,0.8,-10"
    sample = prepared(write_survey(tmp_path, sightings=sightings)).models[0].sample
    lines = transect_animals(sample, np.array([2.0, 2.0]))
    r3 = 50 / 90 * (2 / 50 - 2 / 90) ** 2 + 40 / 90 * (2 / 90) ** 2
    assert density_variance(lines, "R3").tolist() == pytest.approx([r3])


def test_rows_agree_with_each_other_and_with_the_covariances(small_fit):
    table = small_fit.abundance
    strata, whole = table[table["level"] == "stratum"], total(small_fit)
    assert strata["abundance"].sum() == pytest.approx(whole["abundance"])  # F.3
    assert table.query("level == 'region'")["abundance"].sum() == pytest.approx(whole["abundance"])
    np.testing.assert_allclose(np.diag(small_fit.covariance), strata["se"] ** 2)
    assert small_fit.covariance.to_numpy().sum() == pytest.approx(whole["se"] ** 2)  # F.4
    np.testing.assert_allclose(
        strata["abundance"],
        strata.eval("area_nm2 * schools * mean_size / (2 * effort_nm * esw_nm)"),
    )
    np.testing.assert_allclose(table["lower"] * table["upper"], table["abundance"] ** 2)
    spread = np.log(table["upper"] / table["abundance"]) / stats.t.ppf(0.975, table["df"])
    np.testing.assert_allclose(np.expm1(spread**2), table["cv"] ** 2, rtol=1e-6)


@pytest.mark.slow
def test_awkward_strata_each_get_a_sound_row(small, tmp_path):
    tables = read_tables(small)
    strata, effort = tables["strata"], tables["effort"]
    extra = pd.DataFrame({"stratum": ["empty", "unsearched"], "area_nm2": 500})
    tables["strata"] = pd.concat([strata, extra])
    effort.loc[effort["stratum"] == "S1", "transect"] = 1
    effort.loc[effort["stratum"] == "S2", ["mode", "platforms"]] = ["CL", "ABC"]
    tables["effort"] = pd.concat(
        [effort, effort.head(8).assign(stratum="empty", leg=range(900, 908))]
    )
    result = fit(write_survey(tmp_path, **tables))
    rows, warnings = result.abundance.set_index("name"), " ".join(result.warnings)

    assert rows.loc["empty", "abundance"] == 0
    assert rows.loc["empty", ["se", "cv", "lower", "esw_nm"]].isna().all()
    assert np.isnan(rows.loc["unsearched", "abundance"])
    assert rows.loc["Total", "area_nm2"] == strata["area_nm2"].sum() + 500
    assert np.isfinite(rows.loc["Total", "se"])
    assert rows.loc["S1", "cv_encounter"] == pytest.approx(rows.loc["S1", "schools"] ** -0.5, 0.05)
    assert rows.loc["S2", "abundance"] > 0
    assert any("for them: empty" in note for note in result.run["notes"])  # it is small
    for phrase in ("in no total. Strata: unsearched", "cluster: S1", "IO effort: S2"):
        assert phrase in warnings


@pytest.mark.slow
def test_each_set_is_fitted_as_if_alone(small, tmp_path):
    tables = read_tables(small)
    tables["strata"]["set"] = ["x", "x", "y", "y"]
    both = fit(write_survey(tmp_path / "both", **tables))
    tables["strata"] = tables["strata"].tail(2)
    tables["effort"] = tables["effort"].query("stratum in ('S3', 'S4')")
    tables["sightings"] = tables["sightings"][
        tables["sightings"]["leg"].isin(tables["effort"]["leg"])
    ]
    alone = fit(write_survey(tmp_path / "alone", **tables))

    assert list(both.abundance.query("level == 'total'")["set"]) == ["x", "y"]
    pd.testing.assert_series_equal(total(both), total(alone), check_names=False)
    assert both.covariance.loc["S1", "S3"] == 0 != both.covariance.loc["S3", "S4"]
    assert both.run["aic"] == pytest.approx(both.run["sets"]["x"]["aic"] + alone.run["aic"])


def test_a_stencil_steps_local_coordinates_together():
    hessian = np.array([[2.0, 1, 0, 3], [1, 4, 5, 6], [0, 5, 7, 8], [3, 6, 8, 9]])
    stencil = Stencil(np.array([True, False, True, False]))
    points = stencil.around(np.arange(4.0))
    assert len(points) == 7
    np.testing.assert_allclose(stencil.hessian(points @ hessian), hessian, atol=1e-9)
