"""Raw IDCR codes, on a survey written by hand."""

import pytest
from helpers import prepared, write_survey

import okstan

TABLES = {
    "strata": """
        stratum,area_nm2,season
        early,1000,1986/87
        tracked,1000,1987/88
        last by the minute,1000,1988/1989
        late,1000,1990
    """,
    "effort": """
        leg,stratum,transect,start,end,speed_kn,mode,Activity
        1,early,1,06:00,08:00,888,IO,
        2,tracked,1,06:00,08:00,999,CL,
        3,last by the minute,1,06:00,08:00,10,IO,
        4,late,1,06:00,08:00,10,IO,BL
        5,late,1,08:00,09:00,13,IO,bh
    """,
    "sightings": """
        leg,school,platform,time,radial_nm,angle_deg,species,size
        1,a,5,06:10:00,1.0,10,4,1
        1,a,6,06:11:00,0.8,12,04,1
        2,b,2,06:10:00,1.5,10,91,3
        2,b,1,06:12:00,1.1,14,91,2
        2,b,3,06:13:00,0.9,17,91,2
        3,c,4,06:10:00,1.0,20,92,1
        3,c,3,06:11:00,0.8,25,92,1
        4,d,1,07:59:00,1.0,20,39,1
        5,d,2,08:01:00,0.7,30,39,1
        4,e,1,06:30:00,1.0,20,07,1
        5,f,1,08:30:00,1.0,20,04,1
    """,
}


def outcome(folder, method="ok2011", **settings):
    found = prepared(write_survey(folder, **TABLES), method, preset="idcr", **settings)
    sample = found.models[0].sample
    lengths = sample.transects.set_index("stratum")["length_nm"].to_dict()
    return sample.schools.set_index("school"), found.dropped["reason"].to_dict(), lengths


def test_appendix_a(tmp_path):
    schools, dropped, lengths = outcome(tmp_path)
    assert schools[["pattern", "platforms", "clock", "speed_kn"]].T.to_dict("list") == {
        "a": ["AxB", "ABC", "minute", 12],
        "b": ["CL", "AC", "minute", 11.5],
        "c": ["C", "ABC", "minute", 11.5],
        "d": ["A", "ABC", "second", 11.5],
    }
    assert lengths == {"early": 24, "tracked": 23, "last by the minute": 20, "late": 20}
    assert dropped == {
        4: "IO tracking in closing mode, 1987/88",
        6: "IO tracking in closing mode, 1987/88",
        8: "a later record from the same platform",
        10: "activity BH",
        11: "another species",
        12: "activity BH",
    }


def test_2009_keeps_bh_and_the_recorded_speeds(tmp_path):
    schools, _, lengths = outcome(tmp_path, "ok2009")
    assert schools["speed_kn"].to_dict() == {
        "a": 12,
        "b": 11.5,
        "c": 10,
        "d": (10 + 13) / 2,
        "f": 13,
    }
    assert (schools["pattern"]["d"], lengths["late"]) == ("A>B", 33)


def test_bh_for_topmen_only(tmp_path):
    schools, dropped, lengths = outcome(tmp_path, bh="topmen")
    assert (schools["platforms"]["f"], lengths["late"]) == ("A", 33)
    assert dropped[10] == "activity BH, and not by the topman"


def test_a_survey_keeps_the_preset_that_it_was_read_with(tmp_path):
    survey = okstan.read_survey(write_survey(tmp_path, **TABLES), preset="idcr")
    assert prepared(survey).settings.bh == "exclude"


@pytest.mark.parametrize(
    ("preset", "table", "old", "new", "message"),
    [
        ("idrc", "strata", "", "", "^Setting preset: found 'idrc'"),
        ("none", "strata", "", "", "set preset=idcr"),
        ("idcr", "strata", "1986/87", "86-87", "row 2, column season: found '86-87'"),
        ("idcr", "strata", "1987/88", "1991/92", "row 4, column platform.*not on watch in closing"),
        ("idcr", "sightings", "1,a,5", "1,a,7", "row 2, column platform: found '7'"),
        ("idcr", "sightings", "3,c,4", "3,c,3", "earlier record of the school"),
    ],
)
def test_faults(tmp_path, preset, table, old, new, message):
    write_survey(tmp_path, **TABLES | {table: TABLES[table].replace(old, new)})
    with pytest.raises(okstan.InputError, match=message):
        prepared(tmp_path, preset=preset)
