"""Ordinary spellings are read, and one cause gives one message."""

import contextlib
import math

import numpy as np
import pandas as pd
import pytest
from helpers import (
    as_rows,
    assert_same_survey,
    prepared,
    read_tables,
    refusal,
    said,
    write_survey,
    write_workbook,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st

import okstan
from okstan import InputError, read_survey
from okstan.common.messages import Remarks, listed_rows
from okstan.common.settings import parsers_of
from okstan.methods import METHODS, settings_of
from okstan.prepare.formulas import Design, Formula
from okstan.read.headers import other_unit, standard
from okstan.read.lookalikes import Spare
from okstan.read.options import PARSERS, Options
from okstan.read.sheet import Sheet
from okstan.read.table import Table


@pytest.fixture(scope="module")
def tables(small):
    return read_tables(small)


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers",
    [
        ("Area (nmi²)", "Length (n.miles)", "Speed (knots)", "Radial (nmi)", "Angle (degrees)"),
        ("area_sq_nm", "Length in nautical miles", "speed_kts", "radial [N.M.]", "Angle °"),
    ],
)
def test_units_in_headers(small, tables, tmp_path, headers):
    ours = ("area_nm2", "length_nm", "speed_kn", "radial_nm", "angle_deg")
    names = dict(zip(ours, headers, strict=True))
    write_survey(tmp_path, **{name: t.rename(columns=names) for name, t in tables.items()})
    assert_same_survey(tmp_path, small)
    assert said(tmp_path) == said(small)


def test_a_column_in_okstan_s_own_spelling_is_still_the_one_meant(small, tables, tmp_path):
    effort = tables["effort"].assign(speed_knots=lambda t: t["leg"] % 3 + 8, length_kms=1)
    assert_same_survey(write_survey(tmp_path, **tables | {"effort": effort}), small)
    write_survey(tmp_path, **tables | {"effort": effort.drop(columns="speed_kn")})
    assert (
        "speed_knots" in prepared(tmp_path, "distance", formula="speed_knots").models[0].covariates
    )


@pytest.mark.parametrize(
    ("port", "starboard"),
    [("{}P", "{}S"), ("-{}°", "{}°"), ("P {}", "S {}"), ("{}° port", "{}º stbd"), ("{}L", "{} R")],
)
def test_sides_and_units_in_cells(small, tables, tmp_path, port, starboard):
    sightings = tables["sightings"]
    angles = [(port if a < 0 else starboard).format(abs(a)) for a in sightings["angle_deg"]]
    sightings = sightings.assign(
        angle_deg=angles, radial_nm=sightings["radial_nm"].map("{} nm".format)
    )
    assert_same_survey(write_survey(tmp_path, **tables | {"sightings": sightings}), small)


@pytest.mark.parametrize(
    ("table", "column", "cell", "message"),
    [
        *[("sightings", "size", cell, "This is a range. Give one") for cell in ("2-3", "5+", ">9")],
        ("effort", "beaufort", "3/4", "This is a range"),
        ("effort", "beaufort", "2020-03-04 00:00:00", "a spreadsheet may have made of a range"),
        ("sightings", "radial_nm", "800 m", "It is in m, and the column in nm"),
        *[("sightings", "angle_deg", cell, "not an angle") for cell in ("-5P", "200S", "P5S")],
        ("sightings", "size", "0.2", "at least 1"),
    ],
)
def test_what_is_no_number_gets_its_own_cure(tables, tmp_path, table, column, cell, message):
    changed = tables[table].astype({column: object})
    changed.loc[[1, 2, 3, 7], column] = cell
    (line,) = refusal(write_survey(tmp_path, **tables | {table: changed})).splitlines()
    assert f"row 3, column {column}: found '{cell}'" in line
    assert message in line
    assert line.endswith("3 more rows: 4, 5, 9.")


