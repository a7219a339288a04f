"""Plots of one set's abundance and detection."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import NullLocator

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


def column_of(table: pd.DataFrame, stem: str) -> tuple[str, str]:
    """The name and the unit of a column such as esw_km."""
    return next((f"{stem}_{unit}", unit) for unit in ("nm", "km", "m") if f"{stem}_{unit}" in table)


def abundance(table: pd.DataFrame) -> Plot:
    strata = table[table["level"] == "stratum"]
    reading = "The dot is the estimate and the line its 95% interval."
    if len(strata) > (most := ROWS_IN_A_PANEL * MOST_PANELS):
        strata = strata.nlargest(most, "abundance").sort_index()
        reading += f" These are the {most} largest strata."
    right = 1.04 * max(strata[["abundance", "upper"]].replace(np.inf, np.nan).max(axis=None), 1)

    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        place = np.arange(len(rows))
        axes.hlines(place, rows["lower"], rows["upper"], BLUE, linewidth=1.5)
        axes.plot(rows["abundance"], place, "o", color=BLUE, markersize=4.5, clip_on=False)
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
    column, unit = ("g0", "") if figure == "g0" else column_of(table, "esw")
    name = "g(0)" if figure == "g0" else "Half-width"
    covariates = [c for c in table.loc[:, "size":"g0"].columns[1:-1] if table[c].nunique() > 1]
    shown = table[covariates].map(
        lambda value: f"{value:.3g}" if isinstance(value, float) else value
    )
    words = [
        ", ".join(f"{c} {value}" for c, value in zip(covariates, row, strict=True))
        for row in shown.to_numpy()
    ]
    table = table.assign(words=words)
    watch = table["platforms"].iloc[-1]

    def draw(rows: pd.DataFrame, by: str, axes: Axes) -> None:
        lines = list(rows.groupby(by, sort=False))[:: -1 if by == "platforms" else 1]
        sizes = rows["size"].unique()
        for i, (colour, (label, line)) in enumerate(zip(COLOURS, lines, strict=False)):
            x = line["size"] * (1 if len(sizes) > 1 else 1.1 ** (i - (len(lines) - 1) / 2))
            axes.plot(
                x,
                line[column],
                ".-",
                color=colour,
                label=literal(label, 34),
                linewidth=1.2,
                markersize=4,
            )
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
        axes.set_ylim(0, 1.02 if figure == "g0" else None)
        legend(
            axes,
            title="Platforms" if by == "platforms" else None,
            title_fontsize=8.5,
            ncols=1 + (by == "platforms"),
        )

    labels = "True school size (animals)", name + f" ({unit})" * bool(unit)
    first = table[table["words"] == words[0]]
    panels = [
        Panel(words[0][:1].upper() + words[0][1:], *labels, partial(draw, first, "platforms"))
    ]
    meaning = (
        "The chance of sighting a school on the trackline"
        if figure == "g0"
        else "The width of the strip, on one side, that would hold as many schools as are sighted"
    )
    reading = f"{meaning}, with 95% intervals." if f"lower_{column}" in table else f"{meaning}."
    if covariates:
        panels.append(
            Panel(
                f"Platforms {watch}",
                *labels,
                partial(draw, table[table["platforms"] == watch], "words"),
            )
        )
        if len(set(words)) > len(COLOURS):
            reading += f" These are the first {len(COLOURS)} conditions in detection.csv."
    return Plot(f"{name} by school size", reading, panels)


def _conditions(surface: pd.DataFrame) -> str:
    return f"At the mode, in the commonest conditions: {surface['conditions'].iloc[0]}."
