"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import tomllib
import warnings
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import ROOT, small_replica

import okstan
from okstan.cli import main
from okstan.read.options import Options
from okstan.workflows import sensitivity as sensitivities

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SIMPLIFIED = ("log_tau_r", "log_tau_a", "confirm_io", "confirm_cl")
# Options that shorten a slow command. With so few draws, sampling exits 3.
BRIEFLY = {
    "--bayes": "--set draws=10 --set warmup=10 --set chains=2",
    "fit": "--no-report",
    "study": "-n 1 --workers 1 --set schools=100 --set strata=1",
    "reproduce": "-n 0 --sensitivity 0",
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The files that the examples speak of. The example survey is a part of the shipped one."""
    desk = tmp_path_factory.mktemp("desk")
    small_replica(desk / "data" / "example", "ok2011", ["CPII I", "CPIII I"], times=0.4)
    with open(desk / "data" / "example" / "settings.toml", "a") as file:
        file.writelines(f'formula.{name} = "1"\n' for name in SIMPLIFIED)
    shutil.copytree(ROOT / "data" / "tutorial", desk / "data" / "tutorial")
    minke = {"Region.Label": ["N", "S"] * 20, "Area": 1000, "Sample.Label": [1, 1, 2, 2] * 10}
    minke |= {"Effort": 50, "distance": [(i / 35) ** 1.5 for i in range(1, 41)]}
    pd.DataFrame(minke).to_csv(desk / "minke.csv")
    (desk / "estimates.csv").write_text("block,abundance,cv\nW,100,0.2\nE,200,0.3")
    (desk / "correlations.csv").write_text("block_1,block_2,correlation\nW,E,0.1")
    (desk / "lines.csv").write_text("mode,abundance,cv\nSSV,100,0.2\nCL,120,0.3\nPS,150,0.3")
    return desk


def figures(text):
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*\.?\d*", text)]


def run_line(line):
    words = shlex.split(line, comments=True)
    if words[0] != "okstan":
        assert words[0] in ("mkdir", "cp"), line
        return subprocess.check_output(words, text=True)
    more = " ".join(options for word, options in BRIEFLY.items() if word in words)
    done = CliRunner().invoke(main, [*words[1:], *more.split()], catch_exceptions=False)
    expected = 2 if "exits 2" in line else 3 if "--bayes" in words else 0
    assert done.exit_code == expected, f"{line}\n{done.output}"
    return done.output


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_examples(page, desk, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(desk, tmp_path / "desk"))
    runs = sensitivities.reasons_to_skip
    monkeypatch.setattr(sensitivities, "reasons_to_skip", lambda *base: islice(runs(*base), 2))
    printed, names = "", {}
    for kind, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if kind == "sh":
            printed = "".join(map(run_line, text.splitlines()))
        elif kind == "python":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Number of tail draws")  # so few are drawn here
                exec(text, names)
        elif kind == "toml":
            Options.of(tomllib.loads(text), {})
            if name := re.match(r"# (\S+\.toml)", text):
                Path(name[1]).write_text(text, "utf-8")
        elif not kind:
            shown = figures(printed[printed.index(text.split()[0]) :])
            assert shown[: len(figures(text))] == pytest.approx(figures(text), rel=0.002)


def test_the_python_page_lists_the_public_names():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)", page, re.M)) == set(okstan.__all__)
    assert all(getattr(okstan, name).__doc__ for name in okstan.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {okstan.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
