"""One encounter: its geometry, its kick, and the density under each measure."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamgaps.report.colours import profile_colours
from streamgaps.report.style import COLUMN_WIDTH, styled


class Portrait(NamedTuple):
    title: str
    ring_radius: float
    impact: np.ndarray  # the subhalo's position at its closest
    heading: np.ndarray
    angle: np.ndarray  # degrees along the stream
    kicks: Mapping[str, np.ndarray]  # Δv_y, by profile
    densities: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]]  # by measure, then profile


@styled
def flyby_figure(portrait: Portrait) -> Figure:
    figure = Figure(figsize=(2.08 * COLUMN_WIDTH, 4.6), layout="constrained")
    above, aside, kick, *panels = figure.subplots(2, 3).flat
    figure.suptitle(portrait.title, fontsize=9)
    _geometry(above, portrait, 1)
    _geometry(aside, portrait, 2)
    colours = profile_colours(portrait.kicks)
    for profile, values in portrait.kicks.items():
        kick.plot(portrait.angle, values, color=colours[profile], label=profile)
    kick.set(xlabel="Angle at impact (deg)", ylabel="Kick along the stream (km/s)")
    kick.legend()
    for axes, (measure, curves) in zip(panels, portrait.densities.items(), strict=True):
        axes.axhline(1.0, color="0.8", linewidth=0.6)
        for profile, (angle, density) in curves.items():
            axes.plot(angle, np.minimum(density, 1e3), color=colours[profile], linewidth=1)
        where = "at impact" if measure == "initial" else "today"
        axes.set(
            title=measure,
            xlabel=f"Angle {where} (deg)",
            xlim=portrait.angle[[0, -1]],
            ylim=(0, 2.5),
        )
    panels[0].set_ylabel("Density over the mean")
    return figure


def _geometry(axes: Axes, portrait: Portrait, vertical: int) -> None:
    turn, radius = np.linspace(0, 2 * np.pi, 200), portrait.ring_radius
    ring = radius * np.array([np.cos(turn), np.sin(turn), 0 * turn])
    start, end = (portrait.impact + side * 0.7 * radius * portrait.heading for side in (-1, 1))
    axes.plot(ring[0], ring[vertical], color="0.5", label="stream")
    arrow: Any = {"arrowstyle": "->", "color": "#D55E00"}
    axes.annotate(
        "",
        (end[0], end[vertical]),
        (start[0], start[vertical]),
        arrowprops=arrow,
        annotation_clip=False,
    )
    axes.plot(
        *portrait.impact[[0, vertical]],
        "o",
        color="#D55E00",
        markersize=3,
        label="subhalo, at its closest",
    )
    reach = 1.1 * max(radius, *np.abs([*start, *end]))
    axes.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        aspect="equal",
        xlabel="x (kpc)",
        ylabel=f"{'xyz'[vertical]} (kpc)",
    )
    if vertical == 2:
        axes.legend(loc="upper left")
