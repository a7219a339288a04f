"""Warnings are for what the user must act on, and a simulated survey says that it is one."""

import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT, fit, prepared, read_tables, said, write_survey

import okstan


@pytest.mark.slow
def test_the_example_is_prepared_without_a_warning():
    remarks = prepared(ROOT / "data" / "example").all_remarks()
    assert remarks.warnings == []
    assert len(set(remarks.notes) - set(remarks.routine)) <= 3  # one is of its repeated surveys


@pytest.mark.slow
@pytest.mark.parametrize("method", ["norway", "jarpa", "ok2009"])
def test_sound_simulated_surveys_have_no_slips(tmp_path, method):
    okstan.simulate(tmp_path, method=method)
    assert prepared(tmp_path, method).remarks.warnings == []


@pytest.mark.parametrize(("area", "is_warning"), [(2_000, False), (200_000, True)])
@pytest.mark.parametrize("words", ["no sightings", "single transect", "closing-mode"])
def test_a_thin_stratum_warns_only_if_it_touches_the_total(
    small, tmp_path, area, is_warning, words
):
    tables = read_tables(small)
    legs = tables["effort"].query("mode == 'IO'")[:2].assign(leg=[901, 902], stratum="thin")
    legs = legs.assign(transect=1 if words == "single transect" else [1, 2])
    legs = legs.assign(mode="CL" if words == "closing-mode" else "IO")
    more = {"strata": pd.DataFrame({"stratum": ["thin"], "area_nm2": area}), "effort": legs}
    more["sightings"] = tables["sightings"][: 0 if words == "no sightings" else 9].assign(
        leg=901, school=None, platform="A", time=None
    )
    write_survey(tmp_path, **{name: pd.concat([tables[name], more[name]]) for name in tables})
    warnings, notes = said(tmp_path)
    assert (words in warnings, words in notes) == (is_warning, not is_warning)


@pytest.mark.slow
def test_the_truth_stands_beside_the_estimate(small, small_fit, tmp_path):
    truth = json.loads((small / "truth.json").read_text())
    assert small_fit.run["truth"]["all"] == {
        "stratum": pytest.approx(truth["strata"]),
        "region": pytest.approx(truth["regions"]),
        "total": pytest.approx({"Total": truth["total"]}),
    }
    small_fit.save(tmp_path)
    for text in (str(okstan.load(tmp_path)), (tmp_path / "report.html").read_text("utf-8")):
        assert "(simulated)" in text
        assert f"simulated survey is {truth['total']:,.0f}" in text
        assert f"{truth['strata']['S2']:,.0f}" in text


def test_a_truth_left_beside_another_survey_is_not_shown(small, tmp_path):
    tables = {name: table.replace("S1", "North") for name, table in read_tables(small).items()}
    shutil.copy(small / "truth.json", write_survey(tmp_path, **tables))
    text = str(fit(tmp_path, "distance"))
    assert "simulated" not in text
    assert "truth.json is not used" in text
