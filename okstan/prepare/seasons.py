"""Seasons, such as 1985/86, as years."""

import pandas as pd


def end_years(seasons: pd.Series) -> pd.Series:
    """The year in which each season ends: 1986 for 1985/86 or for 1986. NaN for anything else."""
    parts = seasons.astype(str).str.extract(r"^(\d{4})(?: *[/-] *(\d\d|\d{4}))?$").astype(float)
    follows = (parts[1] - parts[0]) % 100 == 1
    return (parts[0] + follows).where(follows | parts[1].isna())
