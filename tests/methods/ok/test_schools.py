"""Appendix A: records to schools and patterns."""

import numpy as np
import pandas as pd
import pytest
from helpers import prepared, write_survey
from hypothesis import given
from hypothesis import strategies as st

from okstan import InputError

HEADER = "leg,school,platform,time,perpendicular_nm,forward_nm,size,confirmed,duplicate"


def from_rows(folder, *rows, header=HEADER, **settings):
    return prepared(write_survey(folder, sightings="\n".join([header, *rows])), **settings)


def schools_of(result):
    return result.models[0].sample.schools


X, Y = {"A": 0.1, "B": 0.3, "C": 0.5}, {"A": 1.0, "B": 2.0, "C": 4.0}
SECOND, MINUTE = 1, 2  # legs


@pytest.mark.parametrize(
    ("leg", "times", "pattern", "position", "delay_s"),
    [
        (SECOND, {"B": "10:00:00"}, "B", "B", np.nan),
        (SECOND, {"C": "10:00:00"}, "C", "C", np.nan),
        (SECOND, {"A": "10:00:00", "B": "10:01:00"}, "AxB", "AB", np.nan),
        (SECOND, {"A": "10:00:00", "B": "10:01:01"}, "A>B", "B", 61),
        (SECOND, {"A": "10:03:00", "B": "10:00:00"}, "B>A", "A", 180),
        (SECOND, {"A": "23:59:00", "B": "00:01:00"}, "A>B", "B", 120),
        (SECOND, {"C": "10:00:00", "A": "10:01:01"}, "C>A", "A", 61),
        (SECOND, {"C": "10:00:00", "B": "10:05:00"}, "C>B", "B", 300),
        (SECOND, {"C": "10:00:00", "A": "10:01:00"}, "A", "A", np.nan),
        (SECOND, {"C": "10:09:00", "B": "10:00:00"}, "B", "B", np.nan),
        (SECOND, {"C": "09:50:00", "A": "10:00:00", "B": "10:00:20"}, "AxB", "AB", np.nan),
        (SECOND, {"A": "", "B": ""}, "B>A", "A", 300),  # 1 nm at 12 knots
        (SECOND, {"A": "10:00:00", "B": ""}, "B>A", "A", 300),
        (MINUTE, {"A": "10:00", "B": "10:01"}, "AxB", "AB", np.nan),
        (MINUTE, {"A": "10:00", "B": "10:02"}, "A>B", "B", 120),
        (MINUTE, {"A": "10:00:00", "B": "10:01:30"}, "AxB", "AB", np.nan),
        (MINUTE, {"A": "10:00:00", "B": "10:01:40"}, "A>B", "B", 120),
        (MINUTE, {"C": "10:00", "B": "10:01"}, "B", "B", np.nan),
    ],
)
def test_pattern_position_and_delay(tmp_path, leg, times, pattern, position, delay_s):
    rows = [f"{leg},7,{p},{time},{X[p]},{Y[p]},1,yes," for p, time in times.items()]
    (school,) = schools_of(from_rows(tmp_path, *rows)).to_dict("records")
    assert school["pattern"] == pattern
    assert school["perpendicular_nm"] == pytest.approx(np.mean([X[p] for p in position]))
    assert school["forward_nm"] == pytest.approx(np.mean([Y[p] for p in position]))
    assert school["delay_s"] == pytest.approx(delay_s, nan_ok=True)


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"A": "2,no", "B": "3,no"}, (2, False)),
        ({"A": "2,no", "B": "3,yes"}, (3, True)),
        ({"C": "4,yes", "B": "3,yes", "A": "2,no"}, (3, True)),
        ({"A": ",", "B": "2.6,no"}, (3, False)),
    ],
)
def test_a_confirmed_size_wins_and_then_the_highest_platform(tmp_path, sizes, expected):
    rows = [f"1,7,{platform},10:00:00,0.1,1,{size}," for platform, size in sizes.items()]
    school = schools_of(from_rows(tmp_path, *rows)).iloc[0]
    assert (school["size"], school["confirmed"]) == expected


def test_weather_is_the_earlier_record_s_and_is_bad_from_4(tmp_path):
    result = from_rows(
        tmp_path,
        *("1,7,A,10:05:00,0.1,1,3", "1,7,B,10:00:00,0.1,2,4", "1,8,A,11:00:00,0.1,1,3.9"),
        header="leg,school,platform,time,perpendicular_nm,forward_nm,beaufort",
    )
    assert list(result.models[0].covariates["weather"]) == ["bad", "good"]


def test_possible_duplicates_are_joined_only_on_request(tmp_path):
    rows = ("1,7,A,10:00:00,0.1,1,1,yes,", "1,7,B,10:00:10,0.1,1,1,yes,possible")
    assert list(schools_of(from_rows(tmp_path, *rows))["pattern"]) == ["A", "B"]
    assert list(schools_of(from_rows(tmp_path, *rows, duplicates="possible"))["pattern"]) == ["AxB"]
    with pytest.raises(InputError, match=r"row 4, column school.*two records from one platform"):
        from_rows(tmp_path, *rows, rows[1], duplicates="possible")


