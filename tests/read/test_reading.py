"""Files to a Survey: what is accepted, and what each refusal says."""

import contextlib

import pandas as pd
import pytest
from helpers import EFFORT, SIGHTINGS, STRATA, prepared, read_tables, write_survey
from hypothesis import given
from hypothesis import strategies as st

from okstan import InputError, read_survey

GOOD = {"strata": STRATA, "effort": EFFORT, "sightings": SIGHTINGS}


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("strata", "1000", "-5", "row 2, column area_nm2: found '-5'. It must be above 0"),
        ("strata", "area_nm2", "area", "no column area_nm2"),
        ("strata", "N,1000", "N,1000\nN,5", "row 3, column stratum: found 'N'. An earlier row"),
        (
            "strata",
            "nm2\n    N,1000",
            "nm2,speed_kn\nN,1,999",
            "row 2, column speed_kn: found '999'",
        ),
        ("sightings", "platform", "observer", "no column platform"),
        ("strata", "N,1000", "", "It has no data"),
        ("effort", "2,N,2", "2,S,2", "row 3, column stratum: found 'S'. strata.csv has no such"),
        ("effort", "3,N", "2,N", "row 4, column leg: found '2'. An earlier row"),
        ("effort", "50", "", "row 2, column length_nm: found no value"),
        ("effort", "50", "inf", "row 2, column length_nm: found 'inf'. This is not a number"),
        ("effort", "40,IO,12", "40,IO,999", "row 3, column speed_kn: found '999'"),
        ("effort", "CL", "closing", "row 4, column mode: found 'closing'.* IO, CL"),
        ("effort", "clock", "length_km", "both length_nm and length_km"),
        ("effort", "clock", "Mode", "column Mode: It occurs twice"),
        ("sightings", "1.0", "far", "row 2, column radial_nm: found 'far'. This is not a number"),
        ("sightings", "1.0", "1,0", "row 2: found '2'. The row has more cells"),
        ("sightings", "30", "400", "row 2, column angle_deg: found '400'"),
        ("sightings", "-10,1", "-10,0", "row 3, column size: found '0'. It must be at least 1"),
        ("sightings", "2,2,B", "9,2,B", "row 3, column leg: found '9'. effort.csv has no such leg"),
        ("sightings", "2,2,B", "2,2,D", "row 3, column platform: found 'D'"),
        ("sightings", "2,2,B", "3,2,B", "row 3, column platform: found 'B'.* not on watch"),
        ("sightings", "2,2,B", "2,1,A", "row 3, column school: found '1'.* an earlier record"),
        ("sightings", "2,2,B", "3,1,C", "row 3, column school: found '1'.* another mode"),
        ("sightings", "size", "time", "row 2, column time: found '2'. This is not a time"),
        ("sightings", "radial_nm", "radial", "no column pair radial_nm and angle_deg"),
        ("sightings", "1,1,A", '1,"1,A', "This is not CSV"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, table, old, new, message):
    text = "\n".join(line.strip() for line in GOOD[table].replace(old, new).splitlines())
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        read_survey(write_survey(tmp_path, **{table: text}))


def test_every_problem_is_listed_at_once_and_repeats_are_counted(tmp_path):
    sightings = "leg,platform,radial_nm,angle_deg\n" + "1,A,far,10\n" * 25
    with pytest.raises(InputError, match="24 more rows: 3 to 26") as caught:
        read_survey(write_survey(tmp_path, strata="stratum,area_nm2\nN,0", sightings=sightings))
    assert [p.source for p in caught.value.problems] == ["strata.csv"] + ["sightings.csv"] * 25


