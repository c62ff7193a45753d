"""The misfit of a set of windows: pairs of events within each mode, and the depths of peaks across modes."""

from typing import NamedTuple

import numpy as np

from telemig_hpc.methods.tomography.correlation import CorrelationPower
from telemig_hpc.methods.tomography.windows import OFFSETS, Windows
from telemig_hpc.numerics.tapers import ramp
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.plan import equal_shares

# Pairs are formed within sets of at most this many events, so that their number grows only linearly.
_MOST_PAIRED = 64
_WINDOWS_AT_ONCE = 64
# A peak's depth is the centroid of this power of it, which leaves side lobes and noise little say.
_SHARPNESS = 4
_FLAT_TOP = ramp(abs(OFFSETS), 1.0, 0.6)


class Misfit(NamedTuple):
    """`held_out` is (window, event): the terms of the held-out events' misfit. `slopes` is ∂value/∂traces."""

    value: float
    held_out: np.ndarray
    slopes: np.ndarray


def window_misfit(
    communicator: Communicator,
    windows: Windows,
    curvatures: np.ndarray,
    traces: np.ndarray,
    normalised: bool,
    stretches: np.ndarray | None = None,
) -> Misfit:
    """From each rank's part of the (window, event, offset) traces. Each rank works on its share of windows.

    `curvatures` are what a depth difference of 1 km costs in each window. Every rank gets the same result.
    The traces may have columns, and the events `stretches`, as `Lags` gives them.
    """
    counts = equal_shares(len(windows), communicator.size)
    first = sum(counts[: communicator.rank])
    own = slice(first, first + counts[communicator.rank])
    mine, traces = windows.select(own), communicator.sum_and_deal(traces, counts)
    values, held_out, slopes = within_modes(mine, traces, normalised, stretches)
    traces, own_slopes = (array[:, :, 0] if array.ndim == 4 else array for array in (traces, slopes))
    value, held_out = communicator.join(values, counts).sum(), communicator.join(held_out, counts)
    if len(np.unique(windows.group)) < len(windows):
        stiffness = 2 * windows.weight * curvatures
        depths, by_stack = peak_depths(mine, traces, mine.fitted)
        apart = from_group_mean(windows, stiffness, communicator.join(depths, counts))
        value += stiffness @ apart**2
        by_stack *= 2 * (stiffness * apart)[own, None]
        own_slopes += mine.fitted[..., None] * by_stack[:, None]
        depths = communicator.join(peak_depths(mine, traces, mine.held_out)[0], counts)
        # A group's disagreement belongs to all of its windows alike.
        costs = np.bincount(windows.group, stiffness * from_group_mean(windows, stiffness, depths) ** 2)
        held_out += (costs / np.bincount(windows.group))[windows.group, None] * windows.held_out
    return Misfit(float(value), held_out, communicator.join(slopes, counts))


def peak_depths(windows: Windows, traces: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The depth of the peak in each window's weighted stack, and its derivative with respect to the sum."""
    stacks = np.maximum(windows.stacks(traces, weights), 0)
    # The floor keeps the centroid of a stack with no peak at the window's centre.
    mass = (_FLAT_TOP * stacks**_SHARPNESS).sum(axis=1, keepdims=True) + 1e-200
    centroids = (_FLAT_TOP * OFFSETS * stacks**_SHARPNESS).sum(axis=1, keepdims=True) / mass
    slopes = _SHARPNESS * _FLAT_TOP * stacks ** (_SHARPNESS - 1) * (OFFSETS - centroids) / mass
    depths = windows.z_km + windows.wavelength_km * centroids[:, 0]
    return depths, (windows.sign * windows.wavelength_km)[:, None] * slopes


def from_group_mean(windows: Windows, weights: np.ndarray, depths: np.ndarray) -> np.ndarray:
    totals, sums = np.bincount(windows.group, weights), np.bincount(windows.group, weights * depths)
    return depths - sums[windows.group] / np.maximum(totals[windows.group], 1e-300)


def within_modes(
    windows: Windows, traces: np.ndarray, normalised: bool, stretches: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Each window's misfit between events, the held-out events' terms, and the first one's slopes."""
    values, held_out, slopes = np.zeros(len(windows)), np.zeros(traces.shape[:2]), np.zeros(traces.shape)
    sets = -(-traces.shape[1] // _MOST_PAIRED)
    # Patches take 300 times the memory, and leave out the window's own trace.
    at_once, patch = (1, slice(1, None)) if traces.ndim == 4 else (_WINDOWS_AT_ONCE, slice(None))
    for first in range(0, len(windows), at_once):
        some = slice(first, first + at_once)
        for events in (slice(start, None, sets) for start in range(sets)):
            own = None if stretches is None else stretches[events]
            power = CorrelationPower(traces[some, events, patch], normalised, own)
            fitted, weight = windows.fitted[some, events], sets * windows.weight[some, None]
            pairs = (weight * fitted)[:, :, None] * fitted[:, None]
            np.einsum("wii->wi", pairs)[:] = 0
            values[some] += (pairs * power.misfits).sum(axis=(1, 2))
            slopes[some, events, patch] = power.slopes(pairs)
            against_fitted = np.einsum("wij,wj->wi", power.misfits, fitted)
            held_out[some, events] = weight * windows.held_out[some, events] * against_fitted
    return values, held_out, slopes
