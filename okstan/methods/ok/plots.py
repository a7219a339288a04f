"""Plots of the OK methods: detection by distance and by school size, and a calibration."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from okstan.estimate.intervals import Z_95
from okstan.present.stored import Stored, rows_of
from okstan.present.summary import with_truth
from okstan.present.tables import column_of
from okstan.report.estimates import conditions_of, hazard, surface_of
from okstan.report.panels import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    Panel,
    Plot,
    legend,
    literal,
    name_rows,
    room_for,
    short_numbers,
)


def plots_of(result: Stored, name: str) -> dict[str, Plot]:
    plots: dict[str, Plot] = {}
    if (surface := surface_of(result, name)) is not None:
        plots |= {"hazard": hazard(surface), "detection": curves(surface)}
    total = rows_of(with_truth(result.abundance, result.run), name).iloc[-1]
    if len(steps := rows_of(result.own.get("calibration"), name)) and total["abundance"] > 0:
        plots["calibration"] = calibration(steps, total)
    detection = rows_of(result.detection, name).replace(np.inf, np.nan)
    return plots | {"g0": by_size(detection, "g0"), "half-width": by_size(detection, "esw")}


def calibration(steps: pd.DataFrame, total: pd.Series) -> Plot:
    labels = ["plain fit", *steps["cause"], "calibrated"]
    after = total["uncalibrated"] / np.append(1, steps["factor"].cumprod())
    place, last = np.arange(1, len(after)), len(after)

    def draw(axes: Axes) -> None:
        axes.use_sticky_edges = False
        axes.barh(place, np.diff(after), 0.55, left=after[:-1], color=GREY)
        axes.vlines(after, np.arange(last), np.arange(last) + 1, "grey", linewidth=0.7)
        doubt = Z_95 * after[1:] * steps["se"] / steps["factor"]
        axes.errorbar(after[1:], place, xerr=doubt, fmt="none", color=INK, linewidth=1)
        axes.hlines(last, total["lower"], total["upper"], BLUE, linewidth=1.5)
        axes.plot([after[0], total["abundance"]], [0, last], "o", color=BLUE)
        if "truth" in total:
            axes.axvline(total["truth"], color=ORANGE, linewidth=1.2)
        name_rows(axes, labels)
        axes.xaxis.set_major_formatter(short_numbers())

    reading = (
        "Each bar takes out one cause's bias, and its line is the 95% doubt about that step. The "
        "blue line is the final interval."
    ) + " The orange line is the simulated truth." * ("truth" in total)
    panel = Panel("", "Abundance (animals)", "Step", draw, left=room_for(labels))
    return Plot("From the plain estimate to the calibrated one", reading, [panel], "abundance")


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
        f"and the area under it is the half-width. {conditions_of(surface)}",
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
    return Plot(f"{name} by school size", reading, panels, "details")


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
