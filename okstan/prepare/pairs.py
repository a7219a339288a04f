"""Pairs of records that may be of one whale: which they are, and how far apart at sea."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from okstan.read.times import DAY_S

IN_SIGHT_S = 900  # no whale is so for longer


class Ellipse(NamedTuple):
    """The covariance of a position, across the line and along it."""

    xx: Any
    xy: Any
    yy: Any

    @classmethod
    def of_record(cls, radial: Any, angle: Any, distance_sd: float, angle_sd: float) -> "Ellipse":
        """From errors in the log of distance, and in the angle in radians."""
        sin, cos = np.sin(angle), np.cos(angle)
        out, round_ = (radial * distance_sd) ** 2, (radial * angle_sd) ** 2
        return cls(
            out * sin**2 + round_ * cos**2,
            (out - round_) * sin * cos,
            out * cos**2 + round_ * sin**2,
        )

    def plus(self, *others: "Ellipse") -> "Ellipse":
        return Ellipse(*map(sum, zip(self, *others, strict=True)))

    def times(self, factor: Any) -> "Ellipse":
        return Ellipse(*(factor * part for part in self))

    @property
    def determinant(self) -> Any:
        return self.xx * self.yy - self.xy**2

    @property
    def inverse(self) -> "Ellipse":
        return Ellipse(self.yy, -self.xy, self.xx).times(1 / self.determinant)

    def form(self, dx: Any, dy: Any) -> Any:
        """The quadratic one. That of the `inverse` is Mahalanobis's distance, squared."""
        return self.xx * dx**2 + 2 * self.xy * dx * dy + self.yy * dy**2


def ships(records: pd.DataFrame) -> pd.Series:
    """A number that records share if they are known to be on one ship's one clock."""
    keys = records[["stratum", "vessel", "transect", "leg"]].astype(object).fillna("")
    if (records["time"].abs() > DAY_S).all():  # else another leg may be on another day
        for names in (["stratum", "vessel"], ["stratum", "vessel", "transect"]):
            ship = keys.groupby(names).ngroup()
            legs = records["time"].groupby([ship, keys["leg"]]).agg(["min", "max"])
            legs = legs.sort_values("min")
            searched_to = legs["max"].groupby(level=0).cummax().groupby(level=0).shift()
            if not (searched_to > legs["min"] + IN_SIGHT_S).any():  # one ship, one leg at a time
                return ship
    return keys.groupby(list(keys)).ngroup()


def close_in_time(start: pd.Series, end: pd.Series, ship: pd.Series, gap: float) -> np.ndarray:
    """A column for each pair on one ship, of which the second starts within `gap` of the first's
    end. They are named by the index of `start`."""
    offset = ship * (end.max() - start.min() + 2 * gap + 1) - start.min()
    start = (start + offset).sort_values(kind="stable")
    reached = start.searchsorted((end + offset + gap)[start.index], "right")
    n_later = reached - np.arange(len(start)) - 1
    one = np.arange(len(start)).repeat(n_later)
    other = one + 1 + np.arange(len(one)) - (n_later.cumsum() - n_later).repeat(n_later)
    return start.index.to_numpy()[[one, other]]


def joined(
    pairs: Iterable[list[int]], platform: dict[int, str]
) -> Iterator[tuple[int, list[int], int]]:
    """Joins each pair's whales in turn, unless one platform would then have two records of it.
    Yields the pair's place, the whale's records, and how many more pairs that makes."""
    whales: dict[int, list[int]] = {}
    for place, pair in enumerate(pairs):
        one, other = (whales.get(row, [row]) for row in pair)
        if len({platform[row] for row in one + other}) == len(whale := one + other):
            whales |= dict.fromkeys(whale, whale)
            yield place, whale, len(one) * len(other)
