"""Making and saving figures. Made without pyplot, they need no display and keep no state."""

from contextlib import nullcontext
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from telemig_hpc.data.files import atomic_path
from telemig_hpc.plotting.panels import Target

_MARGIN_IN = 0.1


def new_figure(width_in: float, height_in: float, layout: str | None = "constrained") -> Figure:
    figure = Figure(figsize=(width_in, height_in), dpi=110, layout=layout)  # type: ignore[arg-type]
    FigureCanvasAgg(figure)
    return figure


def place_axes(figure: Figure, left_in: float, top_in: float, width_in: float, height_in: float) -> Axes:
    """Axes of an exact size, measured from the top left of a figure with no layout engine.

    Sections need this to keep their aspect ratio, and their colour bars the same height.
    """
    across, down = figure.get_size_inches()
    box = left_in / across, 1 - (top_in + height_in) / down, width_in / across, height_in / down
    return figure.add_axes(box)


def save_figure(figure: Figure, path: Target) -> None:
    """Write a PNG, atomically if to a file. With no layout engine, the page is fitted to what is on it."""
    page = None if figure.get_layout_engine() else figure.get_tightbbox().padded(_MARGIN_IN)
    with atomic_path(path) if isinstance(path, Path) else nullcontext(path) as scratch:
        figure.savefig(scratch, format="png", bbox_inches=page, pil_kwargs={"compress_level": 3})


def plain(text: str) -> str:
    """Users' text on one line, safe from Matplotlib's reading of $...$ as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")
