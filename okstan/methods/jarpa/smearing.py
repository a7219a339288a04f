"""JARPA's corrections of recorded distances and angles: bias by platform, and then smearing."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from okstan.common.messages import Remarks, counted, listed
from okstan.read.survey import Survey

Floats = NDArray[np.float64]

ANGLE_STEPS = np.array([10, 5, 1, 0.5, 0.1])
SMEAR_NODES = (8, 4)  # in angle and in distance
BINS = 600  # up to the truncation distance


def divisors(
    survey: Survey, schools: pd.DataFrame, table: pd.DataFrame, quantity: str, remarks: Remarks
) -> Floats:
    """What each school's distance or angle is divided by. An empty cell of a trial suits any."""
    keys = list(table.loc[:, :"quantity"].columns[:-1])
    own = pd.DataFrame({key: survey.condition(key)[schools.index] for key in keys}, schools.index)
    found = pd.Series(np.nan, schools.index)
    rows = table[table["quantity"] == quantity]
    for _, row in rows.loc[rows[keys].count(axis=1).sort_values(kind="stable").index].iterrows():
        stated = row[keys].dropna()
        found[(own[stated.index] == stated).all(axis=1)] = (
            row["slope"] if row["corrected"] == "yes" else 1
        )
    if found.isna().any():
        whose = listed(
            sorted(
                {
                    " ".join(map(str, row))
                    for row in own[found.isna()].astype(object).fillna("unnamed").to_numpy()
                }
            )
        )
        remarks.warn(
            "few-estimation-trials",
            f"The estimation experiment has too few trials of {quantity} for "
            f"{counted(found.isna().sum(), 'school')}, which stay uncorrected: {whose}.",
        )
    return found.fillna(1).to_numpy()


def rounding_width(values: Floats, steps: Floats) -> float:
    """The mean step to which values were rounded. Each step is a multiple of the next.

    A value rounded to one step also lands on a coarser one by chance, which is allowed for.
    """
    multiples = values[:, None] / steps
    landed = np.isclose(multiples, multiples.round(), 0, 1e-6).mean(axis=0)
    chance = np.minimum(steps / steps[:, None], 1)
    shares = np.linalg.solve(chance, landed)
    return max(0.0, float(shares @ steps))


def default_smear(radial: Floats, angle: Floats) -> tuple[float, float]:
    """Half the rounding step: in degrees, and as a share of the median radial distance."""
    middle = np.median(radial)
    if not middle > 0:
        return 0.0, 0.0
    steps = 10 ** np.floor(np.log10(middle)) * np.array([1, 0.5, 0.1, 0.05, 0.01])
    of_angle = rounding_width(angle, ANGLE_STEPS) if len(angle) else 0
    return round(of_angle / 2, 2), round(float(rounding_width(radial, steps) / 2 / middle), 3)


def smear(
    schools: pd.DataFrame, by_angle: float, by_distance: float, truncation: float
) -> tuple[Floats, sparse.csr_array]:
    """Spread each school evenly over a sector: its angle and its distance, give or take so much.

    Returns perpendicular distances, and the share of each school (row) that lies at each. What
    falls beyond the truncation distance is lost. A school with no angle is taken as abeam.
    """
    radial, angle = schools["radial_nm"].to_numpy(), schools["angle_deg"].to_numpy()
    across, along = ((np.arange(n) + 0.5) / n * 2 - 1 for n in SMEAR_NODES)
    sine = np.abs(np.sin(np.radians(angle[:, None] + by_angle * across)))
    x = (
        np.nan_to_num(sine, nan=1)[:, :, None]
        * (radial[:, None] * (1 + by_distance * along))[:, None]
    )
    x = x.reshape(len(x), -1)
    school, _ = inside = np.nonzero(x <= truncation * (1 + 1e-12))
    place = np.minimum(x[inside] / truncation * BINS, BINS - 1).astype(int)
    shares = sparse.csr_array(
        (np.full(len(place), 1 / x.shape[1]), (school, place)), (len(x), BINS)
    )
    return (np.arange(BINS) + 0.5) / BINS * truncation, shares
