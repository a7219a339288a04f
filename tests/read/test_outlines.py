"""strata.geojson, reticles, and surveys from data frames."""

import copy
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import EFFORT, SHARED_SURVEYS, needs_shared, read_tables, refusal, said, write_survey
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from voyage import GEOD, NM, box, collection, reticle_of, zone_nm2

import okstan
from okstan.common.messages import Remarks
from okstan.read.options import Options
from okstan.read.outlines import read_outlines
from okstan.read.reticles import distance_m


def area_of(*rings, kind="Polygon"):
    feature = {"properties": {"stratum": "N"}, "geometry": {"type": kind, "coordinates": rings}}
    return read_outlines("file", json.dumps(feature), Options(), Remarks()).areas["N"]


def zone(degrees, south, north):
    return pytest.approx(degrees * (zone_nm2(north) - zone_nm2(south)), 1e-6)


def outlined(folder, outlines, **tables):
    text = outlines if isinstance(outlines, str) else json.dumps(outlines)
    (write_survey(folder, **tables) / "strata.geojson").write_text(text)
    return folder


@given(
    st.floats(-180, 179), st.floats(0.1, 170), st.floats(-89, 69), st.floats(0.1, 20), st.booleans()
)
def test_a_box_has_the_area_of_its_zone_anywhere_and_either_way_round(
    west, wide, south, high, turn
):
    ring = box(west, south, (west + wide + 180) % 360 - 180, south + high)
    assert area_of(ring[:: -1 if turn else 1]) == zone(wide, south, south + high)


def test_holes_parts_and_the_ways_of_crossing_180():
    whole = zone(20, -70, -60)
    assert area_of(box(170, -70, 190, -60)) == whole
    assert (
        area_of([box(170, -70, 180, -60)], [box(-180, -70, -170, -60)], kind="MultiPolygon")
        == whole
    )
    holed = area_of(box(170, -70, -170, -60), box(-178, -66, -175, -64))
    assert holed + 3 * (zone_nm2(-64) - zone_nm2(-66)) == whole
    assert area_of(box(-180, -70, 180, -60)) == zone(360, -70, -60)
    north, south = ([[lon, lat] for lon in range(-180, 181, 30)] for lat in (-60, -70))
    assert area_of(north) == zone(360, -90, -60)
    assert area_of(north, south) == zone(360, -70, -60)
    assert area_of(north + south[::-1]) == zone(360, -70, -60)


def test_a_slanting_outline_against_geodesics_of_short_edges():
    corners = np.array([[-160, 18], [-152, 21], [-158, 26], [-160, 18]])
    lon, lat = (np.interp(np.linspace(0, 3, 3001), range(4), axis) for axis in corners.T)
    expected = GEOD.polygon_area_perimeter(lon, lat)[0] / NM**2
    assert area_of(corners.tolist()) == pytest.approx(expected, 1e-6)


def test_outlines_give_what_the_table_of_strata_lacks(tmp_path):
    outlines = collection({"N": [box(0, 60, 1, 61)]}, region={"N": "IV"}, speed_kn={"N": 9})
    for number, strata in enumerate([None, "stratum,season\nN,2020", "stratum,area_km2\nN,"]):
        survey = okstan.read_survey(outlined(tmp_path / str(number), outlines, strata=strata))
        assert survey.strata[["area_nm2", "region"]].values.tolist() == [[zone(1, 60, 61), "IV"]]
        assert not survey.remarks.warnings


def test_a_stated_area_is_used_and_gets_a_warning_if_it_disagrees(tmp_path):
    outlines = collection({"N": [box(0, 60, 1, 61)]})
    survey = okstan.read_survey(outlined(tmp_path, outlines))
    assert survey.strata["area_nm2"].tolist() == [1000]
    assert "N (1,000 nm2 for 1,785)" in survey.remarks.warnings[0]
    agreeing = outlined(tmp_path, outlines, strata="stratum,area_km2\nN,6120")
    assert not okstan.read_survey(agreeing).remarks.warnings


