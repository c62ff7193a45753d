"""Laying out fields: a section whole, and a volume as maps and as sections along x and y."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from telemig_hpc.plotting.canvas import new_figure, place_axes, plain, save_figure
from telemig_hpc.plotting.painting import draw_colour_bar, draw_marks, draw_stations, paint, set_title
from telemig_hpc.plotting.panels import Panel, Target, span

# A field's z_km, perhaps y_km, and x_km.
Coordinates = Sequence[np.ndarray]
WIDTH_IN = 8.1
_TALLEST_IN, _NARROWEST_IN, _GAP_IN = 5.0, 0.55, 0.28
# Room for a title, and for an axis's ticks and label.
TITLE_IN, LABEL_IN = 0.3, 0.48
# A longer line than this, against its depth, is stretched, and its title says by how much.
_FLATTEST = 6.0
_MAPS = 3
# Maps lie at least this share of the depth apart. A section shows marks within this share of the width.
_APART, _NEAR = 0.15, 0.1
# Black and white, to show on any colour.
_DASHES: dict[str, Any] = {"color": "k", "gapcolor": "w", "linewidth": 0.7, "dashes": (5, 5)}


class Cuts(NamedTuple):
    """The node numbers at which a volume is sliced: the maps' depths, strongest first, and y and x."""

    depths: tuple[int, ...]
    y: int
    x: int


def strongest_cuts(coordinates: Coordinates, values: np.ndarray, shade: np.ndarray | None = None) -> Cuts:
    """Where a signed field is strongest, leaving out what is greyed. Of an even one, the middle."""
    sizes = abs(np.nan_to_num(values)) * (1 if shade is None else 1 - 0.99 * shade.clip(0, 1))
    power = (sizes / (sizes.max() or 1)) ** 2 + 1e-12
    by_depth, z_km = power.sum(axis=(1, 2)), coordinates[0]
    depths: list[int] = []
    while len(depths) < _MAPS and by_depth.any():
        depths.append(int(by_depth.argmax()))
        by_depth[abs(z_km - z_km[depths[-1]]) <= _APART * np.ptp(z_km)] = 0
    # With zeros outside, the smoothing favours the middle of a wide feature.
    areal = ndimage.gaussian_filter(power.sum(axis=0), np.array(values.shape[1:]) / 10, mode="constant")
    areal *= np.outer(*(1 + 1e-3 * np.hanning(count) for count in areal.shape))
    y, x = np.unravel_index(areal.argmax(), areal.shape)
    return Cuts(tuple(depths), int(y), int(x))


def draw_sections(path: Target, z_km: np.ndarray, x_km: np.ndarray, panels: Sequence[Panel]) -> None:
    """(z, x) panels above one another, at true aspect ratio unless the line is very long."""
    (width,), height, note = fitted([x_km], z_km, _TALLEST_IN)
    pitch = height + 2 * TITLE_IN
    figure = new_figure(width, len(panels) * pitch, layout=None)
    for row, panel in enumerate(panels):
        axes = place_axes(figure, 0, row * pitch, width, height)
        paint(axes, z_km, x_km, panel)
        set_title(axes, panel.title + note)
        axes.set(xlabel="distance along the profile (km)" * (row == len(panels) - 1), ylabel="depth (km)")
        draw_marks(axes, panel.marks, (0, 1), slice(None))
        _draw_bar(figure, width, row * pitch, height, panel)
    save_figure(figure, path)


def draw_fields(
    path: Target,
    coordinates: Coordinates,
    panels: Sequence[Panel],
    stations_km: np.ndarray | None = None,
    cuts: Cuts | None = None,
) -> None:
    """Sections or volumes. All volumes are cut alike: by default where the first is strongest."""
    if len(coordinates) == 2:
        draw_sections(path, coordinates[0], coordinates[1], panels)
        return
    z_km, y_km, x_km = coordinates
    cuts = cuts or strongest_cuts(coordinates, panels[0].values, panels[0].shade)
    map_widths, map_height, map_note = fitted([x_km] * _MAPS, y_km, 3.8, "y")
    widths, height, note = fitted([x_km, y_km], z_km, 3.0)
    tall = map_height + LABEL_IN + TITLE_IN + height
    pitch = 2 * TITLE_IN + tall + LABEL_IN + 0.1
    figure = new_figure(WIDTH_IN, len(panels) * pitch, layout=None)
    for row, panel in enumerate(panels):
        panel, top = panel._replace(limits=panel.scale()), row * pitch
        maps = [
            place_axes(figure, number * (WIDTH_IN + _GAP_IN) / _MAPS, top, map_widths[0], map_height)
            for number in range(len(cuts.depths))
        ]
        # A narrow section's title needs room too.
        lefts = 0, max(widths[0] + _GAP_IN, 1.7)
        sections = [
            place_axes(figure, left, top + tall - height, width, height)
            for left, width in zip(lefts, widths, strict=True)
        ]
        _draw_maps(maps, coordinates, panel, cuts, stations_km)
        _draw_crossing(sections, coordinates, panel, cuts)
        draw_heading(maps[0], panel.title + map_note + note)
        _draw_bar(figure, WIDTH_IN, top, tall, panel)
    save_figure(figure, path)


