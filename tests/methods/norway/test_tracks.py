"""Surfacings to tracks, duplicates and trials."""

import numpy as np
import pandas as pd
import pytest
from helpers import prepared, write_survey

import okstan

KNOTS = 5 * 3600 / 1852  # 5 m/s
EFFORT = (
    f"leg,stratum,transect,length_km,speed_kn,platforms\n1,N,1,50,{KNOTS},AB\n2,N,1,50,{KNOTS},AB"
)


def track(name, seconds, x=300, y=1000, since=0, **columns):
    """A whale that lies still, and is at (x, y) at the time `since`."""
    seconds = np.array(seconds)
    ahead = y - 5 * (seconds - since)
    table = {"leg": 1, "track": name, "platform": name[0]}
    table["time"] = pd.Timestamp("2019-07-01 12:00") + pd.to_timedelta(seconds, unit="s")
    table |= {"radial_m": np.hypot(x, ahead), "angle_deg": np.degrees(np.arctan2(x, ahead))}
    return pd.DataFrame(table | columns)


@pytest.fixture
def prepare(tmp_path):
    def prepare(*tracks, method="norway", **settings):
        write_survey(tmp_path, effort=EFFORT, sightings=pd.concat(tracks))
        found = prepared(tmp_path, method, **settings)
        return found, found.models[0].sample

    return prepare


@pytest.mark.parametrize(
    ("of_a", "of_b", "pattern", "trials", "rule"),
    [
        ([0, 40], [1, 40], "AxB", [], "same surfacing"),
        ([0, 40, 80, 120], [81, 120], "A", [False, True], "same surfacing"),
        ([0, 40, 120], [80], "A", [False], "projected"),
        ([60], [0, 30, 59], "B", [False, True], "same surfacing"),
        ([0, 40, 40], [40], "A", [True], "same surfacing"),  # two surfacings in one second
    ],
)
def test_outcome_and_trials(prepare, of_a, of_b, pattern, trials, rule):
    found, sample = prepare(track("A1", of_a), track("B1", of_b))
    assert sample.schools[["pattern", "weight"]].to_numpy().tolist() == [[pattern, 2]]
    assert sample.trials["seen"].tolist() == trials
    assert found.tables["matches"]["rule"].tolist() == [rule]
    assert not found.remarks.warnings


@pytest.mark.slow
def test_matching_is_one_to_one_and_knows_port_from_starboard(prepare):
    tracks = track("A1", [0]), track("A2", [0], x=330), track("B1", [0], x=325)
    found, sample = prepare(*tracks, track("B2", [0, 50], x=-300))
    assert found.tables["matches"][["track_A", "track_B"]].to_numpy().tolist() == [["A2", "B1"]]
    assert sample.trials[["platform", "seen"]].to_numpy().tolist() == [["A", False]]
    assert prepare(*tracks, match_angle=0.01, match_seconds=0.1)[0].tables["matches"].empty


def test_a_school_column_overrides_the_matching(prepare):
    found, _ = prepare(
        track("A1", [0, 30], school="w"), track("B1", [0]), track("B2", [30], x=380, school="w")
    )
    assert found.tables["matches"][["track_B", "rule"]].to_numpy().tolist() == [
        ["B2", "column school"]
    ]


def test_a_gap_is_filled_from_the_ship_s_motion(prepare):
    whole = track("A1", [0, 40, 80, 120])
    holed = whole.assign(radial_m=whole["radial_m"].mask(whole.index == 0))
    _, sample = prepare(holed.assign(angle_deg=whole["angle_deg"].mask(whole.index == 2)))
    assert 1852 * sample.schools["forward_nm"].iloc[0] == pytest.approx(1000)
    assert sample.trials["angle_deg"].tolist() == pytest.approx(whole["angle_deg"][1:].tolist())


def test_truncation_comes_after_matching(prepare):
    found, sample = prepare(
        track("A1", [0, 200], y=2400),
        track("B1", [200], y=2400),
        track("A2", [2000], x=30, y=40, since=2000),
        track("B2", [4000], y=-50, since=4000),
    )
    assert sample.schools[["weight", "fitted"]].to_numpy().tolist() == [[1, False]]
    assert sample.trials.empty
    assert found.reasons == {
        "first seen beyond 2000 m": 2,
        "first seen within 100 m": 1,
        "first seen behind abeam": 1,
    }


