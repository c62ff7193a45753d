"""Envelopes and their peaks, for all traces at once. SciPy's take one at a time, and are slow to import."""

import numpy as np
from scipy import fft, ndimage


def envelopes(traces: np.ndarray) -> np.ndarray:
    """The modulus of each (trace, sample) analytic signal. Padding keeps the two ends apart."""
    count = traces.shape[1]
    quadrature = fft.irfft(-1j * fft.rfft(traces, 2 * count), 2 * count)
    return np.hypot(traces, quadrature[:, :count])


def prominent_peaks(
    traces: np.ndarray, lowest: float, distance: int, prominence: float
) -> tuple[np.ndarray, np.ndarray]:
    """The trace and the sample of each peak, in that order, as `scipy.signal.find_peaks` defines them.

    A peak reaches `lowest`, and no higher peak that is kept lies under `distance` samples away. It stands out
    from the ground that parts it from anything higher by over the share `prominence` of its own height.
    """
    inner, is_open = traces[:, 1:-1], np.zeros(traces.shape, bool)
    is_open[:, 1:-1] = (inner > traces[:, :-2]) & (inner >= traces[:, 2:]) & (inner >= lowest)
    is_kept, width = np.zeros_like(is_open), 2 * distance - 1
    while is_open.any():
        heights = np.where(is_open, traces, -np.inf)
        is_kept |= is_open & (heights == ndimage.maximum_filter1d(heights, width))
        is_open &= ~ndimage.maximum_filter1d(is_kept, width)

    numbers, samples = np.nonzero(is_kept)
    own, heights = traces[numbers], traces[numbers, samples]
    places, ground = np.arange(traces.shape[1]), np.full(len(samples), -np.inf)
    for order in (slice(None), slice(None, None, -1)):
        is_ahead = places >= places[order][samples, None]
        is_past = np.logical_or.accumulate(is_ahead & (own[:, order] > heights[:, None]), axis=1)
        ground = np.maximum(ground, own[:, order].min(axis=1, where=is_ahead & ~is_past, initial=np.inf))
    stands_out = heights - ground > prominence * heights
    return numbers[stands_out], samples[stands_out]