def draw_slice(axes: Axes, coordinates: Coordinates, panel: Panel, fixed: int, node: int) -> str:
    """A volume at one node of its z, y or x axis, numbered 0, 1 or 2. Returns that place, for a title."""
    down, across = (number for number in range(3) if number != fixed)
    paint(axes, coordinates[down], coordinates[across], panel.cut(fixed, node))
    names = "depth", "y", "x"
    axes.set(xlabel=f"{names[across]} (km)", ylabel=f"{names[down]} (km)")
    # A map is seen from above.
    axes.yaxis.set_inverted(fixed != 0)
    return f"{names[fixed]}{' =' * (fixed != 0)} {coordinates[fixed][node]:.4g} km"


def draw_heading(axes: Axes, text: str) -> None:
    """Above the titles of a row of plots, of which this is the first."""
    axes.annotate(plain(text), (0, 1), (0, 25), "axes fraction", "offset points", fontsize=10)


def share_vertical_axis(row: Sequence[Axes]) -> None:
    for axes in row[1:]:
        axes.set_ylabel("")
        axes.tick_params(labelleft=False)


def fitted(
    across: Coordinates, down: np.ndarray, tallest_in: float, name: str = "depth"
) -> tuple[list[float], float, str]:
    """The widths and the height of plots side by side at one scale, and a note for the title if stretched."""
    *lengths, depth = (float(np.ptp(span(axis))) for axis in (*across, down))
    room = WIDTH_IN - _GAP_IN * (len(lengths) - 1)
    stretch = math.ceil(sum(lengths) / depth / _FLATTEST)
    scale = min(room / sum(lengths), tallest_in / (stretch * depth))
    widths = [max(scale * length, _NARROWEST_IN) for length in lengths]
    # What a very narrow plot gains, the widest gives up.
    widths[widths.index(max(widths))] -= max(sum(widths) - room, 0)
    return widths, scale * stretch * depth, f" ({name} stretched {stretch} times)" * (stretch > 1)


def _draw_maps(
    row: Sequence[Axes], coordinates: Coordinates, panel: Panel, cuts: Cuts, stations_km: np.ndarray | None
) -> None:
    (z_km, y_km, x_km), depths = coordinates, sorted(cuts.depths)
    nearest = abs(_points_km(panel)[:, :1] - z_km[depths]).argmin(axis=1)
    for number, (axes, depth) in enumerate(zip(row, depths, strict=True)):
        set_title(axes, draw_slice(axes, coordinates, panel, 0, depth))
        if stations_km is not None:
            draw_stations(axes, stations_km, panel)
        axes.axvline(x_km[cuts.x], **_DASHES)
        axes.axhline(y_km[cuts.y], **_DASHES)
        draw_marks(axes, panel.marks, (1, 2), nearest == number)
    share_vertical_axis(row)


def _draw_crossing(row: Sequence[Axes], coordinates: Coordinates, panel: Panel, cuts: Cuts) -> None:
    """The sections along x and along y."""
    nodes, depths_km = {1: cuts.y, 2: cuts.x}, coordinates[0][list(cuts.depths)]
    for axes, (along, fixed) in zip(row, ((2, 1), (1, 2)), strict=True):
        set_title(axes, draw_slice(axes, coordinates, panel, fixed, nodes[fixed]))
        axes.axvline(coordinates[along][nodes[along]], **_DASHES)
        # Arrows at the sides. A line would hide the very reflector that a map lies on.
        for side, arrow in zip(axes.get_xlim(), "><", strict=True):
            axes.plot(np.full(len(depths_km), side), depths_km, f"k{arrow}", markersize=6, clip_on=False)
        away_km = abs(_points_km(panel)[:, fixed] - coordinates[fixed][nodes[fixed]])
        draw_marks(axes, panel.marks, (0, along), away_km <= _NEAR * np.ptp(coordinates[fixed]))
    share_vertical_axis(row)


def _points_km(panel: Panel) -> np.ndarray:
    return np.zeros((0, 3)) if panel.marks is None else panel.marks.points_km


def _draw_bar(figure: Figure, right_in: float, top_in: float, height_in: float, panel: Panel) -> None:
    bar = place_axes(figure, right_in + 0.15, top_in, 0.13, height_in)
    draw_colour_bar(bar, panel, bar)
