"""The vector kernels against NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.solvers.frontal.products import (
    PADDING,
    Rows,
    Strided,
    invert,
    multiply,
    multiply_small,
    workspace,
)

small, any_size, inverted = map(numba.njit, (multiply_small, multiply, invert))
SIZES, PRECISIONS = st.integers(1, 20), st.sampled_from([np.complex64, np.complex128])


def padded(shape, dtype, generator):
    """A flat array with spare values at its end, and the matrix that it holds."""
    flat = generator.standard_normal(2 * (np.prod(shape) + PADDING)).view(complex).astype(dtype)
    return flat, flat[:-PADDING].reshape(shape)


@given(SIZES, SIZES, SIZES, st.integers(0, 2), st.booleans(), st.booleans(), PRECISIONS)
def test_a_product_changes_its_own_entries_alone(height, depth, columns, gap, turned, accumulate, dtype):
    generator, stride = np.random.default_rng(0), columns + gap
    flat_left, left = padded((depth, height) if turned else (height, depth), dtype, generator)
    flat_right, right = padded((depth + 2, stride), dtype, generator)
    flat_result, result = padded((height + 2, stride), dtype, generator)
    taken, changed = (generator.permutation(count + 2)[:count].astype(np.int32) for count in (depth, height))
    expected, spare = result.copy(), flat_result[-PADDING:].copy()
    expected[changed, gap:] *= accumulate
    expected[changed, gap:] += (left.T if turned else left) @ right[taken, gap:]
    steps = (1, height) if turned else (depth, 1)
    operands = Rows(flat_right, gap, stride, taken), Rows(flat_result, gap, stride, changed)
    small(Strided(flat_left, 0, *steps), *operands, columns, accumulate, False)
    assert abs(result - expected).max() < 1e3 * np.finfo(dtype).eps
    assert np.array_equal(flat_result[-PADDING:], spare)


@pytest.mark.parametrize(("turned", "accumulate", "upper"), [(False, True, False), (True, False, True)])
def test_a_large_product_goes_through_blas(turned, accumulate, upper):
    generator, room = np.random.default_rng(0), workspace(400, np.dtype(complex))
    flat_left, left = padded((100, 400) if turned else (400, 100), complex, generator)
    (flat_right, right), (flat_result, result) = (padded((n, 403), complex, generator) for n in (100, 400))
    expected = result[:, 3:] * accumulate + (left.T if turned else left) @ right[:, 3:]
    operands = Rows(flat_right, 3, 403, room.counting[:100]), Rows(flat_result, 3, 403, room.counting)
    any_size(
        Strided(flat_left, 0, *((1, 400) if turned else (100, 1))), *operands, 400, accumulate, upper, room
    )
    assert abs(np.triu(result[:, 3:] - expected, 0 if upper else -400)).max() < 1e-11


@pytest.mark.parametrize("size", [1, 2, 9, 33, 150])
def test_an_inverse_needs_no_diagonal(size):
    flat, matrix = padded((size, size + 3), complex, np.random.default_rng(size))
    np.fill_diagonal(matrix, size == 1)
    expected = np.hstack([np.linalg.inv(matrix[:, :size]), matrix[:, size:]])
    assert inverted(flat, size, size + 3, workspace(size, flat.dtype))
    assert matrix == pytest.approx(expected)
    matrix[:] = 0
    assert not inverted(flat, size, size + 3, workspace(size, flat.dtype))
