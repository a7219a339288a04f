"""Files as people keep them give what clean ones do, or a message that names the cause."""

import contextlib
import csv
import io
import unicodedata
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
from helpers import NOON, save, write_survey
from hypothesis import given, settings
from hypothesis import strategies as st

from okstan import InputError, read_survey
from okstan.read import limits
from okstan.workflows.prepare import prepare

CLEAN = {
    "strata": "stratum,area_nm2\nSør-Øst,1250.5\nNA,2000\n007,300\nTotal,40.25",
    "effort": "leg,stratum,transect,length_nm,mode,speed_kn,platforms,swell\n"
    "1,Sør-Øst,1,50.5,IO,11.5,AB,0.5\n2,NA,1,40,IO,12,AB,1.25\n"
    "3,007,1,1.125,CL,12,A,2.0\n4,Total,Café,3,IO,12,AB,0.0",
    "sightings": "leg,school,platform,time,radial_nm,angle_deg,size,confirmed\n"
    "1,1,A,2020-01-21 13:52:44,1.234,-30.5,2,yes\n1,1,B,2020-01-21 13:54:00,0.9,-40,2,no\n"
    "2,2,B,2020-01-22 00:00:10,0.8,10,1,yes",
}


def rewritten(text, delimiter=",", cell=lambda c: c, **options):
    out = io.StringIO()
    rows = ([cell(c) for c in row] for row in csv.reader(io.StringIO(text)))
    csv.writer(out, delimiter=delimiter, **options).writerows(rows)
    return out.getvalue()


def headers(text, change):
    first, _, rest = text.partition("\n")
    return f"{change(first)}\n{rest}"


def with_commas(cell):
    return cell.replace(".", ",")


