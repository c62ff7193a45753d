"""How far each trace has moved since a stage began, which is all that the stage lets its misfit feel.

Events never image a reflector with quite the same wavelet: angles stretch it, and noise and neighbouring
arrivals distort it. That gives the correlation power a floor, often ten times what misalignment adds. A
search can lower the floor by reshaping the wavelets, by squeezing their scatter in a slower medium, or by
sliding them all to where the window holds less noise. Each takes it away from the true model. So a stage
keeps the wavelets with which it began, moves each as far as the migration has moved it against the others,
and takes the correlation power of those.
"""

import math

import numpy as np

from telemig_hpc.methods.tomography.correlation import shifted
from telemig_hpc.methods.tomography.windows import OFFSETS, TAPER

_TINY = 1e-300
# Keeps a deformation that only looks like a shift from being taken for one.
_RIDGE = 1e-3


class TraceShifts:
    """Against (window, event, [column,] offset) `references`, whose events have (window, event) `shares`.

    What stretches or brightens all of a window's traces alike is taken out. A trace is then split into its
    reference and that one's slope, and the angle between the two parts is the shift's phase.
    """

    def __init__(self, references: np.ndarray, shares: np.ndarray) -> None:
        weights = TAPER**2 if references.ndim == 3 else np.outer(np.r_[0, TAPER**2], TAPER**2)
        energies, downward = (
            by_trace(weights * references**2) + _TINY,
            shifted(references, 0.0, as_slope=True),
        )
        self._in_phase = weights * references / energies
        # A trace that only grows has not moved.
        turned = downward - by_trace(self._in_phase * downward) * references
        squares = by_trace(weights * turned**2) + _TINY
        self._wavenumbers = np.sqrt(squares / energies)
        self._quadrature = self._wavenumbers * weights * turned / squares

        changes = [OFFSETS**power * part for power in (1, 2) for part in (references, downward / (2 * np.pi))]
        distinct = [
            change
            - references * by_trace(self._in_phase * change)
            - turned * by_trace(weights * turned * change) / squares
            for change in changes
        ]
        self._changes = np.stack(changes, axis=1).reshape(
            len(references), len(changes), math.prod(references.shape[1:])
        )
        weights = weights * shares.reshape(energies.shape) / energies
        weighted = np.stack([weights * change for change in distinct], axis=1).reshape(self._changes.shape)
        normal = weighted @ self._changes.swapaxes(1, 2) + _RIDGE * np.eye(len(changes))
        self._amounts = np.linalg.solve(normal, weighted)

    def measure(self, traces: np.ndarray) -> np.ndarray:
        """How many wavelengths each trace lies below its reference. The samples' axes stay, of length one."""
        traces = _less_projection(traces, self._amounts, self._changes)
        cosine, sine = by_trace(self._in_phase * traces), by_trace(self._quadrature * traces)
        self._slopes = cosine * self._quadrature - sine * self._in_phase
        self._slopes /= self._wavenumbers * (cosine**2 + sine**2) + _TINY
        return np.arctan2(sine, cosine) / self._wavenumbers

    def adjoint(self, by_shifts: np.ndarray) -> np.ndarray:
        """Slopes with respect to the last traces, from those with respect to their shifts."""
        return _less_projection(by_shifts * self._slopes, self._changes, self._amounts)


def by_trace(values: np.ndarray) -> np.ndarray:
    """Summed over each window's and event's samples, which keep their axes."""
    return values.sum(axis=tuple(range(2, values.ndim)), keepdims=True)


def _less_projection(traces: np.ndarray, measures: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    amounts = np.einsum("wkn,wn->wk", measures, traces.reshape(len(traces), measures.shape[-1]))
    return traces - np.einsum("wk,wkn->wn", amounts, patterns).reshape(traces.shape)
