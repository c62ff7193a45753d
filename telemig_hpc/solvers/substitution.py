"""Triangular substitution over all right-hand sides at once."""

import numpy as np

from telemig_hpc.numerics.compiled import compiled


@compiled
def substitute(
    pointers: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    scales: np.ndarray,
    work: np.ndarray,
    backwards: bool,
) -> None:
    """In place, row by row: work[j] = scales[j] * (work[j] - Σ values[k] * work[indices[k]]).

    k runs over pointers[j]:pointers[j + 1]. `work` is a complex block viewed as interleaved reals. The
    real and imaginary parts of `values` multiply whole rows of it into separate sums, which are combined
    once per row, so the inner loop is plain fused multiply-adds.
    """
    count, width = work.shape
    by_real = np.empty(width, work.dtype)
    by_imaginary = np.empty(width, work.dtype)
    for step in range(count):
        row = count - 1 - step if backwards else step
        for column in range(width):
            by_real[column] = work[row, column]
            by_imaginary[column] = 0
        entry, end = pointers[row], pointers[row + 1]
        while entry + 4 <= end:
            a, b, c, d = values[entry], values[entry + 1], values[entry + 2], values[entry + 3]
            i, j = np.uint32(indices[entry]), np.uint32(indices[entry + 1])
            k, m = np.uint32(indices[entry + 2]), np.uint32(indices[entry + 3])
            for column in range(width):
                u, v, w, x = work[i, column], work[j, column], work[k, column], work[m, column]
                by_real[column] -= a.real * u + b.real * v + c.real * w + d.real * x
                by_imaginary[column] -= a.imag * u + b.imag * v + c.imag * w + d.imag * x
            entry += 4
        while entry < end:
            a, i = values[entry], np.uint32(indices[entry])
            for column in range(width):
                by_real[column] -= a.real * work[i, column]
                by_imaginary[column] -= a.imag * work[i, column]
            entry += 1
        scale = scales[row]
        for pair in range(width // 2):
            real = by_real[2 * pair] - by_imaginary[2 * pair + 1]
            imaginary = by_real[2 * pair + 1] + by_imaginary[2 * pair]
            work[row, 2 * pair] = scale.real * real - scale.imag * imaginary
            work[row, 2 * pair + 1] = scale.real * imaginary + scale.imag * real


@compiled
def split_diagonal(
    pointers: np.ndarray, indices: np.ndarray, values: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill `diagonal`, and return the rest of a compressed matrix in the precision of `diagonal`."""
    kept_pointers = np.zeros_like(pointers)
    kept_indices = np.empty_like(indices)
    kept_values = np.empty(len(values), diagonal.dtype)
    kept = 0
    for row in range(len(diagonal)):
        for entry in range(pointers[row], pointers[row + 1]):
            if indices[entry] == row:
                diagonal[row] = values[entry]
            else:
                kept_indices[kept], kept_values[kept] = indices[entry], values[entry]
                kept += 1
        kept_pointers[row + 1] = kept
    return kept_pointers, kept_indices[:kept], kept_values[:kept]