def test_every_dropped_record_has_its_reason(tmp_path):
    result = from_rows(
        tmp_path,
        "1,1,A,10:00:00,1.6,2,minke",  # kept: the later record gives the position
        "1,1,B,10:05:00,1.4,1,minke",
        "1,2,A,11:00:00,1.4,2,minke",
        "1,2,B,11:05:00,1.6,1,minke",
        "1,3,A,12:00:00,0.2,-0.1,minke",
        "1,3,B,11:55:00,0.2,1,minke",  # kept, alone
        "3,4,A,13:01:00,0.3,1,",  # takes its school's species
        "3,4,C,13:00:00,0.2,1.2,minke",
        "1,5,A,14:00:00,0.2,1,fin",
        header="leg,school,platform,time,perpendicular_nm,forward_nm,species",
        species="minke",
    )
    assert list(schools_of(result)["rows"]) == ["2 3", "7", "8 9"]
    assert list(schools_of(result)["pattern"]) == ["A>B", "B", "CL"]
    assert result.dropped["reason"].to_dict() == {
        4: "beyond the truncation distance of 1.5 nm",
        5: "beyond the truncation distance of 1.5 nm",
        6: "behind abeam",
        10: "another species",
    }


def test_in_closing_mode_the_first_record_places_the_school_and_any_can_confirm_it(tmp_path):
    rows = ("3,7,A,10:00:30,0.1,1,5,yes,", "3,7,C,10:00:00,0.3,2,2,no,")
    school = schools_of(from_rows(tmp_path, *rows)).iloc[0]
    assert school[["pattern", "forward_nm", "size", "confirmed"]].tolist() == ["CL", 2, 5, True]


def test_a_duplicate_across_a_change_of_watch_has_both_platforms(tmp_path):
    header = "leg,school,platform,perpendicular_nm,forward_nm,platforms"
    result = from_rows(tmp_path, "1,7,A,0.1,2,AC", "1,7,B,0.1,1,AB", header=header)
    assert schools_of(result).iloc[0][["pattern", "platforms"]].tolist() == ["A>B", "ABC"]


def test_doubts_about_species(tmp_path):
    header = "leg,school,platform,perpendicular_nm,forward_nm,species"
    rows = ("1,7,A,0.1,2,minke", "1,7,B,0.1,1,fin", "1,NA,A,0.1,1,NA", "1,NA,A,0.1,1,minke")
    assert "2 species are pooled" in from_rows(tmp_path, *rows, header=header).remarks.warnings[0]
    result = from_rows(tmp_path, *rows, header=header, species="minke")
    assert result.dropped["reason"].to_dict() == {3: "another species", 4: "no species"}
    assert "Schools: 7" in result.remarks.warnings[0]
    assert "Give their species. Rows of sightings.csv: 4." in "".join(result.remarks.warnings)


def test_angles_abeam_and_dead_ahead(tmp_path):
    rows = ("1,1,90", "1,1,270", "1,1,-90", "1,1,330", "1,2,0", "1,2,360", "1,1,91")
    result = from_rows(
        tmp_path, *(f"A,{r}" for r in rows), header="platform,leg,radial_nm,angle_deg"
    )
    quarter_degree = 2 * np.tan(np.radians(0.25))
    expected = [1, 1, 1, 0.5, quarter_degree, quarter_degree]
    np.testing.assert_allclose(schools_of(result)["perpendicular_nm"], expected)
    assert list(result.dropped.index) == [8]


@pytest.mark.parametrize("step", [1, 5])
def test_one_finely_measured_angle_does_not_hide_the_rounding(tmp_path, step):
    rows = [f"1,A,1,{angle}" for angle in [0, 0.01, *(step * (1 + np.arange(30) % 17))]]
    result = from_rows(tmp_path, *rows, header="leg,platform,radial_nm,angle_deg")
    x = schools_of(result)["perpendicular_nm"].iloc[0]
    assert x == pytest.approx(np.tan(np.radians(step / 4)))


def test_doubtful_data_get_warnings(tmp_path):
    heaped = [f"1,{i},A,10:{i:02}:00,1,{10 * (i % 5 + 1)}" for i in range(30)]
    header = "leg,school,platform,time,radial_nm,angle_deg"
    warnings = from_rows(tmp_path, *heaped, "1,3,B,14:00:00,1,40", header=header).remarks.warnings
    for phrase in ("angles are heaped", "to be one school: 3", "whole minute"):
        assert any(phrase in warning for warning in warnings)


records = st.lists(
    st.tuples(
        st.integers(0, 5),
        st.sampled_from("ABC"),
        st.integers(0, 400),
        st.integers(1, 20),
        st.integers(-2, 30),
    ),
    unique_by=lambda record: record[:2],
    max_size=14,
)


@pytest.mark.slow
@given(records=records, random=st.randoms())
def test_each_record_is_accounted_for_once_in_any_order(tmp_path_factory, records, random):
    rows = ["1,9,A,10:00:00,0.1,1,1,yes,"] + [
        f"{1 + school % 3},{school},{p},10:{t // 60:02}:{t % 60:02},{x / 10},{y / 10},{x},no,"
        for school, p, t, x, y in records
        if (school % 3, p) != (2, "B")
    ]
    folder = tmp_path_factory.mktemp("order")
    result = from_rows(folder, *rows)
    numbers = " ".join([*schools_of(result)["rows"], *result.dropped["rows"]]).split()
    assert sorted(map(int, numbers)) == list(range(2, len(rows) + 2))

    random.shuffle(rows)
    first, second = (
        schools_of(one).set_index("school").drop(columns="rows").sort_index()
        for one in (result, from_rows(folder, *rows))
    )
    pd.testing.assert_frame_equal(first, second)
