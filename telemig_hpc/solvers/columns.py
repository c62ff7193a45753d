"""A domain-decomposition preconditioner for the Helmholtz operator, whose memory grows as the unknowns.

It is restricted additive Schwarz (Cai and Sarkis 1999) on overlapping columns as deep as the grid,
with absorbing layers on their sides. A column takes the mean of its stencils at each depth, so its operator
separates (Plessix and Mulder 2003): in the lateral eigenvectors it is tridiagonal in depth. That solves for
layering and for steep waves at once, and leaves the iterations only what varies sideways.
"""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from telemig_hpc.parallel.group import Group

# In nodes. Narrow columns follow the model better, but a wave takes an iteration to cross each.
_WIDTH, _OVERLAP, _ABSORBING = 32, 2, 3
# The damping of a column's own layers, against that of the grid's.
_ABSORPTION = 0.8

# Along one axis, the complex stretch on the nodes, and its inverse between them and beyond the two ends.
Stretch = tuple[np.ndarray, np.ndarray]


class _Strip(NamedTuple):
    """A column's place along one lateral axis."""

    nodes: slice
    modes: slice
    eigenvalues: np.ndarray
    to_modes: np.ndarray
    to_nodes: np.ndarray  # with the partition of unity
    averaging: np.ndarray  # weights on the whole axis, and none in the grid's absorbing layers


class ColumnPreconditioner:
    """`rows` are those of this rank's planes of depth, and `stretches` are those of the lateral axes.

    A rank transforms its own planes, and then solves its share of the modes over all depths.
    """

    def __init__(
        self, rows: sparse.csr_array, shape: tuple[int, ...], stretches: list[Stretch], group: Group
    ) -> None:
        self._group, self._shape = group, shape
        self._strips = [_strips(*stretch) for stretch in stretches]
        modes = [strips[-1].modes.stop for strips in self._strips]
        self._planes, self._modes = group.shares(shape[0]), group.shares(math.prod(modes))
        self._in_modes = (self._planes[group.rank], *modes)
        pivots, below = (self._by_modes(self._symbol(rows, step)) for step in (0, 1))
        self._multipliers = below
        for depth in range(1, shape[0]):
            multiplier = below[depth - 1] / pivots[depth - 1]
            pivots[depth] -= multiplier * below[depth - 1]
            self._multipliers[depth - 1] = multiplier
        self._inverse_pivots = np.reciprocal(pivots, out=pivots)

    @property
    def nbytes(self) -> int:
        return self._multipliers.nbytes + self._inverse_pivots.nbytes

    def solve(self, source: np.ndarray) -> np.ndarray:
        """An approximate solution, from this rank's rows of a source to its rows of the field."""
        values = source.reshape(self._in_modes[0], *self._shape[1:])
        for axis, strips in enumerate(self._strips, 1):
            moves = [(strip.to_modes, strip.nodes, strip.modes) for strip in strips]
            values = _transform(values, axis, self._in_modes[axis], moves)
        values = self._by_modes(values)
        for depth in range(1, len(values)):
            values[depth] -= self._multipliers[depth - 1] * values[depth - 1]
        values[-1] *= self._inverse_pivots[-1]
        for depth in range(len(values) - 2, -1, -1):
            values[depth] *= self._inverse_pivots[depth]
            values[depth] -= self._multipliers[depth] * values[depth + 1]
        values = self._group.to_rows(values, self._planes, self._modes).reshape(self._in_modes)
        for axis, strips in reversed(list(enumerate(self._strips, 1))):
            moves = [(strip.to_nodes, strip.modes, strip.nodes) for strip in strips]
            values = _transform(values, axis, self._shape[axis], moves)
        return values.ravel()

    def _by_modes(self, planes: np.ndarray) -> np.ndarray:
        flat = planes.reshape(len(planes), sum(self._modes))
        return self._group.to_columns(flat, self._planes, self._modes)

    def _symbol(self, rows: sparse.csr_array, step: int) -> np.ndarray:
        """(plane, mode, ...): what couples each lateral mode to itself, `step` planes down.

        Along an axis, a stencil (a, b, c) is (a + b + c) + (a + c)/2 times the second difference.
        """
        lateral = self._shape[1:]
        strides = np.cumprod((1, *lateral[::-1]))[::-1]
        first = self._group.my_part(self._shape[0]).start * strides[0]
        symbol = np.zeros(self._in_modes, complex)
        for moves in product((-1, 0, 1), repeat=len(lateral)):
            offset, entries = first + strides @ (step, *moves), np.zeros(rows.shape[0], complex)
            diagonal = rows.diagonal(offset)
            entries[max(-offset, 0) :][: len(diagonal)] = diagonal
            values = entries.reshape(self._in_modes[0], *lateral)
            for axis, (strips, move) in enumerate(zip(self._strips, moves, strict=True), 1):
                means = np.tensordot(values, np.array([strip.averaging for strip in strips]), (axis, 1))
                spread = linalg.block_diag(*(1 + abs(move) * strip.eigenvalues / 2 for strip in strips))
                values = np.moveaxis(means @ spread, -1, axis)
            symbol += values
        return symbol


