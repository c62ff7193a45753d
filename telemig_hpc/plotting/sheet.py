"""Coloured fields with frames, ticks and colour bars, painted straight into pixels.

Every migration saves several such figures. Loading Matplotlib and laying them out with it takes several
times as long, so it draws only the others. Sizes are in pixels, from the top left.
"""

import math
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from telemig_hpc.plotting.panels import DIVERGING, GREYS, SEQUENTIAL, Panel, Target, opened

Span = tuple[float, float]
# Evenly spaced colours of ColorBrewer's RdBu (Brewer and Harrower), and of viridis (van der Walt and Smith).
_ANCHORS = {
    DIVERGING: "053061 2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b 67001f",
    SEQUENTIAL: "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e 1f978b 21a585 2eb37c 46c06f "
    "65cb5e 89d548 b0dd2f d8e219 fde725",
    GREYS: "000000 ffffff",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The grey that is laid over what is poorly lit, and how opaque it becomes.
_VEIL_GREY, _VEIL_OPACITY = 0.75, 0.7
_TEXT, _TICK, _DASH = 15, 5, 5
# Room for the ticks and label of an axis, and for a colour bar with its own.
LEFT, BELOW, RIGHT = 82, 50, 126


@cache
def font(size: int = _TEXT) -> ImageFont.FreeTypeFont:
    """Matplotlib's own, so that all figures match. Matplotlib is loaded only if the font has moved."""
    package = find_spec("matplotlib")
    path = Path((package and package.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    if not path.is_file():
        from matplotlib.font_manager import findfont

        path = Path(findfont("DejaVu Sans"))
    return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)


def coloured(values: np.ndarray, colours: str, limits: Span) -> np.ndarray:
    """Bytes of red, green and blue along a last axis. NaN is white."""
    anchors = np.frombuffer(bytes.fromhex(_ANCHORS[colours]), np.uint8).reshape(-1, 3)
    table = np.full((257, 3), 255, np.uint8)
    table[:256] = _resampled(anchors, np.linspace(0, 255, len(anchors)), np.arange(256)).round()
    levels = ((values - limits[0]) * (256 / (limits[1] - limits[0]))).clip(0, 255)
    return table.take(np.nan_to_num(levels, nan=256).astype(np.intp), axis=0)


def ticks(span: Span, most: float, least_step: float = 0) -> dict[float, str]:
    """Round values within a span, and their labels."""
    low, high = sorted(span)
    rough = max((high - low) / max(most, 2), least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(own for own in (1, 2, 5, 10) if own * power >= rough * (1 - 1e-9))
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {count * step: f"{count * step:.{decimals}f}".replace("-", "−") for count in counts}


class Sheet:
    """A white page, wide enough for these titles."""

    def __init__(self, width: int, height: int, titles: Sequence[str] = ()) -> None:
        width = max([width, *(LEFT + 10 + int(font().getlength(title)) for title in titles)])
        self.picture = Image.new("RGB", (width, height), "white")
        self.pen = ImageDraw.Draw(self.picture)

    def text(self, x: float, y: float, text: str, anchor: str = "ls") -> None:
        """`anchor` is as in Pillow: left, middle or right, and then the baseline or the middle."""
        self.pen.text((round(x), round(y)), " ".join(text.split()), "black", font(), anchor)

    def upright_text(self, x: int, y: int, text: str) -> None:
        """Centred there, reading upwards."""
        mask = Image.new("L", (int(font().getlength(text)) + 4, 2 * _TEXT))
        ImageDraw.Draw(mask).text((2, _TEXT), text, 255, font(), "lm")
        self.picture.paste(
            "black", (x - _TEXT, y - mask.width // 2), mask.transpose(Image.Transpose.ROTATE_90)
        )

    def colour_bar(self, left: int, top: int, height: int, colours: str, limits: Span, units: str) -> None:
        """Beside a plot whose right edge is at `left`. Very large and small values get a power of ten."""
        power = math.floor(math.log10(max(map(abs, limits))))
        if -3 < power < 4:
            power = 0
        else:
            units = f"10{str(power).translate(_SUPERSCRIPTS)} {units}"
        low, high = (own / 10.0**power for own in limits)
        bar = Plot(self, left + 14, top, 14, height, (0, 1), (high, low))
        bar.paste(coloured(np.linspace(high, low, height)[:, None].repeat(14, 1), colours, (low, high)))
        labels = ticks((low, high), min(height / 30, 8))
        for value, label in labels.items():
            self.pen.line((left + 28, bar.row(value), left + 28 + _TICK, bar.row(value)), "black")
            self.text(left + 38, bar.row(value), label, "lm")
        widest = max(map(font().getlength, labels.values()), default=0)
        self.upright_text(left + 52 + int(widest), top + height // 2, units)

    def save(self, path: Target) -> None:
        with opened(path) as scratch:
            self.picture.save(scratch, "png", compress_level=2)


class Plot:
    """A box on a sheet. `across` holds the values at its left and right, and `down` at its top and bottom."""

    def __init__(self, sheet: Sheet, left: int, top: int, width: int, height: int, across: Span, down: Span):
        self.sheet, self.left, self.top, self.width, self.height = sheet, left, top, width, height
        self.across, self.down = across, down

    def column(self, value: float) -> int:
        return self.left + _pixel(value, self.across, self.width)

    def row(self, value: float) -> int:
        return self.top + _pixel(value, self.down, self.height)

    def paint(self, rows: np.ndarray, columns: np.ndarray, panel: Panel) -> None:
        """A 2-D panel on these increasing axes, which need not be even, interpolated linearly."""

        def at_pixels(values: np.ndarray) -> np.ndarray:
            wide = _resampled(values.T, columns, _centres(self.across, self.width))
            return _resampled(np.ascontiguousarray(wide.T), rows, _centres(self.down, self.height))

        def cover(colours: np.ndarray | float, opacity: np.ndarray) -> None:
            layer = np.broadcast_to(255 * colours, opacity.shape).astype(np.uint8)
            mask = Image.fromarray((255 * np.nan_to_num(opacity)).astype(np.uint8))
            self.sheet.picture.paste(Image.fromarray(layer), (self.left, self.top), mask)

        self.paste(coloured(at_pixels(panel.values), panel.colours, panel.scale()))
        if panel.shade is not None:
            cover(_VEIL_GREY, _VEIL_OPACITY * at_pixels(panel.shade).clip(0, 1))
        if panel.ink is not None:
            ink = at_pixels(panel.ink)
            cover(ink > 0, (1.6 * abs(ink) - 0.3).clip(0, 0.95))

    def paste(self, pixels: np.ndarray) -> None:
        self.sheet.picture.paste(Image.fromarray(pixels), (self.left, self.top))
        box = self.left - 1, self.top - 1, self.left + self.width, self.top + self.height
        self.sheet.pen.rectangle(box, outline="black")

    def label(self, title: str, across: str, down: str | None, least_step: float = 0) -> None:
        """Ticks, and the axes' names. With `down` None, the plot shares that axis with one to its left."""
        sheet, bottom = self.sheet, self.top + self.height
        sheet.text(self.left, self.top - 9, title)
        for value, label in ticks(self.across, min(self.width / 45, 9), least_step).items():
            sheet.pen.line((self.column(value), bottom, self.column(value), bottom + _TICK), "black")
            sheet.text(self.column(value), bottom + 22, label, "ms")
        sheet.text(self.left + self.width / 2, bottom + 43, across, "ms")
        labels = ticks(self.down, min(self.height / 32, 9))
        for value, label in labels.items():
            sheet.pen.line((self.left - 1 - _TICK, self.row(value), self.left - 1, self.row(value)), "black")
            if down is not None:
                sheet.text(self.left - 10, self.row(value), label, "rm")
        if down:
            widest = max(map(font().getlength, labels.values()), default=0)
            sheet.upright_text(self.left - 24 - int(widest), self.top + self.height // 2, down)

    def dashes(self, across: Sequence[float] = (), down: Sequence[float] = ()) -> None:
        """Lines through the whole plot at these coordinates, in black and white to show on any colour."""
        pen, bottom, right = self.sheet.pen, self.top + self.height - 1, self.left + self.width - 1
        for column in map(self.column, across):
            for row, colour in zip(range(self.top, bottom, _DASH), cycle(("black", "white"))):
                pen.line((column, row, column, min(row + _DASH, bottom)), colour)
        for row in map(self.row, down):
            for column, colour in zip(range(self.left, right, _DASH), cycle(("black", "white"))):
                pen.line((column, row, min(column + _DASH, right), row), colour)

    def mark(self, points: np.ndarray, symbol: str, size: int, colours: np.ndarray | None = None) -> None:
        """A character at each (down, across) point within the plot: black, or coloured with a black rim."""
        masks = [Image.new("L", (2 * size, 2 * size)) for _ in range(2)]
        left, top, right, bottom = font(size).getmask(symbol).getbbox()
        corner = font(size).getbbox(symbol)
        place = size - corner[0] - (left + right) / 2, size - corner[1] - (top + bottom) / 2
        for rim, mask in enumerate(masks):
            ImageDraw.Draw(mask).text(place, symbol, 255, font(size), stroke_width=rim, stroke_fill=255)
        for number, (down, across) in enumerate(points):
            if min(self.down) <= down <= max(self.down) and min(self.across) <= across <= max(self.across):
                box = self.column(across) - size, self.row(down) - size
                if colours is not None:
                    self.sheet.picture.paste("black", box, masks[1])
                fill = (0, 0, 0) if colours is None else tuple(colours[number].tolist())
                self.sheet.picture.paste(fill, box, masks[0])


def _pixel(value: float, span: Span, count: int) -> int:
    return min(max(int(count * (value - span[0]) / (span[1] - span[0])), 0), count - 1)


def _centres(span: Span, count: int) -> np.ndarray:
    return span[0] + (span[1] - span[0]) * (np.arange(count) + 0.5) / count


def _resampled(values: np.ndarray, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Along the first of two axes, in single precision."""
    position = np.interp(points, nodes, np.arange(len(nodes)))
    values, before = np.ascontiguousarray(values, np.float32), position.astype(int)
    first, second = values[before], values[np.ceil(position).astype(int)]
    return first + (position - before).astype(np.float32)[:, None] * (second - first)
