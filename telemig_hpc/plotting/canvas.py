"""What Matplotlib's figures share. Made without pyplot, they need no display and keep no state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from telemig_hpc.plotting.panels import Panel, Target, edges, opened, symmetric_limits
from telemig_hpc.plotting.slices import draw_sections

__all__ = ["Panel", "draw_panel", "draw_sections", "new_figure", "plain", "save_figure", "symmetric_limits"]


def new_figure(width_in: float, height_in: float, layout: str | None = "constrained") -> Figure:
    figure = Figure(figsize=(width_in, height_in), dpi=110, layout=layout)  # type: ignore[arg-type]
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Target) -> None:
    with opened(path) as scratch:
        figure.savefig(scratch, format="png", pil_kwargs={"compress_level": 3})


def plain(text: str) -> str:
    """Users' text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def draw_panel(axes: Axes, z_km: np.ndarray, x_km: np.ndarray, panel: Panel, bar: Axes | None = None) -> None:
    """A section's values, among other plots. Depth runs down. The axes need not be evenly spaced."""
    (low, high), sides = panel.scale(), (edges(x_km), edges(z_km))
    mesh = axes.pcolorfast(*sides, panel.values, cmap=panel.colours, vmin=low, vmax=high)
    axes.set(xlim=sides[0][[0, -1]], ylim=sides[1][[-1, 0]], ylabel="depth (km)")
    axes.set_title(plain(panel.title), loc="left", fontsize=10)
    # Long tick labels would push the units off the figure.
    ticks = ScalarFormatter()
    ticks.set_powerlimits((-2, 4))
    axes.figure.colorbar(mesh, cax=bar, ax=axes, label=panel.units, format=ticks)
