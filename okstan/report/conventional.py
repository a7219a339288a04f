"""Plots of the conventional methods: the detection function, its QQ plot, and JARPA's modes."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from okstan.present.numbers import ratio
from okstan.present.tables import column_of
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

MOST_DOTS = 400
MOST_ROWS = 20
MODE_NAMES = {"SSV": "Sampling", "CL": "Closing", "PS": "Passing"}


def detection(surface: pd.DataFrame, schools: pd.DataFrame) -> Plot:
    x, unit = column_of(surface, "perpendicular")
    curve, width = surface["probability"].to_numpy(), surface[x].max()
    area = np.sum(np.diff(surface[x]) * (curve[1:] + curve[:-1]) / 2)
    edges = np.linspace(0, width, int(np.clip(np.sqrt(len(schools)).round(), 4, 20)) + 1)
    heights, _ = np.histogram(
        schools[x].clip(upper=width), edges, weights=schools.get("weight"), density=True
    )

    def draw(axes: Axes) -> None:
        axes.bar(edges[:-1], area * heights, edges[1], align="edge", color=GREY, edgecolor="white")
        axes.plot(surface[x], curve, color=BLUE, clip_on=False)
        axes.set(xlim=(0, width), ylim=(0, None))

    return Plot(
        "The detection function",
        "The line is its mean over the schools present, with g(0) as 1. The bars are the "
        "distances, scaled to the same area.",
        [Panel("", f"Perpendicular distance ({unit})", "Probability of detection", draw)],
    )


def quantiles(cdf: pd.Series, fit: dict[str, float]) -> Plot:
    shown = np.unique(np.linspace(0, len(cdf) - 1, MOST_DOTS).round().astype(int))

    def draw(axes: Axes) -> None:
        axes.axline((0, 0), slope=1, color=ORANGE, linewidth=1)
        axes.plot((shown + 1) / len(cdf), np.sort(cdf)[shown], "o", color=BLUE, markersize=2.5)
        axes.set(xlim=(0, 1), ylim=(0, 1))

    return Plot(
        "QQ plot",
        "The dots should follow the line, and flat steps are rounded distances. Cramer-von Mises "
        f"W = {ratio(fit['cramer_von_mises'])}, p = {ratio(fit['cramer_von_mises_p'])}.",
        [Panel("", "Empirical distribution function", "Fitted distribution function", draw)],
    )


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
