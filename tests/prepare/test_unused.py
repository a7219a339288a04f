"""Nothing in a survey is passed over in silence."""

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

from okstan import read_survey

UNITS = {"units": "km,km,km2"}


@pytest.fixture(scope="module")
def tables(small):
    return read_tables(small)


def test_a_sound_survey_gets_no_remark_on_its_files(small):
    warnings, notes = said(small)
    assert warnings == ""
    assert "not read" not in notes.lower()
    assert "not used" not in notes


@pytest.mark.parametrize("name", ["sightings_2.csv", "2021.tsv", "sightings.csv.bak", "late.xlsx"])
def test_a_second_table_in_the_folder(tables, tmp_path, name):
    more = tables["sightings"][200:]
    write_survey(tmp_path, **tables | {"sightings": tables["sightings"][:200]})
    if name.endswith("xlsx"):
        more.to_excel(tmp_path / name, index=False)
    else:
        more.to_csv(tmp_path / name, index=False, sep="\t", encoding="utf-16")
    (tmp_path / "photo.jpg").write_bytes(b"\xff\xd8")
    (tmp_path / "crew.csv").write_text("name,berth\nKM,4")
    warnings, notes = said(tmp_path)
    assert f"{name} is not read, but looks like more of the sightings" in warnings
    assert "Not read: crew.csv; photo.jpg." in notes


@pytest.mark.parametrize("header", [True, False])
def test_a_second_sheet(tables, tmp_path, header):
    more = as_rows(tables["sightings"][200:])[not header :]
    sheets = tables | {"Sightings (2)": more, "Crew": [["KM"]], "Sheet3": []}
    warnings, notes = said(write_workbook(tmp_path, sheets))
    assert "sheet Sightings (2) is not read, but looks like more of the sightings" in warnings
    assert "Not read: cruise.xlsx, sheet Crew." in notes


def test_the_cure_for_unknown_legs_is_the_sheet_that_was_not_read(tables, tmp_path):
    sheets = tables | {"effort": tables["effort"][:40], "Week 2": tables["effort"][40:]}
    (line,) = refusal(write_workbook(tmp_path, sheets)).splitlines()
    assert "If it is in cruise.xlsx, sheet Week 2, which is not read" in line


@pytest.mark.parametrize("name", ["settings.toml.txt", "setting.toml", "Settings.txt", "my.toml"])
def test_settings_under_another_name(tables, tmp_path, name):
    (write_survey(tmp_path, **tables) / name).write_text('truncation = "1nm"')
    assert f"{name} is not read. Settings are read only from" in said(tmp_path)[0]


def test_own_sheet_names_are_listed_with_the_settings_that_read_them(small, tables, tmp_path):
    names = {"strata": "Blocks", "effort": "Effort log", "sightings": "Whale sightings"}
    write_workbook(tmp_path, {names[name]: table for name, table in tables.items()})
    (line,) = refusal(tmp_path).splitlines()
    assert "Its sheets are Blocks, Effort log, Whale sightings" in line
    (tmp_path / "settings.toml").write_text(line.rpartition(": ")[2][:-1].replace(", ", "\n"))
    assert assert_same_survey(tmp_path, small).warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "header"),
    [
        *[("sightings", "size", h) for h in ("Best", "GroupSize", "No. of animals", "Count", "N")],
        *[("sightings", "time", h) for h in ("Time (UTC)", "DateTime", "Klokkeslett")],
        *[("effort", "beaufort", h) for h in ("Sea state", "Bft", "Beaufort scale", "BSS")],
        *[("effort", "mode", h) for h in ("Survey mode", "Kind")],
        ("sightings", "school", "Group ID"),
        ("sightings", "confirmed", "Size confirmed?"),
        ("effort", "vessel", "vesel"),
    ],
)
def test_a_spare_column_that_looks_like_one_that_is_missed(tables, tmp_path, table, column, header):
    write_survey(tmp_path, **tables | {table: tables[table].rename(columns={column: header})})
    warnings, notes = said(tmp_path)
    assert f"'{header}' is not used. If it is meant for {column}," in warnings
    assert f"Columns not used: {header} in {table}.csv." in notes
    assert said(tmp_path, **{f"columns.{column}": header})[0] == ""


@pytest.mark.slow
def test_only_what_the_method_misses_is_a_warning(tables, tmp_path):
    effort = tables["effort"].rename(columns={"beaufort": "sea_state"})
    sightings = tables["sightings"].assign(Best=2, Spp="minke", lat=-60)
    write_survey(tmp_path, **tables | {"effort": effort, "sightings": sightings})
    warnings, notes = said(tmp_path, "distance")
    assert warnings == ""
    assert "sea_state, platforms, vessel, clock in effort.csv" in notes
    assert "Best, Spp, lat in sightings.csv" in notes
    assert "sea_state" not in said(tmp_path, "distance", formula="sea_state")[1]
    assert "If 'sea_state' is meant for beaufort" in refusal(
        tmp_path, "distance", formula="beaufort"
    )

    two = sightings.assign(Spp=sightings["school"].mod(2).map({0: "minke", 1: "fin"}))
    write_survey(tmp_path, **tables | {"sightings": two})
    assert "'Spp' is not used. If it is meant for species" in said(tmp_path, "distance")[0]


@pytest.mark.slow
def test_a_column_with_no_header(small, tables, tmp_path):
    rows = as_rows(tables["sightings"])
    rows[3] += ["calf?"]
    remarks = assert_same_survey(write_workbook(tmp_path, tables | {"sightings": rows}), small)
    assert "columns with no header are not read: I." in remarks.notes[0]
    rows[3][-1] = "yes"
    assert "row 4: found 'yes'" in refusal(write_workbook(tmp_path, tables | {"sightings": rows}))


