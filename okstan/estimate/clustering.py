"""The encounter-rate variance of whales that cluster: a Markov-modulated Poisson process.

The paper names the process without giving it, so this form is ours. Along a transect, density
switches between a low and a high state. Whatever the states, two whales at distance d are then
1 + c exp(-d / range) times as common as under a Poisson process, and that alone gives the variance
of a count. c and the range are shared by the strata. They are fitted to the pairs of whales in each
stratum, given their number. Distance is stretched on legs with a wide strip, and shrunk on others.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize

from okstan.engines.base import Floats
from okstan.prepare.sample import Sample
from okstan.read.table import DAY_S

RANGES = 30  # tried, from SHORTEST_NM to the length of the median transect
SHORTEST_NM = 0.2
BINS = 60  # of the distances between whales
MOST_EXCESS = 4  # what clustering may add to the squared CV of the median stratum
SLACK_S = 1800  # by which a sighting may miss its leg's times

# The number of pairs in each class, and the correlation within the class at a given range.
Pairs = tuple[Floats, Callable[[float], Floats]]


def excess(sample: Sample, leg_widths: Floats) -> pd.Series:
    """What clustering adds to the squared CV of each searched stratum's count."""
    assert sample.legs is not None
    legs = sample.legs.assign(covered=sample.legs["length_nm"] * leg_widths)
    totals = legs.groupby("stratum")[["length_nm", "covered"]].transform("sum")
    legs = legs.assign(
        span=(legs["covered"] * totals["length_nm"] / totals["covered"]).fillna(0).clip(1e-9),
        line=legs.groupby(["stratum", "transect"]).ngroup(),
    ).set_index("leg")
    lines = legs.groupby("line").agg(stratum=("stratum", "first"), span=("span", "sum"))
    share = lines["span"] / lines.groupby("stratum")["span"].transform("sum")
    stratum, strata = pd.factorize(lines["stratum"])
    whales = sample.schools[sample.schools["counted"]]
    n = whales["stratum"].value_counts().reindex(strata, fill_value=0).to_numpy()

    along = _along_the_line(legs, whales)
    counts, correlation = (
        _by_leg(legs, whales) if along is None else _by_distance(*along, lines["span"].max())
    )

    def fit(reach: float) -> tuple[float, float, float, np.ndarray]:
        overall = np.bincount(stratum, share**2 * _mean_correlation(lines["span"] / reach))
        within = correlation(reach)

        def loss(root: float) -> float:
            c = root**2 / np.median(overall)
            return n * (n - 1) / 2 @ np.log1p(c * overall) - counts @ np.log1p(c * within)

        root = optimize.minimize_scalar(
            loss, bounds=(0, MOST_EXCESS**0.5), options={"xatol": 1e-8}
        ).x
        root = min(0, root, key=loss)
        return round(loss(root), 6), reach, root**2 / np.median(overall), overall

    longest = lines["span"].median()
    _, reach, c, overall = min(
        map(fit, np.geomspace(min(SHORTEST_NM, longest), longest, RANGES)),
        key=lambda found: found[0],
    )
    how = "counts and lengths alone" if along is None else "times"
    found = f"c is {c:.3g}, and the range {reach:.3g} nm" if c else "the whales show none"
    sample.remarks.note(f"Clustering, from the legs' {how}: {found}.")
    return pd.Series(c * overall, strata)


def _mean_correlation(z: pd.Series) -> Floats:
    """Between two random places on a line that is z ranges long."""
    z = z.to_numpy().clip(1e-6)
    return 2 * (z + np.expm1(-z)) / z**2


def _along_the_line(legs: pd.DataFrame, whales: pd.DataFrame) -> tuple[Floats, np.ndarray] | None:
    """Each whale's place on its transect, and that transect. None unless the times tell."""
    legs = legs.sort_values(["line", "start_s"])
    own = legs.assign(before=legs.groupby("line")["span"].cumsum() - legs["span"]).loc[
        whales["leg"]
    ]
    speed = whales["speed_kn"].to_numpy() / 3600
    duration = (own["end_s"] - own["start_s"]).where(lambda s: s > 0, own["length_nm"] / speed)
    elapsed = whales["time"].to_numpy() - own["start_s"]
    # Times of day cannot put the legs of a transect in order.
    undated = (legs["start_s"].abs() <= DAY_S).any()
    if (
        legs["start_s"].isna().any()
        or undated
        or not elapsed.between(-SLACK_S, duration + SLACK_S).all()
    ):
        return None
    ahead = whales["forward_nm"].to_numpy() / own["length_nm"]
    return (own["before"] + own["span"] * (elapsed / duration + ahead)).to_numpy(), own[
        "line"
    ].to_numpy()


def _by_distance(place: Floats, line: np.ndarray, longest: float) -> Pairs:
    edges = np.append(0, np.geomspace(min(SHORTEST_NM, longest) / 10, longest, BINS))
    apart = np.sort(place + line * (np.ptp(place) + 2 * longest) if len(place) else place)
    within = [
        (apart.searchsorted(apart + d, "right") - np.arange(len(apart)) - 1).sum()
        for d in edges[1:]
    ]
    middle = (edges[1:] + edges[:-1]) / 2
    return np.diff([0, *within]).astype(float), lambda reach: np.exp(-middle / reach)


def _by_leg(legs: pd.DataFrame, whales: pd.DataFrame) -> Pairs:
    """Pairs on one leg, and pairs on two legs of a transect, whose order is taken as unknown."""
    n, line = (
        whales["leg"].value_counts().reindex(legs.index, fill_value=0).to_numpy(),
        legs["line"],
    )
    whole = legs.groupby("line")["span"].sum()
    between = np.maximum(whole**2 - np.bincount(line, legs["span"] ** 2), 1e-9).to_numpy()
    counts = np.append(n * (n - 1), np.bincount(line, n) ** 2 - np.bincount(line, n**2)) / 2

    def correlation(reach: float) -> Floats:
        on_leg = _mean_correlation(legs["span"] / reach)
        on_line = whole.to_numpy() ** 2 * _mean_correlation(whole / reach)
        return np.append(
            on_leg, ((on_line - np.bincount(line, legs["span"] ** 2 * on_leg)) / between).clip(0, 1)
        )

    return counts, correlation
