"""The outlines of the strata, from GeoJSON, and their areas on the ellipsoid.

An edge is straight in longitude and latitude, as RFC 7946 has it, and takes the short way round.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.affinity
from pyproj import Proj

from okstan.common.globe import M_PER_NM, Floats, wrapped
from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.read.cells import tidy
from okstan.read.headers import key_of, quantity_of
from okstan.read.limits import MOST_STRATA, require_at_most
from okstan.read.options import Options
from okstan.read.sheet import Sheet
from okstan.read.workbook import as_text

EQUAL_AREA = Proj(proj="cea", ellps="WGS84")
EDGE_DEG = 0.05  # so short an edge is straight in any projection
NEAR_DEG = 0.0005  # a track that follows an edge is inside
MOST_APART = 0.01  # two areas, as a share
LONG_EDGE_DEG = 90  # a shorter edge across 180 degrees is clearly meant to go that way
NOWHERE, SEVERAL = -1, -2


@dataclass(frozen=True)
class Outlines:
    source: str
    shapes: dict[str, Any]  # by stratum, cut at 180 degrees
    properties: Sheet  # as strata.csv would have them

    @cached_property
    def areas(self) -> dict[str, float]:
        return {name: area_nm2(shape) for name, shape in self.shapes.items()}

    def around(self, places: Floats) -> np.ndarray:
        """For each place, the number of the outline that holds it, or NOWHERE, or SEVERAL."""
        found, (lon, lat) = np.full(len(places), NOWHERE), (wrapped(places[:, 0]), places[:, 1])
        for number, shape in enumerate(self.shapes.values()):
            near = _in_box(shape, lon, lat)
            inside = near[shapely.contains_xy(shape, lon[near], lat[near])]
            found[inside] = np.where(found[inside] == NOWHERE, number, SEVERAL)
        return found

    def beside(self, places: Floats) -> np.ndarray:
        """The same for places on an edge, which the first of two outlines takes."""
        found = np.full(len(places), NOWHERE)
        for number, name in reversed(list(enumerate(self.shapes))):
            found[self.holds(name, places)] = number
        return found

    def holds(self, name: str, places: Floats) -> np.ndarray:
        """With its edge."""
        shape, lon, lat = self.shapes[name], wrapped(places[:, 0]), places[:, 1]
        held, near = np.zeros(len(places), bool), _in_box(shape, lon, lat)
        held[near] = shapely.contains_xy(shape, lon[near], lat[near])
        near = near[~held[near]]
        held[near] = shapely.dwithin(shape, shapely.points(lon[near], lat[near]), NEAR_DEG)
        return held


def area_nm2(shape: Any) -> float:
    flat = shapely.transform(
        shapely.segmentize(shape, EDGE_DEG), lambda xy: np.column_stack(EQUAL_AREA(*xy.T))
    )
    return float(flat.area) / M_PER_NM**2


def read_outlines(source: str, text: str, options: Options, remarks: Remarks) -> Outlines:
    key = options.columns("strata").get("stratum", ("stratum",))[0]
    parts: dict[str, list[tuple[dict[str, str], Any]]] = {}
    problems = []
    for number, feature in enumerate(_features(source, text), 1):
        given = feature.get("properties")
        own = {str(k): tidy(as_text(v)) for k, v in (given if type(given) is dict else {}).items()}
        name = next((own[k] for k in own if key_of(k) in (key_of(key), "stratum")), "")
        try:
            if not name:
                raise ValueError(
                    f"It has no property {key}; its properties are {listed(own) or 'none'}.",
                    'Add it, or name your own, as in columns.strata.stratum = "NAME".',
                )
            doubts: list[str] = []
            parts.setdefault(name, []).append((own, _shape(feature.get("geometry"), doubts)))
            for doubt in doubts:
                remarks.warn("outline-unclear", f"In {source}, the outline of {name} {doubt}")
        except ValueError as error:
            fault, cure = error.args
            problems.append(Problem(f"{source}, feature {number}", fault, cure, value=name or None))
    if problems:
        raise InputError(*problems[:20])
    require_at_most(source, len(parts), MOST_STRATA, "strata")
    if several := [name for name, features in parts.items() if len(features) > 1]:
        remarks.note(
            "outlines-joined",
            f"In {source}, the features of one stratum are joined: {listed(several)}.",
        )
    shapes = {name: shapely.union_all([s for _, s in features]) for name, features in parts.items()}
    shapely.prepare(list(shapes.values()))
    rows = [_common(source, name, [own for own, _ in features]) for name, features in parts.items()]
    table = pd.DataFrame(rows).fillna("")
    return Outlines(source, shapes, Sheet(source, [list(table), *table.values.tolist()], "strata"))


def doubt_outlines(outlines: Outlines, strata: pd.DataFrame, source: str, remarks: Remarks) -> None:
    """`source` is that of the strata."""
    stated, drawn = strata.set_index("stratum")["area_nm2"], pd.Series(outlines.areas)
    ratio = (stated / drawn.reindex(stated.index)).dropna()
    if len(apart := ratio[(ratio - 1).abs() > MOST_APART]):
        pairs = (f"{name} ({stated[name]:,.0f} nm2 for {drawn[name]:,.0f})" for name in apart.index)
        remarks.warn(
            "area-disagrees-with-outline",
            f"These areas in {source} disagree with the outlines in {outlines.source}: "
            f"{listed(pairs)}. The stated ones are used. Check their unit, or leave them empty to "
            "use the outlines'.",
        )
    if len(bare := stated.index.difference(drawn.index)):
        remarks.note("no-outline", f"{outlines.source} has no outline of {listed(bare)}.")


def _features(source: str, text: str) -> list[dict[str, Any]]:
    try:
        whole = json.loads(text.rstrip("\0\x1a"))
    except (ValueError, RecursionError) as error:
        cure = "Save it again as GeoJSON."
        raise InputError(Problem(source, f"This is not JSON: {error}.", cure)) from None
    features = whole.get("features", [whole]) if type(whole) is dict else None
    if not features or type(features) is not list or any(type(f) is not dict for f in features):
        cure = "Give a FeatureCollection, with a polygon for each stratum."
        raise InputError(Problem(source, "It has no features.", cure))
    return features


def _common(source: str, name: str, features: list[dict[str, str]]) -> dict[str, str]:
    """The properties of a stratum. The area that a part states may be its own, or the whole's."""
    if len(features) == 1:
        return features[0]
    shared = {k: v for k, v in features[0].items() if all(f.get(k) == v for f in features)}
    for key in features[0].keys() - shared:
        if key_of(key) in ("set", "region", "season"):
            fault, cure = f"Its features differ in {key}.", "Give each stratum a label of its own."
            raise InputError(Problem(source, fault, cure, value=name))
    return {key: value for key, value in shared.items() if not quantity_of(key)}


