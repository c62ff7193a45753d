"""Solving with the positive definite matrices that act on an update's coefficients."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

# Rays tie most of a volume's unknowns together. This many fill a band of 4.6 GB at worst.
MOST_DENSE_UNKNOWNS = 24_000
# Keeps rounding from making a matrix indefinite, where the prior weighs next to nothing.
_RIDGE = 1e-12


def factored(matrix: sparse.sparray, shape: tuple[int, ...]) -> Callable[[np.ndarray], np.ndarray]:
    """The inverse, as a function. The unknowns are a flattened array of `shape`: (parameter, z, ..., x).

    Rays reach through all depths but only so far sideways. With the longest lateral axis outermost, the
    matrix is thus a well-filled band, which LAPACK factors many times faster than a sparse solver does.
    """
    lateral = sorted(range(2, len(shape)), key=lambda axis: -shape[axis])
    order = np.arange(matrix.shape[0]).reshape(shape).transpose(*lateral, 1, 0).ravel()
    places, entries = np.argsort(order).astype(np.int32), sparse.coo_array(matrix)
    columns = places[entries.col]
    offsets = places[entries.row] - columns
    if (int(offsets.max()) + 1) * len(order) > MOST_DENSE_UNKNOWNS**2:
        options = {"SymmetricMode": True}
        return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    band, is_lower = np.zeros((offsets.max() + 1, len(order)), order="F"), offsets >= 0
    band[offsets[is_lower], columns[is_lower]] = entries.data[is_lower]
    band[0] *= 1 + _RIDGE
    factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return lambda vector: linalg.cho_solve_banded((factor, True), vector[order], check_finite=False)[places]
