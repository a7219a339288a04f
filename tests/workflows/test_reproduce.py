"""The replicas' part of okstan reproduce, on a few of their strata."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import small_replica

from okstan.workflows.reproduce import replicas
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
    rows = table.query("quantity == 'abundance' and name in ('CPII VI', 'CPIII VI')")
    assert rows["published"].tolist() == [108_272, 106_205, 119_009, 87_295]
    assert (abs(np.log(rows["ours"] / rows["published"])) < 3 * 0.3).all()  # the CVs are about 0.3
    assert table["agrees"].isna().all()
    assert "not a refit" in describe(table)
