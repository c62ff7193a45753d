"""The filters that precede a diffraction stack, and its levels of anti-alias filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from telemig_hpc.numerics.tapers import Band, ramp

LEVELS = 9
_LEVELS_PER_OCTAVE = 2
_OVERSAMPLING = 2

# The response at angular frequencies ω > 0, for time going as exp(-iωt).
Filter = Callable[[np.ndarray], np.ndarray]


def radon_filter(omega: np.ndarray) -> np.ndarray:
    """-i sgn(ω) / √(-iω) (Bostock et al. 2001, eq. 29)."""
    return -1j / np.sqrt(-1j * omega)


def half_derivative(omega: np.ndarray) -> np.ndarray:
    """√(iω), which undoes what summing along a hyperbola does to a plane wave."""
    return np.sqrt(1j * omega)


def alias_level(band: Band, delay_s: np.ndarray) -> np.ndarray:
    """The level, not yet clipped, for a stack whose lag changes by `delay_s` from one station to the next."""
    return _LEVELS_PER_OCTAVE * np.log2(np.maximum(2 * band.max_hz * abs(delay_s), 1e-9))


def alias_gain(band: Band, level: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """1 up to the Nyquist frequency of a level's delay, and 0 from twice that, where flat layers alias."""
    nyquist_hz = band.max_hz / 2 ** (level / _LEVELS_PER_OCTAVE)
    return ramp(frequencies_hz, 2 * nyquist_hz, nyquist_hz)


class FilteredTraces(NamedTuple):
    """`traces` is (station, level, lag, 4): the real and imaginary parts of up to two analytic channels."""

    traces: np.ndarray
    first_lag_s: float
    interval_s: float


def filter_traces(channels: np.ndarray, lags_s: np.ndarray, band: Band, response: Filter) -> FilteredTraces:
    """Filter (station, channel, lag) traces, once for each level of anti-aliasing."""
    count, interval_s = len(lags_s), lags_s[1] - lags_s[0]
    length = fft.next_fast_len(2 * count)
    frequencies_hz = fft.rfftfreq(length, interval_s)
    shape = np.zeros(len(frequencies_hz), complex)
    # Mutes put a little energy outside the band, which these filters would raise.
    shape[1:] = response(2 * np.pi * frequencies_hz[1:]) * ramp(frequencies_hz[1:] / band.min_hz, 0.5, 1.5)
    shape[frequencies_hz > band.max_hz] = 0
    spectra = fft.rfft(channels, length).conj()
    traces = np.zeros((len(channels), LEVELS, _OVERSAMPLING * count, 2), np.complex64)
    for level in range(LEVELS):
        gain = 2 / length * shape * alias_gain(band, np.array(level), frequencies_hz)
        analytic = fft.fft(spectra * gain.astype(np.complex64), _OVERSAMPLING * length)
        traces[:, level, :, : channels.shape[1]] = analytic[..., : _OVERSAMPLING * count].swapaxes(1, 2)
    return FilteredTraces(traces.view(np.float32), float(lags_s[0]), float(interval_s / _OVERSAMPLING))


def filtered_bytes(stations: int, lags: float) -> float:
    return 16.0 * stations * LEVELS * _OVERSAMPLING * lags
