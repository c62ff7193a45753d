"""Products and inverses of the small dense blocks of a multifrontal solver, read and written in place."""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from telemig_hpc.numerics.compiled import kernel_part
from telemig_hpc.solvers.frontal.tiles import VECTOR_BYTES, multiply_tile

# Every array that `Rows` refers to must have this many spare values at its end.
PADDING = VECTOR_BYTES // 8
# From this size BLAS is the quicker, since its packing pays.
_SMALLEST_FOR_BLAS = 96
# The rows of a triangle that BLAS takes at once, and the columns of an inverse that are swept at once.
_STRIP, _PANEL = 192, 32
_LETTERS = np.frombuffer(b"NT", np.uint8)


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


@kernel_part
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


class Workspace(NamedTuple):
    """BLAS's gemm, with room for the arguments that it takes by address, and room for an inversion."""

    gemm: Any
    integers: np.ndarray
    scalars: np.ndarray
    values: np.ndarray
    swaps: np.ndarray
    counting: np.ndarray


def workspace(widest: int, dtype: np.dtype) -> Workspace:
    address = get_cython_function_address("scipy.linalg.cython_blas", "cgemm" if dtype == "F" else "zgemm")
    return Workspace(
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(address),
        np.zeros(6, np.intc),
        np.array([0, 1], dtype),
        np.empty((_PANEL + 2) * widest + PADDING, dtype),
        np.empty(widest, np.int32),
        np.arange(widest, dtype=np.int32),
    )


@kernel_part
def multiply(
    left: Strided, right: Rows, result: Rows, columns: int, accumulate: bool, upper: bool, room: Workspace
) -> None:
    """`multiply_small`, for blocks of any size whose rows are numbered from zero."""
    height, depth, size = len(result.numbers), len(right.numbers), result.values.itemsize
    if min(height, columns, 3 * depth) < _SMALLEST_FOR_BLAS:
        multiply_small(left, right, result, columns, accumulate, upper)
        return
    # BLAS is column-major, so it forms the transpose: rightᵀ leftᵀ.
    numbers, at, one = room.integers, room.integers.ctypes.data, room.scalars.ctypes.data + size
    for row in range(0, height, _STRIP if upper else height):
        numbers[0], numbers[1], numbers[2] = (
            columns - row,
            min(_STRIP, height - row) if upper else height,
            depth,
        )
        numbers[3], numbers[4], numbers[5] = right.stride, max(left.row_step, left.depth_step), result.stride
        room.gemm(
            _LETTERS.ctypes.data,
            _LETTERS.ctypes.data + (left.depth_step != 1),
            at,
            at + 4,
            at + 8,
            one,
            right.values.ctypes.data + size * (right.start + row),
            at + 12,
            left.values.ctypes.data + size * (left.start + row * left.row_step),
            at + 16,
            one if accumulate else one - size,
            result.values.ctypes.data + size * (result.start + row * (result.stride + 1)),
            at + 20,
        )


@kernel_part
def invert(values: np.ndarray, size: int, stride: int, room: Workspace) -> bool:
    """In place, by Gauss-Jordan elimination with row exchanges. False if the matrix is singular."""
    every = room.counting[:size]
    for first in range(0, size, _PANEL):
        count = min(_PANEL, size - first)
        if not _sweep(values, size, stride, first, count, room):
            return False
        # The panel now holds what its steps do to any other column.
        for start, end in ((0, first), (first + count, size)):
            for i in range(count * (start < end)):
                for j in range(end - start):
                    room.values[i * size + j] = values[(first + i) * stride + start + j]
                    values[(first + i) * stride + start + j] = 0
            if start < end:
                steps, rows = Strided(values, first, stride, 1), Rows(room.values, 0, size, every[:count])
                multiply(steps, rows, Rows(values, start, stride, every), end - start, True, False, room)
    for k in range(size - 1, -1, -1):
        current, other = values[k:], values[room.swaps[k] :]
        for i in range(0, size * stride * (room.swaps[k] != k), stride):
            current[i], other[i] = other[i], current[i]
    return True


@kernel_part
def _sweep(values: np.ndarray, size: int, stride: int, first: int, count: int, room: Workspace) -> bool:
    """The steps of `count` columns from `first`, applied to those columns alone."""
    work, every = room.values, room.counting[:size]
    for k in range(first, first + count):
        largest, pivot = _power(values[k * stride + k]), k
        # An exchange must at least double the pivot, so that few are made.
        for i in range(k + 1, size):
            if _power(values[i * stride + k]) > 4 * largest:
                largest, pivot = _power(values[i * stride + k]), i
        if largest == 0:
            return False
        current, other, room.swaps[k] = values[k * stride :], values[pivot * stride :], pivot
        for j in range(size * (pivot != k)):
            current[j], other[j] = other[j], current[j]
        scale, current[k] = values.dtype.type(current[k].conjugate() * (1 / largest)), 1
        for j in range(count):
            work[size + j], current[first + j] = current[first + j] * scale, 0
        for i in range(size):
            work[i], values[i * stride + k] = -values[i * stride + k], 0
        work[k] = 1
        row, panel = Rows(work, size, 0, every[:1]), Rows(values, first, stride, every)
        multiply_small(Strided(work, 0, 1, 1), row, panel, count, True, False)
    return True


@kernel_part
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
