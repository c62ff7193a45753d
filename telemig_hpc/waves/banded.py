"""Banded matrices that act along one axis of a large array, at the speed of dense products."""

import numpy as np
from scipy import sparse

# Fewer rows would waste less on the zeros beside the band, but leave BLAS too little to do at a time.
_ROWS = 24


class Banded:
    """Each few rows are kept as one dense block, which spans only the columns that they use."""

    def __init__(self, matrix: sparse.sparray) -> None:
        matrix = sparse.csr_array(matrix)
        self._height, self._blocks = matrix.shape[0], []
        for first in range(0, self._height, _ROWS):
            rows = slice(first, first + _ROWS)
            block = matrix[rows]
            columns = slice(block.indices.min(), block.indices.max() + 1) if block.nnz else slice(0)
            self._blocks.append((rows, columns, block[:, columns].toarray()))

    def along(self, axis: int, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The product. The axes of `out` that follow `axis` must be contiguous."""
        if out is None:
            out = np.empty((*values.shape[:axis], self._height, *values.shape[axis + 1 :]))
        source, target = (array.reshape(*array.shape[: axis + 1], -1) for array in (values, out))
        for rows, columns, block in self._blocks:
            np.matmul(block, source[..., columns, :], out=target[..., rows, :])
        return out
