"""Sources on the surface that send a recorded field down into the model."""

import numpy as np
from scipy import fft

from telemig_hpc.processing.tapers import ramp
from telemig_hpc.waves import stencil

# Sines of the angles over which the launch fades out. Flatter waves only run along the surface.
_FADE_FROM, _FADE_TO = np.sin(np.radians([55.0, 85.0]))


def surface_source(field: np.ndarray, kappa: float, lateral_axes: int = 1) -> np.ndarray:
    """The source whose wave equals `field`, shaped ([y,] x, ...), on the surface, where (kh)² is `kappa`."""
    counts, axes = field.shape[:lateral_axes], range(lateral_axes)
    # The padding holds the filter's tails, which are several wavelengths long.
    lengths = [fft.next_fast_len(count + min(int(40 / np.sqrt(kappa)), 8 * count)) for count in counts]
    phases = np.meshgrid(*(2 * np.pi * fft.fftfreq(length) for length in lengths), indexing="ij")
    fade = ramp(np.linalg.norm(phases, axis=0) / np.sqrt(kappa), _FADE_TO, _FADE_FROM)
    factor = fade * stencil.launch_factor(kappa, *(own * (fade > 0) for own in phases))
    spectra = fft.fftn(field, lengths, axes)
    spectra *= factor.reshape(*lengths, *[1] * (field.ndim - lateral_axes))
    return fft.ifftn(spectra, axes=axes, overwrite_x=True)[*map(slice, counts)]