FORMS = {
    "a byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: rewritten(t, "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda t: t.encode("utf-16-be"),
    "Windows-1252": lambda t: t.encode("cp1252"),
    "decomposed letters": lambda t: unicodedata.normalize("NFD", t),
    "semicolons and decimal commas": lambda t: rewritten(t, ";", with_commas),
    "quoted decimal commas": lambda t: rewritten(t, ",", with_commas, quoting=csv.QUOTE_ALL),
    "a line that names the delimiter": lambda t: "sep=;\n" + rewritten(t, ";"),
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "titles": lambda t: "Cruise 7; leg 1; checked\n\nBy Åse,,\n" + t,
    "empty rows and columns": lambda t: t.replace("\n", ",,\n,,,\n\n") + "\n# end, checked\n\x1a",
    "a rule under the header": lambda t: headers(t, lambda h: h + "\n---,-"),
    "two files joined": lambda t: t + "\n" + t.partition("\n")[0],
    "padding": lambda t: t.replace(",", "\u00a0, "),
    "capitals": lambda t: headers(t, lambda h: h.upper().replace("SWELL", "swell")),
    "units in brackets": lambda t: headers(
        t, lambda h: h.replace("_nm2", " (nm²)").replace("_", " ")
    ),
    "codes": lambda t: (
        t.replace("IO", " io").replace("AB", "b + a").replace("yes", "Ja").replace("no", "FALSE")
    ),
    "unknown columns": lambda t: headers(t, lambda h: h + ",notes,notes"),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_survey(save(tmp_path_factory.mktemp("clean"), CLEAN))


def assert_same(ours, clean):
    for name in CLEAN:
        pair = (getattr(s, name).reset_index(drop=True) for s in (ours, clean))
        numeric = (t.assign(swell=t["swell"].astype(float)) if "swell" in t else t for t in pair)
        pd.testing.assert_frame_equal(*numeric)


def test_the_clean_files(clean):
    assert clean.strata["stratum"].tolist() == ["Sør-Øst", "NA", "007", "Total"]
    assert clean.effort["length_nm"].tolist() == [50.5, 40, 1.125, 3]
    assert clean.sightings.loc[2, ["time", "radial_nm"]].tolist() == [NOON, 1.234]
    assert (clean.remarks.warnings, clean.remarks.notes) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("changed", [list(CLEAN), ["effort"]], ids=["all", "one"])
def test_a_form_of_file(clean, tmp_path, form, changed):
    survey = read_survey(save(tmp_path, CLEAN | {n: FORMS[form](CLEAN[n]) for n in changed}))
    assert_same(survey, clean)
    assert survey.remarks.warnings == []


def test_a_workbook_with_titles_and_real_dates(clean, tmp_path):
    book = openpyxl.Workbook()
    for name, text in CLEAN.items():
        table = pd.read_csv(io.StringIO(text), keep_default_na=False, dtype={"stratum": str})
        if name == "sightings":
            table = table.assign(time=pd.to_datetime(table["time"]), confirmed=[True, False, True])
        sheet = book.create_sheet(f" {name.upper()}")
        for row in (["Cruise 7"], [], list(table), *table.astype(object).to_numpy().tolist()):
            sheet.append(row)
    book.save(tmp_path / "cruise.xlsx")
    assert_same(read_survey(tmp_path / "cruise.xlsx"), clean)
    assert_same(read_survey(tmp_path), clean)

    for row, value in enumerate(
        [time(23, 59), timedelta(hours=24, seconds=5), datetime(1900, 1, 1, 0, 1)], 4
    ):
        sheet.cell(row, 4, value).number_format = "[h]:mm:ss" if row == 5 else "h:mm:ss"
    book.save(tmp_path / "cruise.xlsx")
    assert read_survey(tmp_path).sightings["time"].tolist() == [86_340, 5, 60]
    sheet["G4"] = "=1+1"
    book.save(tmp_path / "cruise.xlsx")
    with pytest.raises(InputError, match=r"row 4, column G: found '=1\+1'.*without its value"):
        read_survey(tmp_path)


def test_other_code_pages(tmp_path):
    save(
        tmp_path,
        {
            n: t.replace("Sør-Øst", "南西部").replace("é", "e").encode("cp932")
            for n, t in CLEAN.items()
        },
    )
    assert "give its code page" in read_survey(tmp_path).remarks.warnings[0]
    assert read_survey(tmp_path, settings={"encoding": "cp932"}).strata["stratum"][2] == "南西部"


def test_a_row_of_totals_is_not_a_sighting(tmp_path):
    flat = (
        "Region.Label,Area,Sample.Label,Effort,distance\nN,10,1,5,0.5\nN,10,2,4,1\nTotal,20,3,9,1.5"
    )
    survey = read_survey(save(tmp_path, {"flatfile": flat}))
    assert (len(survey.sightings), "row 4 holds totals" in survey.remarks.notes[0]) == (2, True)


def test_own_names_and_codes(clean, tmp_path):
    theirs = CLEAN["sightings"].replace("radial_nm", "Avstand").replace("platform", "Plass")
    theirs = theirs.replace(",A,", ",Tønne,").replace(",B,", ",bro,").replace(",1,yes", ",-9,yes")
    save(tmp_path, {"strata": CLEAN["strata"], "effort": CLEAN["effort"], "obs 2020": theirs})
    toml = """
        files.sightings = "obs 2020.csv"
        columns = {radial_nm = "Avstand", sightings.platform = "plass"}
        codes.platform = {A = "Tønne", B = ["Bro", "Tak"]}
        codes.size.missing = -9
    """
    (tmp_path / "settings.toml").write_text(toml, "utf-8")
    survey = read_survey(tmp_path)
    pd.testing.assert_frame_equal(
        survey.sightings, clean.sightings.assign(size=[2, 2, float("nan")])
    )
    assert prepare(survey, "ok2011", {}).n_schools == 2
    with pytest.raises(InputError, match=r"columns\.size: found 'Avstnd'.*Did you mean Avstand"):
        read_survey(tmp_path, settings={"columns.size": "Avstnd"})
    with pytest.raises(InputError, match=r"files\.effort.*nothing of this name"):
        read_survey(tmp_path, settings={"files.effort": "../elsewhere/legs.csv"})
    with pytest.raises(InputError, match="Did you mean decimal"):
        prepare(survey, "ok2011", {"decimals": "comma"})


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("confirmed", "confirmd", "'confirmd' is not used. If it is meant for confirmed"),
        ("mode", "Survey mode", "If it is meant for mode"),
        ("2,NA,1,", "2,NA,café,", "different labels: 'Café' and 'café'"),
    ],
)
def test_what_looks_like_a_slip_of_the_pen_is_named(tmp_path, old, new, remark):
    survey = read_survey(save(tmp_path, {n: t.replace(old, new) for n, t in CLEAN.items()}))
    assert remark in " ".join(prepare(survey, "ok2011", {}).remarks.warnings)


