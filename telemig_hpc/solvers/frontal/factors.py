"""Multifrontal factors, and solves with them."""

import numpy as np
from scipy import sparse

from telemig_hpc.numerics.compiled import compiled_lean
from telemig_hpc.solvers.frontal.elimination import Blocks, eliminate
from telemig_hpc.solvers.frontal.fronts import analyse
from telemig_hpc.solvers.frontal.products import PADDING, Rows, Strided, multiply_small


class FrontalFactors:
    """Raises `numpy.linalg.LinAlgError` if a box resonates exactly at this frequency."""

    def __init__(self, matrix: sparse.csr_array, shape: tuple[int, ...], dtype: np.dtype) -> None:
        fronts = analyse(shape)
        self._factors, self._widest = eliminate(fronts, matrix, dtype), fronts.widest

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._factors)

    def solve(self, block: np.ndarray) -> np.ndarray:
        rows, columns = block.shape
        solution = np.zeros((rows + self._widest) * columns + PADDING, self._factors.values.dtype)
        parts, is_loaded = solution.view(solution.real.dtype), np.zeros(rows, bool)
        _load(np.ascontiguousarray(block, solution.dtype).view(parts.dtype), parts, is_loaded)
        _solve(self._factors, solution, parts, columns, is_loaded)
        return solution[: block.size].reshape(block.shape)


@compiled_lean
def _load(block: np.ndarray, parts: np.ndarray, is_loaded: np.ndarray) -> None:
    """Copy the rows that are not zero. A source on the surface leaves most fronts idle on the way up."""
    for i in range(len(block)):
        source, target, count = block[i], parts[i * block.shape[1] :], 0
        for j in range(len(source)):
            count += source[j] != 0
        is_loaded[i] = count > 0
        for j in range(len(source) * is_loaded[i]):
            target[j] = source[j]


@compiled_lean
def _solve(
    factors: Blocks, solution: np.ndarray, parts: np.ndarray, columns: int, is_loaded: np.ndarray
) -> None:
    """Overwrite flat right-hand sides with the solution. `parts` is the same memory, as real numbers."""
    count = len(factors.sizes)
    for step in range(2 * count):
        front = step if step < count else 2 * count - 1 - step
        size, start = factors.sizes[front], factors.value_starts[front]
        listed = factors.unknowns[factors.unknown_starts[front] : factors.unknown_starts[front + 1]]
        pivot_rows, total, is_busy = Rows(solution, 0, columns, listed[:size]), len(listed) - size, False
        for unknown in pivot_rows.numbers:
            is_busy |= is_loaded[unknown]
        if step >= count:
            for i in range(size * is_busy):
                source, target = parts[2 * columns * listed[i] :], parts[2 * columns * listed[size + i] :]
                for j in range(2 * columns):
                    target[j] = -source[j]
            skipped = 0 if is_busy else size
            known = Rows(solution, 0, columns, listed[size + skipped :])
            multiply_small(
                Strided(factors.values, start + skipped, total, 1), known, pivot_rows, columns, False, False
            )
        elif is_busy:
            border = Rows(solution, 0, columns, listed[2 * size :])
            multiply_small(
                Strided(factors.values, start + size, 1, total), pivot_rows, border, columns, True, False
            )
            for unknown in border.numbers:
                is_loaded[unknown] = True
