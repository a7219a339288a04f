"""Every table is read by the same rules, and every method makes the checks that apply to it."""

import io
import re
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import by_code, fit, prepared, read_tables, refusal, total, warned
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900
from surveys import HALF_NORMAL, as_flatfile, changed, islands, two_observers

import okstan

MRDS = {"units": "nm,nm,nm2", "key": "hn"}


def test_dives_take_their_dates_from_a_column():
    seconds = (86_400 * np.c_[:3] + 36_000 + np.arange(0, 1800, 75) + 7 * np.c_[:3]).ravel()
    times = pd.Series(pd.Timestamp("2026-01-13") + pd.to_timedelta(seconds, unit="s"))
    dives = pd.DataFrame(
        {"animal": "A", "date": times.dt.strftime("%d/%m/%Y"), "time": times.dt.time}
    )
    intervals = okstan.read_survey(islands() | {"dives": dives}).dives["interval_s"]
    assert intervals.dropna().to_list() == [75] * 69


@pytest.mark.parametrize("seconds", [[0, 60, 10, 80], [0, 60, 86_400, 86_470]])
def test_dives_in_seconds_may_start_again_on_each_date(seconds):
    dates = ["2026-01-13", "", "2026-01-14", ""]
    dives = pd.DataFrame({"animal": "A", "date": dates, "time_s": seconds})
    intervals = okstan.read_survey(islands() | {"dives": dives}).dives["interval_s"].dropna()
    assert intervals[intervals < 3600].to_list() == [60, 70]
    assert seconds[-1] > 80 or len(intervals) == 2


@pytest.mark.parametrize("date", ["2026-01-13", "130126", "46035"])
def test_a_date_may_be_a_receivers_or_a_spreadsheets(date):
    survey = okstan.read_survey(changed(islands(), sightings={"date": date, "time": "01:00"}))
    assert set(survey.sightings["time"]) == {pd.Timestamp("2026-01-13 01:00Z").timestamp()}


@pytest.mark.parametrize("cells", [["s", "10", "25.5"], ["", "10 s", "25.5 sec"]])
def test_dives_may_state_their_unit(cells):
    dives = pd.DataFrame({"animal": ["", "A", "A"], "time_s": cells})
    assert okstan.read_survey(islands() | {"dives": dives}).dives["time_s"].to_list() == [10, 25.5]


def test_dives_in_another_unit_are_refused():
    dives = pd.DataFrame({"animal": ["", "A", "A"], "time_s": ["min", "10", "25.5"]})
    assert "It is in minutes" in refusal(islands() | {"dives": dives})


def test_effort_and_sightings_take_their_dates_from_a_column_too():
    effort = {"date": "2026-01-13", "start": "22:00", "end": "03:24"}
    tables = changed(islands(), effort=effort, sightings={"date": "2026-01-14", "time": "01:00"})
    survey, midnight = okstan.read_survey(tables), pd.Timestamp("2026-01-14", tz="UTC").timestamp()
    assert set(survey.effort["end_s"] - midnight) == {3 * 3600 + 24 * 60}
    assert set(survey.sightings["time"] - midnight) == {3600}
    assert "date" in survey.sightings  # it can still be a covariate
    labelled = changed(tables, sightings={"date": "day 3"})
    assert set(okstan.read_survey(labelled).sightings["time"]) == {3600}


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_watch_that_passes_midnight_in_a_workbook_of_either_epoch(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch, book.active.title = epoch, "sightings"
    book.active.append(["perpendicular_nm", "time"])
    for hours in (23.5, 24.25):
        book.active.append([hours / 50, timedelta(hours=hours) / timedelta(days=1)])
        book.active.cell(book.active.max_row, 2).number_format = "h:mm:ss"
    book.save(tmp_path / "cruise.xlsx")
    assert okstan.read_survey(tmp_path).sightings["time"].to_list() == [84_600, 900]


@pytest.mark.parametrize(
    ("cell", "prefix", "is_saved"),
    [
        ('<c r="A2"><f>1/2</f><v>0</v></c>', "", False),
        ('<c r="A2" t="str"><f>1/2</f></c>', "", False),
        ('<c r="A2"><f>1/2</f><v/></c>', "x:", False),
        ('<c r="A2"><f>1/2</f><v>0.5</v></c>', "x:", True),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, cell, prefix, is_saved):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["distance"], ["=1/2"], [0.7]):
        book.active.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if name.endswith("sheet1.xml"):
                text = re.sub(r'<c r="A2".*?</c>', cell, text)
                text = re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}", text)
                text = text.replace("xmlns=", "xmlns:x=") if prefix else text
            new.writestr(name, text)
    if is_saved:
        assert okstan.read_survey(tmp_path).sightings["perpendicular_nm"].to_list() == [0.5, 0.7]
    else:
        assert "row 2, column A: found '=1/2'. This formula was saved" in refusal(tmp_path)


