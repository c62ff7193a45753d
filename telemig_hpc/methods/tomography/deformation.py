"""The part of the misfit's slope that has nothing to do with alignment.

Noise and neighbouring arrivals give the misfit a floor. A faster layer around a reflector stretches and
brightens its peak in all events alike, which lowers that floor and aligns nothing. Left in, this draws a
bump of several per cent along every reflector. Each stage therefore takes it out of the gradient.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from telemig_hpc.methods.tomography.correlation import shifted
from telemig_hpc.methods.tomography.windows import OFFSETS, TAPER, Windows

_SHAPES = legendre.legvander(OFFSETS / OFFSETS[-1], 4).T
_RIDGE = 1e-6


def common_slopes(windows: Windows, traces: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The projection of (window, event, offset) slopes on smooth warps and gains that all events share."""
    if traces.ndim == 4:
        # The columns of a patch share them too.
        fitted = (windows.fitted[..., None] * np.r_[0, TAPER**2]).reshape(len(windows), -1)
        columns = (own.reshape(len(windows), -1, len(OFFSETS)) for own in (traces, slopes))
        return common_slopes(replace(windows, fitted=fitted), *columns).reshape(traces.shape)
    gradients = shifted(traces, -0.01) - shifted(traces, 0.01)
    changes = np.concatenate([own[:, None] * _SHAPES[:, None] for own in (traces, 8 * gradients)], axis=1)
    energies = np.maximum(((traces * TAPER) ** 2).sum(axis=-1), 1e-300)
    weighted = changes * ((windows.fitted / energies)[..., None] * TAPER**2)[:, None]
    normal = np.einsum("wken,wlen->wkl", weighted, changes) + _RIDGE * np.eye(changes.shape[1])
    amounts = np.linalg.solve(normal, np.einsum("wken,wen->wk", changes, slopes)[..., None])[..., 0]
    return np.einsum("wk,wken->wen", amounts, weighted)
