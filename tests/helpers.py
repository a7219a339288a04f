"""Small surveys written out by hand, and ways into the steps of a fit."""

import textwrap
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import okstan
from okstan.cli import main
from okstan.engines import choose_engine
from okstan.methods.ok.simulation import replica
from okstan.workflows.prepare import as_survey, prepare

ROOT = Path(__file__).parents[1]
SHARED_SURVEYS = ROOT.parent / "shared" / "surveys"
needs_shared = pytest.mark.skipif(not SHARED_SURVEYS.is_dir(), reason="../shared is absent")

NOON = pd.Timestamp("2020-01-21 13:52:44", tz="UTC").timestamp()
STRATA = """
    stratum,area_nm2
    N,1000
"""
EFFORT = """
    leg,stratum,transect,length_nm,mode,speed_kn,platforms,clock
    1,N,1,50,IO,12,ABC,second
    2,N,2,40,IO,12,ABC,minute
    3,N,2,30,CL,12,AC,second
"""
SIGHTINGS = """
    leg,school,platform,radial_nm,angle_deg,size
    1,1,A,1.0,30,2
    2,2,B,0.8,-10,1
"""


def write_survey(folder, **tables):
    """Tables are text or data frames; None leaves one out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (
        {"strata": STRATA, "effort": EFFORT, "sightings": SIGHTINGS} | tables
    ).items():
        path = folder / (name + (".toml" if name == "settings" else ".csv"))
        if isinstance(table, pd.DataFrame):
            table.to_csv(path, index=False)
        elif table is not None:
            path.write_text(textwrap.dedent(table).strip() + "\n", encoding="utf-8")
    return folder


def read_tables(folder):
    return {name: pd.read_csv(folder / f"{name}.csv") for name in ("strata", "effort", "sightings")}


def small_replica(folder, method, hazards, times=1):
    """The strata of a few hazards, `times` as full of whales."""
    truth = replica.truth_of(method)
    strata = truth.strata[(truth.strata["set"] + " " + truth.strata["region"]).isin(hazards)]
    strata = strata.assign(abundance=times * strata["abundance"])
    with mock.patch.object(replica, "truth_of", return_value=replace(truth, strata=strata)):
        return okstan.simulate(folder, replica=method)


def prepared(folder, method="ok2011", **settings):
    return prepare(as_survey(folder, settings), method, settings)


def fit(survey, method="ok2011", **settings):
    return okstan.fit(survey, method=method, engine="stanli", threads=1, settings=settings)


def stanli(threads=1):
    return choose_engine("stanli", threads, seed=1)


def pointwise(program, layout, point):
    log_lik, esw = program.pointwise(layout)(point[None])
    return log_lik[0], esw[0]


def total(result):
    return result.abundance.iloc[-1]


def write_dives(path, intervals, animals=10):
    times = np.reshape(intervals, (animals, -1)).cumsum(axis=1)
    table = {"animal": np.arange(animals).repeat(times.shape[1]), "time_s": times.ravel().round(1)}
    pd.DataFrame(table).to_csv(path, index=False)
    return str(path)


def coefficients(result):
    """parameters.csv as {parameter: {term: estimate}}."""
    return {
        parameter: dict(zip(rows["term"], rows["estimate"], strict=True))
        for parameter, rows in result.parameters.groupby("parameter")
    }


def point_of(model, truth):
    """The value of Stan's `free` at which the reported coefficients are `truth`."""
    theta = []
    for term in model.coefficients.terms:
        if term.fixed is not None:
            value = term.fixed
        else:
            value = truth[term.parameter][term.name] if term.reported else term.start
        if term.label == "log_tau_r.Intercept":
            value += np.exp(truth["log_gamma_r"]["Intercept"]) * np.log(model.settings.truncation)
        theta.append(np.log(value) if term.positive else value)
    return np.linalg.lstsq(model.coefficients.basis, theta - model.coefficients.origin, rcond=None)[
        0
    ]


def save(folder, tables):
    """Text or bytes, exactly as given."""
    for name, text in tables.items():
        (folder / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return folder


def said(survey, method="ok2011", **settings):
    """The warnings, and then the notes, of a preparation: each as one text."""
    remarks = prepared(survey, method, **settings).all_remarks()
    return "\n".join(remarks.warnings), "\n".join(remarks.notes)


def refusal(survey, method="ok2011", **settings):
    with pytest.raises(okstan.InputError) as caught:
        prepared(survey, method, **settings)
    return str(caught.value)


def write_workbook(folder, sheets, merged=()):
    """Sheets are data frames or lists of rows. `merged` has ranges such as Strata!C2:C3."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in as_rows(rows) if isinstance(rows, pd.DataFrame) else rows:
            sheet.append(row)
    for title, _, cells in (text.partition("!") for text in merged):
        book[title].merge_cells(cells)
    book.save(folder / "cruise.xlsx")
    return folder


def as_rows(table):
    return [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def assert_same_survey(folder, clean, **settings):
    """In all that okstan reads of the three tables."""
    ours, theirs = okstan.read_survey(folder, settings=settings), okstan.read_survey(clean)
    assert ours.units == theirs.units
    for name in ("strata", "effort", "sightings"):
        expected = getattr(theirs, name).reset_index(drop=True)
        found = getattr(ours, name)[list(expected)].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)
    return ours.remarks


def warned(survey, method="ok2011", **settings):
    """The warnings of a preparation: the texts of each code, joined."""
    return by_code(prepared(survey, method, **settings).all_remarks().as_records())


def by_code(messages, level="warning"):
    found = {}
    for message in (m for m in messages if m["level"] == level):
        found[message["code"]] = f"{found.get(message['code'], '')} {message['text']}".strip()
    return found


def cli(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
