"""A plot is a few small panels, so that a page can lay them out to suit its width."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = BLUE, ORANGE, *_ = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
GREY, INK = "#d0d5da", "#222222"
WIDTH, HEIGHT = 4.0, 2.9  # inches
LONGEST_LABEL = 24


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], None]
    height: float = HEIGHT
    left: float = 0.7  # inches for the labels of the y axis
    width: float = WIDTH
    bottom: float = 0.52  # inches under the x axis
    alt: str = ""  # what it shows, if its labels do not say

    def fill(self, axes: Axes) -> None:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        self.draw(axes)
        axes.set_title(literal(self.title, 46), fontsize=10, loc="left", y=1)
        axes.set_xlabel(self.x_label, fontsize=9.5)
        axes.set_ylabel(self.y_label, fontsize=9.5)

    def fill_at(self, figure: Figure, x: float = 0, y: float = 0) -> None:
        """So many inches from the lower left. Fixed margins draw faster than fitted ones."""
        left, bottom, (across, up) = x + self.left, y + self.bottom, figure.get_size_inches()
        width, height = 0.95 * self.width - self.left, self.height - self.bottom - 0.32
        self.fill(figure.add_axes((left / across, bottom / up, width / across, height / up)))

    def as_image(self) -> str:
        """A data address."""
        figure = Figure(figsize=(self.width, self.height))
        self.fill_at(figure)
        svg = io.BytesIO()
        as_text = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "okstan"})
        with as_text, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser has fonts of its own
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


@dataclass(frozen=True)
class Plot:
    title: str
    reading: str  # how to read it
    panels: list[Panel]
    place: str = ""  # of a method's own in the report, among page.PLACES; by default detection
    fixed_margins: bool = False  # as a figure too, because its panels draw in them

    def as_figure(self) -> Figure:
        columns = min(3, len(self.panels))
        rows = -(-len(self.panels) // columns)
        width, height = self.panels[0].width, max(panel.height for panel in self.panels)
        size = width * columns, rows * height + 0.4
        figure = Figure(figsize=size, layout=None if self.fixed_margins else "constrained")
        for place, panel in enumerate(self.panels):
            if self.fixed_margins:
                row, column = divmod(place, columns)
                panel.fill_at(figure, column * width, (rows - 1 - row) * height)
            else:
                panel.fill(figure.add_subplot(rows, columns, place + 1))
        figure.suptitle(self.title)
        return figure


def literal(label: object, longest: int = LONGEST_LABEL) -> str:
    """A user's label, shortened in the middle if need be, and never read as mathematics."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if len(text) > longest:
        text = text[: longest // 2] + "…" + text[-((longest - 1) // 2) :]
    return text.replace("$", r"\$")


def name_rows(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks(range(len(labels)), [literal(label) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)


def room_for(labels: list[str]) -> float:
    return 0.45 + 0.072 * min(LONGEST_LABEL, max(map(len, labels)))


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(frameon=False, fontsize=8.5, handlelength=1.4, labelspacing=0.25, **options)


def _short(value: float, _place: int | None = None) -> str:
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{letter}"
    return f"{value:.4g}"


def short_numbers() -> FuncFormatter:
    return FuncFormatter(_short)
