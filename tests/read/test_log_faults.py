"""The faults of a ship's clock and GPS."""

import re

import numpy as np
import pandas as pd
import pytest
from logs import HOUR, START, later, miles, moved, read, steaming


def test_what_the_ship_does_off_effort_changes_nothing(tmp_path):
    log = steaming(240, beaufort="3").astype({"lat": object, "time": object})
    log.loc[120:179, "effort"] = "off"
    clean, _ = read(tmp_path / "clean", log)
    log.loc[125, "lat"], log.loc[130, "lat"], log.loc[131, "beaufort"] = 0, "no fix", "rough"
    log.loc[135, "time"], log.loc[140, "time"] = START + pd.Timedelta(minutes=10), "?"
    survey, warnings = read(tmp_path / "rough", log.drop(range(145, 175)))
    pd.testing.assert_frame_equal(*(s.effort.reset_index(drop=True) for s in (survey, clean)))
    assert not warnings


def frozen(log, first, last):
    log = log.copy()
    log.loc[first:last, ["lat", "lon"]] = log.loc[first, ["lat", "lon"]].to_numpy(float)
    return log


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
