"""What every back end offers: `solver.factor(matrix, shape).solve(block)`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from telemig_hpc.data.errors import RunError


class Factors(Protocol):
    """A factored matrix."""

    @property
    def nbytes(self) -> int:
        """The memory that keeping these factors costs."""

    def solve(self, block: np.ndarray) -> np.ndarray:
        """Solve for a C-ordered (unknown, right-hand side) block of the solver's dtype."""

    def release(self) -> None:
        """Hand the factors back. They must not be used afterwards."""


class WaveOperator(Protocol):
    """What groups and the iterative method need of `waves.helmholtz.Helmholtz`."""

    grid: Any
    stretches: list[tuple[np.ndarray, np.ndarray]]

    def matrix(self, planes: slice = ...) -> sparse.csr_array: ...


class Solver(Protocol):
    """A solver for complex symmetric matrices that couple each grid node to its neighbours."""

    dtype: np.dtype

    @property
    def description(self) -> str: ...

    def factor(self, matrix: sparse.csr_array, shape: tuple[int, ...]) -> Factors:
        """Factor a matrix on the C-ordered nodes of a grid of this shape, which may be `Elements`."""


def relative_residual(matrix: sparse.csr_array, solution: np.ndarray, block: np.ndarray) -> float:
    """‖Ax - b‖ / (‖A‖‖x‖ + ‖b‖) for the sum of a block's columns: all are checked for the price of one."""
    ones = np.ones(block.shape[1], block.dtype)
    summed, wanted = (solution @ ones).astype(complex), (block @ ones).astype(complex)
    scale = abs(matrix.diagonal()).mean() * np.linalg.norm(summed) + np.linalg.norm(wanted)
    return float(np.linalg.norm(matrix @ summed - wanted) / scale) if scale != 0 else 0.0


def residual_limit(dtype: np.dtype) -> float:
    """The largest residual accepted from a solve in this precision."""
    return 1e-3 if dtype == np.complex64 else 1e-7


@contextmanager
def naming_frequency(frequency_hz: float) -> Iterator[None]:
    """A solver knows only its matrix, so its caller says where it failed."""
    try:
        yield
    except RunError as error:
        raise RunError(f"at {frequency_hz:.3f} Hz, {error}") from None
