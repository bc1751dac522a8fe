"""What all figures share. They are plain matplotlib Figures, and leave pyplot's state alone."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMN_WIDTH = 84 / 25.4  # inches, of a journal column
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.labelspacing": 0.25,
    "legend.handlelength": 1.6,
    "lines.linewidth": 1.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "streamgaps",
}
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def styled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Glyph .* missing")  # in a stream's name
            return function(*arguments, **options)

    return call


def new_figure(panels: int = 1) -> tuple[Figure, list[Axes]]:
    """One column wide, or two for several panels."""
    rows, columns = math.ceil(panels / 3), min(panels, 3)
    size = COLUMN_WIDTH * (1 if panels == 1 else 2.08), 2.7 * rows
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]


def plain(text: str) -> str:
    """A user's words as a label, which matplotlib would read as mathematics, or hide."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def ordered_colours(count: int) -> list[Any]:
    """For thresholds and masses, which have an order: light to dark, and unlike any profile's."""
    return list(matplotlib.colormaps["magma"](np.linspace(0.78, 0.15, count)))


def band(
    axes: Axes,
    x: Any,
    y: Any,
    error: Any,
    colour: Any,
    label: str,
    *,
    log: bool = True,
    marker: str = "o",
) -> None:
    """A line with its error band. On a log axis, an empty bin is a break in both."""
    x, y, error = (np.asarray(values, float) for values in (x, y, error))
    shown = np.where(y > 0, y, np.nan) if log else y
    if len(x) == 1:
        axes.errorbar(x, shown, error, color=colour, linestyle="none")
    axes.fill_between(
        x,
        np.maximum(shown - error, shown / 10 if log else 0),
        shown + error,
        color=colour,
        alpha=0.22,
        linewidth=0,
    )
    axes.plot(x, shown, color=colour, label=label, marker=marker, markersize=2)


def finish(
    axes: Axes,
    xlabel: str,
    ylabel: str,
    title: str = "",
    *,
    logx: bool = False,
    logy: bool = True,
    legend: str = "",
    columns: int = 3,
) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    short = title if len(title) < 58 else f"{title[:24]}…{title[-32:]}"
    axes.set_title(short, parse_math=False)  # it holds users' names
    heights = np.concatenate([[], *(np.asarray(line.get_ydata(), float) for line in axes.lines)])
    heights = heights[np.isfinite(heights) & (heights > 0)]
    if not len(heights):
        axes.text(0.5, 0.5, "None were drawn", transform=axes.transAxes, ha="center", color="0.4")
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log" if logx else "linear", yscale="log" if logy else "linear")
    labels = axes.get_legend_handles_labels()[1]
    crowded = len(labels) > 4  # then the legend gets a strip of its own, above the lines
    if logy:
        low, high = max(heights.min() / 2, heights.max() * 1e-6), heights.max() * 2
        axes.set_ylim(low, high * (high / low) ** (0.27 if crowded else 0.03))
    else:
        axes.set_ylim(bottom=0)
    if labels:
        strip = {"ncols": columns, "loc": "upper center", "columnspacing": 1}
        place: Any = strip if crowded and columns > 1 else {}
        axes.legend(title=legend or None, title_fontsize=7, **place)