@pytest.mark.slow
def test_data_above_the_header(tables, tmp_path):
    header, *rows = as_rows(tables["sightings"])
    write_workbook(tmp_path, tables | {"sightings": [*rows[:9], header, *rows[9:]]})
    assert "rows 1 to 9 look like data" in said(tmp_path)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("slope", "is_warning"), [(1, False), (1.3, True)])
def test_an_experiment_that_the_method_does_not_use(tables, tmp_path, slope, is_warning):
    true = pd.Series(range(1, 21)) / 10
    recorded = slope * true * ([0.95, 1.05] * 10)
    trials = pd.DataFrame({"true_radial_nm": true, "recorded_radial_nm": recorded})
    write_survey(tmp_path, **tables, estimation_experiment=trials)
    assert "estimation_experiment.csv is not used" in said(tmp_path)[not is_warning]
    assert "estimation_experiment.csv" not in " ".join(said(tmp_path, "jarpa"))


@pytest.mark.slow
def test_merged_cells_have_their_value_wherever_they_reach(small, tables, tmp_path):
    merged = []
    for name, columns in (("effort", "BCE"), ("sightings", "ABG")):
        for letter in columns:
            cells = tables[name].iloc[:, ord(letter) - ord("A")]
            for _, run in cells.groupby((cells != cells.shift()).cumsum()):
                first, last = run.index[[0, -1]] + 2
                merged += [f"{name}!{letter}{first}:{letter}{last}"] * bool(last > first)
    assert sum(cells.startswith("sightings!B") for cells in merged) > 10  # the duplicates
    assert assert_same_survey(write_workbook(tmp_path, tables, merged), small).warnings == []


def test_merged_headers_titles_and_tall_rows(small, tables, tmp_path):
    header, *rows = as_rows(tables["sightings"])
    upper = ["Identity", None, None, None, "Position", None, "Size", "Confirmed"]
    strata = [row for stratum in as_rows(tables["strata"]) for row in (stratum, [])]
    sheets = {"sightings": [["Cruise 7"], upper, header[:6], *rows, ["* in fog"]], "strata": strata}
    merged = [f"sightings!{cells}" for cells in ("A1:H1", "A2:D2", "E2:F2", "G2:G3", "H2:H3")]
    merged += [f"sightings!A{len(rows) + 4}:H{len(rows) + 4}"]
    merged += [f"strata!{c}{n}:{c}{n + 1}" for c in "ABC" for n in range(1, len(strata), 2)]
    assert (
        assert_same_survey(write_workbook(tmp_path, tables | sheets, merged), small).warnings == []
    )


def test_a_length_merged_over_legs_may_be_their_sum(tables, tmp_path):
    write_workbook(tmp_path, tables, ["effort!D2:D3"])
    assert read_survey(tmp_path).effort["length_nm"][3] == tables["effort"]["length_nm"][0]
    assert "length_nm is merged over several rows" in said(tmp_path)[0]


def flatfile(folder, **changes):
    rows = {"Region.Label": "Bay", "Area": 500, "Sample.Label": [1, 1, 2, 2, 3], "Effort": 40}
    rows |= {"distance": [0.1, 0.5, 0.3, 0.9, None], "size": [1, 3, 2, 1, None]}
    table = pd.DataFrame({k: v for k, v in (rows | changes).items() if v is not None})
    table.to_csv(folder / "flat.csv", index=False)
    return folder / "flat.csv"


def test_a_flatfile_row_with_no_distance(tmp_path):
    assert "no distance" not in said(flatfile(tmp_path), "distance", **UNITS)[0]
    for changes, row in (
        ({"distance": [0.1, None, 0.3, 0.9, None]}, 3),
        ({"size": [1, 3, 2, 1, 4]}, 6),
    ):
        found = refusal(flatfile(tmp_path, **changes), "distance", **UNITS)
        assert f"row {row}, column distance: found no value. The row has a size" in found
    for changes, row in (
        ({"size": 1}, 6),
        ({"size": None, "distance": [0.1, None, 1, 2, None]}, 3),
    ):
        assert (
            f"distances. Rows: {row}."
            in said(flatfile(tmp_path, **changes), "distance", **UNITS)[0]
        )


@pytest.mark.parametrize("observer", [None, 1])
def test_detected(tmp_path, observer):
    path = flatfile(tmp_path, observer=observer, detected=[1, None, 1, 1, None])
    assert "row 3, column detected: found no value" in refusal(path, "distance", **UNITS)
    path = flatfile(tmp_path, observer=observer, detected=[1, 0, 1, 1, None])
    assert prepared(path, "distance", **UNITS).reasons == {"not detected": 1}


def test_detected_among_sightings(tables, tmp_path):
    sightings = tables["sightings"].assign(detected=lambda t: t["school"] % 2)
    write_survey(tmp_path, **tables | {"sightings": sightings})
    assert "every row counts, whatever its column detected" in said(tmp_path)[0]


def test_a_flatfile_with_labels_and_no_effort_gives_detection(tmp_path):
    found = prepared(flatfile(tmp_path, Effort=None, Area=None), "distance", units="km")
    assert (found.n_schools, found.survey.effort) == (4, None)
    warnings, _ = said(flatfile(tmp_path, Effort=None, Length=40), "distance", units="km")
    assert "abundance needs a column Effort" in warnings
    assert "'Length' is not used. If it is meant for effort" in warnings
