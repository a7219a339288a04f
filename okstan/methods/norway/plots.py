"""Plots of the Norwegian method: each watch's detection curve, and the Bernoulli trials."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from okstan.engines.base import Floats
from okstan.present.stored import Stored, rows_of
from okstan.present.tables import column_of
from okstan.report.estimates import hazard, surface_of
from okstan.report.panels import BLUE, COLOURS, GREY, ORANGE, Panel, Plot, legend

SPAN = 0.75  # of the smoother: the share of the trials that bears on each point
MOST_DOTS = 500
FEWEST = 10  # trials to smooth


def plots_of(result: Stored, name: str) -> dict[str, Plot]:
    plots: dict[str, Plot] = {}
    if (surface := surface_of(result, name)) is not None:
        plots |= {"hazard": hazard(surface), "detection": curves(surface)}
    if len(rows := rows_of(result.own.get("trials"), name)) and rows["probability"].notna().all():
        plots["trials"] = replace(trials(rows), place="details")
    return plots


def curves(surface: pd.DataFrame) -> Plot:
    x, unit = column_of(surface, "perpendicular")

    def draw(axes: Axes) -> None:
        watches = surface[surface["of"] == "school"].groupby("platforms", sort=False)
        for colour, (watch, rows) in zip(COLOURS, watches, strict=False):
            axes.plot(rows[x], rows["probability"], color=colour, label=" or ".join(watch))
        axes.set(xlim=(0, surface[x].max()), ylim=(0, 1.02))
        legend(axes)

    return Plot(
        "Detection curves",
        "The chance that a whale is first sighted within the radial limits. The area under a curve "
        "is the half-width. The dip at the trackline is whales first seen too near. At the mode, "
        f"in the commonest conditions: {surface['conditions'].iloc[0]}.",
        [Panel("", f"Perpendicular distance ({unit})", "Probability of detection", draw)],
    )


def trials(table: pd.DataFrame) -> Plot:
    """The paper's Figure 4."""
    radial, unit = column_of(table, "radial")

    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        r, fitted = rows[radial].to_numpy(), rows["probability"].to_numpy()
        step = -(-len(r) // MOST_DOTS)
        axes.plot(r[::step], fitted[::step], "o", color=GREY, markersize=2.5)
        if len(r) >= FEWEST:
            at, seen = np.linspace(r.min(), np.quantile(r, 0.99), 60), rows["seen"] == "yes"
            axes.plot(at, loess(r, fitted, at), color=BLUE, label="Fitted")
            axes.plot(at, loess(r, seen.to_numpy() * 1.0, at), "--", color=ORANGE, label="Observed")
            legend(axes)
        axes.set(xlim=(0, table[radial].max()), ylim=(0, 1.02))

    return Plot(
        "Bernoulli trials",
        "Each dot is a surfacing that the other platform reported, at its fitted chance of being "
        "seen. The lines smooth those chances and the outcomes, and should agree.",
        [
            Panel(
                f"Platform {platform}: saw {(rows['seen'] == 'yes').sum():,} of {len(rows):,}, "
                f"{rows['probability'].sum():,.0f} expected",
                f"Radial distance ({unit})",
                "Probability of success",
                partial(draw, rows),
            )
            for platform, rows in table.groupby("platform")
        ],
    )


def loess(x: Floats, y: Floats, at: Floats) -> Floats:
    """Local straight lines, with tricube weights."""
    offset = x - at[:, None]
    reach = np.maximum(np.quantile(np.abs(offset), SPAN, axis=1, keepdims=True), 1e-9)
    weight = (1 - np.abs(offset / reach) ** 3).clip(1e-6) ** 3
    weight /= weight.sum(axis=1, keepdims=True)
    middle = (weight * offset).sum(axis=1)
    centred = offset - middle[:, None]
    slope = (weight * centred) @ y / np.maximum((weight * centred**2).sum(axis=1), 1e-18)
    return (weight @ y - slope * middle).clip(0, 1)