def test_faulty_tracks_are_named(prepare):
    found, sample = prepare(track("A7", [40, 0]), track("B9", [0, 30], radial_m=np.nan))
    backwards, lost, *_ = found.remarks.warnings
    assert "run backwards" in backwards
    assert "A7 (platform A, row 2)" in backwards
    assert "B9 (platform B, row 4)" in lost
    assert 1852 * sample.schools["forward_nm"].iloc[0] == pytest.approx(1000)
    with pytest.raises(okstan.InputError, match="row 3, column time: found no value"):
        prepare(track("A1", [0]), track("B1", [0], time=None))


def test_a_label_can_come_back_and_a_track_can_cross_midnight(prepare):
    late = track("A1", [0, 40], time=["23:59:40", "00:00:20"])
    _, sample = prepare(late, track("A1", [0], leg=2, time="09:00:00"))
    assert (len(sample.schools), len(sample.trials)) == (2, 1)


def test_other_methods_take_a_track_s_first_surfacing(prepare):
    found, sample = prepare(track("A1", [0, 40]), track("A2", [0], x=500), method="distance")
    assert len(sample.schools) == 2
    assert found.reasons == {"a later surfacing of its track": 1}


@pytest.mark.slow
def test_simulated_duplicates_are_found(tmp_path):
    errors = {"distance_cv": 0.05, "angle_sd_deg": 1.5, "time_sd_s": 1}
    truth = okstan.simulate(tmp_path, method="norway", cluster_size=5, **errors)["duplicates"]
    found = prepared(tmp_path, "norway").tables["matches"]
    right = found["track_A"].map(truth) == found["track_B"]
    assert right.sum() >= 0.95 * len(truth)
    assert right.mean() > 0.98


def test_a_track_runs_on_to_the_next_leg_only_while_the_whale_is_ahead(prepare):
    _, sample = prepare(track("A1", [0, 60], leg=[1, 2]), track("B1", [60], leg=2))
    assert sample.schools["weight"].tolist() == [2]
    _, sample = prepare(track("A1", [0]), track("A1", [900], since=900, leg=2))
    assert len(sample.schools) == 2


@pytest.fixture
def changed(tmp_path):
    """A simulated survey's remarks and matches, after a change to its sightings."""
    okstan.simulate(tmp_path, method="norway", tracks=500, strata=2)
    sightings = pd.read_csv(tmp_path / "sightings.csv", parse_dates=["time"])

    def changed(settings=(), **columns):
        sightings.assign(**columns).to_csv(tmp_path / "sightings.csv", index=False)
        found = prepared(tmp_path, "norway", **dict(settings))
        return " ".join(found.remarks.warnings), found.tables["matches"]

    return changed


@pytest.mark.slow
def test_matching_that_cannot_work_is_named(changed):
    def of_b(t):
        return t["platform"] == "B"

    assert changed()[0] == ""
    assert "opposite signs" in changed(angle_deg=lambda t: t["angle_deg"] * (1 - 2 * of_b(t)))[0]
    late = changed(time=lambda t: t["time"] + pd.to_timedelta(30 * of_b(t), unit="s"))
    assert "share a clock" in late[0]
    assert (
        "may be chance"
        in changed({"match_angle": 90, "match_distance": 5, "match_seconds": 600})[0]
    )


@pytest.mark.slow
def test_a_school_column_that_is_mostly_empty(changed):
    _, matches = changed()
    school = {
        "school": lambda t: t["track"].map(dict.fromkeys(matches.loc[0, ["track_A", "track_B"]], 1))
    }
    warnings, found = changed(**school)
    assert (len(found), "match_blanks=yes" in warnings) == (1, True)
    assert changed({"match_blanks": "yes"}, **school)[1]["track_B"].equals(matches["track_B"])


def test_a_column_track_that_names_track_lines_is_left_alone(prepare):
    line = pd.concat(track("A1", [t], since=t) for t in (0, 300, 5000))
    assert len(prepare(line, method="ok2011")[1].schools) == 3
