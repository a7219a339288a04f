"""Tables as CSV text in which no label is a spreadsheet formula, and back."""

import re
from typing import Any

import pandas as pd

# A label that a spreadsheet would evaluate gets a leading apostrophe. So does one that already
# looks guarded, so that the guard can be taken off again.
RISKY = re.compile(r"'*(?![-+]?[\d.]+$)[-+=@\t\r]")


def to_csv(table: pd.DataFrame, *, index: bool = False) -> str:
    return guarded(table).to_csv(index=index, lineterminator="\n")


def guarded(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(index=_guard, columns=_guard)
    for name, cells in table.select_dtypes(exclude=["number", "bool"]).items():
        if any(_guard(cell) is not cell for cell in cells.unique()):
            table[name] = cells.astype(object).map(_guard)
    return table


def unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and RISKY.match(cell) else cell


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and RISKY.match(cell) else cell