def test_missing_files(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        read_survey(tmp_path / "nowhere")
    with pytest.raises(InputError, match=r"no strata\.csv"):
        read_survey(write_survey(tmp_path, strata=None))


def test_units_and_labels(tmp_path):
    write_survey(
        tmp_path,
        strata="Stratum,Area ha\nNA,342.9904",
        effort="leg,stratum,transect,length_m,speed_kmh\n007,NA,1,3704,18.52",
        sightings="leg,perpendicular_km,forward_m,Glare\n007,-0.926,1852,high",
    )
    survey = read_survey(tmp_path)
    assert survey.strata.loc[2, ["stratum", "area_nm2"]].tolist() == ["NA", pytest.approx(1)]
    assert survey.effort.loc[2, ["length_nm", "speed_kn"]].tolist() == pytest.approx([2, 10])
    columns = ["leg", "perpendicular_nm", "forward_nm", "Glare"]
    assert survey.sightings.loc[2, columns].tolist() == ["007", 0.5, pytest.approx(1), "high"]


def test_length_from_times_and_speed(tmp_path):
    effort = "leg,stratum,transect,start,end,speed_kn\n1,N,1,23:30,01:00,12\n2,N,2,08:00,08:30,"
    write_survey(tmp_path, effort=effort)
    with pytest.raises(InputError, match=r"effort.csv, row 3, column speed_kn.*set speed_kn"):
        prepared(tmp_path)
    transects = prepared(tmp_path, speed_kn=10).models[0].sample.transects
    assert transects["length_nm"].tolist() == [18, 5]
    with pytest.raises(InputError, match=r"row 3, column end: found '07:30'.*swapped"):
        read_survey(write_survey(tmp_path, effort=effort.replace("08:30", "07:30")))


def test_a_leg_takes_its_stratum_s_conditions_and_a_sighting_its_leg_s(tmp_path):
    write_survey(
        tmp_path,
        strata="stratum,area_nm2,speed_kn,clock,vessel\nN,1,10,minute,V\nS,1,,,",
        effort="leg,stratum,transect,length_nm,speed_kn,vessel,set\n1,N,1,5,,,x\n2,S,1,5,12,W,y",
        sightings="leg,radial_nm,angle_deg,vessel\n1,1,5,NA\n2,1,5,NA",
    )
    result = prepared(tmp_path)
    schools = result.models[0].sample.schools
    assert schools[["speed_kn", "clock"]].to_numpy().tolist() == [[10, "minute"], [12, "second"]]
    assert result.models[0].covariates["vessel"].tolist() == ["V", "W"]
    assert "column set is not used" in result.remarks.warnings[0]
    assert "no column mode" in result.remarks.notes[0]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ";"), ("utf-16", "\t")])
def test_other_spellings_of_csv(small, tmp_path, encoding, separator):
    for name, table in read_tables(small).items():
        table.to_csv(tmp_path / f"{name}.csv", index=False, sep=separator, encoding=encoding)
    pd.testing.assert_frame_equal(read_survey(tmp_path).sightings, read_survey(small).sightings)


def test_a_workbook(small, tmp_path):
    tables = read_tables(small)
    tables["sightings"]["time"] = pd.to_datetime(tables["sightings"]["time"])
    with pd.ExcelWriter(tmp_path / "survey.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name.title(), index=False)
    ours, expected = read_survey(tmp_path / "survey.xlsx"), read_survey(small)
    pd.testing.assert_frame_equal(ours.sightings, expected.sightings)
    pd.testing.assert_frame_equal(ours.effort, expected.effort)


@pytest.mark.slow
@given(
    table=st.sampled_from(list(GOOD)),
    place=st.integers(0, 100),
    junk=st.sampled_from(["", "NA", "-1", "1e999", '"', ",", "\n", "A", "leg", "\0"]) | st.text(),
)
def test_a_spoilt_cell_gives_a_survey_or_an_input_error(tmp_path_factory, table, place, junk):
    cells = GOOD[table].strip().replace("\n", ",\n,").split(",")
    cells[place % len(cells)] = junk
    folder = write_survey(
        tmp_path_factory.mktemp("junk"), **{table: ",".join(cells).replace(",\n,", "\n")}
    )
    with contextlib.suppress(InputError):
        assert prepared(folder).n_schools in (1, 2)
