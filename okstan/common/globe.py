"""Places on the WGS 84 ellipsoid, in degrees, and lengths on it in nautical miles."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod

from okstan.common.units import KM_PER_NM

Floats = NDArray[np.float64]
WGS84, M_PER_NM = Geod(ellps="WGS84"), 1000 * KM_PER_NM


def wrapped(degrees: ArrayLike) -> Floats:
    """From -180 up to 180."""
    angle = np.asarray(degrees, float)
    return angle - 360 * np.floor((angle + 180) / 360)


def between(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The course and the length of each geodesic. A place is a row of longitude and latitude."""
    course, _, metres = WGS84.inv(*_twice(*start.T, *end.T))
    return course[: len(start)], metres[: len(start)] / M_PER_NM


def onward(start: Floats, course: ArrayLike, length_nm: ArrayLike) -> Floats:
    lon, lat, _ = WGS84.fwd(*_twice(*start.T, course, M_PER_NM * np.asarray(length_nm)))
    return np.column_stack([lon, lat])[: len(start)]


def part_way(start: Floats, end: Floats, share: ArrayLike) -> Floats:
    course, length = between(start, end)
    return onward(start, course, length * np.asarray(share))


def roughly_between(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """On a plane, which is ten times as quick, and good enough to judge a fix by."""
    north, middle = end[..., 1] - start[..., 1], np.radians(end[..., 1] + start[..., 1]) / 2
    east = wrapped(end[..., 0] - start[..., 0]) * np.cos(middle)
    return np.degrees(np.arctan2(east, north)), 60 * np.hypot(east, north)


def _twice(*columns: ArrayLike) -> Any:
    """pyproj takes an array of one value for a number."""
    return [np.tile(c, 2) if np.size(c) == 1 else np.asarray(c, float) for c in columns]
