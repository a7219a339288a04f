"""Whole fits: the truth of simulated surveys, surveys that lack things, and real surveys."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    SHARED_SURVEYS,
    coefficients,
    fit,
    needs_shared,
    read_tables,
    total,
    write_survey,
)
from paper import Paper
from scipy import stats

import okstan

pytestmark = pytest.mark.slow


def test_the_example_recovers_its_truth():
    example = ROOT / "data" / "example"
    truth, result = json.loads((example / "truth.json").read_text()), fit(example)
    assert result.converged
    for row in result.abundance.query("level == 'total'").itertuples():
        assert abs(row.abundance - truth["totals"][row.set]) < 3 * row.se
    rows = result.parameters.query("parameter != 'log_phi1'")
    true = [truth["parameters"][r.set][r.parameter].get(r.term, 0) for r in rows.itertuples()]
    assert len(rows) == 33 + 32  # only CPII has a third vessel
    scores = (rows["estimate"] - true) / rows["se"]
    assert scores.abs().max() < stats.norm.isf(0.001 / 2 / len(rows))
    assert stats.chi2.sf((scores**2).sum(), len(rows)) > 0.001


def test_the_detection_table_against_scipy(small_fit):
    table = small_fit.detection
    assert set(table["platforms"]) == {"A", "B", "C", "AB", "AC", "ABC"}
    for row in table.iloc[[0, 70, 141, -1]].to_dict("records"):
        paper = Paper(coefficients(small_fit), row, sizes=np.array([row["size"]]))
        assert row["g0"] == pytest.approx(paper.detected(0)[0], rel=5e-5)
        assert row["esw_nm"] == pytest.approx(paper.esw_by_size()[0], rel=5e-5)


def test_units_row_order_and_labels_do_not_change_the_estimate(small, small_fit, tmp_path):
    tables = {name: t.sample(frac=1, random_state=1) for name, t in read_tables(small).items()}
    strata, effort, sightings = tables.values()
    strata["area_km2"] = strata.pop("area_nm2") * 1.852**2
    effort["length_km"] = effort.pop("length_nm") * 1.852
    sightings["radial_m"] = sightings.pop("radial_nm") * 1852
    for table in (strata, effort):
        table["stratum"] = table["stratum"].map(
            {"S1": "NA", "S2": "007", "S3": "Sør", "S4": "Total"}
        )
    result = fit(write_survey(tmp_path / "survey", **tables))

    ours, expected = total(result), total(small_fit)
    assert ours[["abundance", "se"]].tolist() == pytest.approx(
        expected[["abundance", "se"]].tolist(), rel=1e-4
    )
    assert ours["esw_m"] == pytest.approx(1852 * expected["esw_nm"], rel=1e-4)
    assert ours["effort_km"] == pytest.approx(1.852 * expected["effort_nm"])
    assert ours["density_per_km2"] == pytest.approx(ours["abundance"] / ours["area_km2"])

    result.save(tmp_path / "out")
    assert set(okstan.load(tmp_path / "out").covariance.index) == {"NA", "007", "Sør", "Total"}


@pytest.mark.parametrize(
    ("lacking", "absent", "note"),
    [
        (
            ["size", "confirmed"],
            {"log_phi0", "log_phi1", "size_error", "confirm_io"},
            "single animal",
        ),
        (
            ["confirmed"],
            {"log_psi0", "size_error", "confirm_io", "confirm_cl"},
            "taken as confirmed",
        ),
        (["beaufort", "vessel"], {"weather[bad]", "vessel[V2]"}, "coefficient: vessel, weather"),
    ],
)
def test_what_a_survey_lacks_is_left_out_and_said(small, tmp_path, lacking, absent, note):
    tables = {
        name: t.drop(columns=lacking, errors="ignore") for name, t in read_tables(small).items()
    }
    result = fit(write_survey(tmp_path, **tables))
    assert result.converged
    assert not absent & {*result.parameters["parameter"], *result.parameters["term"]}
    assert note in " ".join(str(result).split())
    assert (total(result)["mean_size"] == 1) == ("size" in lacking)


def test_sightings_alone_give_the_same_detection(small, small_fit, tmp_path):
    tables = read_tables(small)
    sightings = tables["sightings"].merge(tables["effort"], on="leg").drop(columns="leg")
    row = total(fit(write_survey(tmp_path, strata=None, effort=None, sightings=sightings)))
    assert np.isnan(row["abundance"])
    for column in ("g0", "esw_nm", "mean_size", "cv_esw"):
        assert row[column] == pytest.approx(total(small_fit)[column], rel=1e-4)


def test_censored_schools_far_beyond_the_fitted_tail_are_named(small, small_fit, tmp_path):
    tables = read_tables(small)
    tables["sightings"].loc[tables["sightings"]["size"] >= 9, "size"] = 300
    result = fit(write_survey(tmp_path, **tables))
    assert total(result)["abundance"] == pytest.approx(total(small_fit)["abundance"])
    assert any("censor_size" in warning for warning in result.warnings)
    assert not any("censor_size" in warning for warning in small_fit.warnings)


def test_two_schools_still_give_a_marked_result(tmp_path):
    result = fit(write_survey(tmp_path))
    assert any("only 2 schools" in warning for warning in result.warnings)
    assert any("No school was sighted twice" in warning for warning in result.warnings)
    assert any("Platform C is on watch" in warning for warning in result.warnings)
    assert total(result)["cv"] > 0.5


def test_the_simulator_repeats_itself_and_spares_other_files(small, tmp_path):
    okstan.simulate(tmp_path, seed=1, schools=400, strata=4, transects=5)
    pd.testing.assert_frame_equal(
        read_tables(tmp_path)["sightings"], read_tables(small)["sightings"]
    )
    with pytest.raises(okstan.InputError, match="already holds"):
        okstan.simulate(tmp_path, seed=2)


@needs_shared
def test_humpbacks_from_one_platform():
    survey = okstan.read_survey(SHARED_SURVEYS / "whiceas_2020" / "humpback")
    result = fit(survey, truncation="5.5km", g0=0.586, g0_cv=0.38)
    assert result.converged
    assert result.run["schools"] == 72
    assert total(result)["abundance"] == pytest.approx(2667, rel=0.005)  # as in the manual
    assert total(result)["g0"] == pytest.approx(0.586)
    assert not any("One platform" in warning for warning in result.warnings)
    assert "One platform cannot determine g(0)" in fit(survey, truncation="5.5km").warnings[0]
    flat = fit(survey, truncation="5.5km", priors="flat")
    assert not flat.converged or any("Abundance is not determined" in w for w in flat.warnings)


@needs_shared
def test_sperm_whales_from_two_teams():
    folder = SHARED_SURVEYS / "nefsc_sperm_2013" / "two_teams"
    result = fit(folder, truncation="7.6km", speed_kn=10)
    duplicates = result.patterns.query("pattern in ('AxB', 'A>B', 'B>A')")
    assert result.converged
    assert duplicates["observed"].sum() == 21
    assert duplicates["expected"].sum() == pytest.approx(21, abs=np.sqrt(21))
