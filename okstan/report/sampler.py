"""Plots of one set's draws and their diagnostics."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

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
KOLMOGOROV_99 = 1.628


def posterior(draws: dict[str, Floats]) -> Plot:
    """`draws` has each quantity by chain and draw, under the label of its axis."""

    def draw(values: Floats, axes: Axes) -> None:
        axes.hist(values.ravel(), _bins(values, 0.001, _is_wide(values), axes), color=GREY)
        for line, style in zip(np.quantile(values, [0.5, 0.025, 0.975]), "-::", strict=True):
            axes.axvline(line, color=BLUE, linestyle=style)

    panels = [
        Panel("", label, "Draws", partial(draw, values), 2.5) for label, values in draws.items()
    ]
    return Plot(
        "The posterior",
        "The solid line is the median, and the dotted ones the 95% interval.",
        panels,
    )


def prior(before: dict[str, Floats], after: dict[str, Floats]) -> Plot:
    """Draws of the prior and of the posterior, under the same labels."""

    def draw(label: str, axes: Axes) -> None:
        own, fitted = before[label][np.isfinite(before[label])], after[label].ravel()
        both = np.append(own, fitted[:: -(-len(fitted) // len(own))])
        edges = _bins(both, 0.02, both.min() >= 1 and _is_wide(both), axes)
        for values, name, style in ((own, "Prior", GREY), (fitted, "Posterior", BLUE + "99")):
            counts, _ = np.histogram(values, edges)
            axes.stairs(counts / max(counts.max(), 1), edges, fill=True, color=style, label=name)
        axes.set(ylim=(0, 1.25), yticks=[])
        legend(axes, ncols=2, loc="upper left", borderaxespad=0.1)

    ends = {label: np.nanquantile(values, [0.05, 0.95]) for label, values in before.items()}
    panels = [
        Panel(f"90% of the prior: {a:.2g} to {b:.3g}", label, "Draws", partial(draw, label), 2.5)
        for label, (a, b) in ends.items()
    ]
    return Plot(
        "The prior beside the posterior",
        "What the priors alone say, in the conditions of this survey. They should allow every "
        "value that you think possible. Each histogram is scaled to the same height.",
        panels,
    )


def trace(draws: dict[str, Floats]) -> Plot:
    def draw(values: Floats, axes: Axes) -> None:
        import xarray as xr
        from arviz_plots import PlotCollection, plot_trace

        chains = xr.DataArray(values, [range(n) for n in values.shape], ("chain", "draw"))
        shown = chains[:, :: -(-values.shape[1] // MOST_TRACED)].to_dataset(name="value")
        target = xr.Dataset({"figure": np.array(axes.figure), "plot": np.array(axes)})
        on_axes = PlotCollection(
            shown,
            xr.DataTree(target),
            aes={"color": ["chain"]},
            backend="matplotlib",
            color=COLOURS,
        )
        visuals = {"trace": {"width": 0.4, "alpha": 0.7}, "title": False}
        with warnings.catch_warnings(action="ignore"):  # ArviZ's, about its use of xarray
            plot_trace(
                xr.DataTree.from_dict({"posterior": shown}),
                plot_collection=on_axes,
                visuals=visuals,
            )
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


def loo_pit(shares: Mapping[str, Callable[[], Floats]]) -> Plot:
    """Each function gives the schools' PITs of the distance that labels it."""

    def draw(of_schools: Callable[[], Floats], axes: Axes) -> None:
        pit, at = np.sort(of_schools()), np.linspace(0, 1, 201)
        limit = KOLMOGOROV_99 / np.sqrt(max(len(pit), 1))
        axes.fill_between([0, 1], -limit, limit, color=GREY, linewidth=0)
        axes.plot(at, np.searchsorted(pit, at, side="right") / max(len(pit), 1) - at, color=BLUE)
        axes.set(xlim=(0, 1), ymargin=0.15)

    x_label, y_label = "Share of the prediction below the record", "Excess share of schools"
    return Plot(
        "Each distance, predicted without its school (LOO-PIT)",
        "If the model is right, each record lies anywhere in its own prediction with equal chance. "
        "The line then stays in the band 99 times in 100. Rounded distances make it jagged.",
        [Panel(label, x_label, y_label, partial(draw, f), 2.5, 0.8) for label, f in shares.items()],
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


def _bins(values: Floats, cut: float, wide: bool, axes: Axes) -> list[float]:
    """Their edges, without the share `cut` at each end. Sets the axis to suit them."""
    low, high = np.quantile(values, [cut, 1 - cut])
    if wide:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(short_numbers())
    return list((np.geomspace if wide else np.linspace)(low, high + 1e-9, 40))


def _is_wide(values: Floats) -> bool:
    low, high = np.quantile(values, [0.001, 0.999])
    return bool(0 < 30 * low < high)
