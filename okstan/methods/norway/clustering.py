"""The encounter-rate variance of whales that cluster: a Markov-modulated Poisson process.

The paper names the process without giving it, so this form is ours. Along a transect, density
switches between a low and a high state. Whatever the states, two whales at distance d are then
1 + c exp(-d / range) times as common as under a Poisson process, and that alone gives the variance
of a count. It is fitted to the pairs of whales in each stratum, given their number. The strata
share the range, and c but for a power of their encounter rate: a stratum may have more whales
because its patches are denser (the power 0), or because it has more of them (-1).
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from okstan.engines.base import Floats
from okstan.prepare.sample import Sample
from okstan.read.times import DAY_S

RANGES = 30  # tried, from SHORTEST_NM to the median transect or a tenth of a stratum's effort
POWERS = (0, -0.5, -1)
SHORTEST_NM = 0.2
BINS = 60  # of the distances between whales
MOST_EXCESS = 4  # what clustering may add to the squared CV of the median stratum
SLACK_S = 1800  # by which a sighting may miss its leg's times


class Pairs(NamedTuple):
    """Classes of pairs of whales on one transect."""

    stratum: np.ndarray
    number: np.ndarray
    correlation: Callable[[float], Floats]  # at a given range


def stretched(legs: pd.DataFrame, widths: Floats) -> pd.Series:
    """Each leg's length at its stratum's mean half-width. Whales are as likely anywhere on it."""
    place, covered = pd.factorize(legs["stratum"])[0], legs["length_nm"] * widths
    mean = np.bincount(place, covered) / np.bincount(place, legs["length_nm"])
    return (covered / mean[place]).fillna(0).clip(1e-9)


def excess(sample: Sample, leg_widths: Floats) -> pd.Series:
    """What clustering adds to the squared CV of each searched stratum's count."""
    assert sample.legs is not None
    place, strata = pd.factorize(sample.legs["stratum"], sort=True)
    span = stretched(sample.legs, leg_widths)
    effort = np.bincount(place, span)
    line = sample.legs.groupby(["stratum", "transect"]).ngroup()
    legs = sample.legs.assign(stratum=place, span=span, line=line).set_index("leg")
    lines = legs.groupby("line").agg({"stratum": "first", "span": "sum"})
    share = lines["span"] / effort[lines["stratum"]]

    whales = sample.schools[sample.schools["counted"]]
    n = whales["stratum"].value_counts().reindex(strata, fill_value=0).to_numpy()
    along = _along_the_line(legs, whales)
    pairs = _by_leg(legs, lines, whales) if along is None else _by_distance(along, lines)

    def fit(reach: float, power: float) -> tuple[float, float, Floats]:
        overall = np.bincount(lines["stratum"], share**2 * _mean_correlation(lines["span"] / reach))
        relative = (n.clip(1) / effort) ** power
        relative /= np.median(relative * overall)
        within = relative[pairs.stratum] * pairs.correlation(reach)

        def loss(root: float) -> float:
            of_all = n * (n - 1) / 2 @ np.log1p(root**2 * relative * overall)
            return of_all - pairs.number @ np.log1p(root**2 * within)

        found = optimize.minimize_scalar(
            loss, bounds=(0, MOST_EXCESS**0.5), options={"xatol": 1e-8}
        )
        root = min(0, found.x, key=loss)
        return round(loss(root), 6), reach, root**2 * relative * overall

    # Given a stratum's count, patches nearly as long as its effort could be of any strength.
    longest = min(lines["span"].median(), np.median(effort) / 10)
    tried = product(np.geomspace(min(SHORTEST_NM, longest), longest, RANGES), POWERS)
    _, reach, added = min((fit(*pair) for pair in tried), key=lambda found: found[0])
    sample.remarks.note(
        "clustering",
        f"By the legs' {'counts and lengths' if along is None else 'times'}, clustering makes the "
        f"variance of the count {1 + added @ n**2 / max(n.sum(), 1):.2f} times the Poisson one"
        + (f", with a range of {reach:.3g} nm." if added.any() else "."),
    )
    return pd.Series(added, strata)


def _mean_correlation(ranges: pd.Series) -> Floats:
    """Between two random places on a line that is so many ranges long."""
    z = ranges.to_numpy().clip(1e-6)
    return 2 * (z + np.expm1(-z)) / z**2


def _along_the_line(legs: pd.DataFrame, whales: pd.DataFrame) -> pd.DataFrame | None:
    """Each whale's `line`, and its `place` there. None unless the times tell."""
    if not (legs["start_s"].abs() > DAY_S).all():  # times of day cannot put legs in order
        return None
    legs = legs.sort_values(["line", "start_s"])
    legs["before"] = legs.groupby("line")["span"].cumsum() - legs["span"]
    own = legs.loc[whales["leg"]].set_axis(whales.index)
    duration = own["end_s"] - own["start_s"]
    duration = duration.where(duration > 0, 3600 * own["length_nm"] / whales["speed_kn"])
    elapsed = whales["time"] - own["start_s"]
    if not elapsed.between(-SLACK_S, duration + SLACK_S).all():
        return None
    share = elapsed / duration + whales["forward_nm"] / own["length_nm"]
    return own.assign(place=own["before"] + own["span"] * share)


def _by_distance(whales: pd.DataFrame, lines: pd.DataFrame) -> Pairs:
    longest, n_strata = lines["span"].max(), lines["stratum"].max() + 1
    edges = np.append(0, np.geomspace(min(SHORTEST_NM, longest) / 10, longest, BINS))
    whales = whales.sort_values(["line", "place"])
    apart = (
        whales["place"] + whales["line"] * 2 * (whales["place"].abs().max() + longest)
    ).to_numpy()
    onward = (apart.searchsorted(apart + d, "right") - np.arange(len(apart)) - 1 for d in edges[1:])
    counts = np.diff(
        [np.bincount(whales["stratum"], n, n_strata) for n in onward], axis=0, prepend=0
    )
    middle = (edges[1:] + edges[:-1]) / 2
    distance, stratum = np.nonzero(counts)
    return Pairs(
        stratum, counts[distance, stratum], lambda reach: np.exp(-middle[distance] / reach)
    )


def _by_leg(legs: pd.DataFrame, lines: pd.DataFrame, whales: pd.DataFrame) -> Pairs:
    """Pairs on one leg, and pairs on two legs of a transect, whose order is taken as unknown."""
    n = whales["leg"].value_counts().reindex(legs.index, fill_value=0).to_numpy()
    line, squares, whole = legs["line"], legs["span"] ** 2, lines["span"].to_numpy() ** 2
    counts = 0.5 * np.append(n * (n - 1), np.bincount(line, n) ** 2 - np.bincount(line, n**2))

    def correlation(reach: float) -> Floats:
        on_leg = _mean_correlation(legs["span"] / reach)
        rest = whole * _mean_correlation(lines["span"] / reach) - np.bincount(
            line, squares * on_leg
        )
        return np.append(
            on_leg, (rest / (whole - np.bincount(line, squares)).clip(1e-9)).clip(0, 1)
        )

    return Pairs(np.append(legs["stratum"], lines["stratum"]), counts, correlation)
