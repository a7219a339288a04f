"""A calibration in words. Its plot is in ../plots.py."""

import pandas as pd

from okstan.present.numbers import count, ratio
from okstan.present.stored import Stored, rows_of


def steps_text(result: Stored) -> dict[str, str]:
    """By set. A plain fit has none."""
    table = result.own.get("calibration")
    names = () if table is None else table["set"].unique()
    return {n: _of_set(rows_of(table, n), rows_of(result.abundance, n).iloc[-1]) for n in names}


def _of_set(steps: pd.DataFrame, total: pd.Series) -> str:
    found = steps[steps["factor"] != 1]
    if found.empty:
        return "Calibration found no cause of bias, and changed nothing"
    factors = ", ".join(f"{ratio(row.factor)} for {row.cause}" for row in found.itertuples())
    return f"Calibrated from {count(total['uncalibrated'])}, by dividing by {factors}"
