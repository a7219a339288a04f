"""The picture of a study."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#e4e4e4"
LABELS = {"total": "total abundance", "region": "regions", "stratum": "strata"}


def plot_study(replicates: pd.DataFrame, scores: pd.DataFrame, title: str) -> bytes:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    figure.suptitle(title, wrap=True)
    if scores["fits"][0]:
        _intervals(left, replicates[replicates["quantity"] == "total"], scores.iloc[0])
        _coverage(right, scores)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _intervals(axes: Axes, totals: pd.DataFrame, score: pd.Series) -> None:
    ratio = totals[["estimate", "lower", "upper"]].div(totals["truth"], axis=0)
    ratio = ratio.sort_values("estimate").assign(rank=np.arange(1, len(ratio) + 1))
    covers = (ratio["lower"] <= 1) & (ratio["upper"] >= 1)
    for rows, colour, label in ((covers, BLUE, "covers the truth"), (~covers, ORANGE, "misses it")):
        part = ratio[rows]
        axes.vlines(part["rank"], part["lower"], part["upper"], colour, alpha=0.45, linewidth=1)
        axes.plot(part["rank"], part["estimate"], ".", color=colour, label=f"{label} ({len(part)})")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(
        title=f"Bias {score['bias']:+.1%}, RMSE {score['rmse']:.1%}, failed fits {score['failed']}",
        xlabel="Replicate, in order of estimate",
        ylabel="Estimated total / true total, with 95% interval",
    )
    axes.legend(frameon=False, loc="upper left")


def _coverage(axes: Axes, scores: pd.DataFrame) -> None:
    n = scores["fits"][0]
    low, high = np.array(stats.binom.interval(0.95, n, 0.95)) / n
    axes.axvspan(low, high, color=GREY)
    axes.axvline(0.95, color="black", linewidth=0.8)
    names = [LABELS.get(name, name) for name in scores["quantity"]]
    axes.scatter(scores["coverage"], names, 18, np.where(scores["coverage"] < low, ORANGE, BLUE))
    axes.set(title="Coverage (grey: within chance of 95%)", xlabel="Intervals that cover the truth")
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", labelsize=8)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
