"""The picture of the sensitivity runs."""

import io
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from okstan.methods.ok.sensitivity_runs import RUNS
from okstan.report.panels import BLUE, ORANGE, Panel, Plot, name_rows, short_numbers


def plot_sensitivity(table: pd.DataFrame) -> bytes:
    totals = table[table["level"] == "total"]
    panels = [
        Panel(f"Set {name}", "Total abundance (animals)", "Run", partial(_draw, rows), 3.2)
        for name, rows in totals.groupby("set", sort=False)
    ]
    figure = Plot(
        "Sensitivity runs, with 95% intervals. The line is the base run", "", panels
    ).as_figure()
    figure.set_figwidth(1.5 * figure.get_figwidth())
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _draw(rows: pd.DataFrame, axes: Axes) -> None:
    place, converged = np.arange(len(rows)), rows["converged"].to_numpy(dtype=bool)
    axes.axvline(rows["abundance"].iloc[0], color="grey", linewidth=0.8)
    axes.hlines(place[converged], rows["lower"][converged], rows["upper"][converged], BLUE)
    axes.plot(rows["abundance"][converged], place[converged], "o", color=BLUE)
    for i in place[~converged]:
        axes.text(
            0.02,
            i,
            "did not converge",
            transform=axes.get_yaxis_transform(),
            va="center",
            color=ORANGE,
        )
    name_rows(axes, [RUNS[run][0] for run in rows["run"]])
    axes.xaxis.set_major_formatter(short_numbers())
