"""A quadratic stand-in for the misfit, from rays. Its Hessian preconditions the search."""

import numpy as np
from scipy import sparse

from telemig_hpc.methods.tomography.correlation import CorrelationPower, curvatures, shifted
from telemig_hpc.methods.tomography.misfit import peak_depths
from telemig_hpc.methods.tomography.windows import Windows


def window_curvatures(windows: Windows, traces: np.ndarray) -> np.ndarray:
    """What a depth difference of 1 km costs a pair of events in each window."""
    return curvatures(windows.stacks(traces, windows.fitted)) / windows.wavelength_km**2


def event_depths(windows: Windows, curvatures: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """(window, event) depths of the reflector, from the misfit's slope, so that a wild trace pulls little."""
    stacks = np.broadcast_to(windows.stacks(traces, windows.fitted)[:, None], traces.shape)
    step = 0.03

    def costs(move: float) -> np.ndarray:
        pairs = np.stack([shifted(traces, move), stacks], axis=2).reshape(-1, 2, traces.shape[-1])
        return CorrelationPower(pairs).misfits[:, 0, 1].reshape(traces.shape[:2])

    scales = 4 * step * windows.wavelength_km * np.maximum(curvatures, 1e-12)
    offsets = (costs(step) - costs(-step)) / scales[:, None]
    offsets -= (windows.fitted * offsets).sum(axis=1, keepdims=True)
    return peak_depths(windows, traces, windows.fitted)[0][:, None] + offsets


class QuadraticMisfit:
    """Σ s (d - its group's mean)², where the depths d of all windows and events are linear in the update.

    For an update u this is `misfit(d) + 2 u·pull(d) + u·(stiffness u)`.
    """

    def __init__(self, windows: Windows, curvatures: np.ndarray, jacobian: sparse.csr_array) -> None:
        self.jacobian = jacobian
        self._weights = ((2 * windows.weight * curvatures)[:, None] * windows.fitted).ravel()
        self._groups = np.repeat(windows.group, windows.fitted.shape[1])
        summing = sparse.csr_array((self._weights, (self._groups, np.arange(len(self._groups)))))
        self._averaging = sparse.diags_array(1 / np.maximum(summing.sum(axis=1), 1e-300)) @ summing
        weighted = sparse.diags_array(self._weights) @ jacobian
        self.stiffness = jacobian.T @ weighted - (summing @ jacobian).T @ (self._averaging @ jacobian)

    def misfit(self, depths: np.ndarray) -> float:
        return float(self._weights @ self._apart(depths) ** 2)

    def pull(self, depths: np.ndarray) -> np.ndarray:
        return self.jacobian.T @ (self._weights * self._apart(depths))

    def _apart(self, depths: np.ndarray) -> np.ndarray:
        return depths - (self._averaging @ depths)[self._groups]
