"""The correlation power between events' traces (Burdick et al. 2014, eq. 8-12), and its derivative.

ρ is the share of a correlation's power that lies near zero lag. A slower medium compresses the wavelet and
raises ρ without aligning anything, so the default divides by the autocorrelations': ρij / √(ρii ρjj).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from telemig_hpc.methods.tomography.windows import PADDED_LENGTH, SAMPLES_PER_WAVELENGTH, TAPER, WAVENUMBERS

# The width σ of the lag weighting, in wavelengths.
_WIDTH = 0.2
# An event that leaves a window dark has no weight there, but must not divide by zero.
_DARK = 1e-30


class CorrelationPower:
    """`misfits` is (window, event, event), for (window, event, offset) traces: zero where two are alike.

    (window, event, column, offset) patches are correlated sideways too (eq. 12). With `stretches`, each
    event's wavelength against the typical one, a pair's σ grows with the rms of its two.
    """

    def __init__(
        self, traces: np.ndarray, normalised: bool = True, stretches: np.ndarray | None = None
    ) -> None:
        is_patch, leading = traces.ndim == 4, traces.shape[:2]
        taper = np.outer(TAPER, TAPER) if is_patch else TAPER
        self._normalised, self._taper, self._axes = normalised, taper, tuple(range(2, traces.ndim))
        self._norms = np.linalg.norm(traces * taper, axis=self._axes, keepdims=True) + _DARK
        units = traces * taper / self._norms
        reach, self._lag_weights = _lag_weights(is_patch, stretches)
        padded = np.pad(units, ((0, 0), (0, 0), *[(reach, reach)] * taper.ndim))
        moved = sliding_window_view(padded, taper.shape, axis=self._axes).reshape(*leading, -1, taper.size)
        self._shifted = np.ascontiguousarray(moved.swapaxes(1, 2))
        self._correlations = self._shifted @ units.reshape(*leading, -1).swapaxes(1, 2)[:, None]
        self._near = np.einsum("sij,wsij->wij", self._lag_weights, self._correlations**2) + _DARK
        # By Parseval's theorem, the power at all lags needs no correlation.
        self._spectra = fft.fftn(units, [PADDED_LENGTH] * taper.ndim, self._axes)
        self._powers = abs(self._spectra.reshape(*leading, -1)) ** 2
        self._total = self._powers @ self._powers.swapaxes(1, 2) / PADDED_LENGTH**taper.ndim + _DARK
        self._ratios = self._near / self._total
        if normalised:
            alone = np.sqrt(np.einsum("wii->wi", self._ratios))
            self._ratios = self._ratios / (alone[:, :, None] * alone[:, None])
        self.misfits = 1 - self._ratios

    def slopes(self, weights: np.ndarray) -> np.ndarray:
        """The derivative of Σ weights · misfits with respect to the traces, for symmetric weights."""
        by_logarithm = -weights * self._ratios
        if self._normalised:
            np.einsum("wii->wi", by_logarithm)[:] -= by_logarithm.sum(axis=2)
        by_lag = (by_logarithm / self._near)[:, None] * self._correlations * self._lag_weights
        slopes = (by_lag.swapaxes(2, 3) @ self._shifted).sum(axis=1)
        slopes = slopes.reshape(*slopes.shape[:2], *self._taper.shape)
        spectra = ((by_logarithm / self._total) @ self._powers).reshape(self._spectra.shape) * self._spectra
        slopes -= fft.ifftn(spectra, axes=self._axes)[:, :, *map(slice, self._taper.shape)].real
        # The misfits ignore a trace's scale, so normalising it added no term.
        return 4 * slopes * self._taper / self._norms


def _lag_weights(is_patch: bool, stretches: np.ndarray | None) -> tuple[int, np.ndarray]:
    """How many samples the lags reach on each axis, and their weights as (lag, event, event)."""
    squares = np.ones(1) if stretches is None else stretches**2
    widths = _WIDTH * np.sqrt((squares[:, None] + squares) / 2)
    reach = int(3 * widths.max() * SAMPLES_PER_WAVELENGTH)
    lags = np.arange(-reach, reach + 1) / SAMPLES_PER_WAVELENGTH
    if is_patch:
        lags = np.hypot(lags[:, None], lags)
    return reach, np.exp(-((lags.reshape(-1, 1, 1) / widths) ** 2))


def shifted(traces: np.ndarray, wavelengths: float | np.ndarray, as_slope: bool = False) -> np.ndarray:
    """Traces moved down by a small part of a wavelength, or the derivative with respect to that move.

    The taper hides what happens at their ends.
    """
    turns = -2j * np.pi * WAVENUMBERS
    phases = np.exp(turns * wavelengths) * (turns if as_slope else 1)
    return fft.irfft(fft.rfft(traces, PADDED_LENGTH) * phases, PADDED_LENGTH)[..., : len(TAPER)]


def curvatures(stacks: np.ndarray) -> np.ndarray:
    """For each (window, offset) wavelet, κ such that a shift of d wavelengths costs κd²."""
    step = 0.03
    pairs = np.stack([shifted(stacks, step / 2), shifted(stacks, -step / 2)], axis=1)
    return np.maximum(CorrelationPower(pairs).misfits[:, 0, 1], 0) / step**2
