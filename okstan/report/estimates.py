"""Plots of one set's abundance and detection."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import NullLocator

from okstan.present.tables import column_of
from okstan.report.panels import (
    BLUE,
    COLOURS,
    ORANGE,
    Panel,
    Plot,
    legend,
    literal,
    name_rows,
    room_for,
    short_numbers,
)

ROWS_IN_A_PANEL = 20
MOST_PANELS = 6  # of strata; beyond that, the largest are shown
MOST_REACH = 2  # times the largest estimate: two transects can give an interval of any length


def abundance(table: pd.DataFrame) -> Plot:
    strata = table[table["level"] == "stratum"]
    reading = "The dot is the estimate and the line its 95% interval."
    reading += " The orange mark is the simulated truth." * ("truth" in table)
    if len(strata) > (most := ROWS_IN_A_PANEL * MOST_PANELS):
        strata = strata.nlargest(most, "abundance").sort_index()
        reading += f" These are the {most} largest strata."
    shown = strata.filter(["abundance", "upper", "truth"]).replace(np.inf, np.nan)
    right = 1.04 * max(shown.max(axis=None), 1)
    if right > (farthest := MOST_REACH * max(strata["abundance"].max(), 1)):
        right, reading = farthest, reading + " Some intervals run off the plot."

    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        place = np.arange(len(rows))
        axes.hlines(place, rows["lower"], rows["upper"], BLUE, linewidth=1.5)
        axes.plot(rows["abundance"], place, "o", color=BLUE, markersize=4.5, clip_on=False)
        if "truth" in rows:
            axes.plot(rows["truth"], place, "|", color=ORANGE, markersize=9, markeredgewidth=1.6)
        for i in place[~(rows["abundance"] > 0)]:
            words = "no effort" if np.isnan(rows["abundance"].iloc[i]) else "no sightings"
            axes.text(0.03 * right, i, words, va="center", fontsize=8.5, color="grey")
        name_rows(axes, list(rows["name"]))
        axes.set_xlim(0, right)
        axes.xaxis.set_major_formatter(short_numbers())
        axes.grid(axis="x", color="#eeeeee")

    parts = [
        strata.iloc[rows]
        for rows in np.array_split(np.arange(len(strata)), -(-len(strata) // ROWS_IN_A_PANEL))
    ]
    height, left = 1.3 + 0.16 * len(parts[0]), room_for(list(strata["name"]))
    panels = [
        Panel("", "Abundance (animals)", "Stratum", partial(draw, rows), height, left)
        for rows in parts
    ]
    return Plot("Abundance by stratum", reading, panels)


def variance(table: pd.DataFrame) -> Plot:
    table = table[table["cv"].notna()]
    groups = table[table["level"].isin(["region", "total"])].tail(12)
    strata = table[table["level"] == "stratum"]

    def bars(axes: Axes) -> None:
        place = np.arange(len(groups))
        axes.barh(place - 0.19, groups["cv_detection"], 0.38, color=BLUE, label="Detection")
        axes.barh(place + 0.19, groups["cv_encounter"], 0.38, color=ORANGE, label="Encounter rate")
        name_rows(axes, list(groups["name"]))
        axes.set_ylim(len(groups) - 0.5, -0.5 - 0.16 * len(groups))
        legend(axes, ncols=2, loc="upper left", borderaxespad=0.1)

    def points(axes: Axes) -> None:
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        axes.plot(
            strata["cv_detection"], strata["cv_encounter"], "o", color=BLUE, markersize=4, alpha=0.7
        )

    panels = [
        Panel(
            "The total, and any regions",
            "CV from each source",
            "Area",
            bars,
            left=room_for(list(groups["name"])),
        )
    ]
    reading = (
        "Detection is the uncertainty of the fitted model: g(0), half-width and school size. "
        "Encounter rate is the spread between transects. Their squares add to about the squared CV."
    )
    if len(strata) > 1:
        panels.append(Panel("Each stratum", "CV from detection", "CV from encounter rate", points))
        reading += " In a stratum above the line, more transects would help most."
    return Plot("Sources of variance", reading, panels)


def hazard(surface: pd.DataFrame) -> Plot:
    (x, unit), (y, _) = column_of(surface, "perpendicular"), column_of(surface, "forward")
    grid = surface[surface["of"] == "cue"].pivot(index=y, columns=x, values="probability")

    def draw(axes: Axes) -> None:
        steps = np.outer(10.0 ** np.arange(-110, 1), [1, 2, 5]).ravel()
        levels = steps[: np.searchsorted(steps, grid.max(axis=None)) + 1][-8:]
        shading = BoundaryNorm(levels, 256, extend="min")
        filled = axes.contourf(
            grid.columns, grid.index, grid, levels, norm=shading, cmap="Blues", extend="min"
        )
        key = axes.figure.colorbar(
            filled, ax=axes, ticks=levels, format="%g", fraction=0.22, pad=0.04
        )
        key.ax.tick_params(labelsize=8.5)
        key.set_label("Probability", fontsize=9.5)

    return Plot(
        "The hazard surface",
        "The shading gives the chance that one surfacing of a single animal is sighted. The ship "
        f"is at the lower left, heading up. {_conditions(surface)}",
        [Panel("", f"Perpendicular distance ({unit})", f"Forward distance ({unit})", draw)],
    )


def curves(surface: pd.DataFrame) -> Plot:
    x, unit = column_of(surface, "perpendicular")

    def draw(axes: Axes) -> None:
        by_size = surface[surface["of"] == "school"].groupby("size")
        for colour, (size, rows) in zip(COLOURS, by_size, strict=False):
            axes.plot(rows[x], rows["probability"], color=colour, label=f"Size {size}")
        axes.set(xlim=(0, surface[x].max()), ylim=(0, 1.02))
        legend(axes, ncols=4, loc="lower left", bbox_to_anchor=(-0.03, 0.98), columnspacing=1)

    return Plot(
        "Detection curves",
        "The chance that a school is sighted at all as the ship passes. A curve starts at g(0), "
        f"and the area under it is the half-width. {_conditions(surface)}",
        [Panel("", f"Perpendicular distance ({unit})", "Probability of detection", draw)],
    )


def by_size(table: pd.DataFrame, figure: str) -> Plot:
    """`figure` is g0 or esw."""
    if figure == "g0":
        name, column, y_label = "g(0)", "g0", "g(0)"
        reading = "The chance of sighting a school on the trackline"
    else:
        column, unit = column_of(table, "esw")
        name, y_label = "Half-width", f"Half-width ({unit})"
        reading = "The width of a strip, on one side, that holds as many schools as are sighted"
    reading += ", with 95% intervals." if f"lower_{column}" in table else "."

    covariates = [c for c in table.loc[:, "size":"g0"].columns[1:-1] if table[c].nunique() > 1]
    shown = table[covariates].map(lambda v: f"{v:.3g}" if isinstance(v, float) else str(v))
    table = table.assign(conditions=[", ".join(row) for row in shown.to_numpy()])

    def panel(title: str, lines: list[tuple[str, pd.DataFrame]], key: str) -> Panel:
        return Panel(
            title, "True school size (animals)", y_label, partial(_draw_by_size, lines, column, key)
        )

    first = table[table["conditions"] == table["conditions"].iloc[0]]
    title = ", ".join(f"{c} {shown[c].iloc[0]}" for c in covariates)
    panels = [panel(title, list(first.groupby("platforms", sort=False))[::-1], "platforms")]
    if covariates:
        watch = first["platforms"].iloc[-1]
        lines = list(table[table["platforms"] == watch].groupby("conditions", sort=False))
        panels.append(panel(f"platforms {watch}", lines, ", ".join(covariates)))
        if len(lines) > len(COLOURS):
            reading += f" These are the first {len(COLOURS)} conditions in detection.csv."
    return Plot(f"{name} by school size", reading, panels)


def _draw_by_size(lines: list[tuple[str, pd.DataFrame]], column: str, key: str, axes: Axes) -> None:
    sizes = lines[0][1]["size"]
    for i, (colour, (label, line)) in enumerate(zip(COLOURS, lines, strict=False)):
        x = line["size"] * (1 if len(sizes) > 1 else 1.1 ** (i - (len(lines) - 1) / 2))
        axes.plot(x, line[column], ".-", color=colour, label=literal(label), lw=1.2, ms=4)
        if f"lower_{column}" in line:
            ends = line[f"lower_{column}"], line[f"upper_{column}"]
            if len(sizes) > 1:
                axes.fill_between(x, *ends, color=colour, alpha=0.13, linewidth=0)
            else:
                axes.vlines(x, *ends, colour)
    axes.set_xscale("log")
    ticks = [size for size in (1, 2, 3, 5, 10, 30, 100, 1000) if size <= sizes.max()]
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylim(0, 1.02 if column == "g0" else None)
    legend(axes, title=literal(key, 30), title_fontsize=8.5, ncols=1 + (key == "platforms"))


def _conditions(surface: pd.DataFrame) -> str:
    return f"At the mode, in the commonest conditions: {surface['conditions'].iloc[0]}."
