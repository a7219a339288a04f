"""JARPA's mean school size: from confirmed schools, with large ones seen farther out."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from okstan.engines.base import Floats

SIGNIFICANT = 0.15


class MeanSize(NamedTuple):
    mean_size: float
    cv_size: float
    size_by: str  # "regression" or "mean"


def mean_size(size: Floats, g: Floats) -> MeanSize:
    """The regression of log size on g(x), at g = 1. Else the plain mean, as in the paper: if the
    slope is not significant at 15%, or if the regression gives less than 1."""
    n, z = len(size), np.log(size)
    plain = MeanSize(
        size.mean(), size.std(ddof=1) / size.mean() / np.sqrt(n) if n > 1 else np.nan, "mean"
    )
    spread = np.sum((g - g.mean()) ** 2)
    if n < 3 or not spread > 1e-12 or not np.ptp(z):
        return plain
    slope = np.sum((g - g.mean()) * z) / spread
    residual = np.sum((z - z.mean() - slope * (g - g.mean())) ** 2) / (n - 2)
    t = abs(slope) / np.sqrt(max(residual, 1e-300) / spread)
    of_line = residual * (1 / n + (1 - g.mean()) ** 2 / spread)  # the variance of the line at g = 1
    estimate = np.exp(z.mean() + slope * (1 - g.mean()) + (residual + of_line) / 2)
    if 2 * special.stdtr(n - 2, -t) >= SIGNIFICANT or estimate < 1:
        return plain
    return MeanSize(
        estimate, np.sqrt(np.expm1(of_line + residual**2 / (2 * (n - 2)))), "regression"
    )


def sizes_by_line(schools: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """MeanSize for each line, and in `size_from` whose schools gave it.

    Passing mode takes closing mode's. Where there are none, the search widens.
    """
    sized = schools[schools["size"].notna()].assign(mode=schools["stratum"].map(lines["mode"]))
    confirmed = sized[sized["confirmed"]]
    own = dict(list(confirmed.groupby(["of_stratum", "mode"])))
    found = {}
    for stratum, mode in lines[["of_stratum", "mode"]].drop_duplicates().to_numpy():
        modes = {"SSV": ("SSV", "CL", "PS"), "CL": ("CL", "SSV", "PS"), "PS": ("CL", "PS", "SSV")}
        choices = [(f"{stratum} {m}", own.get((stratum, m), ())) for m in modes[mode]]
        choices += [("all confirmed schools", confirmed), ("all schools, unconfirmed", sized)]
        name, used = next(((name, used) for name, used in choices if len(used)), ("", None))
        size = (
            MeanSize(1, 0, "mean")
            if used is None
            else mean_size(*used[["size", "g"]].to_numpy(dtype=float).T)
        )
        found[stratum, mode] = size._asdict() | {"size_from": name}
    keys = zip(lines["of_stratum"], lines["mode"], strict=True)
    return pd.DataFrame([found[key] for key in keys], lines.index)
