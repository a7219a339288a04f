"""Plots of the checks of fit."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from okstan.estimate.checks import MISFIT
from okstan.report.panels import BLUE, GREY, INK, ORANGE, Panel, Plot

# Each check's x axis, and what a misfit in it suggests.
ACROSS = "Perpendicular distance"
CHECKS = {
    "perpendicular distance": (
        ACROSS,
        "A misfit near the trackline matters most, because it moves the half-width.",
    ),
    "perpendicular distance by platforms": (
        ACROSS,
        "IO mode. g(0) rests on the balance between duplicates and single sightings.",
    ),
    "perpendicular distance by vessel": (
        ACROSS,
        "A vessel that misfits may need its own term in log_tau_r or log_tau_a.",
    ),
    "perpendicular distance by covariate": (
        ACROSS,
        "Groups that misfit may differ in shape, and not in scale alone.",
    ),
    "perpendicular distance by size": (
        ACROSS,
        "By recorded size. Larger schools should be seen farther out.",
    ),
    "perpendicular distance by platform": (
        ACROSS,
        "Each platform's own first sightings. A misfit near the trackline matters most.",
    ),
    "radial distance by platform": ("Radial distance", "Spikes suggest rounded distances."),
    "forward distance by platform": (
        "Forward distance",
        "A misfit may mean a wrong surfacing rate or speed.",
    ),
    "angle by platform": ("Angle from the bow", "Spikes suggest rounded angles."),
    "first sighting": ("First seen by", "Too few by both suggests missed duplicates."),
    "who saw it, by distance": (
        "Seen by",
        "AxB is both observers. A misfit suggests that formula.p lacks observer, or a curve.",
    ),
    "radial distance": (
        "Radial distance",
        "Spikes suggest rounded distances, and a long tail suggests errors in them.",
    ),
    "angle": ("Angle from the bow", "Spikes suggest rounded angles."),
    "recorded size": ("Recorded size", "A misfit among large schools can bias the mean size."),
    "confirmation by size": (
        "Recorded size",
        "Confirmed schools only. They anchor the model of errors in size.",
    ),
    "confirmation by distance": (ACROSS, "Confirmed schools only."),
    "pattern": (
        "Pattern",
        "AxB is a simultaneous duplicate, and A>B one that A saw first.",
    ),
    "delay": (
        "Delay between sightings",
        "Gaps and peaks suggest dives, which the model does not allow for.",
    ),
}


def check(rows: pd.DataFrame) -> Plot:
    name = rows["check"].iloc[0]
    x_label, meaning = CHECKS[name]
    if pd.notna(unit := rows["unit"].iloc[0]):
        x_label += f" ({unit})"
    panels = [
        Panel(
            f"{group} (n = {bins['observed'].sum():,})",
            x_label,
            "Schools",
            partial(_draw, bins),
            height=2.5,
        )
        for group, bins in rows.groupby("group", sort=False)
    ]
    reading = "Bars are observed, and dots predicted, with 95% bands. "
    return Plot(name[0].upper() + name[1:], reading + meaning, panels)


def _draw(bins: pd.DataFrame, axes: Axes) -> None:
    if bins["start"].isna().all():
        middle, width = np.arange(len(bins)), np.full(len(bins), 0.85)
        labels = bins["bin"].astype(str)
        if len(bins) * labels.str.len().max() > 48:  # a range then takes two lines
            labels = labels.str.replace(r"(?<=\d\d)-", "-\n", regex=True)
        axes.set_xticks(middle, labels, fontsize=8 if len(bins) < 10 else 6.5)
    else:
        width = (bins["end"] - bins["start"]).ffill().to_numpy()
        middle = bins["start"].to_numpy() + width / 2
        if np.isnan(bins["end"].iloc[-1]):
            top = bins[["observed", "upper"]].iloc[-1].max()
            axes.annotate(
                "and\nover",
                (middle[-1], top),
                (0, 3),
                textcoords="offset points",
                ha="center",
                fontsize=7,
            )
    axes.bar(middle, bins["observed"], width, color=GREY, edgecolor="white", linewidth=0.6)
    misfit = bins["p_adjusted"].iloc[0] <= MISFIT
    colour = ORANGE if misfit else BLUE
    axes.vlines(middle, bins["lower"], bins["upper"], colour, linewidth=1.3)
    axes.plot(middle, bins["expected"], "o", color=colour, markersize=3.5, clip_on=False)
    verdict = f"p = {bins['p_value'].iloc[0]:.2g}" + ": MISFIT" * bool(misfit)
    axes.text(
        1,
        0.99,
        verdict,
        transform=axes.transAxes,
        ha="right",
        va="top",
        fontsize=9,
        color=ORANGE if misfit else INK,
    )
    axes.set_ylim(0, 1.12 * max(bins[["observed", "upper"]].max(axis=None), 1))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