def test_a_label_that_lost_its_zeros(tmp_path):
    with pytest.raises(InputError, match=r"found '7'.*It has '007'"):
        read_survey(save(tmp_path, CLEAN | {"effort": CLEAN["effort"].replace("007", "7")}))


@pytest.mark.slow
def test_limits(tmp_path):
    many = "stratum,area_nm2\n" + "".join(f"{i},1\n" for i in range(limits.MOST_STRATA + 1))
    for tables, message in (
        ({"strata": many}, "5,000 strata"),
        ({"sightings": "leg\n" + "1\n" * (limits.MOST_ROWS + 100)}, "1,000,000 rows"),
        ({"sightings": "leg" + ",x" * limits.MOST_COLUMNS + "\n1"}, "1,000 columns"),
        ({"sightings": "leg,radial_nm,angle_deg,size\n1,1,1,100001"}, "at most 100000"),
    ):
        with pytest.raises(InputError, match=message):
            read_survey(write_survey(tmp_path, **tables))
    with open(tmp_path / "effort.csv", "wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="200,000,000 bytes"):
        read_survey(tmp_path)


JUNK = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff\xfe",
    b"\x81",
    b"1,5",
    b"1e999",
    b"-",
    b"99:99",
]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    table=st.sampled_from([*CLEAN, "settings"]),
    form=st.sampled_from(list(FORMS)),
    cuts=st.lists(
        st.tuples(
            st.integers(0, 999), st.integers(0, 12), st.sampled_from(JUNK) | st.binary(max_size=4)
        ),
        min_size=1,
        max_size=3,
    ),
    method=st.sampled_from(["ok2011", "ok2009", "distance", "jarpa", "norway"]),
)
def test_reading_never_crashes(tmp_path_factory, table, form, cuts, method):
    folder = save(tmp_path_factory.mktemp("junk"), CLEAN)
    toml = (
        'truncation = "2nm"\ncodes.mode.IO = ["pass"]\ncolumns.size = "size"\nencoding = "cp1250"'
    )
    content = toml if table == "settings" else FORMS[form](CLEAN[table])
    content = content.encode() if isinstance(content, str) else content
    for place, length, junk in cuts:
        place %= len(content) + 1
        content = content[:place] + junk + content[place + length :]
    (folder / ("settings.toml" if table == "settings" else f"{table}.csv")).write_bytes(content)
    with contextlib.suppress(InputError):
        assert 1 <= prepare(read_survey(folder), method, {}).n_schools <= 4


def test_other_files_in_the_folder_are_left_alone(clean, tmp_path):
    others = {"_strata": "stratum,area_nm2\nold,1", "blocks": "pulley,price\nsnatch,12"}
    survey = read_survey(save(tmp_path, CLEAN | others))
    assert_same(survey, clean)
    of_blocks, of_strata = survey.remarks.warnings
    assert of_blocks == "blocks.csv is not read, because it has no column block."
    assert of_strata.startswith("_strata.csv is not read, but looks like more of the strata")


def test_a_misspelt_mapping_and_a_code_with_decimals(tmp_path):
    save(tmp_path, CLEAN | {"sightings": CLEAN["sightings"].replace(",1,yes", ",999.0,yes")})
    assert (
        read_survey(tmp_path, settings={"codes.size.missing": 999}).sightings["size"].count() == 2
    )
    for key in ("columns.sise", "columns.sighting.size"):
        with pytest.raises(InputError, match="Did you mean size"):
            read_survey(tmp_path, settings={key: "confirmed"})
