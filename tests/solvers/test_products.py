"""The vector kernels against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from telemig_hpc.solvers.products import PADDING, Rows, Strided, invert, multiply

SIZES, PRECISIONS = st.integers(1, 20), st.sampled_from([np.complex64, np.complex128])


def padded(shape, dtype, generator):
    """A flat array with spare values at its end, and the matrix that it holds."""
    flat = generator.standard_normal(2 * (np.prod(shape) + PADDING)).view(complex).astype(dtype)
    return flat, flat[:-PADDING].reshape(shape)


@given(SIZES, SIZES, SIZES, st.integers(0, 2), st.booleans(), st.booleans(), PRECISIONS)
@example(300, 170, 270, 1, True, True, np.complex64)
@example(300, 170, 270, 0, False, False, np.complex64)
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
    multiply(Strided(flat_left, 0, *steps), *operands, columns, accumulate, False)
    assert abs(result - expected).max() < 1e3 * np.finfo(dtype).eps
    assert np.array_equal(flat_result[-PADDING:], spare)


@pytest.mark.parametrize("size", [1, 2, 9, 33, 70])
def test_an_inverse_needs_no_diagonal(size):
    flat, matrix = padded((size, size + 3), complex, np.random.default_rng(size))
    np.fill_diagonal(matrix, size == 1)
    expected = np.hstack([np.linalg.inv(matrix[:, :size]), matrix[:, size:]])
    rows = Rows(flat, 0, size + 3, np.arange(size, dtype=np.int32))
    scratch = np.empty(2 * size + PADDING, complex), np.empty(size, np.int32)
    invert(rows, *scratch)
    assert matrix == pytest.approx(expected)
    matrix[:] = 0
    with pytest.raises(np.linalg.LinAlgError):
        invert(rows, *scratch)
