"""Smooth tapers in time, space and frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


def ramp(values: np.ndarray, zero: float | np.ndarray, one: float | np.ndarray) -> np.ndarray:
    """A raised cosine that is 0 at and beyond `zero`, and 1 at and beyond `one`. Either may be the larger."""
    return np.sin(np.pi / 2 * np.clip((values - zero) / (one - zero), 0, 1)) ** 2


@dataclass(frozen=True)
class Band:
    """The frequencies used. Nothing outside them passes."""

    min_hz: float
    max_hz: float

    def shape(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """The weight χ of Burdick et al. (2014), eq. 7. Its long flanks keep the wavelet's side lobes low."""
        width = self.max_hz - self.min_hz
        rising = ramp(frequencies_hz, self.min_hz, self.min_hz + min(3 * self.min_hz, 0.3 * width))
        return rising * ramp(frequencies_hz, self.max_hz, self.max_hz - 0.5 * width)

    @cached_property
    def period_s(self) -> float:
        """The period at the middle of the band's shape."""
        frequencies = np.linspace(self.min_hz, self.max_hz, 64)
        return float(1 / np.average(frequencies, weights=self.shape(frequencies)))
