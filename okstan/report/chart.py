"""A chart of a part of the globe: its equal-area projection, its frame and its graticule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from pyproj import Proj

from okstan.common.globe import Floats, wrapped

WIDE_DEG, POLAR_DEG = 150, 30  # a survey so wide, and so far from the equator, rings a pole
SHAPES = (0.45, 1.0)  # the frame's height over its width
LEAST_M = 2000
LABEL: dict[str, Any] = {"ha": "center", "va": "center", "size": 9, "zorder": 6}
LABEL["bbox"] = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "lw": 0}
GRID: dict[str, Any] = {"color": "#b9c0c7", "linewidth": 0.5, "zorder": 2}


@dataclass(frozen=True)
class Chart:
    name: str
    projection: Any
    centre: float  # its longitude
    limits: tuple[float, float, float, float]  # left, right, bottom and top, in metres
    is_polar: bool

    @classmethod
    def around(cls, places: Floats) -> "Chart":
        lon, (south, north) = np.unique(wrapped(places[:, 0])), np.quantile(places[:, 1], [0, 1])
        gaps = np.diff(lon, append=lon[0] + 360)
        span = 360 - gaps.max()
        centre = float(wrapped(lon[gaps.argmax()] - span / 2))
        is_polar = span > WIDE_DEG and (south > POLAR_DEG or north < -POLAR_DEG)
        if span > WIDE_DEG and not is_polar:
            name, projection = "cylindrical", Proj(proj="cea", lon_0=centre, ellps="WGS84")
        else:
            middle = np.copysign(90, north) if is_polar else (south + north) / 2
            centre = 0 if span > 300 else centre
            name = "polar azimuthal" if is_polar else "azimuthal"
            projection = Proj(proj="laea", lon_0=centre, lat_0=middle, ellps="WGS84")
        x, y = projection(*places.T)
        width, height = (1.08 * max(np.ptp(v), LEAST_M) for v in (x, y))
        width = max(width, height / SHAPES[1])
        height = max(height, width * SHAPES[0])
        x, y = ((np.min(v) + np.max(v)) / 2 for v in (x, y))
        limits = (x - width / 2, x + width / 2, y - height / 2, y + height / 2)
        return cls(f"Lambert's {name} equal-area", projection, centre, limits, is_polar)

    @property
    def width(self) -> float:
        return self.limits[1] - self.limits[0]

    @property
    def shape(self) -> float:
        return (self.limits[3] - self.limits[2]) / self.width

    def flat(self, places: Floats) -> Floats:
        return np.column_stack(self.projection(*np.tile(places, (2, 1)).T))[: len(places)]

    def draw(self, axes: Axes) -> None:
        left, right, bottom, top = self.limits
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color="#777777", linewidth=0.8)
        x, y = np.meshgrid(np.linspace(left, right, 41), np.linspace(bottom, top, 41))
        lon, lat = (v[np.isfinite(v)] for v in self.projection(x, y, inverse=True))
        lon = self.centre + wrapped(lon - self.centre)
        ends = [(lon.min(), lon.max()), (lat.min(), lat.max())]
        meridians, parallels = (_round_degrees(*pair) for pair in ends)
        if self.is_polar:
            meridians, ends[0] = np.linspace(-150, 180, 12), (-180, 180)
            parallels = parallels[np.abs(parallels) < 85]
        beyond = np.linspace(-0.01, 1.01, 200)  # so that each line crosses the frame
        (west, east), (south, north) = ends
        along = (south + (north - south) * beyond).clip(-90, 90), west + (east - west) * beyond
        across = {
            m: self.flat(np.column_stack(np.broadcast_arrays(m, along[0]))) for m in meridians
        }
        level = {p: self.flat(np.column_stack(np.broadcast_arrays(along[1], p))) for p in parallels}
        for line in (*across.values(), *level.values()):
            axes.plot(*line.T, **GRID)
        axes.set_xticks(*self._ticks(across, "EW", 1, self.width / 6))
        if self.is_polar:
            self._name_parallels(axes, parallels)
        else:
            axes.set_yticks(*self._ticks(level, "NS", 0, self.width / 20))

    def _ticks(
        self, lines: dict[float, Floats], letters: str, axis: int, least: float
    ) -> tuple[list[float], list[str]]:
        """Where these lines cross the left edge (`axis` 0) or the lower one."""
        low, high = self.limits[2 - 2 * axis : 4 - 2 * axis]
        ticks: dict[float, str] = {}
        for degrees, line in lines.items():
            past = line[:, axis] - self.limits[2 * axis]
            if not len(crossed := np.flatnonzero(past[:-1] * past[1:] < 0)):
                continue
            i = crossed[0]
            share = past[i] / (past[i] - past[i + 1])
            at = (line[i] + share * (line[i + 1] - line[i]))[1 - axis]
            if low <= at <= high and all(abs(at - other) > least for other in ticks):
                ticks[at] = _named(degrees, letters)
        return list(ticks), list(ticks.values())

    def _name_parallels(self, axes: Axes, parallels: Floats) -> None:
        left, right, bottom, top = self.limits
        places = self.flat(np.column_stack(np.broadcast_arrays(self.centre + 45, parallels)))
        for degrees, (x, y) in zip(parallels, places, strict=True):
            room = self.width / 20
            if left + room < x < right - room and bottom + room < y < top - room:
                words = _named(degrees, "NS")
                axes.text(x, y, words, color="#555555", **LABEL)


def _round_degrees(low: float, high: float) -> Floats:
    steps = [1, 2, 3, 5, 10] if high - low > 60 else [1, 2, 5, 10]
    found = np.asarray(MaxNLocator(6, steps=steps).tick_values(low, high))
    return found[(found >= low) & (found <= high)]


def _named(degrees: float, letters: str) -> str:
    degrees = round(float(wrapped(degrees)), 6)
    return f"{abs(degrees):g}°" + ("" if degrees % 180 == 0 else letters[degrees < 0])