def outlined(*rings):
    feature = {
        "properties": {"stratum": "North"},
        "geometry": {"type": "Polygon", "coordinates": rings},
    }
    survey = okstan.read_survey(
        changed(islands(), strata={"area_km2": ["", 1]}) | {"outlines": feature}
    )
    return survey.strata["area_nm2"].iloc[0], by_code(survey.remarks.as_records())


def test_a_ring_outside_the_first_is_a_part_and_no_hole():
    west, east = ([[x, -61], [x + 3, -61], [x + 3, -59], [x, -59], [x, -61]] for x in (9, 13))
    area, warnings = outlined(west, east)
    assert area == pytest.approx(2 * outlined(west)[0])
    assert "cannot be a hole" in warnings["outline-unclear"]


def test_a_hole_that_lies_mostly_outside_is_named():
    west, east = ([[x, -61], [x + 3, -61], [x + 3, -59], [x, -59], [x, -61]] for x in (9, 11.9))
    assert "mostly outside" in outlined(west, east)[1]["outline-unclear"]


def test_an_edge_of_over_180_degrees_is_named():
    south = [[lon, -70] for lon in range(-100, 101, 20)]
    area, warnings = outlined([[-100, -60], *south, [100, -60], [-100, -60]])
    assert area == pytest.approx(3_062_850, rel=1e-6)  # that zone of WGS 84
    assert "from longitude 100 to -100" in warnings["outline-unclear"]
    assert (
        "short way"
        in outlined([[-100, -60], south[0], south[-1], [100, -60]])[1]["outline-unclear"]
    )
    assert outlined([[170, -60], [170, -70], [-170, -70], [-170, -60]])[1] == {}


@pytest.mark.parametrize("header", ["g0", "g(0)", "G0_CV", "availability", "truncation"])
def test_a_column_with_the_name_of_a_setting_gets_a_warning(header):
    tables = changed(islands(), strata={header: [0.5, 0.7]})
    assert f"the column {header} is" in warned(tables, "distance")["column-named-as-setting"]


