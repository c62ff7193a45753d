"""The axes of a ray stack: those of the image, carried up to the datum and out into a margin."""

from dataclasses import dataclass

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.imaging.layout import round_axis
from telemig_hpc.waves.grid import Extent

# Interfaces vary more slowly along the line than in depth.
_LATERAL_COARSENING = 3.0
_FEWEST_STEPS = 8


@dataclass(frozen=True)
class StackGrid:
    """`extent` is the image's (z, x), and `step_km` the largest step in depth."""

    extent: Extent
    datum_km: float
    step_km: float
    margin_km: float

    @property
    def steps_km(self) -> list[float]:
        (top, bottom), (left, right) = self.extent
        spans = bottom - max(top, self.datum_km), right - left
        wanted = self.step_km, _LATERAL_COARSENING * self.step_km
        largest = (
            np.clip(span / _FEWEST_STEPS, step / _FEWEST_STEPS, step)
            for step, span in zip(wanted, spans, strict=True)
        )
        return [float(round_axis(0, 2 * step, step)[1]) for step in largest]

    @property
    def limits_km(self) -> Extent:
        (top, bottom), (left, right) = self.extent
        below, beside = (self.margin_km + step for step in self.steps_km)
        return (min(top, self.datum_km), bottom + below), (left - beside, right + beside)

    @property
    def shape(self) -> list[float]:
        return [
            (high - low) // step + 1 for (low, high), step in zip(self.limits_km, self.steps_km, strict=True)
        ]

    def axes(self) -> tuple[np.ndarray, np.ndarray, tuple[slice, slice]]:
        """z, x, and the parts of them that are the image's."""
        axes, shown = [], []
        for name, limits, (low, high), step in zip(
            "zx", self.limits_km, self.extent, self.steps_km, strict=True
        ):
            if high - low < 2 * step:
                raise InputError(
                    f"imaging.{name}_km spans only {high - low:.3g} km; widen it to {2 * step:g} km"
                )
            axes.append(round_axis(*limits, step))
            shown.append(slice(*np.searchsorted(axes[-1], [low - 1e-6 * step, high + 1e-6 * step]).tolist()))
        return axes[0], axes[1], (shown[0], shown[1])
