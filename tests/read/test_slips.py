"""Whatever in the files speaks against a slip is used."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import assert_same_survey, prepared, read_tables, refusal, said, write_survey
from hypothesis import given
from hypothesis import strategies as st

import okstan
from okstan.cli import main
from okstan.read.copies import pasted
from okstan.read.headers import other_unit


@pytest.fixture(scope="module")
def tables(small):
    return read_tables(small)


@pytest.fixture
def warned(tables, tmp_path):
    def warned(method="distance", **changed):
        return said(write_survey(tmp_path, **tables | changed), method)[0]

    return warned


@pytest.mark.parametrize(
    ("header", "unit", "named"),
    [
        *[
            (h, "nm2", "km2")
            for h in ("Size (km²)", "sq. km", "AreaKm2", "Area [km^2]", "Area, km")
        ],
        *[(h, "nm", "km") for h in ("Effort_km", "km steamed", "DistKm", "distkm", "Kilometres")],
        *[(h, "km", "nm") for h in ("Dist (n.m.)", "Range in nautical miles", "NMI")],
        ("Avstand (m)", "nm", "m"),
        ("Range (ft)", "m", "feet"),
        ("Fart (km/h)", "kn", "kmh"),
        ("Speed m/s", "kn", "m/s"),
        ("Bearing (rad)", "deg", "radians"),
        *[(h, "nm", None) for h in ("Dist (n.m.)", "Miles", "Rad dist", "M Smith's range", "Sum")],
        ("SOG (nm/h)", "kn", None),
    ],
)
def test_the_unit_that_a_header_names(header, unit, named):
    assert other_unit(header, unit) == named


@pytest.mark.parametrize(
    ("table", "column", "header", "right"),
    [
        ("strata", "area_nm2", "Size (km²)", "area_km2"),
        ("sightings", "radial_nm", "Distance (m)", "radial_m"),
        ("effort", "length_nm", "length_km", "length_km"),
    ],
)
def test_a_mapped_header_that_names_another_unit(tables, tmp_path, table, column, header, right):
    write_survey(tmp_path, **tables | {table: tables[table].rename(columns={column: header})})
    assert f'Write columns.{right} = "{header}"' in refusal(
        tmp_path, **{f"columns.{column}": header}
    )
    assert prepared(tmp_path, **{f"columns.{right}": header}).n_schools


def test_a_flatfile_s_header_against_the_setting_units(tmp_path):
    (tmp_path / "flat.csv").write_text("Perp (m),size\n10,1\n250,2")
    mapped = {"columns.distance": "Perp (m)"}
    assert "It is in m, but" in refusal(tmp_path, "distance", units="km", **mapped)
    assert prepared(tmp_path, "distance", units="m", **mapped).n_schools == 2


def timed(effort, pause=1):
    start = pd.Timestamp("2000-01-01") + pd.to_timedelta(4 * effort["leg"], unit="h")
    hours = pd.to_timedelta(pause * effort["length_nm"] / effort["speed_kn"], unit="h")
    return effort.assign(start=start, end=(start + hours).dt.round("min"))


@pytest.mark.parametrize("factor", [1.852, 1 / 1.852, 1.151, 1000])
@pytest.mark.parametrize("dated", [True, False])
def test_a_length_that_disagrees_with_times_and_speed(tables, warned, factor, dated):
    effort = timed(tables["effort"])
    if not dated:
        effort = effort.assign(start=effort["start"].dt.time, end=effort["end"].dt.time)
    assert warned(effort=effort) == ""
    wrong = effort.assign(length_nm=factor * effort["length_nm"])
    assert "length disagrees with the times" in warned(effort=wrong)


@pytest.mark.parametrize("factor", [10, 0.1, 1.852, 1 / 1.852])
def test_a_few_such_lengths_are_named(tables, warned, factor):
    effort = timed(tables["effort"])
    effort.loc[3:5, "length_nm"] *= factor
    assert "Rows: 5 to 7." in warned(effort=effort)


def test_pauses_within_legs_are_no_slip_and_hide_none(tables, warned):
    rng = np.random.default_rng(1)
    effort = timed(tables["effort"], pause=1 + rng.exponential(0.4, len(tables["effort"])))
    assert warned(effort=effort) == ""
    for factor in (1.852, 1 / 1.852):
        assert "disagrees" in warned(effort=effort.assign(length_nm=factor * effort["length_nm"]))


@pytest.mark.slow
def test_speeds_that_no_ship_makes(tables, warned):
    effort = tables["effort"]
    swapped = effort.rename(columns={"length_nm": "speed_kn", "speed_kn": "length_nm"})
    assert "swapped" in warned(effort=swapped)
    assert "swapped" in warned(effort=swapped.assign(speed_kn=swapped["speed_kn"] / 2))
    assert "median speed is 21.3 knots" in warned(effort=effort.assign(speed_kn=21.3))
    assert "in row 2." in warned(effort=effort.assign(speed_kn=[115] + [11.5] * (len(effort) - 1)))
    by_air = effort.assign(speed_kn=100)
    assert (warned(effort=by_air), "100 knots" in warned("ok2011", effort=by_air)) == ("", True)
    by_times = timed(effort).drop(columns="speed_kn").assign(length_nm=effort["length_nm"] * 1.852)
    assert "lengths and times give a speed of 21" in warned(effort=by_times)


@pytest.mark.slow
@pytest.mark.parametrize(
    "headings", [(0, 180), (90, 270), (45, 315), (25, 335), (30,), (200,), (0, 0, 0, 0, 160)]
)
@pytest.mark.parametrize("method", ["ok2011", "distance", "jarpa"])
def test_compass_bearings(tables, warned, headings, method):
    sightings, effort = tables["sightings"], tables["effort"].set_index("leg")
    heading = np.take(headings, sightings["leg"].map(effort["transect"]) % len(headings))
    bearings = sightings.assign(angle_deg=(sightings["angle_deg"] + heading) % 360)
    assert "compass bearings" in warned(method, sightings=bearings)


@pytest.mark.slow
def test_angles_from_the_bow_in_any_convention_are_no_bearings(tables, warned):
    angle = tables["sightings"]["angle_deg"]
    for written in (angle % 360, angle.abs(), -angle.abs()):
        assert warned(sightings=tables["sightings"].assign(angle_deg=written)) == ""


def test_two_pairs_of_columns_that_disagree(tables, warned):
    sightings = tables["sightings"]
    x = sightings["radial_nm"] * np.sin(np.radians(sightings["angle_deg"]))
    assert warned(sightings=sightings.assign(perpendicular_nm=x.round(2))) == ""
    assert "disagree with the radial" in warned(sightings=sightings.assign(perpendicular_km=x))


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("how", ["all", "a run", "sorted", "renumbered", "timed"])
def test_rows_pasted_twice(tables, warned, how, rounded):
    rows = tables["sightings"].drop_duplicates("school")
    if rounded:
        rows = rows.assign(
            radial_nm=rows["radial_nm"].round(1), angle_deg=rows["angle_deg"].round()
        )
    rows = rows.drop(columns=["school"] if how == "timed" else ["school", "time"])
    assert "repeat" not in warned(sightings=rows)
    twice = pd.concat([rows, {"a run": rows[50:54], "timed": rows[7:8]}.get(how, rows[:150])])
    if how == "sorted":
        twice = twice.sort_values(["leg", "radial_nm"])
    if how == "renumbered":
        twice = twice.assign(school=range(len(twice)))
    assert "repeat earlier ones" in warned(sightings=twice)


@given(seed=st.integers(0, 2**31), values=st.integers(3, 300), legs=st.integers(1, 40))
def test_repeats_by_chance_are_no_copies(seed, values, legs):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": rng.integers(0, values, 300), "leg": rng.integers(0, legs, 300)})
    for order in (["leg"], ["leg", "x"]):
        rows = rows.sort_values(order, ignore_index=True)
        assert pasted(rows[["x"]], rows["leg"]).empty


def test_effort_pasted_twice_under_new_labels(tables, warned):
    effort = tables["effort"]
    twice = pd.concat([effort, effort[:20].assign(leg=effort["leg"] + 1000)])
    assert f"have no sightings: {len(effort) + 2} to {len(effort) + 21}." in warned(effort=twice)


@pytest.mark.parametrize("method", ["ok2011", "distance"])
@pytest.mark.parametrize("columns", [[], ["time"]])
def test_one_school_on_legs_that_are_far_apart(tables, warned, method, columns):
    sightings = tables["sightings"].drop(columns=columns)
    effort = tables["effort"].assign(mode="IO", platforms="ABC")
    x = sightings["radial_nm"] * np.sin(np.radians(sightings["angle_deg"].abs()))
    second = sightings.index[sightings["school"].duplicated() & (x < 1)][0]
    school, leg = sightings.loc[second, ["school", "leg"]]
    sightings.loc[second, "leg"] = leg + 1
    assert "far apart" not in warned(method, sightings=sightings, effort=effort)
    sightings.loc[second, "leg"] = leg + 5
    if not columns:
        sightings.loc[second, "time"] = "2000-02-01 00:00:00"
    assert f"to be one school: {school}." in warned(method, sightings=sightings, effort=effort)


@pytest.mark.parametrize("method", ["ok2011", "distance", "jarpa"])
def test_one_distinct_distance_is_refused(tables, tmp_path, method):
    sightings = tables["sightings"].assign(radial_nm=0.6, angle_deg=30)
    write_survey(tmp_path, **tables | {"sightings": sightings})
    assert "Every perpendicular distance is 0.3 nm" in refusal(tmp_path, method)


def test_the_units_under_a_header(small, tables, tmp_path):
    def with_units(table, **units):
        return pd.concat([pd.DataFrame([units]), table.astype(str)])[list(table)]

    sightings = tables["sightings"].rename(columns={"radial_nm": "Radial"})
    sightings = with_units(sightings, Radial="(nmi)", angle_deg="°", time="hh:mm:ss")
    assert_same_survey(write_survey(tmp_path, **tables | {"sightings": sightings}), small)
    write_survey(tmp_path, **tables | {"effort": with_units(tables["effort"], length_nm="km")})
    assert "It is in km, but its header takes it as nm" in refusal(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ok2011", "jarpa"])
def test_check_shows_each_stratum_in_the_survey_s_units(tables, tmp_path, method):
    effort = tables["effort"].rename(columns={"length_nm": "length_km"})
    write_survey(tmp_path, **tables | {"effort": effort})
    printed = CliRunner().invoke(main, ["check", str(tmp_path), "--method", method]).stdout
    assert "effort_km" in printed
    expected = okstan.fit(tmp_path, method="distance", truncation="1.5nm", engine="stanli")
    for stratum, area, _ in tables["strata"].itertuples(index=False):
        (line,) = (s for s in printed.splitlines() if s.startswith(f"stratum {stratum} "))
        found = [float(word.replace(",", "")) for word in line.split()[2:]]
        legs = effort[effort["stratum"] == stratum]
        legs = legs[(legs["mode"] == "IO") | (method == "jarpa")]
        assert found[:3] == pytest.approx(
            [area, legs["length_km"].sum(), legs["transect"].nunique()]
        )
        if method == "ok2011":
            assert found[3] == expected.abundance.set_index("name")["schools"][stratum]


def with_cell(table, column, value):
    return table.assign(**{column: table[column].astype(object).mask(table.index == 3, value)})


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("effort", lambda t: with_cell(t, "length_nm", 9999), "far longer than the others: row 5"),
        ("effort", lambda t: t.assign(length_nm=t["length_nm"].cumsum()), "readings of the log"),
        ("effort", lambda t: with_cell(t, "transect", "1.0"), "different labels: '1' and '1.0'"),
        ("effort", lambda t: t.assign(length_unit="km"), "'length_unit' says km"),
        ("effort", lambda t: t.assign(effort=["ON", "OFF"] * 40), "every row counts"),
        ("sightings", lambda t: with_cell(t, "size", 999), "set codes.size.missing"),
        ("sightings", lambda t: with_cell(t, "radial_nm", 99.9), "beyond the horizon: row 5"),
        ("sightings", lambda t: "Distances in km\n" + t.to_csv(index=False), "says km, but radial"),
    ],
)
def test_other_evidence(tables, warned, table, change, words):
    assert words in warned(**{table: change(tables[table])})


def test_a_sighting_outside_its_leg_s_times(tables, warned):
    sightings = with_cell(tables["sightings"], "time", "2000-03-01 10:00")
    assert "outside their legs': row 5." in warned(
        effort=timed(tables["effort"]), sightings=sightings
    )


def test_a_misspelt_stratum_in_a_flatfile(tmp_path):
    rows = ["South,90,1,5,0.5", "Sout,90,1,5,0.1", "South,90,2,4,0.3"]
    (tmp_path / "flat.csv").write_text(
        "\n".join(["Region.Label,Area,Sample.Label,Effort,distance", *rows])
    )
    assert "one transect, of another: Sout." in said(tmp_path, "distance", units="km,km,km2")[0]


def test_check_gives_other_effort_its_length_by_the_setting_speed_kn(tmp_path):
    effort = """
        leg,stratum,transect,start,end,mode
        1,N,1,08:00,10:00,IO
        2,N,2,10:00,11:00,IO
        3,N,2,11:00,15:00,CL
    """
    survey = write_survey(tmp_path, effort=effort)
    printed = CliRunner().invoke(main, ["check", str(survey), "--set", "speed_kn=10"]).stdout
    assert "other_effort_nm" in printed
    assert printed.split("Total")[1].split()[:5] == ["1,000", "30", "2", "2", "40"]
