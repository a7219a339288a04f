"""What a total rests on: the account of it, the choice of effort, and water that counts twice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import by_code, fit, prepared, read_tables, refusal, total, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import logged, steaming
from surveys import HALF_NORMAL, as_flatfile, changed, islands

import okstan
from okstan.common.settings import parsed_as
from okstan.workflows.contrast import describe
from okstan.workflows.prepare import prepare
from okstan.workflows.simulate import simulator_of
from okstan.workflows.study.replicate import Replicate, run_replicate

FIRST, LAST = "in the files", "in the estimate"
SOME = np.arange(24)


def steps(found, quantity):
    """Of all sets together."""
    table = found.accounting if isinstance(found, okstan.Result) else found.accounting.table()
    return (
        table[table["quantity"] == quantity].groupby("step", sort=False)["amount"].sum().to_dict()
    )


def assert_balanced(made, n_records, miles):
    table, items = made.accounting.table(), made.accounting.items
    for _, own in table.groupby(["set", "quantity"]):
        assert list(own["step"].iloc[[0, -1]]) == [FIRST, LAST]
        assert own["amount"].iloc[1:].sum() == pytest.approx(own["amount"].iloc[0])
        assert own["share"].iloc[1:].sum() == pytest.approx(1)
    rows = items.loc[items["quantity"] == "records", "label"].astype(int)
    assert sorted(rows) == list(range(2, n_records + 2))
    assert steps(made, "effort")[FIRST] == pytest.approx(miles, rel=1e-6)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in ("ok2011", "norway")}
    for name, folder in folders.items():
        okstan.simulate(
            folder, method=name, strata=3, **{"tracks" if name == "norway" else "schools": 400}
        )
    return {name: read_tables(folder) for name, folder in folders.items()}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ok2011", "ok2009", "distance", "mrds", "jarpa", "norway"])
@settings(max_examples=6)
@given(st.integers(0, 2**31), st.booleans(), st.sampled_from([None, "IO", "IO,CL"]))
def test_every_record_and_mile_is_in_exactly_one_step(simulated, method, seed, in_sets, modes):
    rng, tables = (
        np.random.default_rng(seed),
        simulated["norway" if method == "norway" else "ok2011"],
    )
    strata, effort, sightings = (tables[name] for name in ("strata", "effort", "sightings"))
    tables = changed(
        tables,
        strata={"set": np.where(in_sets & (strata.index == 0), "one", "other")},
        effort={
            "kind": rng.choice(["S", "N", ""], len(effort), p=[0.8, 0.15, 0.05]),
            "activity": rng.choice(["BH", "BE"], len(effort), p=[0.1, 0.9]),
        },
        sightings={
            "species": rng.choice(["minke", "fin", ""], len(sightings), p=[0.9, 0.08, 0.02])
        },
    )
    rules = {"abundance_effort": {"kind": "S", "mode": modes}, "bh": "exclude", "species": "minke"}
    made = prepared(tables, method, **rules)
    assert_balanced(made, len(sightings), effort.filter(like="length_").sum().item())
    chosen = tables["effort"].query("kind == 'S' and activity != 'BH'")
    if "mode" in chosen and (modes == "IO" or method == "mrds"):
        chosen = chosen.query("mode == 'IO'")
    if modes:
        assert steps(made, "effort")[LAST] == pytest.approx(
            chosen.filter(like="length_").sum().item()
        )


def test_a_log_accounts_for_its_gaps_and_for_what_is_off_effort(tmp_path):
    log = steaming(minutes=720).drop(range(120, 540))  # seven hours
    times = ["06:30:30", "07:50:10", "10:00:10", "19:00:10"]
    sightings = pd.DataFrame(
        {"time": [f"2020-01-21 {t}" for t in times], "radial_nm": [1, 2, 1, 1]}
    )
    made = prepared(logged(tmp_path, log, sightings.assign(angle_deg=20)), "distance")
    assert_balanced(made, 4, 144)
    assert steps(made, "records") == {FIRST: 4, "in a gap of the log": 1, "off effort": 1, LAST: 2}
    assert steps(made, "effort")["in a gap of the log"] == pytest.approx(84.2, rel=1e-4)
    assert "58% of the effort" in by_code(made.remarks.as_records())["effort-left-out"]


def test_incidental_passing_effort_does_not_take_the_place_of_the_rest():
    plain = fit(islands(), "distance", **HALF_NORMAL)
    passing = changed(islands(), effort={"mode": np.where(SOME % 12 == 2, "PS", "CL")})
    found = fit(passing, "distance", **HALF_NORMAL)
    assert total(found)["abundance"] == pytest.approx(total(plain)["abundance"])
    assert "Only 8.3%" in by_code(found.run["messages"], "note")["all-modes-count"]
    assert found.warnings == []

    alone = fit(passing, "distance", abundance_effort={"mode": "PS"}, **HALF_NORMAL)
    assert total(alone)["effort_km"] == pytest.approx(200)
    assert alone.run["schools"] == plain.run["schools"]
    assert "effort-left-out" not in by_code(alone.run["messages"])
    assert "Effort in the estimate: 200 of 2,400 km" in repr(alone)
    assert "92% of the effort (not chosen by abundance_effort.mode)" in alone.methods


@pytest.mark.parametrize(
    ("n_io", "km", "warns"), [(2, 2400, False), (3, 600, True), (6, 1200, False)]
)
def test_io_effort_counts_alone_from_a_fifth_and_much_left_out_warns(n_io, km, warns):
    tables = changed(islands(), effort={"mode": np.where(n_io > SOME % 12, "IO", "CL")})
    assert steps(prepared(tables, "distance"), "effort")[LAST] == pytest.approx(km)
    assert ("effort-left-out" in warned(tables, "distance")) == warns


def test_a_stratum_that_rests_on_a_sliver_of_its_effort_is_named():
    tables = changed(islands(), effort={"mode": np.where(SOME < 13, "IO", "CL")})
    assert warned(tables, "distance")["little-io-effort"].endswith("South.")


@pytest.mark.parametrize("method", ["distance", "jarpa"])
def test_a_stratum_whose_effort_is_all_left_out_is_named_under_the_headline(method):
    tables = changed(islands(), effort={"kind": np.where(SOME < 12, "s", "N")})
    found = fit(tables, method, abundance_effort={"Kind": "S"}, **HALF_NORMAL)
    assert "Strata: South." in by_code(found.run["messages"])["area-left-out"]
    assert "This total covers 60% of the area" in repr(found)
    assert total(found)["area_km2"] == pytest.approx(steps(found, "area")[LAST]) == 60_000


def test_a_flatfile_chooses_its_effort_as_a_survey_does():
    tables = changed(islands(), effort={"beaufort": SOME % 4})
    rule = HALF_NORMAL | {"abundance_effort.beaufort": [0, 1, 2.0]}
    ours = fit({"flatfile": as_flatfile(tables, "beaufort")}, "distance", units="km,km,km2", **rule)
    assert total(ours)["effort_km"] == pytest.approx(1800)
    assert total(ours)["abundance"] == pytest.approx(
        total(fit(tables, "distance", **rule))["abundance"]
    )


def test_a_rule_that_is_misspelt_is_refused_or_named():
    tables = changed(islands(), effort={"kind": ["S", "F", "N", ""] * 6})
    assert "Did you mean kind?" in refusal(tables, "distance", abundance_effort={"knd": "S"})
    assert "The legs have S, F, N." in refusal(tables, "distance", abundance_effort={"kind": "X"})
    found = warned(tables, "distance", abundance_effort={"kind": "S,G"})
    assert "no leg has G" in found["value-absent"]
    assert "Rows of the data frame effort: 5, 9, 13" in found["effort-left-out"]


def test_a_reserve_does_not_take_the_place_of_the_strata_in_silence(tmp_path):
    blocks = pd.DataFrame({"block": ["Reserve"], "stratum": "North", "area_km2": 5000})
    whole = total(fit(islands(), "distance", **HALF_NORMAL))["abundance"]
    found = fit(islands() | {"blocks": blocks}, "distance", **HALF_NORMAL)
    warning = by_code(found.run["messages"])["area-left-out"]
    assert "95% of the area" in warning
    assert f"All the strata together have {whole:,.0f} animals" in warning
    assert "\nThis total covers 5.0% of the area" in repr(found)
    found.save(tmp_path)
    assert "This total covers 5.0% of the area" in (tmp_path / "report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(okstan.load(tmp_path).accounting, found.accounting)

    cured = fit(islands() | {"blocks": blocks.assign(counted="no")}, "distance", **HALF_NORMAL)
    assert (total(cured)["abundance"], cured.warnings) == (pytest.approx(whole), [])


def seasons(**columns):
    return changed(islands(), strata={"season": [2017, 2020], "region": "Isles"} | columns)


def blocks_of(*counted):
    blocks = {"block": "B", "stratum": ["North", "South"], "area_km2": 5e4, "counted": counted}
    return seasons(area_km2=5e4) | {"blocks": pd.DataFrame(blocks)}


def drawn(shift):
    def box(name, west):
        ring = [[west, 0], [west + 2, 0], [west + 2, 2], [west, 2], [west, 0]]
        return {
            "properties": {"stratum": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    return seasons(area_km2="") | {"outlines": {"features": [box("North", 0), box("South", shift)]}}


@pytest.mark.parametrize(
    ("tables", "twice"),
    [
        (seasons(area_km2=60_000), True),
        (seasons(area_km2=60_000, season="", year=[2017, 2020]), True),
        (seasons(area_km2=60_000, season="summer", year=[2017, 2020]), True),
        (seasons(area_km2=60_000, region=["Isles 2017", "Isles 2020"]), True),
        (blocks_of("yes", "yes"), True),
        (drawn(1), True),
        (seasons(), False),
        (seasons(area_km2=60_000, season=2017), False),
        (seasons(area_km2=60_000, region=["I", "II"]), False),
        (seasons(area_km2=60_000, set=["2017", "2020"]), False),
        (blocks_of("yes", "no"), False),
        (blocks_of("average", "average"), False),
        (drawn(2), False),
    ],
)
def test_the_same_water_is_never_added_to_itself_unwarned(tables, twice):
    found = warned(tables, "distance")
    assert set(found) - {"few-schools"} == ({"water-counted-twice"} if twice else set())


def test_years_in_the_labels_of_a_flatfile_are_seasons():
    rows = as_flatfile(islands()).replace({"North": "Isles 2017", "South": "Isles 2020"})
    found = warned({"flatfile": rows.replace(40_000, 60_500)}, "distance", units="km,km,km2")
    assert "Isles 2017 and Isles 2020" in found["water-counted-twice"]


@pytest.mark.parametrize(
    ("labels", "years", "twice"),
    [
        (("North", "South"), (2017, 2020), True),
        (("North", "South"), (2017, 2017), False),
        (("2017", "2020"), None, True),
        (("1901", "1902"), None, False),
        (("Shelf 0-2000m", "Slope 2010-4000 m"), None, False),
    ],
)
def test_what_is_a_year_in_a_flatfile(labels, years, twice):
    rows = as_flatfile(islands()).replace(40_000, 60_000)
    is_north = rows["Region.Label"] == "North"
    rows["Region.Label"] = np.where(is_north, *labels)
    rows = rows.assign(Year=np.where(is_north, *years)) if years else rows
    found = warned({"flatfile": rows}, "distance", units="km,km,km2")
    assert ("water-counted-twice" in found) == twice


def test_a_rule_may_use_the_surveys_own_codes_and_replaces_a_stored_one():
    tables = changed(islands(), effort={"mode": np.where(SOME % 2, "Passing", "Closing")})
    stored = {"codes": {"mode": {"PS": "Passing", "CL": "Closing"}}, "abundance_effort.Mode": "CL"}
    survey = okstan.read_survey(tables, settings=stored)
    survey = replace(survey, settings=survey.settings | stored)

    def n_legs(rule):
        made = prepare(survey, "distance", {"abundance_effort.mode": rule})
        return len(made.models[0].sample.legs), "value-absent" in by_code(
            made.all_remarks().as_records()
        )

    assert n_legs("Passing,Closing") == n_legs("IO,PS,CL") == (24, False)
    assert n_legs("IO,CL") == (12, True)  # IO may have been meant for passing mode


def test_contrast_says_what_its_totals_cover():
    table = okstan.contrast(
        islands(), key="hn", truncation="5km", abundance_effort={"stratum": "North"}
    )
    assert describe(table).count("This total covers 60% of the area") == 1


def test_blocks_of_which_none_is_counted_give_no_total_and_say_so():
    blocks = pd.DataFrame({"block": ["W", "E"], "abundance": 100, "cv": 0.2, "counted": "no"})
    assert "no-block-counted" in by_code(okstan.combine(blocks).messages)


def test_a_study_scores_a_total_against_the_area_that_it_covers():
    given = {"abundance_effort.stratum": "S1", "key": "hn"}
    scenario = parsed_as(simulator_of("distance").scenario(), {"schools": 200, "strata": 2})
    job = Replicate(1, scenario, given, "auto", method="distance")
    truths = {row[1]: row[2] for row in run_replicate(job)["rows"]}
    assert truths["Total"] == truths["S1"]


def test_water_that_blocks_leave_to_another_season_is_no_loss():
    blocks = {"block": ["W", "E"], "stratum": ["North", "South"], "area_km2": [30_000, 40_000]}
    made = prepared(seasons() | {"blocks": pd.DataFrame(blocks)}, "distance")
    assert made.all_remarks().warnings == []
    assert steps(made, "area")[LAST] == pytest.approx(70_000)


def test_a_truncation_that_the_user_did_not_set_warns_sooner():
    tables = islands()
    tables = changed(tables, sightings={"radial_km": 2.7 * tables["sightings"]["radial_km"]})
    assert "beyond the truncation" in warned(tables)["records-left-out"]
    assert "records-left-out" not in warned(tables, truncation="1.5nm")