@pytest.mark.parametrize("method", ["distance", "mrds"])
def test_the_middles_of_bins_are_no_heaps(method):
    rows = two_observers()
    start = (rows.pop("distance") // 0.3 * 0.3).round(1)
    binned = rows.assign(distbegin=start, distend=(start + 0.3).round(1))
    assert "heaped-distances" not in warned({"flatfile": binned}, method, **MRDS)
    heaped = {"flatfile": rows.assign(distance=start)}
    assert "heaped-distances" in warned(heaped, method, **MRDS)
    assert "heaped-distances" not in warned(heaped, method, cutpoints="0,.15,.45,1", **MRDS)


def test_heaped_angles_are_named_by_the_conventional_method_too():
    tables = islands()
    tables = changed(tables, sightings={"angle_deg": tables["sightings"]["angle_deg"].round(-1)})
    assert "heaped-angles" in warned(tables, "distance")


def test_the_two_rows_of_an_object_that_disagree_on_the_species():
    rows = two_observers().assign(species="minke")
    both = rows.index[rows.groupby("object")["detected"].transform("min") == 1]
    missed = rows.index[rows["detected"] == 0]
    rows.loc[missed, "species"] = "unid"  # which says nothing, since that observer saw nothing
    assert warned({"flatfile": rows}, "mrds", species="minke", **MRDS) == {}
    rows.loc[both[0], "species"] = "unid"
    warning = warned({"flatfile": rows}, "mrds", species="minke", **MRDS)["duplicates-disagree"]
    assert warning.endswith(f"Schools: {rows['object'][both[0]]}.")


def test_objects_that_are_numbered_anew_in_each_stratum():
    rows = pd.concat([two_observers(n=3), two_observers(n=3).assign(**{"Region.Label": "S"})])
    message = refusal({"flatfile": rows}, "mrds", **MRDS)
    assert "found '1'. This object is used in both N and S" in message
    assert "one row" not in message


@pytest.fixture(scope="module")
def overlooked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlooked")
    okstan.simulate(folder, schools=900, strata=2, missed_duplicates=0.4)
    return read_tables(folder)


@pytest.mark.parametrize("method", ["ok2011", "ok2009", "mrds", "distance", "jarpa"])
def test_every_method_warns_of_missed_duplicates(overlooked, method):
    assert "duplicates=auto" in warned(overlooked, method)["missed-duplicates"]
    assert "missed-duplicates" not in warned(overlooked, method, duplicates="auto")


def test_records_marked_definite_do_not_hide_missed_duplicates(overlooked):
    tables = changed(overlooked, sightings={"duplicate": "definite"})
    assert "Empty the column duplicate" in warned(tables, duplicates="auto")["missed-duplicates"]
    made = prepared(tables, duplicates="auto")
    sea = made.method.calibrator(made.models[0].sample, made.settings).evidence.sea
    assert not sea.matching  # so the replays match nothing, as the survey did
    assert sea.missed_duplicates > 0.2


def test_times_with_no_seconds_are_a_minute_clock(overlooked):
    times = pd.to_datetime(overlooked["sightings"]["time"]).dt.strftime("%Y-%m-%d %H:%M")
    untold, told = (
        prepared(changed(overlooked, effort={"clock": clock}, sightings={"time": times}))
        for clock in ("", "minute")
    )
    pd.testing.assert_frame_equal(untold.models[0].sample.schools, told.models[0].sample.schools)


@pytest.mark.parametrize("season", ["", ["spring", "autumn"]])
def test_combine_reads_the_blocks_that_a_fit_writes(tmp_path, season):
    blocks = {"block": ["a", "b", "b"], "stratum": ["North", "North", "South"]}
    blocks |= {"area_km2": [2e4, 4e4, 4e4], "counted": ["yes", "yes", "no" if season else "yes"]}
    tables = changed(islands(), strata={"season": season}) | {"blocks": pd.DataFrame(blocks)}
    (result := fit(tables, "distance", **HALF_NORMAL)).save(tmp_path, report=False)
    combined = okstan.combine(tmp_path / "block_estimates.csv", tmp_path / "block_correlations.csv")
    figures = ["abundance", "cv"]
    assert list(total(combined)[figures]) == pytest.approx(list(total(result)[figures]))


def test_a_hazard_rate_that_runs_off_at_distances_of_zero_names_them_and_the_cure():
    rows = as_flatfile(islands()).dropna()
    rows["distance"] = (rows["distance"] ** 2).mask(np.arange(len(rows)) % 6 == 0, 0)
    result = fit({"flatfile": rows}, "distance", units="km,km,km2")
    assert not result.converged
    assert re.search("exactly zero .15.*key=hn", by_code(result.run["messages"])["not-converged"])
    assert fit({"flatfile": rows}, "distance", units="km,km,km2", key="hn").converged