def _strips(on_nodes: np.ndarray, between: np.ndarray) -> list[_Strip]:
    count = len(on_nodes)
    inner = np.flatnonzero((between[:-1] == 1) & (between[1:] == 1))
    pieces = max(round(len(inner) / _WIDTH), 1)
    cuts = np.linspace(inner[0], inner[-1] + 1, pieces + 1).round().astype(int)[1:-1]
    # The grid's own layer shows how much stretch absorbs this frequency.
    strength = 3 * _ABSORPTION * (1 / between[1 : inner[0] + 1] - 1).sum() / _ABSORBING**3
    reach, strips, first_mode = _OVERLAP + _ABSORBING, [], 0
    for before, after in pairwise([-np.inf, *cuts, np.inf]):
        low, high = int(max(before - reach, 0)), int(min(after + reach, count))
        # How far inside the column's core each node lies, and each point between nodes.
        position = np.arange(low - 0.5, high, 0.5) + 0.5
        inside = np.minimum(position - before, after - position)
        added = strength * np.maximum(-inside - _OVERLAP + 0.5, 0) ** 2
        stretch, shrink = on_nodes[low:high] + added[1::2], 1 / (1 / between[low : high + 1] + added[::2])
        second = np.diag(shrink[1:-1], 1) + np.diag(shrink[1:-1], -1) - np.diag(shrink[:-1] + shrink[1:])
        eigenvalues, vectors = linalg.eig(second / stretch[:, None])
        share = np.clip(0.5 + inside[1::2] / (2 * _OVERLAP), 0, 1)
        averaging = np.pad(share, (low, count - high)) * np.isin(np.arange(count), inner)
        strips.append(
            _Strip(
                slice(low, high),
                slice(first_mode, first_mode + high - low),
                eigenvalues,
                linalg.inv(vectors) / stretch,
                share[:, None] * vectors,
                averaging / averaging.sum(),
            )
        )
        first_mode += high - low
    return strips


def _transform(
    values: np.ndarray, axis: int, count: int, moves: list[tuple[np.ndarray, slice, slice]]
) -> np.ndarray:
    """Along one axis, each matrix takes a slice of the values, and adds to a slice of the `count` results."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    values = values.reshape(math.prod(before), values.shape[axis], *after)
    results, filled = np.empty((len(values), count, *after), complex), 0
    for matrix, source, target in moves:
        # Writing in place, and adding back the overlap alone, spares two passes over the memory.
        shared = slice(target.start, filled)
        earlier = results[:, shared].copy()
        if after:
            np.matmul(matrix, values[:, source], out=results[:, target])
        else:
            np.matmul(values[:, source], matrix.T, out=results[:, target])
        results[:, shared] += earlier
        filled = target.stop
    return results.reshape(*before, count, *after)
