"""Numbers, dates and times as people write them."""

import pytest
from helpers import NOON, save, write_survey

from okstan import InputError, read_survey
from okstan.workflows.prepare import prepare


def column(tmp_path, name, cells, delimiter=";", **given):
    rows = (f'1{delimiter}1{delimiter}"{cell}"' for cell in cells)
    other = "perpendicular_m" if name == "time" else "leg"
    text = "\n".join([delimiter.join([other, "forward_m", name]), *rows])
    found = read_survey(save(tmp_path, {"sightings": text}), settings=given).sightings
    return found["time"] if name == "time" else 1852 * found["perpendicular_nm"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0,5", "1,234"], [0.5, 1.234]),
        (["850.5", "1,234"], [850.5, 1234]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1 234,5", "1'000", "\u22123", "\uff15", "1,5E2"], [1234.5, 1000, 3, 5, 150]),
        (["0.5", "0,25"], [0.5, 0.25]),
    ],
)
def test_numbers(tmp_path, cells, expected):
    assert column(tmp_path, "perpendicular_m", cells).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("cells", [["850", "1,234"], ["0,5", "1.234"], ["0,5", "0.5", "1,234"]])
def test_an_ambiguous_number_is_refused_until_a_setting_decides(tmp_path, cells):
    with pytest.raises(InputError, match=r"found '1.234'.*decimal=comma"):
        column(tmp_path, "perpendicular_m", cells)
    found = column(tmp_path, "perpendicular_m", cells, decimal="comma").iloc[-1]
    assert found == pytest.approx(1.234 if "," in cells[-1] else 1234)


@pytest.mark.parametrize(
    "cell",
    [
        *["2020-01-21T13:52:44Z", "2020-01-21 15:52:44+02:00", "2020/01/21 13:52:44"],
        *["21/01/2020 13:52:44", "1/21/2020 1:52:44 PM", "21.01.20 13.52.44", "20200121T135244"],
        *["21-Jan-2020 13:52:44", "Tue, 21 January 2020 13:52:44 UTC", "Jan 21, 2020 1:52:44 p.m."],
        *["13:52:44", "1:52:44 pm", "13h52m44s", "135244", "13:52:44,0"],
    ],
)
def test_times(tmp_path, cell):
    assert column(tmp_path, "time", [cell]).iloc[0] == (NOON if len(cell) > 10 else NOON % 86_400)


def test_day_and_month(tmp_path):
    night = ["01/02/2020 23:59:30", "02/02/2020 00:00:30"]
    with pytest.raises(InputError, match="date_order=dmy"):
        column(tmp_path, "time", night)
    assert column(tmp_path, "time", night, date_order="dmy").diff().iloc[1] == 60
    assert column(tmp_path, "time", [*night, "13/02/2020"]).diff().tolist()[1:] == [
        60,
        11 * 86_400 - 30,
    ]
    for cell in ("30/02/2020 10:00", "13:60", "13.52", "0.578", "2020-01-21"):
        with pytest.raises(InputError, match="This is not a time"):
            column(tmp_path, "time", [cell])


@pytest.mark.parametrize("form", ["{}{:02}", "{}.{:02}", "{}{:02}00"])
def test_a_column_of_times_without_colons(tmp_path, form):
    found = column(tmp_path, "time", [form.format(hour, 18) for hour in range(1, 13)])
    assert found.tolist() == [3600 * hour + 1080 for hour in range(1, 13)]


@pytest.mark.parametrize(
    ("cells", "length", "expected"),
    [
        (["697", "1.094"], "5,5", [697, 1094]),
        (["697", "1,094"], "5.5", [697, 1094]),
        (["Ja", "yes", "NEI"], "5", ["yes", "yes", "no"]),
        (["J", "T"], "5", ["J", "T"]),
    ],
)
def test_a_covariate_is_read_as_its_file_is(tmp_path, cells, length, expected):
    effort = "leg;stratum;transect;length_nm;Depth\n"
    effort += "".join(f"{i};N;{i};{length};{cell}\n" for i, cell in enumerate(cells))
    sightings = "leg,perpendicular_nm\n" + "".join(f"{i},0.5\n" for i in range(len(cells)))
    survey = read_survey(write_survey(tmp_path, effort=effort, sightings=sightings))
    model = prepare(survey, "distance", {"formula": "depth"}).models[0]
    assert model.covariates["depth"].tolist() == expected
