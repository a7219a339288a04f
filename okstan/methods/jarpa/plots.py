"""Plots of the JARPA method: each mode's own estimates, and the trends."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from okstan.present.stored import Stored, rows_of
from okstan.report.panels import (
    BLUE,
    COLOURS,
    ORANGE,
    Panel,
    Plot,
    legend,
    name_rows,
    room_for,
    short_numbers,
)

MOST_ROWS = 20
MODE_NAMES = {"SSV": "Sampling", "CL": "Closing", "PS": "Passing"}


def plots_of(result: Stored, name: str) -> dict[str, Plot]:
    plots, lines, rates = {}, result.own.get("modes"), result.own.get("trends")
    if len(found := rows_of(lines, name)) and found["mode"].nunique() > 1:
        plots["modes"] = replace(modes(found), place="abundance")
    if rates is not None and lines is not None:
        plots["trends"] = replace(trends(rates, result.abundance, lines), place="survey")
    return plots


def modes(table: pd.DataFrame) -> Plot:
    rows = table[
        (table["level"] == "stratum") & table["stratum"].isin(table["stratum"].unique()[:MOST_ROWS])
    ]
    names = list(rows["stratum"].unique())

    def draw(axes: Axes) -> None:
        for i, (mode, label) in enumerate(MODE_NAMES.items()):
            if len(own := rows[rows["mode"] == mode]):
                place = pd.Index(names).get_indexer(own["stratum"]) + 0.22 * (i - 1)
                axes.hlines(place, own["lower"], own["upper"], COLOURS[i], linewidth=1.2)
                axes.plot(
                    own["abundance"], place, "o", color=COLOURS[i], markersize=3.5, label=label
                )
        name_rows(axes, names)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(short_numbers())
        legend(
            axes,
            ncols=3,
            loc="lower right",
            bbox_to_anchor=(1.05, 0.98),
            columnspacing=0.8,
            handletextpad=0.1,
        )

    more = f" These are the first {MOST_ROWS} strata." * (table["stratum"].nunique() > MOST_ROWS)
    return Plot(
        "Before correction, by mode",
        "Each mode's own estimate, with its 95% interval." + more,
        [
            Panel(
                "", "Abundance (animals)", "Stratum", draw, 1.4 + 0.24 * len(names), room_for(names)
            )
        ],
    )


def trends(table: pd.DataFrame, abundance: pd.DataFrame, lines: pd.DataFrame) -> Plot:
    years = lines.fillna({"region": "all"}).groupby(["set", "region"])["year"].mean()

    def draw(trend: pd.Series, axes: Axes) -> None:
        level, name = (
            ("total", "Total") if trend["region"] == "all" else ("region", trend["region"])
        )
        rows = abundance[
            (abundance["level"] == level)
            & (abundance["name"] == name)
            & (abundance["abundance"] > 0)
        ]
        year = np.array([years.get((of_set, trend["region"]), np.nan) for of_set in rows["set"]])
        middle = np.exp(np.log(rows["abundance"]).mean())
        axes.plot(
            np.sort(year), middle * (1 + trend["rate"]) ** np.sort(year - year.mean()), color=ORANGE
        )
        axes.vlines(year, rows["lower"], rows["upper"], BLUE)
        axes.plot(year, rows["abundance"], "o", color=BLUE, markersize=4.5)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(short_numbers())
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))

    return Plot(
        "Trends",
        "Corrected estimates with 95% intervals, and the regression of their logs on the year.",
        [
            Panel(
                f"{trend['region']}: {trend['rate']:+.2%} a year",
                "Year",
                "Abundance (animals)",
                partial(draw, trend),
            )
            for _, trend in table.iterrows()
        ],
    )