def _shape(geometry: Any, doubts: list[str]) -> Any:
    """Raises ValueError with the fault and its cure. Adds to `doubts` what it had to decide."""
    parts = []
    for rings in _polygons(geometry):
        outer, *others = (_enclosed(ring, doubts) for ring in rings)
        holes = []
        for ring in others:
            if (ring & outer).area > 1e-6 * ring.area or ring.is_empty:
                holes.append(ring)
                if (ring - outer).area > ring.area / 2:
                    doubts.append(
                        "has a ring that lies mostly outside its first ring. It is taken as a "
                        "hole. If it is another part of the stratum, save the parts as a "
                        "MultiPolygon."
                    )
                continue
            outer |= ring
            doubts.append(
                "has a ring that lies outside its first ring, and so cannot be a hole. It counts "
                "as another part of the stratum. Save the parts as a MultiPolygon, or remove that "
                "ring."
            )
        parts.append(outer - shapely.union_all(holes) if holes else outer)
    shape = _only_areas(shapely.union_all(parts))
    if shape.is_empty:
        raise ValueError("It encloses nothing.", "Give the outer ring first, and then any holes.")
    return shape


def _polygons(geometry: Any) -> Iterator[list[Floats]]:
    kind = geometry.get("type") if isinstance(geometry, Mapping) else None
    if kind not in ("Polygon", "MultiPolygon", "GeometryCollection"):
        raise ValueError(f"Its geometry is {kind or 'missing'}.", "Give a Polygon or MultiPolygon.")
    try:
        members, found = geometry.get("geometries", []), geometry.get("coordinates", [])
        polygons = [
            [np.array([point[:2] for point in ring], float) for ring in polygon]
            for polygon in ([found] if kind == "Polygon" else found)
        ]
        whole = all(p and all(r.shape[1:] == (2,) and len(r) > 2 for r in p) for p in polygons)
    except (TypeError, ValueError, KeyError):
        whole = False
    if not whole or type(members) is not list:
        cure = "Give each ring as three or more pairs of longitude and latitude."
        raise ValueError(f"Its coordinates are not those of a {kind}.", cure)
    yield from polygons
    for member in members:
        yield from _polygons(member)


