"""A log as people save it, and those that are refused."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import refusal, said, write_survey, write_workbook
from logs import SEEN, STRATA, later, logged, miles, read, steaming
from voyage import in_minutes

import okstan
from okstan.read import files, limits, text


def placed(form):
    return lambda log: log.assign(
        lat=in_minutes(log["lat"], "NS", form),
        lon=in_minutes(log["lon"], "EW", form.replace("02}", "03}")),
    ).to_csv(index=False)


def split_up(log):
    parts = {
        "Date": log["time"].dt.strftime("%d.%m.%Y"),
        "Time": log["time"].dt.strftime("%H:%M:%S"),
    }
    parts |= {"Latitude": log["lat"].abs(), "N/S": "S", "Long": log["lon"].abs(), "E/W": "W"}
    return pd.DataFrame(parts).join(log[["effort", "transect"]]).to_csv(index=False)


SAVED = {
    "semicolons": lambda log: log.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "tabs in UTF-16": lambda log: log.to_csv(index=False, sep="\t").encode("utf-16"),
    "by R": lambda log: log.to_csv(quoting=2),
    "American": lambda log: log.to_csv(index=False, date_format="%m/%d/%Y %I:%M:%S %p"),
    "in UTC": lambda log: log.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ"),
    "day numbers": lambda log: log.assign(
        time=(log["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    ).to_csv(index=False),
    "titles and notes": lambda log: (
        "".join(
            words + part.to_csv(index=False)
            for words, part in (("Cruise 7\n\n", log[:1500]), ("\n# lunch\n,,,,\n", log[1500:]))
        )
        + "Checked by the mate, twice\n"
    ),
    "spaces": lambda log: log.to_csv(index=False).replace(",", " , ").replace("\n", " ,,\n"),
    "newest first": lambda log: log[::-1].to_csv(index=False),
    "yes and no": lambda log: log.replace({"on": "TRUE", "off": "0"}).to_csv(index=False),
    "0 to 360": lambda log: log.assign(lon=log["lon"] % 360).to_csv(index=False),
    "degrees and minutes": placed("{d}°{m:.4f}'{h}"),
    "hemisphere first": placed("{h} {d} {m:07.4f}"),
    "as a receiver sends": placed("{d:02}{m:07.4f}{h}"),
    "in Windows-1252": lambda log: placed("{d}º {m:.4f}\u2019 {h}")(log).encode("cp1252"),
    "columns apart": split_up,
}


@pytest.mark.parametrize("form", SAVED)
def test_a_log_as_people_save_it(tmp_path, monkeypatch, form):
    monkeypatch.setattr(text, "BLOCK_ROWS", 300)
    log = steaming(every_s=4, lon=-0.9)
    log.loc[1400:, "transect"] = "T2"
    content = SAVED[form](log)
    (logged(tmp_path, None) / "log.csv").write_bytes(
        content if type(content) is bytes else content.encode()
    )
    survey = okstan.read_survey(tmp_path)
    assert survey.effort["length_nm"].tolist() == pytest.approx([18.6667, 5.3333], 1e-4)
    assert survey.effort[["lat_start", "lon_start"]].iloc[0].tolist() == pytest.approx([-60, -0.9])
    assert (survey.sightings["leg"].tolist(), survey.remarks.warnings) == (["1", "2"], [])


def test_a_log_in_a_workbook_with_names_of_its_own(tmp_path):
    log = (
        steaming()
        .rename(columns={"lat": "Breidd", "effort": "Status"})
        .replace({"on": "S", "off": "X"})
    )
    sheets = {"Strata": STRATA, "Sightings": SEEN}
    write_workbook(
        tmp_path, {k: pd.read_csv(io.StringIO(v)) for k, v in sheets.items()} | {"GPS": log}
    )
    own = {"files.log": "GPS", "columns": {"lat": "Breidd", "effort": "Status"}}
    survey = okstan.read_survey(tmp_path, settings=own | {"codes.effort": {"on": "S", "off": "X"}})
    assert miles(survey) == pytest.approx(24, 1e-5)


def test_a_log_beside_a_workbook_of_the_other_tables(tmp_path):
    sheets = {"Strata": STRATA, "Sightings": SEEN}
    write_workbook(tmp_path, {k: pd.read_csv(io.StringIO(v)) for k, v in sheets.items()})
    steaming().to_csv(tmp_path / "log.csv", index=False)
    assert miles(okstan.read_survey(tmp_path)) == pytest.approx(24, 1e-5)


def test_times_that_have_lost_their_seconds(tmp_path):
    log = steaming(every_s=10).to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    survey, warnings = read(tmp_path, log)
    assert miles(survey) == pytest.approx(24, 1e-4)
    assert len(survey.remarks.warnings) == 1
    assert "lost their seconds" in warnings


def test_minutes_that_are_written_as_decimals_are_noticed(tmp_path):
    log = steaming(600, course=135)
    log[["lat", "lon"]] = np.trunc(log[["lat", "lon"]]) + 0.6 * np.fmod(log[["lat", "lon"]], 1)
    assert "may be minutes" in read(tmp_path, log)[1]


def with_cell(row, column, value):
    log = steaming(every_s=4).astype(object)
    log.loc[row, column] = value
    return log


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (with_cell(1500, "lat", "61 75.0 S"), "log.csv, row 1502, column lat: found '61 75.0 S'"),
        (with_cell(5, "lat", "60 10.0 W"), "row 7, column lat.*not a latitude"),
        (with_cell(5, "lon", "10 10.0"), "row 7, column lon.*170 15.0 W"),
        (with_cell(5, "lat", "60.1-"), "row 7, column lat.*not a latitude"),
        (steaming(every_s=3600).assign(lat=[-60, -59.9, None]), "row 4.*no fix is within"),
        (with_cell(5, "lat", -999), "row 7, column lat: found '-999'"),
        (with_cell(5, "time", "noon"), "row 7, column time: found 'noon'"),
        (with_cell(5, "time", "NA"), "row 7, column time.*needed"),
        (with_cell(5, "effort", "maybe"), "row 7, column effort.*on, off"),
        (with_cell(0, "transect", None), "row 2, column transect"),
        (steaming(beaufort=13), "row 2, column beaufort"),
        (steaming(stratum="Z"), "column stratum: found 'Z'. strata.csv has no such"),
        (steaming().assign(effort="off"), "never on effort"),
        (steaming().assign(lat=-60, lon=10), "no speed"),
        (steaming(knots=600), "59\\d knots"),
        (steaming().drop(columns="lon"), "no column lon"),
        (steaming().drop(columns="effort"), "no column effort"),
        (later(steaming(), days=1), "No sighting is on effort.*2020-01-22 06:00:00"),
        (steaming().assign(time=lambda log: log["time"].dt.time), "Give both files their dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, log, words):
    assert re.search(words, refusal(logged(tmp_path, log)))


def test_too_long_a_log_is_refused_before_it_is_parsed(tmp_path):
    (logged(tmp_path, None) / "log.csv").write_text(
        "time,lat,lon\n" + ",\n" * (limits.MOST_FIXES + 99)
    )
    with pytest.raises(okstan.InputError, match="It has more than 3,000,000 rows"):
        files.read_files(tmp_path, {})


def test_a_table_of_effort_goes_before_a_log(tmp_path):
    warnings, _ = said(write_survey(tmp_path, log=steaming()))
    assert "log.csv is not read, because the effort comes from effort.csv" in warnings
