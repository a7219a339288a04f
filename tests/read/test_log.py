"""A ship's log in place of the table of effort: its legs, and each sighting's."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, read_tables, refusal, total, write_survey
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import HOUR, SEEN, START, STRATA, later, logged, miles, read, steaming
from voyage import GEOD, NM, box, collection, sail

import okstan


@pytest.fixture(scope="module")
def voyage(small):
    return sail(read_tables(small), fix_s=120)


@pytest.mark.slow
def test_a_log_outlines_and_reticles_give_what_the_tables_give(voyage, tmp_path):
    by_log = fit(voyage.write(tmp_path / "log"))
    by_tables = fit(write_survey(tmp_path / "tables", **voyage.tables))
    for column, within in (
        ("abundance", 1e-3),
        ("effort_nm", 1e-5),
        ("area_nm2", 1e-5),
        ("cv", 1e-3),
    ):
        np.testing.assert_allclose(by_log.abundance[column], by_tables.abundance[column], within)
    for column in ("transects", "schools"):
        assert by_log.abundance[column].equals(by_tables.abundance[column])
    assert by_log.warnings == by_tables.warnings
    assert np.ptp(by_log.legs.query("stratum == 'S1'")["lon_start"]) > 350  # across 180 degrees

    # The derived legs are a table of effort.
    by_log.save(tmp_path / "out", report=False)
    legs = pd.read_csv(tmp_path / "out" / "legs.csv")
    sightings = voyage.tables["sightings"].assign(
        leg=okstan.read_survey(tmp_path / "log").sightings["leg"].to_numpy()
    )
    again = write_survey(
        tmp_path / "again", **voyage.tables | {"effort": legs, "sightings": sightings}
    )
    assert total(fit(again))["abundance"] == pytest.approx(total(by_log)["abundance"], 1e-4)


def test_legs_are_cut_at_each_change_and_nowhere_else(tmp_path):
    log = steaming(beaufort="3", glare="no", heading=np.arange(121) / 10, speed_kn=9)
    log.loc[10:19, "beaufort"] = "3.0"
    log.loc[30:, "beaufort"] = "4"
    log.loc[50:59, "effort"] = "off"
    log.loc[80:, "transect"] = "T2"
    log.loc[100:, "glare"] = "yes"
    survey, warnings = read(tmp_path, log)
    assert survey.effort["length_nm"].tolist() == pytest.approx([6, 4, 4, 4, 4], 1e-5)
    assert survey.effort["speed_kn"].tolist() == pytest.approx([12] * 5, 1e-5)
    assert survey.effort.index.tolist() == [2, 32, 62, 82, 102]
    assert survey.condition("beaufort").tolist() == [4, 4]
    assert survey.condition("glare").tolist() == ["no", "yes"]
    assert survey.sightings["heading"].tolist() == ["3.0", "11.0"]
    assert float(survey.effort["heading"].iloc[0]) == pytest.approx(1.45)
    assert not warnings


@given(st.floats(-180, 180), st.floats(-85, 85), st.floats(0, 360), st.sampled_from([5, 60, 3600]))
@settings(max_examples=10)
def test_a_geodesic_has_its_length_anywhere(lon, lat, course, every_s):
    log = steaming(lon=lon, lat=lat, course=course, every_s=every_s)
    tables = {"strata": STRATA, "sightings": SEEN}
    frames = {name: pd.read_csv(io.StringIO(table)) for name, table in tables.items()}
    survey = okstan.read_survey(frames | {"log": log})
    assert miles(survey) == pytest.approx(24, 1e-5)
    assert not survey.remarks.warnings


def test_a_turn_within_a_leg_is_followed(tmp_path):
    out = steaming(60)
    back = later(
        steaming(60, lon=out["lon"].iloc[-1], lat=out["lat"].iloc[-1], course=170), hours=1
    )
    survey, warnings = read(tmp_path, pd.concat([out[:-1], back]))
    assert (miles(survey), warnings) == (pytest.approx(24, 1e-5), "")


def test_a_ship_that_weaves_is_followed(tmp_path):
    log = steaming(lon=0, lat=0, course=90)
    log["lat"] += 0.00167 * (log.index % 2)
    expected = GEOD.line_length(log["lon"], log["lat"]) / NM
    assert miles(read(tmp_path, log)[0]) == pytest.approx(expected) != pytest.approx(24, 0.1)


@pytest.mark.parametrize(
    ("every_s", "sd_m", "decimals"), [(1, 3, 6), (10, 10, 5), (1, 0, 4), (60, 0, 3)]
)
def test_scatter_and_rounding_do_not_lengthen_the_track(tmp_path, every_s, sd_m, decimals):
    log = steaming(360, every_s)
    log["heading"], log["row"] = log.index % 7, log.index * every_s // 200 % 2
    noise = np.random.default_rng(1).normal(0, sd_m / 111_000, (len(log), 2)) * [1, 2]
    log[["lat", "lon"]] = (log[["lat", "lon"]] + noise).round(decimals)
    survey, warnings = read(tmp_path, log)
    assert (miles(survey), warnings) == (pytest.approx(72, 1e-3), "")


def test_events_need_no_position_and_fixes_no_conditions(tmp_path):
    events = pd.DataFrame(
        {
            "time": START + pd.to_timedelta([30, 1830, 7170], unit="s"),
            "effort": ["ON", None, "Off"],
            "transect": ["T1", None, None],
            "beaufort": [2, 5, None],
        }
    )
    survey, warnings = read(tmp_path, pd.concat([steaming()[["time", "lat", "lon"]], events]))
    assert survey.effort["length_nm"].tolist() == pytest.approx([6, 17.8], 1e-5)
    assert (survey.condition("beaufort").tolist(), warnings) == ([5, 5], "")


def test_effort_may_start_before_the_first_fix_and_end_after_the_last(tmp_path):
    log = steaming(every_s=300)
    log.loc[[0, 24], ["lat", "lon"]] = np.nan
    survey, warnings = read(tmp_path, log)
    assert (miles(survey), warnings) == (pytest.approx(24, 1e-5), "")


def test_sightings_off_effort_are_dropped_whatever_their_cells(tmp_path):
    log = steaming()
    log.loc[40:59, "effort"] = "off"
    seen = """
        time,radial_nm,angle_deg,school,platform
        2020-01-21 06:00:00,1,30,1,A
        2020-01-21 06:40:00,1,20,2,A
        2020-01-21 06:40:01,,far,3,A
        2020-01-21 06:42:00,0.7,31,2,B
        2020-01-21 09:00:00,1,30,4,A
    """
    made = prepared(logged(tmp_path, log, seen))
    assert made.dropped.set_index("rows")["reason"].to_dict() == {
        "4": "off effort",
        "6": "off effort",
    }
    assert made.models[0].sample.schools["pattern"].tolist() == ["A", "A>B"]
    assert made.survey.n_records == 5


def test_legs_end_at_the_edges_of_strata_and_holes(tmp_path):
    log = steaming(600, 6000, lon=179, lat=0, course=90)
    rings = {
        "W": [box(178, -1, 179.5, 1)],
        "E": [box(179.5, -1, -179.2, 1), box(-179.9, -0.1, -179.8, 0.1)],
    }
    survey, warnings = read(tmp_path, log, strata=None, outlines=collection(rings))
    degree = GEOD.a * np.pi / 180 / NM
    assert survey.effort["stratum"].tolist() == ["W", "E", "E"]
    assert survey.effort["length_nm"].tolist() == pytest.approx(
        degree * np.array([0.5, 0.6, 0.6]), 1e-4
    )
    assert f"{120 - 1.7 * degree:.1f} nm of effort" in warnings
    assert "outside every stratum" in warnings


def test_a_transect_from_edge_to_edge_enters_no_other_stratum(tmp_path):
    log = steaming(lon=10, lat=-60.0002, course=0)
    north = log["lat"].iloc[-1] - 0.0002
    rings = {"S": [box(9, -61, 11, -60)], "N": [box(9, -60, 11, north)]}
    survey, warnings = read(tmp_path, log, strata=None, outlines=collection(rings))
    assert (survey.effort["stratum"].tolist(), warnings) == (["N"], "")


def test_two_ships_are_told_apart_by_their_names(tmp_path):
    ships = [steaming(vessel="Ada"), steaming(vessel="Bo", lat=-62, knots=10, transect="T2")]
    log = pd.concat(ships).sort_values("time", kind="stable")
    seen = pd.read_csv(io.StringIO(SEEN)).assign(vessel=["Bo", "Ada"])
    survey, warnings = read(tmp_path, log, sightings=seen)
    assert survey.condition("speed_kn").tolist() == pytest.approx([10, 12], 1e-5)
    assert not warnings
    assert "two legs at this time" in refusal(logged(tmp_path, log))
    for unnamed in (log, pd.concat(ships)):
        assert "column vessel" in refusal(logged(tmp_path, unnamed.drop(columns="vessel")))


def test_sightings_in_another_time_zone_are_noticed(voyage, tmp_path):
    time = pd.to_datetime(voyage.sightings["time"]) + 2 * HOUR
    survey = okstan.read_survey(
        voyage.write(
            tmp_path, sightings=voyage.sightings.assign(time=time).assign(platform="A", school=None)
        )
    )
    assert "if their times were 2 h earlier" in survey.remarks.warnings[0]
