import os
from pathlib import Path

import pytest
from helpers import fit
from hypothesis import settings

import okstan
from okstan.engines.cmdstan import obstacle

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

# Only the tests that ask for CmdStan find one. For the rest, and their processes, `auto` is stanli.
# The real place is kept in the environment, which xdist's workers inherit.
REAL_CMDSTAN = os.environ.setdefault("OKSTAN_TEST_CMDSTAN", os.environ.get("CMDSTAN", ""))
os.environ["CMDSTAN"] = str(Path(__file__).with_name("no-cmdstan"))


def pytest_collection_modifyitems(items):
    """Compiling takes longest, so it starts first."""
    items.sort(key=lambda item: item.path.name != "test_cmdstan.py")


@pytest.fixture
def cmdstan(monkeypatch):
    monkeypatch.setenv("CMDSTAN", REAL_CMDSTAN)
    if fault := obstacle():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{fault} See docs/engines.md.")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A simulated survey with both modes and both clocks."""
    folder = tmp_path_factory.mktemp("small")
    okstan.simulate(folder, seed=1, schools=400, strata=4, transects=5)
    return folder


@pytest.fixture(scope="session")
def small_fit(small):
    return fit(small)