@pytest.mark.parametrize(
    ("table", "column", "header", "cure"),
    [
        ("effort", "speed_kn", "Ship speed", 'columns.speed_kn = "Ship speed"'),
        ("effort", "speed_kn", "Speed (mph)", "convert it from mph"),
        ("effort", "length_nm", "Distance (km)", 'columns.length_km = "Distance (km)"'),
        ("effort", "leg", "Segment", 'columns.leg = "Segment"'),
        ("effort", "transect", "Line", 'columns.transect = "Line"'),
        ("strata", "stratum", "Block", 'columns.stratum = "Block"'),
        ("strata", "area_nm2", "Area", 'columns.area_nm2 = "Area"'),
        ("sightings", "platform", "Team", 'columns.platform = "Team"'),
        ("sightings", "angle_deg", "Bearing", 'columns.angle_deg = "Bearing"'),
        ("sightings", "radial_nm", "Range (m)", 'columns.radial_m = "Range (m)"'),
    ],
)
def test_a_wrong_header_gives_one_message(tables, tmp_path, table, column, header, cure):
    write_survey(tmp_path, **tables | {table: tables[table].rename(columns={column: header})})
    (line,) = refusal(tmp_path).splitlines()
    assert cure in line
    assert "--set" not in line.partition(cure)[0]


def test_an_unknown_code_gives_one_message(tables, tmp_path):
    sightings = tables["sightings"].replace({"platform": {"B": "Booth", "C": "Booth"}})
    (line,) = refusal(write_survey(tmp_path, **tables | {"sightings": sightings})).splitlines()
    assert "codes.platform" in line


def feet(table):
    """What people put under a table."""
    sums, means = (table.filter(regex="area|length|size$").agg(f) for f in ("sum", "mean"))

    def row(label, values):
        return [label, *(values.get(name) for name in list(table)[1:])]

    return {
        "a note": [[], ["Note: legs 3-4 in fog"]],
        "a note with no gap": [["* estimated by eye"]],
        "a signature": [[], ["Entered by:", "KM"], ["Source", "logbook"]],
        "a total": [row("Total", sums)],
        "a stale total": [row("TOTAL effort", sums + 99)],
        "an unnamed total": [[], row(None, sums)],
        "a total and a mean": [row("Total", sums), row("Mean", means.round(1)), [], ["checked"]],
    }


@pytest.mark.parametrize("foot", feet(pd.DataFrame({"area": [1]})))
def test_notes_and_totals_under_a_table(small, tables, tmp_path, foot):
    sheets = {name: as_rows(table) + feet(table)[foot] for name, table in tables.items()}
    remarks = assert_same_survey(write_workbook(tmp_path, sheets), small)
    assert remarks.warnings == []
    assert {name for name in tables if f"sheet {name}, " in " ".join(remarks.notes)} == set(tables)


def test_subtotals_and_headings_within_a_table(small, tables, tmp_path):
    rows = as_rows(tables["effort"])[:1]
    for name, legs in tables["effort"].groupby("stratum"):
        total = [f"{name} total", None, None, legs["length_nm"].sum()]
        rows += [[f"Legs of {name}"], *as_rows(legs)[1:], total]
    assert_same_survey(write_workbook(tmp_path, tables | {"effort": rows}), small)


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("effort", [999, "S1", 9], "column length_nm: found no value"),
        ("effort", [None, None, None, 77], "looks like a note or a total"),
        ("sightings", [1, 9999, "A"], "column radial_nm: found no value"),
        ("strata", ["S9"], "column area_nm2: found no value"),
    ],
)
def test_a_last_row_that_lacks_values_is_no_note(tables, tmp_path, table, row, message):
    write_workbook(tmp_path, tables | {table: [*as_rows(tables[table]), row]})
    assert message in refusal(tmp_path)


def test_a_stratum_in_use_may_be_called_total_and_be_the_sum(tables, tmp_path):
    strata = tables["strata"].replace("S4", "Total")
    strata.loc[3, ["area_nm2", "region"]] = strata["area_nm2"][:3].sum(), None
    write_survey(
        tmp_path, **tables | {"strata": strata, "effort": tables["effort"].replace("S4", "Total")}
    )
    assert read_survey(tmp_path).strata["stratum"].iloc[-1] == "Total"


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [5, 10])
def test_a_spreadsheet_s_day_numbers(small, tables, tmp_path, decimals):
    moments = pd.to_datetime(tables["sightings"]["time"])
    days = (moments - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)

    def written(values):
        return write_survey(
            tmp_path, **tables | {"sightings": tables["sightings"].assign(time=values)}
        )

    assert assert_same_survey(written(days.round(decimals)), small).warnings == []
    of_day = read_survey(written((days % 1).round(decimals))).sightings["time"]
    assert of_day.tolist() == (read_survey(small).sightings["time"] % 86_400).tolist()
    assert "rounded to 86 s" in said(written(days.round(3)))[0]


