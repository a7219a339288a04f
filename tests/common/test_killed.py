"""Runs that are killed, or that run out of memory."""

import os
import subprocess
import sys
import uuid
from contextlib import contextmanager

import pytest

from okstan.common import scratch
from okstan.common.folders import contents, write_folder
from okstan.common.memory import lacks_memory
from okstan.engines.child import StanliInChild

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's limit on memory.")

PAUSE = """
import os, sys
def pause(*_, **__):
    print("paused", flush=True)
    sys.stdin.readline()
"""
WRITER = """
from pathlib import Path
from okstan.common.folders import write_folder
os.fsync = pause
write_folder(Path("."), {"theirs": "1"})
"""
COMMAND = """
from okstan.workflows import sensitivity as sensitivities
from okstan.cli import main
sensitivities.sensitivity = pause
main(["sensitivity", "survey"])
"""
# Everything is loaded before the limit is set, so that the fit itself is what runs out.
LIMITED = """
import importlib, pkgutil, re, resource, sys
import numpy, scipy.linalg, okstan.methods.ok, okstan.workflows.fit, okstan.workflows.simulate
from okstan.cli import main
from okstan.engines.stanli import Stanli
for module in pkgutil.walk_packages(okstan.methods.ok.__path__, "okstan.methods.ok."):
    importlib.import_module(module.name)
Stanli(1, 1).load("ok2011")
scipy.linalg.inv(numpy.eye(300) @ numpy.eye(300))
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (used + 20 * 2**20, -1))
main(sys.argv[1:])
"""


@contextmanager
def paused(code, folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PAUSE + code], cwd=folder, **pipes) as process:
        assert process.stdout.readline() == "paused\n"
        yield process


def names(folder):
    return sorted(os.listdir(folder))


def test_what_a_killed_writer_left_goes_with_the_next_write(tmp_path):
    with paused(WRITER, tmp_path) as writer:
        writer.kill()
    assert names(tmp_path)[0].startswith(".okstan-")
    write_folder(tmp_path, {"ours": "2"})
    assert names(tmp_path) == ["ours"]


def test_a_live_writer_is_left_alone_however_old(tmp_path):
    with paused(WRITER, tmp_path) as writer:
        os.utime(tmp_path / names(tmp_path)[0], (0, 0))
        write_folder(tmp_path, {"ours": "2"})
        writer.communicate("\n")
    assert (writer.returncode, names(tmp_path)) == (0, ["ours", "theirs"])


@pytest.mark.slow
def test_the_empty_results_folder_of_a_killed_run_goes_and_no_other(tmp_path):
    results = tmp_path / "results"
    (results / "mine").mkdir(parents=True)
    with paused(COMMAND, tmp_path) as first, paused(COMMAND, tmp_path) as second:
        assert names(results) == ["mine", "survey-sensitivity", "survey-sensitivity-2"]
        first.kill()
        second.kill()
    with paused(COMMAND, tmp_path) as third:
        assert names(results) == ["mine", "survey-sensitivity"]
        third.kill()


@pytest.mark.parametrize("host", [None, "another machine"])
def test_a_folder_whose_lock_proves_nothing_goes_after_a_day(tmp_path, host):
    """It is of an earlier release, or its writer has yet to lock it or is on another machine."""
    (left := tmp_path / f".okstan-{uuid.uuid4().hex}").mkdir()
    (users := tmp_path / ".okstan-notes").mkdir()
    if host:
        (left / scratch.HOST).write_text(host)
    assert (contents(tmp_path), left.exists()) == ([], True)
    for folder in (left, users):
        os.utime(folder, (0, 0))
    assert (contents(tmp_path), names(tmp_path)) == ([], [users.name])


def test_a_disk_without_locks_is_still_written(tmp_path, monkeypatch):
    def no_locks(_):
        raise NotImplementedError

    monkeypatch.setattr(scratch, "_lock", no_locks)
    with scratch.scratch(tmp_path) as live:
        write_folder(tmp_path, {"ours": "2"})
        assert live.is_dir()
    assert names(tmp_path) == ["ours"]


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(
    ("words", "sign"),
    [("fit {} --threads 1", "bad_alloc"), ("simulate big --set schools=200000", "allocate")],
)
def test_running_out_of_memory_gives_a_message(small, tmp_path, words, sign):
    command = [sys.executable, "-c", LIMITED, *(word.format(small) for word in words.split())]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    last = done.stderr.splitlines()[-1]
    assert last.startswith("Error: There is not enough memory"), done.stderr
    assert (done.returncode, sign in last, "Traceback" in done.stderr) == (1, True, False)
    assert names(tmp_path) == []


@on_linux
def test_a_killed_stanli_is_reported():
    engine = StanliInChild(1, 1)
    engine._child.kill()
    with pytest.raises(MemoryError, match="was killed"):
        engine.versions()


def test_other_errors_are_not_put_down_to_memory():
    assert not lacks_memory(KeyError("size"))
    assert lacks_memory(OSError(12, os.strerror(12)))
    assert lacks_memory("Fatal error: allocation failure during minor GC")  # stanli's compiler
