"""Products and inverses of the small dense blocks of a multifrontal solver, read and written in place."""

from typing import NamedTuple

import numpy as np

from telemig_hpc.data.kernels import compiled, compiled_lean
from telemig_hpc.solvers.tiles import VECTOR_BYTES, multiply_tile

# Every array that `Rows` refers to must have this many spare values at its end.
PADDING = VECTOR_BYTES // 8
# BLAS is the quicker once its packing pays, and LAPACK once a block outgrows the cache.
_DEEPEST_TILES, _LARGEST_SWEPT = 160, 64
_PANEL = 256


class Strided(NamedTuple):
    """Entry (i, k) is values[start + i row_step + k depth_step]."""

    values: np.ndarray
    start: int
    row_step: int
    depth_step: int


class Rows(NamedTuple):
    """Entry (i, j) is values[start + numbers[i] stride + j]. The numbers are 32-bit."""

    values: np.ndarray
    start: int
    stride: int
    numbers: np.ndarray


@compiled_lean
def multiply_small(
    left: Strided, right: Rows, result: Rows, columns: int, accumulate: bool, upper: bool
) -> None:
    """result = left right, or += with `accumulate`. `upper` may skip entries below the diagonal."""
    height, step = len(result.numbers), VECTOR_BYTES // result.values.itemsize
    for row in range(0, height, 3):
        for column in range(row if upper else 0, columns, 2 * step):
            is_wide = columns - column > step
            if height - row > 2 and is_wide:
                multiply_tile(3, 2, left, right, result, row, column, columns, accumulate)
            elif height - row > 2:
                multiply_tile(3, 1, left, right, result, row, column, columns, accumulate)
            elif height - row == 2 and is_wide:
                multiply_tile(2, 2, left, right, result, row, column, columns, accumulate)
            elif height - row == 2:
                multiply_tile(2, 1, left, right, result, row, column, columns, accumulate)
            elif is_wide:
                multiply_tile(1, 2, left, right, result, row, column, columns, accumulate)
            else:
                multiply_tile(1, 1, left, right, result, row, column, columns, accumulate)


@compiled
def multiply(left: Strided, right: Rows, result: Rows, columns: int, accumulate: bool, upper: bool) -> None:
    """`multiply_small`, for blocks of any size."""
    height, depth, dtype = len(result.numbers), len(right.numbers), result.values.dtype
    if depth <= _DEEPEST_TILES or min(height, columns) < _DEEPEST_TILES:
        multiply_small(left, right, result, columns, accumulate, upper)
        return
    panels = [_gathered(right, first, min(_PANEL, columns - first)) for first in range(0, columns, _PANEL)]
    for row in range(0, height, _PANEL):
        count, corner = min(_PANEL, height - row), left.start + row * left.row_step
        is_turned = left.row_step == 1
        lines = np.arange(depth if is_turned else count).astype(np.int32)
        own = Rows(left.values, corner, left.depth_step if is_turned else left.row_step, lines)
        packed = _gathered(own, 0, count if is_turned else depth)
        for number in range(row // _PANEL if upper else 0, len(panels)):
            product = np.dot(packed.T, panels[number]) if is_turned else np.dot(packed, panels[number])
            for i in range(count):
                target = result.values[
                    result.start + result.numbers[row + i] * result.stride + number * _PANEL :
                ]
                for j in range(product.shape[1]):
                    target[j] = product[i, j] + (target[j] if accumulate else dtype.type(0))


@compiled
def _gathered(matrix: Rows, first: int, count: int) -> np.ndarray:
    packed = np.empty((len(matrix.numbers), count), matrix.values.dtype)
    for i in range(len(packed)):
        source = matrix.values[matrix.start + matrix.numbers[i] * matrix.stride + first :]
        for j in range(count):
            packed[i, j] = source[j]
    return packed


@compiled
def invert(matrix: Rows, work: np.ndarray, swaps: np.ndarray) -> None:
    """In place, for rows numbered from zero. `work` holds two rows and the padding, and `swaps` one row."""
    if len(matrix.numbers) <= _LARGEST_SWEPT:
        if not _sweep(matrix, work, swaps):
            raise np.linalg.LinAlgError("singular pivot block")
        return
    inverse = np.linalg.inv(_gathered(matrix, 0, len(matrix.numbers)))
    for i in range(len(inverse)):
        for j in range(len(inverse)):
            matrix.values[matrix.start + i * matrix.stride + j] = inverse[i, j]


@compiled_lean
def _sweep(matrix: Rows, work: np.ndarray, swaps: np.ndarray) -> bool:
    """Gauss-Jordan elimination with row exchanges. False if the matrix is singular."""
    values, size, stride = matrix.values[matrix.start :], len(matrix.numbers), matrix.stride
    for k in range(size):
        largest = 0.0
        for i in range(k, size):
            entry = values[i * stride + k]
            if abs(entry.real) + abs(entry.imag) > largest:
                largest, swaps[k] = abs(entry.real) + abs(entry.imag), i
        if largest == 0:
            return False
        own, other = values[k * stride :], values[swaps[k] * stride :]
        scale = values.dtype.type(1 / complex(other[k]))
        other[k] = 1
        for j in range(size):
            work[size + j], other[j] = other[j] * scale, own[j]
            own[j] = 0
        for i in range(size):
            work[i], values[i * stride + k] = -values[i * stride + k], 0
        work[k] = 1
        multiply_small(
            Strided(work, 0, 1, 1), Rows(work, size, 0, matrix.numbers[:1]), matrix, size, True, False
        )
    for k in range(size - 1, -1, -1):
        for i in range(size * (swaps[k] != k)):
            first, second = i * stride + k, i * stride + swaps[k]
            values[first], values[second] = values[second], values[first]
    return True