def test_overlapping_outlines_get_a_warning_unless_their_sets_differ(tmp_path):
    shapes = {"N": [box(0, 60, 2, 61)], "S": [box(1, 60, 3, 61)]}
    tables = {"strata": None, "effort": EFFORT.replace("2,N,2", "2,S,2")}
    assert "overlap" in said(outlined(tmp_path, collection(shapes), **tables))[0]
    apart = collection(shapes, set={"N": 2019, "S": 2020})
    assert "overlap" not in said(outlined(tmp_path, apart, **tables))[0]


def test_tabled_effort_outside_its_outline_gets_a_warning(tmp_path):
    effort = read_tables(write_survey(tmp_path))["effort"]
    effort = effort.assign(lat_start=60.1, lon_start=0.5, lat_end=60.9, lon_end=[0.5, 0.5, 9])
    survey = outlined(tmp_path, collection({"N": [box(0, 60, 1, 61)]}), strata=None, effort=effort)
    assert re.search(r"outside its stratum's outline.*25% of N.*row 4\.", said(survey)[0])


@pytest.mark.parametrize(
    ("outlines", "words"),
    [
        ("{", "not JSON"),
        ("[1]", "no features"),
        (collection({"N": [box(5e5, 6e6, 6e5, 7e6)]}), "feature 1: found 'N'.*WGS 84"),
        (collection({"N": [box(-70, 170, -60, 175)]}), "longitude first"),
        (collection({"N": [[[0, 0], [2, 2], [2, 0], [0, 3]]]}), "crosses itself, near 1.2 1.2"),
        (collection({"N": [[[0, 0], [1, 1], [0, 0]]]}), "encloses nothing"),
        (collection({"N": box(0, 0, 1, 1)}), "not those of a Polygon"),
        (collection({"": [box(0, 0, 1, 1)]}), "no property stratum"),
        ({"properties": {"stratum": "N"}, "geometry": {"type": "LineString"}}, "LineString"),
    ],
)
def test_faulty_outlines_are_refused_only_where_they_are_needed(tmp_path, outlines, words):
    assert re.search(words, refusal(outlined(tmp_path / "needed", outlines, strata=None)))
    assert re.search(f"is not used.*{words}", said(outlined(tmp_path / "spare", outlines))[0])


@given(st.floats(0.01, 4), st.floats(5, 40))
def test_a_reticle_gives_back_the_distance_that_it_was_made_from(nm, height):
    below = pd.Series([0.0049 * reticle_of(nm, height)])
    assert distance_m(below, pd.Series([height]))[0] == pytest.approx(nm * NM, 1e-5)


def test_refraction_moves_the_horizon_out():
    plain, bent = (distance_m(pd.Series([0.0]), pd.Series([20.0]), k)[0] for k in (0, 0.13))
    assert plain == pytest.approx(3570 * 20**0.5, 1e-3)
    assert bent / plain == pytest.approx(0.87**-0.5, 1e-4)


@needs_shared
def test_the_curve_of_reticles_has_the_shape_of_a_real_surveys():
    """The height and the angle are fitted here, since the source gives neither."""
    rows = pd.read_csv(SHARED_SURVEYS / "whiceas_2020" / "sightings.csv").query("method == 4")
    theirs = rows.groupby("reticle")["radial_km"].median()[0.1:10]

    def misfit(optics):
        ours = distance_m(optics[1] * theirs.index.to_series(), optics[0] + 0 * theirs)
        return np.log(ours / 1000 / theirs)

    assert np.abs(optimize.least_squares(misfit, [15, 0.001], x_scale=[15, 0.001]).fun).max() < 0.01


