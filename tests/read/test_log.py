"""A ship's log in place of the table of effort."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, read_tables, refusal, said, total, write_survey, write_workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from voyage import GEOD, NM, box, collection, in_minutes, sail

import okstan
from okstan.read import files, limits, text

START = pd.Timestamp("2020-01-21 06:00")
STRATA = "stratum,area_nm2\nN,1000"
SEEN = "time,radial_nm,angle_deg\n2020-01-21 06:30:30,1,30\n2020-01-21 07:50:00,0.5,-10"


def steaming(minutes=120, every_s=60, knots=12, lon=10.0, lat=-60.0, course=45.0, **stated):
    """On effort along a geodesic, until the last row: 24 nm by default."""
    seconds = np.arange(0, 60 * minutes + 1, every_s)
    lons, lats, _ = GEOD.fwd(*np.broadcast_arrays(lon, lat, course, NM * knots * seconds / 3600))
    time = START + pd.to_timedelta(seconds, unit="s")
    effort = np.where(seconds < seconds[-1], "on", "off")
    fixes = {"time": time, "lat": lats.round(7), "lon": lons.round(7), "effort": effort}
    return pd.DataFrame(fixes | {"transect": "T1"} | stated)


def logged(folder, log, sightings=SEEN, strata=STRATA, outlines=None, **more):
    write_survey(folder, effort=None, log=log, sightings=sightings, strata=strata, **more)
    if outlines:
        (folder / "strata.geojson").write_text(json.dumps(outlines))
    return folder


def miles(survey):
    return survey.effort["length_nm"].sum()


def read(folder, log, **tables):
    survey = okstan.read_survey(logged(folder, log, **tables))
    return survey, "\n".join(survey.remarks.warnings)


def later(log, **by):
    return log.assign(time=log["time"] + pd.Timedelta(**by))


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


def test_what_the_ship_does_off_effort_changes_nothing(tmp_path):
    log = steaming(240, beaufort="3").astype({"lat": object, "time": object})
    log.loc[120:179, "effort"] = "off"
    clean, _ = read(tmp_path / "clean", log)
    log.loc[125, "lat"], log.loc[130, "lat"], log.loc[131, "beaufort"] = 0, "no fix", "rough"
    log.loc[135, "time"], log.loc[140, "time"] = START + pd.Timedelta(minutes=10), "?"
    survey, warnings = read(tmp_path / "rough", log.drop(range(145, 175)))
    pd.testing.assert_frame_equal(*(s.effort.reset_index(drop=True) for s in (survey, clean)))
    assert not warnings


def moved(log, rows, column, by):
    log = log.copy()
    log.loc[rows, column] += by
    return log


def frozen(log, first, last):
    log = log.copy()
    log.loc[first:last, ["lat", "lon"]] = log.loc[first, ["lat", "lon"]].to_numpy(float)
    return log


HOUR = pd.Timedelta(hours=1)
FAULTS = {
    "a stray fix": (lambda log: moved(log, [40], "lat", 1), "jumps away and back.*row 42\\."),
    "a small stray": (lambda log: moved(log, [40], "lat", 0.007), "jumps away and back.*row 42\\."),
    "stray fixes": (lambda log: moved(log, [40, 41, 42], "lon", -10), "row 42 to 44"),
    "a stray first fix": (lambda log: moved(log, [0], "lat", 60), "does not come back"),
    "a stray last fix": (lambda log: moved(log, [120], "lat", 60), "does not come back"),
    "a shift": (lambda log: moved(log, log.index[40:], "lon", 0.5), "after row 41.*12 knots"),
    "a gap": (
        lambda log: log.drop(range(20, 70)),
        "1 gap.*51 minutes.*row 21.*straight line counts",
    ),
    "a wrong time": (lambda log: moved(log, [40], "time", -HOUR), "backwards.*row 42 are taken"),
    "a wrong day": (lambda log: moved(log, [40], "time", 24 * HOUR), "backwards.*row 42 are taken"),
    "wrong times": (lambda log: moved(log, log.index[25:35], "time", -HOUR), "row 27 to 36"),
    "a clock put back": (
        lambda log: moved(log, log.index[115:], "time", -HOUR / 20),
        "row 117.*new leg",
    ),
    "a frozen GPS": (lambda log: frozen(log, 50, 80), "no new position, of 31 minutes.*row 52"),
    "swapped rows": (lambda log: log.iloc[[*range(40), 41, 40, *range(42, 121)]], "sorted by time"),
    "rows pasted twice": (lambda log: pd.concat([log[:80], log[50:]]), "backwards.*repeated"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_on_effort_gets_one_warning_and_leaves_the_effort_right(tmp_path, fault):
    spoil, words = FAULTS[fault]
    survey, warnings = read(tmp_path, spoil(steaming()))
    assert miles(survey) == pytest.approx(24, 1e-3)
    assert survey.condition("speed_kn").tolist() == pytest.approx([12, 12], 1e-3)
    assert len(survey.remarks.warnings) == 1
    assert re.search(words, warnings), warnings


def test_a_clock_put_back_an_hour_is_a_warning_however_many_sightings_it_touches(tmp_path):
    ada = moved(steaming(vessel="Ada"), range(80, 121), "time", -HOUR)
    log = pd.concat([ada, later(steaming(vessel="Bo"), days=1)])
    survey, warnings = read(tmp_path, log)
    assert miles(survey) == pytest.approx(48, 1e-4)
    assert re.search("runs backwards(.|\n)*row 2: log.csv has two legs", warnings)


def test_events_that_copy_the_last_fix_lose_no_effort_and_no_sighting(tmp_path):
    log = steaming(beaufort=2)
    events = later(log.loc[[30]], seconds=20).assign(beaufort=3), later(log.loc[[30]], seconds=40)
    survey, warnings = read(tmp_path, pd.concat([log[:31], *events, log[31:]]))
    assert (miles(survey), warnings) == (pytest.approx(24, 1e-5), "")
    assert survey.condition("beaufort").tolist() == [3, 2]


def test_an_off_effort_row_with_a_wrong_time_does_not_end_an_earlier_leg(tmp_path):
    log = steaming(240)
    log.loc[120:179, "effort"] = "off"
    log.loc[150, ["lat", "lon"]] = np.nan
    survey, warnings = read(tmp_path, moved(log, [150], "time", -2 * HOUR))
    assert (miles(survey), warnings) == (pytest.approx(36, 1e-5), "")


def test_a_log_of_events_alone(tmp_path):
    log = steaming(1500).loc[[0, 7, 60, 75, 200, 620, 700]]
    log.loc[700, "effort"] = "off"
    survey, warnings = read(tmp_path, log)
    assert (miles(survey), warnings) == (pytest.approx(140, 1e-5), "")
    assert (
        "for its usual 12, or the like, after row 5"
        in read(tmp_path, moved(log, [200], "lon", 1))[1]
    )
    assert "left out of the effort" in read(tmp_path, moved(log, [700], "time", 12 * HOUR))[1]


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (steaming()[:100], "ends on effort, in row 101"),
        (steaming().assign(effort=["on"] * 60 + [None] * 60 + ["off"]), "then empty, from row 62"),
        (
            later(steaming(), hours=9).to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S+09:00"),
            "as UTC",
        ),
        (steaming(600, 10).round({"lat": 2, "lon": 2}), "at least four decimals"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_other_doubts(tmp_path, log, words):
    assert words in read(tmp_path, log)[1]


def test_a_night_left_on_effort_is_left_out_with_its_sightings(tmp_path):
    log = moved(steaming(), range(100, 121), "time", 10 * HOUR)
    survey, warnings = read(tmp_path, log)
    assert miles(survey) == pytest.approx(23.8, 1e-4)
    assert survey.off_effort["reason"].to_dict() == {3: "in a gap of the log"}
    assert "left out of the effort" in warnings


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


def placed(form):
    return lambda log: log.assign(
        lat=in_minutes(log["lat"], "NS", form),
        lon=in_minutes(log["lon"], "EW", form.replace("02}", "03}")),
    ).to_csv(index=False)


def split_up(log):
    parts = {
        "Date": log["time"].dt.strftime("%d.%m.%Y"),
        "Time": log["time"].dt.strftime("%H:%M:%S"),
    }
    parts |= {"Latitude": log["lat"].abs(), "N/S": "S", "Long": log["lon"].abs(), "E/W": "W"}
    return pd.DataFrame(parts).join(log[["effort", "transect"]]).to_csv(index=False)


SAVED = {
    "semicolons": lambda log: log.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "tabs in UTF-16": lambda log: log.to_csv(index=False, sep="\t").encode("utf-16"),
    "by R": lambda log: log.to_csv(quoting=2),
    "American": lambda log: log.to_csv(index=False, date_format="%m/%d/%Y %I:%M:%S %p"),
    "in UTC": lambda log: log.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ"),
    "day numbers": lambda log: log.assign(
        time=(log["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    ).to_csv(index=False),
    "titles and notes": lambda log: (
        "".join(
            words + part.to_csv(index=False)
            for words, part in (("Cruise 7\n\n", log[:1500]), ("\n# lunch\n,,,,\n", log[1500:]))
        )
        + "Checked by the mate, twice\n"
    ),
    "spaces": lambda log: log.to_csv(index=False).replace(",", " , ").replace("\n", " ,,\n"),
    "newest first": lambda log: log[::-1].to_csv(index=False),
    "yes and no": lambda log: log.replace({"on": "TRUE", "off": "0"}).to_csv(index=False),
    "0 to 360": lambda log: log.assign(lon=log["lon"] % 360).to_csv(index=False),
    "degrees and minutes": placed("{d}°{m:.4f}'{h}"),
    "hemisphere first": placed("{h} {d} {m:07.4f}"),
    "as a receiver sends": placed("{d:02}{m:07.4f}{h}"),
    "in Windows-1252": lambda log: placed("{d}º {m:.4f}\u2019 {h}")(log).encode("cp1252"),
    "columns apart": split_up,
}


@pytest.mark.parametrize("form", SAVED)
def test_a_log_as_people_save_it(tmp_path, monkeypatch, form):
    monkeypatch.setattr(text, "BLOCK_ROWS", 300)
    log = steaming(every_s=4, lon=-0.9)
    log.loc[1400:, "transect"] = "T2"
    content = SAVED[form](log)
    (logged(tmp_path, None) / "log.csv").write_bytes(
        content if type(content) is bytes else content.encode()
    )
    survey = okstan.read_survey(tmp_path)
    assert survey.effort["length_nm"].tolist() == pytest.approx([18.6667, 5.3333], 1e-4)
    assert survey.effort[["lat_start", "lon_start"]].iloc[0].tolist() == pytest.approx([-60, -0.9])
    assert (survey.sightings["leg"].tolist(), survey.remarks.warnings) == (["1", "2"], [])


def test_a_log_in_a_workbook_with_names_of_its_own(tmp_path):
    log = (
        steaming()
        .rename(columns={"lat": "Breidd", "effort": "Status"})
        .replace({"on": "S", "off": "X"})
    )
    sheets = {"Strata": STRATA, "Sightings": SEEN}
    write_workbook(
        tmp_path, {k: pd.read_csv(io.StringIO(v)) for k, v in sheets.items()} | {"GPS": log}
    )
    own = {"files.log": "GPS", "columns": {"lat": "Breidd", "effort": "Status"}}
    survey = okstan.read_survey(tmp_path, settings=own | {"codes.effort": {"on": "S", "off": "X"}})
    assert miles(survey) == pytest.approx(24, 1e-5)


def test_a_log_beside_a_workbook_of_the_other_tables(tmp_path):
    sheets = {"Strata": STRATA, "Sightings": SEEN}
    write_workbook(tmp_path, {k: pd.read_csv(io.StringIO(v)) for k, v in sheets.items()})
    steaming().to_csv(tmp_path / "log.csv", index=False)
    assert miles(okstan.read_survey(tmp_path)) == pytest.approx(24, 1e-5)


def test_times_that_have_lost_their_seconds(tmp_path):
    log = steaming(every_s=10).to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    survey, warnings = read(tmp_path, log)
    assert miles(survey) == pytest.approx(24, 1e-4)
    assert len(survey.remarks.warnings) == 1
    assert "lost their seconds" in warnings


def test_minutes_that_are_written_as_decimals_are_noticed(tmp_path):
    log = steaming(600, course=135)
    log[["lat", "lon"]] = np.trunc(log[["lat", "lon"]]) + 0.6 * np.fmod(log[["lat", "lon"]], 1)
    assert "may be minutes" in read(tmp_path, log)[1]


def with_cell(row, column, value):
    log = steaming(every_s=4).astype(object)
    log.loc[row, column] = value
    return log


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (with_cell(1500, "lat", "61 75.0 S"), "log.csv, row 1502, column lat: found '61 75.0 S'"),
        (with_cell(5, "lat", "60 10.0 W"), "row 7, column lat.*not a latitude"),
        (with_cell(5, "lon", "10 10.0"), "row 7, column lon.*170 15.0 W"),
        (with_cell(5, "lat", "60.1-"), "row 7, column lat.*not a latitude"),
        (steaming(every_s=3600).assign(lat=[-60, -59.9, None]), "row 4.*no fix is within"),
        (with_cell(5, "lat", -999), "row 7, column lat: found '-999'"),
        (with_cell(5, "time", "noon"), "row 7, column time: found 'noon'"),
        (with_cell(5, "time", "NA"), "row 7, column time.*needed"),
        (with_cell(5, "effort", "maybe"), "row 7, column effort.*on, off"),
        (with_cell(0, "transect", None), "row 2, column transect"),
        (steaming(beaufort=13), "row 2, column beaufort"),
        (steaming(stratum="Z"), "column stratum: found 'Z'. strata.csv has no such"),
        (steaming().assign(effort="off"), "never on effort"),
        (steaming().assign(lat=-60, lon=10), "no speed"),
        (steaming(knots=600), "59\\d knots"),
        (steaming().drop(columns="lon"), "no column lon"),
        (steaming().drop(columns="effort"), "no column effort"),
        (later(steaming(), days=1), "No sighting is on effort.*2020-01-22 06:00:00"),
        (steaming().assign(time=lambda log: log["time"].dt.time), "Give both files their dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, log, words):
    assert re.search(words, refusal(logged(tmp_path, log)))


def test_too_long_a_log_is_refused_before_it_is_parsed(tmp_path):
    (logged(tmp_path, None) / "log.csv").write_text(
        "time,lat,lon\n" + ",\n" * (limits.MOST_FIXES + 99)
    )
    with pytest.raises(okstan.InputError, match="It has more than 3,000,000 rows"):
        files.read_files(tmp_path, {})


def test_a_table_of_effort_goes_before_a_log(tmp_path):
    warnings, _ = said(write_survey(tmp_path, log=steaming()))
    assert "log.csv is not read, because the effort comes from effort.csv" in warnings
