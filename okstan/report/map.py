"""The map: strata shaded by density, the track on effort, and the schools by size."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from okstan.common.globe import M_PER_NM, Floats
from okstan.common.messages import counted, in_words
from okstan.common.units import LENGTH
from okstan.present.tables import column_of
from okstan.report.chart import LABEL, Chart
from okstan.report.panels import INK, ORANGE, Panel, Plot, literal

WIDTH, LEFT = 5.1, 0.8  # inches
FRAME = 0.95 * WIDTH - LEFT
SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.06, 0.62, 64)))  # a track shows on each
UNSEARCHED = "#e4e4e4"
TRACKS = {"effort": ("Effort counted", INK), "other effort": ("Other effort", "#8b949c")}
SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000)  # at which a class may start
OVERLAP = 0.05  # of the smaller stratum
MOST_CLASSES, FEW_STRATA, FONT = 4, 6, 9

Lines = dict[str, list[tuple[str, Floats]]]  # by kind: each one's stratum and places
Shapes = dict[str, Any]  # shapely's, on the chart, by stratum


def survey_map(positions: pd.DataFrame, abundance: pd.DataFrame, n_schools: int) -> Plot:
    """Of one set."""
    lines = {kind: _lines(rows) for kind, rows in positions.dropna(subset="part").groupby("kind")}
    every = [line for of_kind in lines.values() for _, line in of_kind]
    is_school = positions["kind"] == "school"
    chart = Chart.around(np.concatenate([*every, positions.loc[is_school, ["lon", "lat"]]]))
    shapes = _shapes(lines, chart)
    shown = ["strata shaded by density"] * bool(shapes)
    shown += ["the track on effort"] * bool(positions["kind"].isin(TRACKS).any())
    shown += [f"{counted(is_school.sum(), 'school')} by size"] * bool(is_school.any())
    reading = f"It shows {in_words(shown)}. The projection is {chart.name}, and no land is drawn."
    if 0 < is_school.sum() < n_schools:
        reading += f" The other {n_schools - is_school.sum():,} schools have no position."
    if not shapes:
        reading += " To shade the strata, give their outlines in strata.geojson."
    reading += " Strata are named where there is room." * (len(shapes) > FEW_STRATA)

    density = abundance.query("level == 'stratum'").set_index("name").filter(regex="^density_per_")
    density = density.iloc[:, 0]
    reading += " A grey stratum has no estimate." * any(pd.isna(density.get(n)) for n in shapes)
    unit = column_of(abundance, "effort")[1]

    def draw(own: Shapes, rows: pd.DataFrame, axes: Axes) -> None:
        chart.draw(axes)
        schools = _schools(axes, rows[rows["kind"] == "school"], chart)
        strata = set(rows["stratum"])
        tracks = {kind: [t for t in lines.get(kind, ()) if t[0] in strata] for kind in TRACKS}
        _under(axes, [*_track(axes, tracks, chart), *schools])
        if own:
            _strata(axes, own, density)
            _shading_key(axes, density, chart)
            _name(axes, own, chart)
        _scale(axes, chart, unit)

    layers, bottom = _layers(shapes), 1.75 if shapes else 1.15
    reading += " Strata that overlap are on different panels." * (len(layers) > 1)
    layer = positions["stratum"].map({name: n for n, own in enumerate(layers) for name in own})
    height, alt = FRAME * chart.shape + bottom + 0.32, in_words(shown)
    draws = (partial(draw, own, positions[layer.fillna(0) == n]) for n, own in enumerate(layers))
    panels = [
        Panel("", "Longitude", "Latitude", d, height, LEFT, WIDTH, bottom, alt) for d in draws
    ]
    return Plot("Map of the survey", reading, panels, fixed_margins=True)


def _layers(shapes: Shapes) -> list[Shapes]:
    """Each stratum in the first where it hides no other, as one of another season would."""
    layers: list[Shapes] = [{}]
    for name, shape in shapes.items():
        for layer in layers:
            others = np.array(list(layer.values()), object)
            shared = shapely.area(shapely.intersection(others, shape))
            if (shared <= OVERLAP * np.minimum(shapely.area(others), shape.area)).all():
                layer[name] = shape
                break
        else:
            layers.append({name: shape})
    return layers


def _lines(rows: pd.DataFrame) -> list[tuple[str, Floats]]:
    """With corners so close that each edge is straight on the chart too."""
    places, strata = rows[["lon", "lat"]].to_numpy(), rows["stratum"].to_numpy()
    lines = []
    for own in rows.groupby("part").indices.values():
        steps = np.ceil(np.abs(np.diff(places[own], axis=0)).max(axis=1, initial=0) / 0.5).clip(1)
        corners = np.append(0, steps.cumsum())
        dense = [np.interp(np.arange(corners[-1] + 1), corners, axis) for axis in places[own].T]
        lines.append((strata[own[0]], np.column_stack(dense)))
    return lines


def _shapes(lines: Lines, chart: Chart) -> Shapes:
    """Each stratum on the chart, in one piece across 180 degrees."""
    parts: dict[str, list[tuple[float, str, shapely.Geometry]]] = {}
    for kind in ("outline", "hole"):
        for stratum, ring in lines.get(kind, ()):
            if len(ring) > 3:
                flat = shapely.make_valid(shapely.Polygon(chart.flat(ring))).buffer(0)
                parts.setdefault(stratum, []).append((-flat.area, kind, flat))
    shapes, seam = {}, chart.width * 1e-6
    for stratum, own in parts.items():
        shape = shapely.Polygon()
        for _, kind, part in sorted(own, key=lambda item: item[0]):  # an island may lie in a hole
            shape = (
                shape - part if kind == "hole" else shape | part.buffer(seam, join_style="mitre")
            )
        if not shape.is_empty:
            shapes[stratum] = shape
    return shapes


def _strata(axes: Axes, shapes: Shapes, density: pd.Series) -> None:
    for name, shape in shapes.items():
        polygons = map(shapely.geometry.polygon.orient, shapely.get_parts(shape))
        rings = [ring for polygon in polygons for ring in shapely.get_rings(polygon)]
        path = Path.make_compound_path(*(Path(np.array(r.coords), closed=True) for r in rings))
        value = density.get(name, np.nan)
        colour = SHADES(_range(density)(value)) if np.isfinite(value) else UNSEARCHED
        axes.add_artist(PathPatch(path, facecolor=colour, edgecolor="#3d5a73", lw=0.8, zorder=1))


def _range(density: pd.Series) -> Normalize:
    most = density[np.isfinite(density)].max()
    return Normalize(0, most if most > 0 else 1)


def _name(axes: Axes, shapes: Shapes, chart: Chart) -> None:
    """Each within its stratum, from the largest down, wherever it covers no other words."""

    def room(text: str, middle: Any) -> Bbox:
        letters = sum(0.72 if c.isascii() else 1.05 for c in text)
        half = chart.width / FRAME / 72 * np.array([FONT * letters / 2 + 3, FONT / 2 + 4])
        return Bbox([middle - half, middle + half])

    left, right, bottom, top = chart.limits
    taken = [room(text.get_text(), np.array(text.get_position())) for text in axes.texts]
    for name, shape in sorted(shapes.items(), key=lambda item: -item[1].area):
        x, y = middle = shapely.get_coordinates(shape.representative_point())[0]
        box = room(text := literal(name), middle)
        within = left < box.x0 and box.x1 < right and bottom < box.y0 and box.y1 < top
        fits = box.width * box.height < shape.area or len(shapes) <= FEW_STRATA
        if within and fits and not box.count_overlaps(taken):
            axes.text(x, y, text, **LABEL)
            taken.append(box)


def _track(axes: Axes, lines: Lines, chart: Chart) -> Iterator[Line2D]:
    for kind in filter(lines.get, TRACKS):
        label, colour = TRACKS[kind]
        broken = [p for _, line in lines[kind] for p in (chart.flat(line), [[np.nan, np.nan]])]
        yield from axes.plot(*np.vstack(broken).T, color=colour, lw=0.9, zorder=3, label=label)


def _schools(axes: Axes, schools: pd.DataFrame, chart: Chart) -> Iterator[Line2D]:
    if schools.empty:
        return
    size, places = schools["size"].fillna(1).round().clip(1), schools[["lon", "lat"]].to_numpy()
    starts = [s for s in SIZES if s <= size.max()]
    starts = starts[:: -(-len(starts) // MOST_CLASSES)]
    smallest = np.clip(55 / np.sqrt(len(schools)), 1.3, 4)  # points: many schools hide the shading
    style: Any = {"color": ORANGE, "alpha": 0.75, "mec": "white", "mew": 0.25, "zorder": 4}
    for n, (low, high) in enumerate(pairwise([*starts, np.inf])):
        if (own := size.between(low, high - 1).to_numpy()).any():
            sizes = f"{low}+" if high == np.inf else f"{low}" + f"-{high - 1}" * (high > low + 1)
            label = "School" if size.max() == 1 else f"Size {sizes}"
            diameter = smallest * (1 + 0.6 * n)
            yield from axes.plot(*chart.flat(places[own]).T, "o", ms=diameter, label=label, **style)


def _under(axes: Axes, keys: list[Line2D]) -> None:
    if keys:
        below = ScaledTranslation(0, -0.48, axes.figure.dpi_scale_trans)
        where = {"bbox_to_anchor": (0.5, 0), "bbox_transform": axes.transAxes + below}
        style = {"frameon": False, "fontsize": FONT, "columnspacing": 1.2, "handlelength": 1.4}
        axes.legend(handles=keys, loc="upper center", ncols=3, **where, **style)


def _shading_key(axes: Axes, density: pd.Series, chart: Chart) -> None:
    unit = str(density.name).rpartition("_")[2]
    inch = 1 / (FRAME * chart.shape)
    bar = axes.inset_axes((0.2, -1.2 * inch, 0.6, 0.12 * inch))
    shading = ScalarMappable(_range(density), SHADES)
    axes.figure.colorbar(shading, bar, orientation="horizontal", ticks=MaxNLocator(4), format="%g")
    bar.set_xlabel(f"Density (animals per {unit.replace('2', '²')})", fontsize=9.5)
    bar.tick_params(labelsize=FONT)


def _scale(axes: Axes, chart: Chart, unit: str) -> None:
    """Above the frame, where it hides nothing."""
    across = chart.width / M_PER_NM / LENGTH[unit]
    length = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, across)[1]
    above = axes.transAxes + ScaledTranslation(0, 0.12, axes.figure.dpi_scale_trans)
    start = 1 - length / across
    free: Any = {"transform": above, "clip_on": False}
    axes.add_artist(Line2D([start, 1], [1, 1], color=INK, lw=1.2, marker="|", **free))
    axes.text(start - 0.02, 1, f"{length:,g} {unit}", ha="right", va="center", size=FONT, **free)
