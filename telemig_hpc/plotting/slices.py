"""Laying out fields: a section whole, and a volume as maps and as sections along x and y."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from telemig_hpc.plotting.panels import SEQUENTIAL, Marks, Panel, Target, edges
from telemig_hpc.plotting.sheet import BELOW, LEFT, RIGHT, Plot, Sheet, Span, coloured

Axes = Sequence[np.ndarray]
WIDTH, TITLE = 890, 34
_TALLEST, _SMALLEST, _GAP = 550, 60, 30
# A longer line than this, against its depth, is stretched, and its title says by how much.
_FLATTEST = 6.0
_MAPS = 3
# Maps lie at least this share of the depth apart. A section shows marks within this share of the width.
_APART, _NEAR = 0.15, 0.1


class Cuts(NamedTuple):
    """The node numbers at which a volume is sliced: the maps' depths, strongest first, and y and x."""

    depths: tuple[int, ...]
    y: int
    x: int


def strongest_cuts(axes: Axes, values: np.ndarray, shade: np.ndarray | None = None) -> Cuts:
    """Where a signed field is strongest, leaving out what is greyed. Of an even one, the middle."""
    sizes = abs(np.nan_to_num(values)) * (1 if shade is None else 1 - 0.99 * shade.clip(0, 1))
    power = (sizes / (sizes.max() or 1)) ** 2 + 1e-12
    by_depth, z_km = power.sum(axis=(1, 2)), axes[0]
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
    """Panels above one another, at true aspect ratio unless the line is very long."""
    (width,), height, note = fitted([x_km], z_km, WIDTH, _TALLEST)
    titles, pitch = [panel.title + note for panel in panels], TITLE + height + 34
    sheet = Sheet(LEFT + width + RIGHT, len(panels) * pitch + 26, titles)
    for row, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        plot = Plot(sheet, LEFT, TITLE + row * pitch, width, height, span(x_km), span(z_km))
        plot.paint(z_km, x_km, panel)
        plot.label(title, "distance along the profile (km)" * (row == len(panels) - 1), "depth (km)")
        _draw_marks(plot, panel.marks, (0, 1), slice(None))
        _draw_bar(sheet, LEFT + width, plot.top, height, panel)
    sheet.save(path)


def draw_fields(
    path: Target,
    axes: Axes,
    panels: Sequence[Panel],
    stations_km: np.ndarray | None = None,
    cuts: Cuts | None = None,
) -> None:
    """Sections or volumes. All volumes are cut alike: by default where the first is strongest."""
    if len(axes) == 2:
        draw_sections(path, axes[0], axes[1], panels)
        return
    z_km, y_km, x_km = axes
    cuts = cuts or strongest_cuts(axes, panels[0].values, panels[0].shade)
    depths, crossing = sorted(cuts.depths), {1: cuts.y, 2: cuts.x}
    map_widths, map_height, map_note = fitted([x_km] * _MAPS, y_km, WIDTH, 420, "y")
    widths, height, note = fitted([x_km, y_km], z_km, WIDTH, 330)
    titles = [panel.title + map_note + note for panel in panels]
    tall = map_height + BELOW + TITLE + height
    pitch = 2 * TITLE + tall + BELOW + 8
    sheet = Sheet(LEFT + WIDTH + RIGHT, len(panels) * pitch, titles)
    for row, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        panel, top = panel._replace(limits=panel.scale()), row * pitch + 2 * TITLE - 6
        sheet.text(LEFT, top - TITLE - 3, title)
        points_km = np.zeros((0, 3)) if panel.marks is None else panel.marks.points_km
        nearest = abs(points_km[:, :1] - z_km[depths]).argmin(axis=1)
        for number, depth in enumerate(depths):
            box = LEFT + number * (WIDTH + _GAP) // _MAPS, top, map_widths[0], map_height
            plot = draw_map(sheet, box, axes, panel, depth, stations_km, is_first=not number)
            plot.dashes([x_km[cuts.x]], [y_km[cuts.y]])
            _draw_marks(plot, panel.marks, (1, 2), nearest == number)
        lefts = LEFT, LEFT + max(widths[0] + _GAP, 190)
        for left, width, (along, fixed) in zip(lefts, widths, ((2, 1), (1, 2)), strict=True):
            node, other = crossing[fixed], axes[along][crossing[along]]
            plot = Plot(sheet, left, top + tall - height, width, height, span(axes[along]), span(z_km))
            plot.paint(z_km, axes[along], _cut(panel, fixed, node))
            place = f"{'zyx'[fixed]} = {axes[fixed][node]:.4g} km"
            plot.label(place, f"{'zyx'[along]} (km)", "depth (km)" if left == LEFT else None)
            _draw_depths(plot, z_km[depths])
            plot.dashes([other])
            is_near = abs(points_km[:, fixed] - axes[fixed][node]) <= _NEAR * np.ptp(axes[fixed])
            _draw_marks(plot, panel.marks, (0, along), is_near)
        _draw_bar(sheet, LEFT + WIDTH + 4, top, tall, panel)
    sheet.save(path)


