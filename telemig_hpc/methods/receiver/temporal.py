"""Deconvolution in time, from the source's autocorrelation and its correlation with each response."""

import numpy as np
from scipy.linalg import solve_toeplitz

from telemig_hpc.numerics.compiled import compiled


def least_squares(autocorrelation: np.ndarray, correlations: np.ndarray, damping: float) -> np.ndarray:
    """(WᵀW + μ²I)⁻¹ Wᵀd of Rondenay (2009), eq. 7, for (component, lag) correlations. WᵀW is Toeplitz."""
    column = autocorrelation[: correlations.shape[1]].copy()
    column[0] += damping
    return solve_toeplitz(column, correlations.T, check_finite=False).T


@compiled
def spike_train(
    autocorrelation: np.ndarray, correlation: np.ndarray, least_gain: float, most_spikes: int
) -> np.ndarray:
    """Iterative deconvolution (Ligorría and Ammon 1999), until a spike explains under `least_gain` of energy.

    Taking a spike's prediction from the data takes a shifted autocorrelation from their correlation, so an
    iteration needs no transform.
    """
    count = len(correlation)
    both_sides = np.concatenate((autocorrelation[count - 1 : 0 : -1], autocorrelation[:count]))
    remainder, spikes = correlation.copy(), np.zeros(count)
    for _ in range(most_spikes):
        best, largest = 0, 0.0
        for lag in range(count):
            if abs(remainder[lag]) > largest:
                best, largest = lag, abs(remainder[lag])
        height = remainder[best] / autocorrelation[0]
        spikes[best] += height
        if height * remainder[best] <= least_gain:
            break
        shifted = both_sides[count - 1 - best :]
        for lag in range(count):
            remainder[lag] -= height * shifted[lag]
    return spikes
