"""What a figure of a field shows, whatever draws it."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from telemig_hpc.data.files import atomic_path

Target = Path | BinaryIO
DIVERGING, SEQUENTIAL, GREYS = "RdBu_r", "viridis", "gray"


class Marks(NamedTuple):
    """Points, shaped (point, axis) in a field's order: dots coloured by `values`, or else crosses.

    `reach_km` draws a line that far above and below each.
    """

    points_km: np.ndarray
    values: np.ndarray | None = None
    units: str = ""
    reach_km: float = 0.0


class Panel(NamedTuple):
    """(z, x) or (z, y, x) values. Without `limits`, a diverging panel is clipped evenly about zero.

    `shade` and `ink` lie on the same axes. The panel is greyed out where `shade`, from 0 to 1, is high. It
    turns white where `ink` nears 1, and black where it nears -1.
    """

    title: str
    values: np.ndarray
    units: str
    colours: str = DIVERGING
    limits: tuple[float, float] | None = None
    shade: np.ndarray | None = None
    ink: np.ndarray | None = None
    marks: Marks | None = None

    def scale(self) -> tuple[float, float]:
        """The values at the two ends of the colour map, which are never equal."""
        if self.limits is None and self.colours == DIVERGING:
            # A compact feature is a much smaller share of a volume than of a section.
            return symmetric_limits(self.values, 99.7 if self.values.ndim == 2 else 99.98)
        low, high = self.limits or (_finite(self.values).min(), _finite(self.values).max())
        margin = 0 if high - low > 1e-6 * abs(high) else 0.05 * abs(high) or 1
        return float(low - margin), float(high + margin)


def symmetric_limits(values: np.ndarray, percentile: float = 99.7) -> tuple[float, float]:
    sizes = abs(_finite(values))
    largest = float(np.percentile(sizes, percentile)) or float(sizes.max()) or 1.0
    return -largest, largest


def edges(axis: np.ndarray) -> np.ndarray:
    """Of the cells about an axis's nodes."""
    if len(axis) == 1:
        return axis[0] + np.array([-0.5, 0.5])
    middles = (axis[1:] + axis[:-1]) / 2
    return np.concatenate([[2 * axis[0] - middles[0]], middles, [2 * axis[-1] - middles[-1]]])


def opened(path: Target) -> AbstractContextManager[Target]:
    """Where to write a picture, so that a file is replaced atomically."""
    return atomic_path(path) if isinstance(path, Path) else nullcontext(path)


def _finite(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return finite if finite.size else np.zeros(1)