def draw_map(
    sheet: Sheet,
    box: tuple[int, int, int, int],
    axes: Axes,
    panel: Panel,
    depth: int,
    stations_km: np.ndarray | None,
    is_first: bool = True,
) -> Plot:
    """One depth of a volume, seen from above, with the stations' (x, y)."""
    z_km, y_km, x_km = axes
    plot = Plot(sheet, *box, span(x_km), span(y_km)[::-1])
    plot.paint(y_km, x_km, _cut(panel, 0, depth))
    plot.label(f"depth {z_km[depth]:.4g} km", "x (km)", "y (km)" if is_first else None)
    if stations_km is not None:
        # A dense array must not hide the map.
        room = math.sqrt(plot.width * plot.height / len(stations_km))
        white = np.full((len(stations_km), 3), 255) if panel.colours == SEQUENTIAL else None
        plot.mark(stations_km[:, ::-1], "▲", int(np.clip(room / 2.5, 3, 11)), white)
    return plot


def span(axis: np.ndarray) -> Span:
    low, high = edges(axis)[[0, -1]]
    return float(low), float(high)


def fitted(
    across: Axes, down: np.ndarray, width: int, tallest: int, name: str = "depth"
) -> tuple[list[int], int, str]:
    """The widths and the height of plots side by side at one scale, and a note for the title if stretched."""
    *lengths, depth = (float(np.ptp(span(axis))) for axis in (*across, down))
    room = width - _GAP * (len(lengths) - 1)
    stretch = math.ceil(sum(lengths) / depth / _FLATTEST)
    scale = min(room / sum(lengths), tallest / (stretch * depth))
    widths = [max(int(scale * own), _SMALLEST) for own in lengths]
    # What a very narrow plot gains, the widest gives up.
    widths[widths.index(max(widths))] -= max(sum(widths) - room, 0)
    return widths, round(scale * stretch * depth), f" ({name} stretched {stretch} times)" * (stretch > 1)


def _cut(panel: Panel, axis: int, node: int) -> Panel:
    fields = {name: getattr(panel, name) for name in ("values", "shade", "ink")}
    return panel._replace(**{name: own.take(node, axis) for name, own in fields.items() if own is not None})


def _draw_depths(plot: Plot, depths_km: np.ndarray) -> None:
    """Arrows at the sides. A line would hide the very reflector that a map lies on."""
    for across, arrow in zip(plot.across, "▶◀", strict=True):
        plot.mark(np.column_stack([depths_km, np.full(len(depths_km), across)]), arrow, 14)


def _mark_limits(values: np.ndarray) -> Span:
    return 0.0, float(values.max(initial=1))


def _draw_marks(plot: Plot, marks: Marks | None, axes: tuple[int, int], which: np.ndarray | slice) -> None:
    if marks is None:
        return
    points_km = marks.points_km[which][:, axes]
    if marks.values is not None:
        plot.mark(points_km, "●", 9, coloured(marks.values[which], SEQUENTIAL, _mark_limits(marks.values)))
        return
    plot.mark(points_km, "✕", 16)
    for z_km, across in points_km if axes[0] == 0 else ():
        top, bottom = plot.row(z_km - marks.reach_km), plot.row(z_km + marks.reach_km)
        plot.sheet.pen.line((plot.column(across), top, plot.column(across), bottom), "black", 2)


def _draw_bar(sheet: Sheet, left: int, top: int, height: int, panel: Panel) -> None:
    """For the marks if they have colours, and else for the field."""
    if panel.marks is not None and panel.marks.values is not None:
        sheet.colour_bar(left, top, height, SEQUENTIAL, _mark_limits(panel.marks.values), panel.marks.units)
    else:
        sheet.colour_bar(left, top, height, panel.colours, panel.scale(), panel.units)
