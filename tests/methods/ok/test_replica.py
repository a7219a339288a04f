"""The replicas against the printed figures, without a fit."""

import numpy as np
import pytest
from helpers import prepared
from paper import Paper

import okstan
from okstan.common.published import published
from okstan.methods.ok.simulation.antarctic import truth_of

pytestmark = pytest.mark.slow


def test_the_truth_has_the_printed_totals_with_repeated_surveys_counted_once():
    strata = truth_of("ok2011").strata
    once = strata[["abundance", "area_nm2"]].mul(strata["counted"], axis=0).groupby(strata["set"])
    assert once.sum()["abundance"].tolist() == pytest.approx([1_405_264, 674_128], abs=2)
    assert once.sum()["area_nm2"].tolist() == pytest.approx([3_419_447, 4_146_350], abs=2)
    assert (len(strata), strata["vessel"].nunique()) == (96, 3)


@pytest.mark.parametrize("name", ["CPII", "CPIII"])
def test_scipy_gives_the_tuned_hazard_the_printed_half_widths(name):
    """The tuning takes Table 5 of 2009 as known to 6% for the replica of 2011."""
    printed = published("ok2009_esw_by_size", duplicates="definite", circumpolar=name)
    for weather, rows in printed.query("size_max <= 2").groupby("weather"):
        conditions = {"speed_kn": 11.5, "weather": weather, "platforms": "ABC"}
        papers = [
            Paper(
                truth_of("ok2011").hazards[name], conditions | {"vessel": v}, sizes=np.array([1, 2])
            )
            for v in ("SM1", "SM2")
        ]
        widths = np.mean([paper.esw_by_size() for paper in papers], axis=0)
        np.testing.assert_allclose(widths, rows["esw_nm"], rtol=2 * 0.06)


@pytest.mark.parametrize("method", ["ok2011", "ok2009"])
def test_the_simulated_schools_are_as_many_as_the_printed_ones(method, tmp_path):
    """Patchy schools give one replica's counts a CV of about 6%."""
    okstan.simulate(tmp_path, replica=method)
    printed = {"CPII": [1945, 1215, 510], "CPIII": [2203, 1390, 596]}
    for model in prepared(tmp_path, method).models:
        io, single = model.sample.schools["mode"] == "IO", model.sample.schools["size"] == 1
        counts = [io.sum(), (io & single).sum(), (~io & single).sum()]
        assert counts == pytest.approx(printed[model.sample.name], rel=3 * 0.06)
