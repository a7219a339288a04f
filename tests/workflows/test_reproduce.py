"""okstan reproduce: the replicas' part on a few of their strata, and what counts as drift."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import small_replica

from okstan.cli import main
from okstan.workflows.reproduce import jarpa, recomputed, replicas
from okstan.workflows.reproduce.drift import drifted
from okstan.workflows.reproduce.recovery import Fits, of_2011
from okstan.workflows.reproduce.rows import as_table, describe

pytestmark = pytest.mark.slow


def test_fits_of_replicas_are_set_beside_the_published_figures(monkeypatch):
    monkeypatch.setattr(
        replicas,
        "write_replica",
        lambda folder, method, _: small_replica(folder, method, ["CPII VI", "CPIII VI"]),
    )
    with ThreadPoolExecutor(1) as executor:
        table = as_table(list(replicas.recovered(1, 0, 1, "stanli", executor, lambda _: None)))
    rows = table.query("quantity == 'Areas' and name in ('CPII VI', 'CPIII VI')")
    assert rows["published"].tolist() == [108_272, 106_205] * 2
    assert (abs(np.log(rows["ours"] / rows["published"])) < 3 * 0.3).all()  # the CVs are about 0.3
    assert set(table["role"]) == {"tuned", "set aside", "against the truth"}
    assert table["agrees"].isna().all()
    assert drifted(table) == []
    assert "not a refit" in describe(table)


@pytest.mark.parametrize(("factor", "lines"), [(1.05, 0), (1.2, 2)])
def test_the_median_of_twenty_replicas_is_held_to_its_target(factor, lines):
    totals = pd.DataFrame({"set": ["CPII", "CPIII"], "level": "total", "name": "Total"})
    totals["cv_detection"] = 0.07
    totals = totals.assign(truth=[1_405_264, 674_128], cv=[0.118, 0.088], lower=0, upper=np.inf)
    errors = factor + np.linspace(-0.1, 0.1, 20)
    tables = [totals.assign(abundance=totals["truth"] * e, seed=i) for i, e in enumerate(errors)]
    table = as_table(list(of_2011(Fits.of([{"abundance": t} for t in tables]), "any")))
    assert len(drifted(table)) == lines
    own = table.query("name == 'totals'").set_index("quantity")["ours"]
    assert own.to_dict() == pytest.approx({"estimate over truth": factor, "coverage": 1})


@pytest.mark.parametrize(
    ("module", "name", "value", "named"),
    [
        (jarpa, "FACTORS", jarpa.FACTORS | {"r2": 0.7}, "JARPA, Table 2, corrected abundance"),
        (recomputed, "NOT_COUNTED", ("1E", 2000), "2009, Table 4, CV with additional variance"),
    ],
    ids=["a figure that agreed", "a known gap"],
)
def test_the_command_fails_when_a_figure_drifts(monkeypatch, module, name, value, named):
    monkeypatch.setattr(module, name, value)
    done = CliRunner().invoke(main, ["reproduce", "-n", "0", "--engine", "stanli"])
    assert done.exit_code == 1
    assert named in done.stderr.partition("These figures have drifted:")[2]
