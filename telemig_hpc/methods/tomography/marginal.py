"""A least-squares fit as a function of its first unknowns, with all the others at their best."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from telemig_hpc.methods.tomography.factoring import factored
from telemig_hpc.methods.tomography.least_squares import LeastSquares


class Marginal:
    """The weighted squares of some of a system's sets, for given values of its first `size` unknowns.

    The `measured` sets lose their terms in those unknowns: their targets are measured anew for each point.
    """

    def __init__(
        self, system: LeastSquares, size: int, left_out: Collection[str] = (), measured: Collection[str] = ()
    ) -> None:
        self._system, self._size = system, size
        names = [name for name in system.sets if name not in left_out]
        self._leading = {name: system.rows[name][:, :size] for name in names if name not in measured}
        self._others = {name: system.rows[name][:, size:] for name in names}
        normal = sum(
            rows.T @ sparse.diags_array(system.weights[name]) @ rows for name, rows in self._others.items()
        )
        self._inverse = factored(normal, system.unknowns.places_km[size:])

    def evaluate(
        self, point: np.ndarray, targets: Mapping[str, np.ndarray] | None = None
    ) -> dict[str, float]:
        """Each set's χ². Afterwards, `solution` holds all the unknowns, and `slopes` are ∂χ²/∂targets."""
        system, remaining = self._system, dict(targets or {})
        for name, rows in self._leading.items():
            remaining[name] = system.sets[name].targets - rows @ point
        others = self._inverse(
            np.sum(
                [rows.T @ (system.weights[name] * remaining[name]) for name, rows in self._others.items()],
                axis=0,
            )
        )
        residuals = {name: remaining[name] - rows @ others for name, rows in self._others.items()}
        self.solution = np.r_[point, others]
        self.slopes = {name: 2 * system.weights[name] * values for name, values in residuals.items()}
        return {name: float(self.slopes[name] @ values / 2) for name, values in residuals.items()}

    def gradient(self) -> np.ndarray:
        """Of the last total, for fixed targets. The other unknowns are at a minimum, and add nothing."""
        return -np.sum([rows.T @ self.slopes[name] for name, rows in self._leading.items()], axis=0)
