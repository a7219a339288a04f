"""Plots of mrds: each observer's detection given the other's, and the duplicates' share."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from okstan.methods.conventional.plots import MOST_DOTS
from okstan.present.stored import Stored, rows_of
from okstan.present.tables import column_of
from okstan.report.panels import BLUE, GREY, ORANGE, Panel, Plot

READING = (
    "Bars are the observed shares, with their numbers of schools above. Orange lines are the "
    "fitted shares of the same schools, and dots are single schools' fitted chances."
)


def plots_of(result: Stored, name: str) -> dict[str, Plot]:
    schools = rows_of(result.fitted_schools, name)
    x, unit = column_of(schools, "perpendicular")
    edges = np.linspace(0, schools[x].max(), int(np.clip(np.sqrt(len(schools)) / 2, 3, 10)) + 1)
    pattern = schools["pattern"]
    schools = schools.assign(x=schools[x], both=pattern == "AxB")

    def panel(title: str, label: str, among: pd.Series, fitted: pd.Series) -> Panel:
        draw = partial(_shares, schools.assign(fitted=fitted)[among], edges)
        return Panel(title, f"Perpendicular distance ({unit})", label, draw)

    p_a, label = schools["p_A"], "Probability of detection"
    conditional = [panel("Observer 1, of those seen by 2", label, pattern != "A", p_a)]
    if "p_B" in schools:
        p_b = schools["p_B"]
        conditional.append(panel("Observer 2, of those seen by 1", label, pattern != "B", p_b))
        fitted = p_a * p_b / (p_a + p_b - p_a * p_b)
        share = panel("Of all schools", "Share seen by both", pattern.notna(), fitted)
    else:
        share = panel("Of the trials", "Share seen by both", pattern != "A", p_a)
    return {
        "conditional detection": Plot("Conditional detection", READING, conditional, "details"),
        "duplicates": Plot("The duplicates' share by distance", READING, [share], "details"),
    }


def _shares(schools: pd.DataFrame, edges: np.ndarray, axes: Axes) -> None:
    by_bin = schools.groupby(np.searchsorted(edges[1:-1], schools["x"]))
    means, step = by_bin[["both", "fitted"]].mean(), edges[1]
    start, dots = edges[means.index], schools[:: -(-len(schools) // MOST_DOTS)]
    axes.bar(start, means["both"], step, align="edge", color=GREY, edgecolor="white")
    axes.plot(dots["x"], dots["fitted"], "o", color=BLUE, markersize=1.8, alpha=0.6)
    axes.hlines(means["fitted"], start, start + step, ORANGE, linewidth=1.5)
    for left, n in zip(start, by_bin.size(), strict=True):
        axes.text(left + step / 2, 1.03, f"{n:,}", ha="center", fontsize=7.5, color="grey")
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.12))
