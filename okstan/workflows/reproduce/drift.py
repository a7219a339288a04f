"""Whether okstan's figures still are what the manual says.

A figure must agree with the published one. Those that are known not to must keep the value in
gaps.csv, which has the rows of reproduce.csv that do not agree.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from okstan.workflows.reproduce.rows import REPLICA

GAPS = Path(__file__).with_name("gaps.csv")
KEYS = ["source", "quantity", "name"]


def drifted(table: pd.DataFrame) -> list[str]:
    """A line for each figure that has moved, or that is a replica's and misses its target."""
    known = pd.read_csv(GAPS, dtype={"name": str}).set_index(KEYS)["ours"].rename("known")
    table = table.join(known, on=KEYS)
    held = (table["agrees"] == "yes") | np.isclose(table["ours"], table["known"], rtol=1e-3)
    held |= (table["evidence"] == REPLICA) & table["tolerance"].isna()
    table["expected"] = table["known"].fillna(table["published"])
    return [
        f"  {row.source}, {row.quantity}, {row.name}: {row.ours:,.7g}, not {row.expected:,.7g}"
        for row in table[~held].itertuples()
    ]