def test_a_mean_size_below_one(tables, tmp_path):
    sightings = tables["sightings"].replace({"size": {1: 0.994, 2: 0.5}})
    write_survey(tmp_path, **tables | {"sightings": sightings})
    smallest = (
        prepared(tmp_path, m).models[0].sample.schools["size"].min() for m in ("ok2011", "distance")
    )
    assert tuple(smallest) == (1, 0.5)


def test_r_s_powers(small):
    data = pd.DataFrame({"a": [1.0, 2, 4], "b": [3.0, 5, 6]})

    def columns(text):
        return Design.of(Formula("omega", text), data).matrix(data)[:, 1:].T.tolist()

    assert columns("I(a^2) + I(-b^2 + a^(1/2))") == [[1, 4, 16], [-8, -25 + 2**0.5, -34]]
    assert columns("(a + b)^2") == columns("a * b")
    assert "write I(beaufort^2)" in said(small, "distance", formula="beaufort^2")[0]
    assert said(small, "distance", formula="I(beaufort^2)")[0] == ""


@given(st.sets(st.integers(1, 40), max_size=12))
def test_a_list_of_rows_loses_none(rows):
    runs = (part.partition(" to ") for part in listed_rows(rows).split(", ") if part)
    assert {n for a, _, b in runs for n in range(int(a), int(b or a) + 1)} == rows


def texts(*pieces):
    """Any text, and text that is nearly right."""
    piece = st.sampled_from(pieces) | st.integers(0, 99_999).map(str) | st.text(max_size=2)
    return st.text() | st.lists(piece, max_size=8).map("".join)


def table_of(header, cells):
    problems = []
    rows = [["leg", header], *([str(i), cell] for i, cell in enumerate(cells))]
    return Table(Sheet("file", rows, delimiter=","), problems, Remarks(), Options()), problems


@pytest.mark.slow
@settings(max_examples=200)
@given(texts("area", "speed", "radial", "(", ")", "km", "²", "n.", "m", "/h", "_", " ", "°", "in"))
def test_any_header_is_a_name(header):
    assert isinstance(standard(header), str)
    assert other_unit(header, "nm") != "nm"
    assert Spare(header, ("1",)).likeness("size") in (0, 1, 2)
    with contextlib.suppress(InputError):
        assert len(table_of(header, ["1", "2"])[0].cells) <= 3


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(texts(*"-+.,e' °PS", "nm", "\u2212", "inf", "\uff15", "²"), min_size=1, max_size=3))
def test_any_cell_is_a_number_or_a_problem(cells):
    table, problems = table_of("angle_deg", cells)
    values = table.number("angle_deg", -180, 360)
    assert values.dropna().between(-180, 360).all()
    lost = values.isna() & table.given("angle_deg")
    assert set(values.index[lost]) <= {problem.row for problem in problems}


@pytest.mark.slow
@given(st.floats(0, 180), st.sampled_from(["{}", "{}°", "{}S", "S {}", "{} deg"]), st.booleans())
def test_an_angle_comes_back(angle, form, comma):
    cell = form.format(f"{angle:.4f}".replace(".", "," if comma else "."))
    for text, sign in ((cell, 1), (cell.replace("S", "P"), -1 if "S" in form else 1)):
        found = table_of("angle_deg", [text])[0].number("angle_deg", -180, 360)
        assert found.iloc[0] == pytest.approx(sign * angle, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(texts(*":-/.,T Z+h", "2020-01-21", "13:52", "jan", "pm"), min_size=1, max_size=3))
@example(["9999-12-31 23:59", "0001-01-01 00:00"])
@example(["43851." + "7" * 400])
@example(["\u0663:\u0663\u0663"])
def test_any_cell_is_a_time_or_a_problem(cells):
    table, problems = table_of("time", cells)
    seconds = table.seconds("time")
    assert not np.isinf(seconds).any()
    assert problems or (seconds.notna() == table.given("time")).all()


