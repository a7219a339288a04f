"""The papers' tables, which are shipped in data/published."""

from pathlib import Path

import pandas as pd

_PACKAGE = Path(__file__).parents[1]
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def published(name: str, **where: str) -> pd.DataFrame:
    """The rows of a table that have these values."""
    table = pd.read_csv(DATA / "published" / f"{name}.csv", dtype={"size_class": str})
    for column, value in where.items():
        table = table[table[column] == value]
    return table.rename(columns={"circumpolar": "set", "area": "region"}).reset_index(drop=True)
