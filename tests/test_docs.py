"""The documentation's example runs, and its links lead somewhere."""

import re
import shutil

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_example(small, tmp_path, monkeypatch):
    shutil.copytree(small, tmp_path / "data" / "example")
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/settings.md").read_text("utf-8"), re.S
    )
    names = {}
    exec(code, names)
    assert names["again"].abundance.equals(names["result"].abundance)
    assert len(names["total"]) == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
