"""Multifrontal elimination (Duff and Reid 1983) of a symmetric matrix on a grid, in dense blocks.

For the front [[P, B], [Bᵀ, C]] it stores -P⁻¹ beside W = -P⁻¹B, and hands C + BᵀW to its parent, so every
step of a solve is a matrix product. A box that nearly resonates would make W large, and cost digits. The
unknown at the resonance's peak is then delayed: it joins the border, and the parent eliminates it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from telemig_hpc.data.kernels import compiled, compiled_lean
from telemig_hpc.solvers.fronts import MOST_DELAYED, Fronts
from telemig_hpc.solvers.products import PADDING, Rows, Strided, invert, multiply

# In single precision this leaves solutions right to about 1e-4.
_LARGEST_MULTIPLIER = 4.0
# Delays lengthen the factors by less than this share, or the elimination starts again with more room.
_SPARE = 0.05


class Blocks(NamedTuple):
    """A front's `unknowns` are its own, as many rows of a solve's scratch, and then its border's."""

    sizes: np.ndarray
    value_starts: np.ndarray
    values: np.ndarray
    unknown_starts: np.ndarray
    unknowns: np.ndarray


def eliminate(fronts: Fronts, matrix: sparse.csr_array, dtype: np.dtype) -> Blocks:
    count, spare = len(fronts.children), _SPARE
    entries, updates = matrix.data.astype(dtype, copy=False), np.empty(fronts.scratch_size + PADDING, dtype)
    while True:
        factors = Blocks(
            np.empty(count, np.int64),
            np.zeros(count + 1, np.int64),
            np.empty(int((1 + spare) * fronts.values) + PADDING, dtype),
            np.zeros(count + 1, np.int64),
            np.empty(int((1 + spare) * (2 * len(fronts.order) + len(fronts.borders))), np.int32),
        )
        if _factor(fronts, matrix.indptr, matrix.indices, entries, updates, factors):
            return factors
        spare *= 8


@compiled
def _factor(
    fronts: Fronts,
    pointers: np.ndarray,
    indices: np.ndarray,
    entries: np.ndarray,
    updates: np.ndarray,
    factors: Blocks,
) -> bool:
    """False if the factors outgrow their arrays."""
    rows, work = np.empty(fronts.largest + PADDING, entries.dtype), np.empty(3 * fronts.widest, entries.dtype)
    counting, local = np.arange(fronts.widest).astype(np.int32), np.empty(len(fronts.order), np.int32)
    members, swaps = np.empty(fronts.widest, np.int32), np.empty(fronts.widest, np.int32)
    places = np.empty((2, fronts.widest), np.int32)
    for front in range(len(fronts.children)):
        planned, total = _list_members(fronts, factors, front, members, local)
        start, first = factors.value_starts[front], factors.unknown_starts[front]
        if start + planned * total + PADDING > len(factors.values) or first + planned + total > len(
            factors.unknowns
        ):
            return False
        _assemble(fronts, front, pointers, indices, entries, local, rows, planned, total)
        for side in range(2):
            _place(factors, fronts.children[front, side], local, places[side])
            _add_update(
                fronts, factors, fronts.children[front, side], updates, places[side], rows, 0, planned, total
            )
        for i in range(planned):
            for j in range(i):
                rows[i * total + j] = rows[j * total + i]

        size, stored = planned, factors.values[start:]
        while True:
            for i in range(size):
                for j in range(size):
                    stored[i * total + j] = -rows[i * total + j]
            own, width = counting[:size], total - size
            invert(Rows(stored, 0, total, own), work, swaps)
            multipliers = Rows(stored, size, total, own)
            multiply(
                Strided(stored, 0, total, 1), Rows(rows, size, total, own), multipliers, width, False, False
            )
            if size == max(planned - MOST_DELAYED, 1) or not _exceeds(stored, size, total):
                break
            _delay(stored, rows, members, size, planned, total)
            size -= 1

        update = updates[fronts.update_starts[front] :]
        multiply(
            Strided(rows, size, 1, total),
            multipliers,
            Rows(update, 0, width, counting[:width]),
            width,
            False,
            True,
        )
        for i in range(planned - size):
            for j in range(i, width):
                update[i * width + j] += rows[(size + i) * total + size + j]
        corner = update[(planned - size) * (width + 1) :]
        for side in range(2):
            _add_update(
                fronts,
                factors,
                fronts.children[front, side],
                updates,
                places[side],
                corner,
                planned,
                total,
                width,
            )

        listed = factors.unknowns[first:]
        for i in range(total):
            listed[i + size * (i >= size)] = members[i]
        for i in range(size):
            listed[size + i] = len(fronts.order) + i
        factors.sizes[front], factors.value_starts[front + 1] = size, start + size * total
        factors.unknown_starts[front + 1] = first + size + total
    return True


