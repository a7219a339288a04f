"""Consoles, open files, clutter and permissions; and the catalogue of messages."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, write_survey
from surveys import islands

import okstan
from okstan.common import messages
from okstan.common.folders import write_folder
from okstan.workflows import fit as fitting

QUICK = ["--method", "distance", "--no-report", "--set"]


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {name: table.replace("North", "Bjørnøya") for name, table in islands().items()}
    return write_survey(tmp_path / "survey", **tables)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def hold_open(monkeypatch, folder, name):
    """As Windows does while Excel has the file."""
    replace = os.replace

    def as_on_windows(source, target):
        if Path(folder, name).resolve() in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(13, "Access is denied", str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)


@pytest.mark.slow
def test_a_console_that_lacks_a_letter_loses_no_fit(survey):
    command = [sys.executable, "-m", "okstan", "fit", survey, "--out", "r", *QUICK, "key=hn"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp932"}, capture_output=True
    )
    assert (done.returncode, b"stratum Bj?rn?ya" in done.stdout) == (0, True)
    assert okstan.load("r").abundance["name"][0] == "Bjørnøya"


def test_results_are_saved_before_they_are_printed(survey, monkeypatch):
    monkeypatch.setattr(okstan.Result, "__repr__", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("fit", survey, "--out", "r", *QUICK, "key=hn")
    assert okstan.load("r").converged


@pytest.mark.parametrize("opened", ["before the fit", "during the fit"])
def test_a_result_that_is_open_in_excel_leaves_the_folder_wholly_old(survey, monkeypatch, opened):
    cli("fit", survey, "--out", "r", *QUICK, "key=hn")
    old, fit = files_in("r"), fitting.fit

    def fit_while_the_user_opens_it(*args, **options):
        hold_open(monkeypatch, "r", "schools.csv")
        return fit(*args, **options)

    if opened == "before the fit":
        hold_open(monkeypatch, "r", "schools.csv")
    monkeypatch.setattr(fitting, "fit", fit_while_the_user_opens_it)
    done = cli("fit", survey, "--out", "r", *QUICK, "key=unif")
    assert (done.exit_code, "close schools.csv" in done.output) == (2, True)
    assert files_in("r") == old
    if opened == "during the fit":
        assert okstan.load("results/survey").run["settings"]["key"] == "uniform"
    assert cli("report", "r").exit_code == 0


def test_what_file_managers_leave_is_in_nobodys_way(survey):
    Path("r").mkdir()
    clutter = [".DS_Store", "Thumbs.db", "desktop.ini", "._sightings.csv", "~$abundance.csv"]
    for name in clutter:
        for folder in (Path("r"), survey):
            (folder / name).write_bytes(b"\0\1")
    assert cli("fit", survey, "--out", "r", *QUICK, "key=hn").exit_code == 0
    assert files_in("r").keys() >= {*clutter, "abundance.csv"}
    assert not any("Not read" in note for note in okstan.load("r").run["notes"])


def test_results_are_not_written_through_a_private_folder(tmp_path, monkeypatch):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    write_folder(tmp_path / "r", {"a.csv": "a"})
    assert set(modes) == {0o777}


def test_every_message_has_a_code_from_the_catalogue_and_every_code_is_used():
    codes = [code for topic in messages.catalogue().values() for code in topic]
    sources = [path.read_text("utf-8") for path in (ROOT / "okstan").rglob("*.py")]
    given = {
        call.args[0].value
        for source in sources
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call) and re.search(r"\.(warn|note)$|^say$", ast.unparse(call.func))
        if len(call.args) == 2 and isinstance(call.args[0], ast.Constant)
    }
    assert len(set(codes)) == len(codes)
    assert given <= set(codes)
    unused = {code for code in codes if not any(f'"{code}"' in source for source in sources)}
    assert unused == {f"{quantity}-left-out" for quantity in ("effort", "records", "area")}
    manual = (ROOT / "docs" / "messages.md").read_text("utf-8")
    assert messages.as_markdown() in manual, "Run python docs/update_tables.py."


def test_run_json_has_each_warning_and_note_with_its_code():
    tables = islands(n=20)
    run = okstan.fit(tables, method="distance", key="hn").run
    for level in ("warning", "note"):
        assert [m["text"] for m in run["messages"] if m["level"] == level] == run[f"{level}s"] != []
    assert "few-schools" in {message["code"] for message in run["messages"]}
