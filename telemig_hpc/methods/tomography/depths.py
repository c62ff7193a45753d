"""The depth of a reflector in each window and event, as the correlation power itself measures it.

The ray fit and the wave-equation stages therefore pull towards the same model.
"""

from typing import NamedTuple

import numpy as np

from telemig_hpc.methods.tomography.correlation import CorrelationPower, curvatures, shifted
from telemig_hpc.methods.tomography.misfit import peak_depths, within_modes
from telemig_hpc.methods.tomography.windows import Windows

# The shift, in wavelengths, over which the misfit's slope and curvature are taken.
_STEP = 0.06
# Noise flattens the misfit. Below this share of the clean wavelet's curvature, it is not believed.
_FLATTEST = 0.3


class Depths(NamedTuple):
    """`peaks_km` is the depth of each window's stack, and `offsets_km` how far below it each event lies.

    `curvatures` are what a depth difference of 1 km costs a pair of events in each window.
    """

    peaks_km: np.ndarray
    offsets_km: np.ndarray
    curvatures: np.ndarray


def measure_depths(windows: Windows, traces: np.ndarray) -> Depths:
    """Offsets are a Newton step on the misfit, so a wild trace pulls little and skips no cycle."""
    stacks = np.einsum("we,wen->wn", windows.fitted, traces)
    others = stacks[:, None] - windows.fitted[..., None] * traces
    least = _FLATTEST * curvatures(stacks) + 1e-12
    moved = [shifted(traces, move) for move in (-_STEP, 0, _STEP)]
    above, level, below = (
        CorrelationPower(np.stack([each, others], axis=2).reshape(-1, 2, traces.shape[-1]))
        .misfits[:, 0, 1]
        .reshape(traces.shape[:2])
        for each in moved
    )
    bend = np.maximum((windows.fitted * (above + below - 2 * level)).sum(axis=1) / (2 * _STEP**2), least)
    offsets = ((below - above) / (4 * _STEP * bend[:, None]) * (1 - windows.fitted)).clip(-0.5, 0.5)
    offsets -= (windows.fitted * offsets).sum(axis=1, keepdims=True)
    return Depths(
        peak_depths(windows, traces, windows.fitted)[0],
        offsets * windows.wavelength_km[:, None],
        np.maximum(_pair_curvatures(windows, *moved), least) / windows.wavelength_km**2,
    )


def _pair_curvatures(windows: Windows, above: np.ndarray, level: np.ndarray, below: np.ndarray) -> np.ndarray:
    """From moving every other event up, and the rest down. Unlike a stack, both of a pair are noisy."""
    is_up = np.argsort(np.argsort(windows.fitted, axis=1), axis=1) % 2 == 0
    ahead, behind = (np.where(is_up[..., None], *pair) for pair in ((above, below), (below, above)))
    one, middle, other = (within_modes(windows, traces, True)[0] for traces in (ahead, level, behind))
    share = (windows.fitted * is_up).sum(axis=1)
    return (one + other - 2 * middle) / np.maximum(
        16 * _STEP**2 * share * (1 - share) * windows.weight, 1e-12
    )
