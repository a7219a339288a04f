import pytest
from helpers import fit
from hypothesis import settings

import okstan

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A simulated survey with both modes and both clocks."""
    folder = tmp_path_factory.mktemp("small")
    okstan.simulate(folder, seed=1, schools=400, strata=4, transects=5)
    return folder


@pytest.fixture(scope="session")
def small_fit(small):
    return fit(small)