@settings(max_examples=300)
@given(texts(*"ab+-*:/^()[]{}~|`'\". ,", "I(", "C(", "log(", "factor(", "**", "==", "%in%"))
def test_any_formula_is_a_design_or_an_input_error(text):
    data = pd.DataFrame({"a": [1.0, 2, 4], "b": pd.Categorical(list("xyx"))})
    with contextlib.suppress(InputError):
        formula = Formula("omega", text)
        if set(formula.variables) <= set(data):
            design = Design.of(formula, data)
            design.remark(Remarks())
            assert np.isfinite(design.matrix(data)).all()


VALUES = texts("nm", "km", "%", ",", "normal(", ")", "e", ".", "-", "flat", "inf") | st.floats()
VALUES |= st.integers() | st.booleans() | st.lists(st.text(max_size=3), max_size=3)
KEYS = [
    *(key for method in METHODS for key in parsers_of(method.settings)),
    *PARSERS,
    "prior.omega",
    "columns.size",
    "codes.mode.IO",
]


@settings(max_examples=500)
@given(st.sampled_from(METHODS), st.sampled_from(KEYS) | st.text(), VALUES)
def test_any_setting_is_a_value_or_an_input_error(method, key, value):
    with contextlib.suppress(InputError):
        Options.of({}, {key: value})
        found = settings_of(method, {"truncation": 1}, {}, {key: value}, "nm", Remarks())
        assert found.truncation > 0
        assert not any(isinstance(v, float) and math.isnan(v) for v in found.as_given().values())


FLAT = "Region.Label,Area,Sample.Label,Effort,distance\n{0},9,1,5,0.5\n{0},9,1,5,1\n{0},9,2,4,{1}"


@pytest.mark.parametrize("name", ["Total", "South total", "Max", "check:"])
def test_a_row_with_a_slip_is_data_whatever_it_is_called(tmp_path, name):
    (tmp_path / "flat.csv").write_text(FLAT.format(name, "0.3?"))
    assert "row 4, column distance: found '0.3?'" in refusal(tmp_path)


def test_complete_rows_of_totals(small, tables, tmp_path):
    (tmp_path / "flat.csv").write_text(FLAT.format("N", "0.3\nN,9,Total,9,\nS,7,1,3,0.2"))
    assert read_survey(tmp_path / "flat.csv").effort["length_nm"].tolist() == [5, 4, 3]

    effort = tables["effort"]
    sums = effort.groupby("stratum", as_index=False).agg(
        {name: "sum" if name == "length_nm" else "first" for name in effort.columns.drop("stratum")}
    )
    sums = sums.assign(leg=sums["stratum"] + " Total", transect="all")
    folder = write_survey(
        tmp_path / "a", **tables | {"effort": pd.concat([sums, effort])[list(effort)]}
    )
    assert_same_survey(folder, small)

    blocks = pd.DataFrame({"block": ["All", *"ABC"], "abundance": [600, 100, 200, 300], "cv": 0.2})
    assert okstan.combine(blocks).abundance["abundance"].iloc[-1] == 600
    stale = okstan.combine(blocks.replace({"All": "Total", 600: 700}))
    assert "look like totals, but are read as data: 2." in stale.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("calf", '"', "A quotation mark opens here"),
        ("2,2,B,0.8", "leg,school,platform,radial_km,angle_deg,size\n2,2,B,0.8", "a second header"),
        (",", " ", "parted by spaces"),
        ("2,2,B", "2,#REF!,B", "a spreadsheet's error"),
    ],
)
def test_a_broken_layout_gives_one_message(tmp_path, old, new, message):
    rows = [
        "leg,school,platform,radial_nm,angle_deg,note",
        "1,1,A,1.0,30,calf",
        "2,2,B,0.8,-10,calf",
    ]
    (line,) = refusal(
        write_survey(tmp_path, sightings="\n".join(rows).replace(old, new))
    ).splitlines()
    assert message in line


def test_combine_names_what_it_does_not_use():
    blocks = pd.DataFrame(
        {"block": list("AB"), "abundance": 5, "cv": 0.2, "countd": "no", "by": "KM"}
    )
    found = okstan.combine(blocks)
    assert "Columns not used: countd, by" in found.notes[0]
    assert "If it is meant for counted" in found.warnings[0]
