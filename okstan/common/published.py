"""The papers' tables, which are shipped in data/published."""

from pathlib import Path

import pandas as pd


def published(name: str, **where: str) -> pd.DataFrame:
    """The rows of a table that have these values."""
    package = Path(__file__).parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    table = pd.read_csv(folder / "published" / f"{name}.csv", dtype={"size_class": str})
    for column, value in where.items():
        table = table[table[column] == value]
    return table.rename(columns={"circumpolar": "set", "area": "region"}).reset_index(drop=True)