def _enclosed(ring: Floats, doubts: list[str]) -> Any:
    """The sea within a ring, whichever way it runs, between -180 and 180 degrees."""
    if len(wrong := ring[~(np.abs(ring) <= (360, 90)).all(axis=1)]):
        swapped = (np.abs(ring) <= (90, 360)).all()
        cure = (
            "Put the longitude first." if swapped else "Save it in degrees of WGS 84 (EPSG:4326)."
        )
        raise ValueError(f"{wrong[0].tolist()} is no longitude and latitude.", cure)
    ring = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))]
    lon, lat = (ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])).T
    turns = _turns(lon, lat, doubts)
    lon = lon + 360 * np.append(0, turns.cumsum())
    if turns.sum():  # it goes round a pole
        lon, lat = np.append(lon, lon[[-1, 0]]), np.append(lat, [np.copysign(90, lat.mean())] * 2)
    if len(lon) < 4:
        return shapely.Polygon()
    drawn = shapely.Polygon(np.column_stack([lon, lat]))
    valid = _only_areas(shapely.make_valid(drawn))
    if abs(valid.area - drawn.area) > 1e-3 * valid.area:
        where = shapely.is_valid_reason(drawn).partition("[")[2].rstrip("]")
        raise ValueError(f"Its outline crosses itself, near {where}.", "Put the corners in order.")
    world = shapely.box(-180, -90, 180, 90)
    shifts = 360 * np.arange(np.floor((lon.min() + 180) / 360), (lon.max() + 180) / 360)
    moved = (shapely.affinity.translate(valid, -shift) for shift in shifts)
    return shapely.union_all([_only_areas(part & world) for part in moved])


def _turns(lon: Floats, lat: Floats, doubts: list[str]) -> Floats:
    """For each edge, the whole turns to add to its longitude so that it goes the short way."""
    east = np.diff(lon)
    short, joins_meridians = (
        np.abs(wrapped(east)),
        (np.roll(east, 1) == 0) & (np.roll(east, -1) == 0),
    )
    # From -180 to 180 is the whole way round, if it joins two edges along that meridian.
    as_written = ((np.abs(east) == 360) & joins_meridians) | (np.abs(east) == 180)
    turns = np.where(as_written, 0, np.round((wrapped(east) - east) / 360))
    unclear = short > LONG_EDGE_DEG / (2 if lon.max() > 180 else 1)
    if rings_pole := bool(turns.sum()):
        unclear |= (joins_meridians & (short > 0)) | (short > 2 * short[turns == 0].max(initial=10))
    if (unclear := unclear & (turns != 0)).any():
        i, how = unclear.argmax(), "the short way round" + ", and so encloses the pole" * rings_pole
        if rings_pole and short[i] > LONG_EDGE_DEG and shapely.Polygon(np.c_[lon, lat]).is_valid:
            turns, how = 0 * turns, "as it is written, and not the short way round"
        doubts.append(
            f"has an edge of over 180 degrees, from longitude {lon[i]:g} to {lon[i + 1]:g}. It is "
            f"taken {how}. Check the area, and add a point along that edge to show its way."
        )
    return turns


def _only_areas(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _in_box(shape: Any, lon: Floats, lat: Floats) -> np.ndarray:
    west, south, east, north = np.add(shape.bounds, [-NEAR_DEG] * 2 + [NEAR_DEG] * 2)
    return np.flatnonzero((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north))
