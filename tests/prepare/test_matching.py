"""Near twins, the warning of missed duplicates, and duplicates=auto, against simulated labels."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, read_tables, refusal, said, total, write_survey

import okstan
from okstan.prepare.matching import twins_by_set

CLUSTERS = {"cluster_size": 5, "cluster_nm": 1}
ERRORS = {"distance_cv": 0.2, "angle_sd_deg": 3}


def unlabelled(source, folder):
    tables = read_tables(source)
    labels = tables["sightings"].pop("school").set_axis(tables["sightings"].index + 2)
    return write_survey(folder, **tables), labels


@pytest.mark.parametrize("scenario", [{}, CLUSTERS, CLUSTERS | ERRORS], ids=str)
def test_only_missed_duplicates_get_the_warning(tmp_path, scenario):
    okstan.simulate(tmp_path / "sound", **scenario)
    okstan.simulate(tmp_path / "missed", missed_duplicates=0.3, **scenario)
    assert "missed duplicates" not in said(tmp_path / "sound")[0]
    assert "missed duplicates" in said(tmp_path / "missed")[0]
    assert "missed duplicates" not in said(tmp_path / "missed", duplicates="auto")[0]


def test_the_twins_show_the_errors_and_the_missed_share(tmp_path):
    okstan.simulate(tmp_path, schools=5000, missed_duplicates=0.15, **ERRORS)
    made = prepared(tmp_path)
    twins = twins_by_set(made.survey, made.settings)["all"]
    assert (twins.distance_cv, twins.angle_sd_deg) == pytest.approx((0.2, 3), rel=0.2)
    assert twins.missed == pytest.approx(0.15, abs=3 * twins.missed_se)
    assert twins.missed_se < 0.03


@pytest.mark.parametrize(("scenario", "right"), [({}, 0.99), (CLUSTERS | ERRORS, 0.85)], ids=str)
def test_matches_are_the_simulated_duplicates(tmp_path, scenario, right):
    okstan.simulate(tmp_path / "true", **scenario)
    folder, labels = unlabelled(tmp_path / "true", tmp_path / "unmatched")
    found = prepared(folder, duplicates="auto").tables["matches"]
    true = labels[found["row_1"]].to_numpy() == labels[found["row_2"]].to_numpy()
    assert true.mean() > right
    assert true.sum() > right * labels.duplicated().sum()
    assert found["probability"].mean() == pytest.approx(true.mean(), abs=0.06)
    assert (found["platform_1"] != found["platform_2"]).all()


def test_the_order_of_the_rows_changes_no_match(tmp_path):
    okstan.simulate(tmp_path / "one", schools=600, matched="no", **ERRORS)
    tables = read_tables(tmp_path / "one")
    order = np.random.default_rng(1).permutation(len(tables["sightings"]))
    write_survey(tmp_path / "two", **tables | {"sightings": tables["sightings"].iloc[order]})
    one, two = (
        prepared(tmp_path / name, duplicates="auto")
        .tables["matches"][["row_1", "row_2"]]
        .to_numpy()
        for name in ("one", "two")
    )
    assert set(map(frozenset, one - 2)) == set(map(frozenset, order[two - 2]))


def test_a_person_can_overrule_a_match(small, tmp_path):
    folder, _ = unlabelled(small, tmp_path)
    found, tables = prepared(folder, duplicates="auto").tables["matches"], read_tables(folder)
    row, rows = found["row_1"].iloc[0], tables["sightings"].index + 2
    joined = found.iloc[-1][["row_1", "row_2"]]
    tables["sightings"]["duplicate"] = np.where(rows == row, "definite", "")
    tables["sightings"]["school"] = np.where(rows.isin(joined), "mine", "")
    after = prepared(write_survey(folder, **tables), duplicates="auto")
    assert not after.tables["matches"][["row_1", "row_2"]].isin([row, *joined]).any(axis=None)
    assert "mine" in set(after.models[0].sample.schools["school"])


def test_matching_needs_times(small, tmp_path):
    tables = read_tables(small)
    del tables["sightings"]["time"]
    assert "Add a column time" in refusal(write_survey(tmp_path, **tables), duplicates="auto")


@pytest.mark.slow
def test_exact_records_give_the_fit_of_the_labelled_ones(small, small_fit, tmp_path):
    result = fit(unlabelled(small, tmp_path / "survey")[0], duplicates="auto")
    assert total(result)["abundance"] == pytest.approx(total(small_fit)["abundance"], rel=0.005)
    result.save(tmp_path / "out", report=False)
    pd.testing.assert_frame_equal(okstan.load(tmp_path / "out").matches, result.matches)
