"""Plots of the conventional methods: the detection function, and its QQ plot."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from okstan.engines.base import Floats
from okstan.model.histograms import usual_bins
from okstan.present.numbers import ratio
from okstan.present.stored import Stored, rows_of
from okstan.present.tables import column_of
from okstan.report.estimates import surface_of
from okstan.report.panels import (
    BLUE,
    GREY,
    ORANGE,
    Panel,
    Plot,
)

MOST_DOTS = 400


def plots_of(result: Stored, name: str) -> dict[str, Plot]:
    plots, schools = {}, rows_of(result.fitted_schools, name)
    if "g" in schools:  # a school that only tested an observer has none
        schools = schools[schools["g"].notna()]
    if len(schools) and (surface := surface_of(result, name)) is not None:
        plots["detection"] = detection(surface, schools, bins_of(result, name))
    if "cdf" in schools and schools["cdf"].notna().all():
        plots["qq"] = quantiles(schools["cdf"], result.run["sets"][name])
    return plots


def bins_of(result: Stored, name: str) -> Floats | None:
    """The edges of the bins that were fitted, if the distances were binned."""
    bins = rows_of(result.own.get("chi_square"), name)
    if not len(bins) or "cdf" in result.schools:
        return None
    return np.append(bins["start"], bins["end"].iloc[-1])


def detection(surface: pd.DataFrame, schools: pd.DataFrame, edges: Floats | None = None) -> Plot:
    x, unit = column_of(surface, "perpendicular")
    curve, width = surface["probability"].to_numpy(), surface[x].max()
    area = np.sum(np.diff(surface[x]) * (curve[1:] + curve[:-1]) / 2)
    if edges is None:
        n = usual_bins(len(schools))
        edges = np.linspace(surface[x].min(), width, n + 1)
    within = (schools[x] * (1 - 1e-9)).clip(edges[0], edges[-1])  # closed on the right
    heights, _ = np.histogram(within, edges, weights=schools.get("weight"), density=True)
    starts, widths = edges[:-1], np.diff(edges)

    def draw(axes: Axes) -> None:
        axes.bar(starts, area * heights, widths, align="edge", color=GREY, edgecolor="white")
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