@compiled_lean
def _border(factors: Blocks, front: int) -> range:
    """Where `unknowns` lists a front's border."""
    if front < 0:
        return range(0)
    return range(factors.unknown_starts[front] + 2 * factors.sizes[front], factors.unknown_starts[front + 1])


@compiled_lean
def _list_members(
    fronts: Fronts, factors: Blocks, front: int, members: np.ndarray, local: np.ndarray
) -> tuple[int, int]:
    """List what the children delayed, the front's own, and its border. Count without and with that."""
    count = 0
    for side in range(2):
        for index in _border(factors, fronts.children[front, side]):
            unknown = factors.unknowns[index]
            if fronts.position[unknown] >= fronts.starts[front]:
                break
            members[count], count = unknown, count + 1
    for position in range(fronts.starts[front], fronts.starts[front + 1]):
        members[count], count = fronts.order[position], count + 1
    planned = count
    for index in range(fronts.border_starts[front], fronts.border_starts[front + 1]):
        members[count], count = fronts.order[fronts.borders[index]], count + 1
    for i in range(count):
        local[members[i]] = i
    return planned, count


@compiled_lean
def _assemble(
    fronts: Fronts,
    front: int,
    pointers: np.ndarray,
    indices: np.ndarray,
    entries: np.ndarray,
    local: np.ndarray,
    rows: np.ndarray,
    planned: int,
    total: int,
) -> None:
    """The matrix's share of the upper triangle of the front's own rows."""
    for i in range(planned * total):
        rows[i] = 0
    for position in range(fronts.starts[front], fronts.starts[front + 1]):
        unknown = fronts.order[position]
        for entry in range(pointers[unknown], pointers[unknown + 1]):
            if fronts.position[indices[entry]] >= position:
                rows[local[unknown] * total + local[indices[entry]]] = entries[entry]


@compiled_lean
def _place(factors: Blocks, child: int, local: np.ndarray, places: np.ndarray) -> None:
    for i, index in enumerate(_border(factors, child)):
        places[i] = local[factors.unknowns[index]]


@compiled_lean
def _add_update(
    fronts: Fronts,
    factors: Blocks,
    child: int,
    updates: np.ndarray,
    places: np.ndarray,
    target: np.ndarray,
    corner: int,
    end: int,
    stride: int,
) -> None:
    """Add the upper triangle of a child's update to its parent's rows from `corner` to `end`.

    `target` begins at row and column `corner` of the parent's front.
    """
    width = len(_border(factors, child))
    for i in range(width):
        if corner <= places[i] < end:
            source, row = (
                updates[fronts.update_starts[child] + i * width :],
                (places[i] - corner) * stride - corner,
            )
            for j in range(np.uint64(i), np.uint64(width)):
                target[np.uint64(row + places[j])] += source[j]


@compiled_lean
def _exceeds(stored: np.ndarray, size: int, total: int) -> bool:
    count = 0
    for i in range(size):
        row = stored[i * total + size : (i + 1) * total]
        for j in range(len(row)):
            count += row[j].real ** 2 + row[j].imag ** 2 > _LARGEST_MULTIPLIER**2
    return count > 0


@compiled_lean
def _delay(
    stored: np.ndarray, rows: np.ndarray, members: np.ndarray, size: int, planned: int, total: int
) -> None:
    """Exchange the last pivot with the one on which the inverse is largest."""
    worst, last = 0, size - 1
    for i in range(size):
        if abs(stored[i * (total + 1)]) > abs(stored[worst * (total + 1)]):
            worst = i
    members[worst], members[last] = members[last], members[worst]
    for j in range(total):
        rows[worst * total + j], rows[last * total + j] = rows[last * total + j], rows[worst * total + j]
    for i in range(planned):
        rows[i * total + worst], rows[i * total + last] = rows[i * total + last], rows[i * total + worst]
