"""Plots of one set's abundance and detection."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from okstan.present.stored import Stored, rows_of
from okstan.present.tables import column_of
from okstan.report.panels import (
    BLUE,
    ORANGE,
    Panel,
    Plot,
    legend,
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
    reading += " The calibration adds a third part, not drawn here." * ("cv_calibration" in table)
    if len(strata) > 1:
        panels.append(Panel("Each stratum", "CV from detection", "CV from encounter rate", points))
        reading += " In a stratum above the line, more transects would help most."
    return Plot("Sources of variance", reading, panels)


def surface_of(result: Stored, name: str) -> pd.DataFrame | None:
    """One set's rows of surface.csv, if they can be drawn."""
    surface = rows_of(result.surface, name)
    return surface if len(surface) and surface["probability"].max(skipna=False) > 1e-100 else None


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
        f"is at the lower left, heading up. {conditions_of(surface)}",
        [Panel("", f"Perpendicular distance ({unit})", f"Forward distance ({unit})", draw)],
    )


def conditions_of(surface: pd.DataFrame) -> str:
    return f"At the mode, in the commonest conditions: {surface['conditions'].iloc[0]}."