def test_a_height_comes_from_the_row_the_leg_the_platform_or_all(tmp_path):
    heights = np.array([10, 30, 20, 15])
    sightings = pd.DataFrame({"leg": [1, 2, 1, 1, 1], "platform": [*"AAABB"], "angle_deg": -30})
    sightings["reticle"] = [*reticle_of(1.0, heights), 3]
    sightings["eye_height_m"], sightings["radial_km"] = [10, *[None] * 4], [*[None] * 4, 1.852]
    effort = read_tables(write_survey(tmp_path))["effort"].assign(eye_height_m=[None, 30, None])
    own = {"eye_height_m": 15, "eye_height_m.A": 20, "reticle_rad": 0.0049}
    write_survey(tmp_path, sightings=sightings, effort=effort)
    found = okstan.read_survey(tmp_path, settings=own).sightings
    np.testing.assert_allclose(found[["radial_nm", "perpendicular_nm"]], [[1, 0.5]] * 5, 1e-5)
    bent = okstan.read_survey(tmp_path, settings=own | {"refraction": "on"}).sightings
    assert (bent["radial_nm"] > found["radial_nm"]).tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("reading", "settings", "words"),
    [
        (2, {"reticle_rad": 0.005}, "row 2, column reticle.*setting eye_height_m or"),
        (2, {"eye_height_m": 9}, "setting reticle_rad or"),
        (2, {"eye_height_m.A": 9, "reticle_rad": 0.005}, "row 3.*eye_height_m.B"),
        (2, {"eye_height_m": 9, "reticle_rad": 0.28}, "It is in radians"),
        (-1, {"eye_height_m": 9, "reticle_rad": 0.005}, "row 2, column reticle.*at least 0"),
        (999, {"eye_height_m": 9, "reticle_rad": 0.005}, "below the ship"),
        ("", {"eye_height_m": 9, "reticle_rad": 0.005}, "row 2, column reticle: found no value"),
    ],
)
def test_reticles_that_give_no_distance(tmp_path, reading, settings, words):
    sightings = f"leg,platform,reticle,angle_deg\n1,A,{reading},10\n1,B,3,20"
    assert re.search(words, refusal(write_survey(tmp_path, sightings=sightings), **settings))


def test_data_frames_give_what_their_files_give_and_are_left_alone(small):
    frames = read_tables(small)
    frames["strata"] = frames["strata"].set_index("stratum")
    frames["effort"] = frames["effort"].convert_dtypes().astype({"mode": "category", "leg": float})
    seen = frames["sightings"]
    frames["sightings"] = seen.assign(
        time=pd.to_datetime(seen["time"], utc=True), confirmed=seen["confirmed"] == "yes"
    ).set_axis(seen.index[::-1] * 2)
    before = copy.deepcopy(frames)
    ours, theirs = okstan.read_survey(frames), okstan.read_survey(small)
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name))
        pd.testing.assert_frame_equal(frame, before[name])
    assert ours.checksums.keys() == frames.keys()


def test_a_frames_checksum_covers_an_index_that_is_read(tmp_path):
    seen = read_tables(write_survey(tmp_path))["sightings"].assign(stratum="N")
    one, other = ({"sightings": seen.assign(size=n).set_index("size")} for n in (1, 2))
    assert okstan.read_survey(one).checksums != okstan.read_survey(other).checksums


def test_data_frames_get_the_same_checks(tmp_path):
    frames = read_tables(write_survey(tmp_path))
    wrong = frames | {"effort": frames["effort"].assign(length_nm=[5, -4, 3])}
    assert "the data frame effort, row 3, column length_nm: found '-4'" in refusal(wrong)
    assert "Did you mean sightings?" in refusal({"sighting": frames["sightings"]})
    assert "It has no strata" in refusal(frames | {"strata": None})
    assert "of a Survey" in refusal(frames | {"effort": okstan.read_survey(frames).effort})
    assert "It is a list" in refusal(frames | {"strata": []})
    assert "data frames by name" in refusal(frames["sightings"])
    drawn = frames | {"strata": None, "outlines": collection({"N": [box(0, 60, 1, 61)]})}
    assert okstan.read_survey(drawn).strata["area_nm2"].tolist() == [zone(1, 60, 61)]
