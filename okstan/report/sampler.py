"""Plots of one set's draws and their diagnostics."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from okstan.engines.base import Floats
from okstan.estimate.diagnostics import HEADLINES, LEAST_ESS, MATERIAL, MOST_R_HAT, SENSITIVE
from okstan.report.panels import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    Panel,
    Plot,
    legend,
    name_rows,
    room_for,
    short_numbers,
)

MOST_TRACED = 500  # draws of each chain


def posterior(draws: dict[str, Floats]) -> Plot:
    """`draws` has each quantity by chain and draw, under the label of its axis."""

    def draw(values: Floats, axes: Axes) -> None:
        low, lower, middle, upper, high = np.quantile(values, [0.001, 0.025, 0.5, 0.975, 0.999])
        wide = _is_wide(values)
        edges = (np.geomspace if wide else np.linspace)(low, high + 1e-9, 40)
        axes.hist(values.ravel(), list(edges), color=GREY)
        axes.axvline(middle, color=BLUE)
        for end in (lower, upper):
            axes.axvline(end, color=BLUE, linestyle=":")
        if wide:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(numticks=6))
            axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(short_numbers())

    panels = [
        Panel("", label, "Draws", partial(draw, values), 2.5) for label, values in draws.items()
    ]
    return Plot(
        "The posterior",
        "The solid line is the median, and the dotted ones the 95% interval.",
        panels,
    )


def trace(draws: dict[str, Floats]) -> Plot:
    def draw(values: Floats, axes: Axes) -> None:
        shown = np.arange(0, values.shape[1], -(-values.shape[1] // MOST_TRACED))
        for chain, colour in zip(values, cycle(COLOURS)):
            axes.plot(shown, chain[shown], color=colour, linewidth=0.4, alpha=0.7)
        if _is_wide(values):
            axes.set_yscale("log")
        axes.yaxis.set_major_formatter(short_numbers())

    panels = [
        Panel("", "Draw", label, partial(draw, values), 2.5, 0.8) for label, values in draws.items()
    ]
    return Plot(
        "Traces",
        "Each colour is a chain. They should overlap, with no trends or flat stretches.",
        panels,
    )


def mixing(table: pd.DataFrame) -> Plot:
    def draw(axes: Axes) -> None:
        axes.axhline(MOST_R_HAT, color=ORANGE, linestyle="--", linewidth=1)
        axes.axvline(LEAST_ESS, color=ORANGE, linestyle="--", linewidth=1)
        axes.plot(
            table[["ess_bulk", "ess_tail"]].min(axis=1),
            table["r_hat"],
            "o",
            color=BLUE,
            markersize=3.5,
            alpha=0.6,
        )
        axes.set_xlim(left=0)

    return Plot(
        "R-hat and effective sample size",
        "Each dot is a quantity. All should lie below and to the right of the dashed lines.",
        [Panel("", "ESS, the lower of bulk and tail (draws)", "R-hat", draw, left=0.8)],
    )


def sensitivity(table: pd.DataFrame) -> Plot:
    rows = table.set_index("quantity").reindex(HEADLINES).dropna(how="all")

    def draw(axes: Axes) -> None:
        place = np.arange(len(rows))
        axes.barh(place - 0.19, rows["prior_sensitivity"], 0.38, color=BLUE, label="Prior")
        axes.barh(
            place + 0.19, rows["likelihood_sensitivity"], 0.38, color=GREY, label="Likelihood"
        )
        axes.axvline(SENSITIVE, ymax=0.85, color=ORANGE, linestyle="--", linewidth=1)
        name_rows(axes, list(rows.index))
        axes.set_ylim(len(rows) - 0.5, -1.1)
        legend(axes, ncols=2, loc="upper left", borderaxespad=0.1)

    def draw_shift(axes: Axes) -> None:
        axes.barh(np.arange(len(rows)), rows["prior_shift"], 0.5, color=BLUE)
        axes.axvline(MATERIAL, color=ORANGE, linestyle="--", linewidth=1)
        name_rows(axes, list(rows.index))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    left = room_for(HEADLINES)
    return Plot(
        "Sensitivity to the prior",
        "How far each figure moves when the prior or the likelihood is given more weight: against "
        "its own uncertainty, and as a share of itself. It leans on the prior if both its blue "
        "bars pass the dashed lines.",
        [
            Panel("", "Power-scaling sensitivity", "Quantity", draw, left=left),
            Panel(
                "With twice the weight on the priors",
                "Move in an end of the interval",
                "Quantity",
                draw_shift,
                left=left,
            ),
        ],
    )


def _is_wide(values: Floats) -> bool:
    low, high = np.quantile(values, [0.001, 0.999])
    return bool(0 < 30 * low < high)
