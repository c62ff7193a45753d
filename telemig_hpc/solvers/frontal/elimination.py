"""Multifrontal elimination (Duff and Reid 1983) of a symmetric matrix on a grid, in dense blocks.

For the front [[P, B], [Bᵀ, C]] it stores -P⁻¹ beside W = -P⁻¹B, and hands C + BᵀW to its parent, so every
step of a solve is a matrix product. A box that nearly resonates would make W large, and cost digits. The
unknown at the resonance's peak is then delayed: it joins the border, and the parent eliminates it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from telemig_hpc.numerics.compiled import compiled_lean, kernel_part
from telemig_hpc.solvers.frontal.fronts import MOST_DELAYED, Fronts
from telemig_hpc.solvers.frontal.products import (
    PADDING,
    Rows,
    Strided,
    Workspace,
    invert,
    multiply,
    workspace,
)

# In single precision this leaves solutions right to about 1e-4.
_LARGEST_MULTIPLIER = 4.0
# Delays lengthen the factors by less than this share, or the elimination starts again with more room.
_SPARE = 0.05
_DONE, _OUT_OF_ROOM, _SINGULAR = range(3)


class Blocks(NamedTuple):
    """A front's `unknowns` are its own, as many rows of a solve's scratch, and then its border's."""

    sizes: np.ndarray
    value_starts: np.ndarray
    values: np.ndarray
    unknown_starts: np.ndarray
    unknowns: np.ndarray


class _Front(NamedTuple):
    """Room for the front in hand, and for the updates that wait for their parents."""

    rows: np.ndarray
    members: np.ndarray
    local: np.ndarray  # each unknown's place among the members
    places: np.ndarray  # likewise, for the borders of the two children
    updates: np.ndarray


def eliminate(fronts: Fronts, matrix: sparse.csr_array, dtype: np.dtype) -> Blocks:
    """Raises `numpy.linalg.LinAlgError` if a box resonates exactly."""
    count, spare = len(fronts.children), _SPARE
    entries = matrix.indptr, matrix.indices, matrix.data.astype(complex, copy=False)
    rows, updates = (np.empty(size + PADDING, dtype) for size in (fronts.largest, fronts.scratch_size))
    members, local = np.empty(fronts.widest, np.int32), np.empty(len(fronts.order), np.int32)
    held = _Front(rows, members, local, np.empty((2, fronts.widest), np.int32), updates)
    while True:
        factors = Blocks(
            np.empty(count, np.int64),
            np.zeros(count + 1, np.int64),
            np.empty(int((1 + spare) * fronts.values) + PADDING, dtype),
            np.zeros(count + 1, np.int64),
            np.empty(int((1 + spare) * (2 * len(fronts.order) + len(fronts.borders))), np.int32),
        )
        status = _factor(fronts, entries, factors, held, workspace(fronts.widest, dtype))
        if status == _SINGULAR:
            raise np.linalg.LinAlgError("a front is singular")
        if status == _DONE:
            return factors
        spare *= 8


@compiled_lean
def _factor(fronts: Fronts, entries: tuple, factors: Blocks, held: _Front, room: Workspace) -> int:
    for front in range(len(fronts.children)):
        planned, total = _list_members(fronts, factors, front, held)
        stored = factors.values[factors.value_starts[front] :]
        listed = factors.unknowns[factors.unknown_starts[front] :]
        if planned * total + PADDING > len(stored) or planned + total > len(listed):
            return _OUT_OF_ROOM
        _assemble(fronts, front, entries, held, planned, total)
        _add_updates(fronts, factors, front, held, Rows(held.rows, 0, total, room.counting[:planned]))
        update = held.updates[fronts.update_starts[front] :]
        size = _pivot(held, stored, update, planned, total, room)
        if size == 0:
            return _SINGULAR
        # The update begins at row and column `size` of the front.
        rest = Rows(update, -size * (total - size + 1), total - size, room.counting[planned:total])
        _add_updates(fronts, factors, front, held, rest)
        for i in range(total):
            listed[i + size * (i >= size)] = held.members[i]
        for i in range(size):
            listed[size + i] = len(fronts.order) + i
        factors.sizes[front] = size
        factors.value_starts[front + 1] = factors.value_starts[front] + size * total
        factors.unknown_starts[front + 1] = factors.unknown_starts[front] + size + total
    return _DONE


@kernel_part
def _pivot(
    held: _Front, stored: np.ndarray, update: np.ndarray, planned: int, total: int, room: Workspace
) -> int:
    """Store a front's blocks, and begin its update. Gives the count eliminated: zero if P is singular."""
    rows, size = held.rows, planned
    for i in range(planned):
        for j in range(i):
            rows[i * total + j] = rows[j * total + i]
    while True:
        for i in range(size):
            for j in range(size):
                stored[i * total + j] = -rows[i * total + j]
        if not invert(stored, size, total, room):
            return 0
        pivots, width = room.counting[:size], total - size
        coupling, multipliers = Rows(rows, size, total, pivots), Rows(stored, size, total, pivots)
        multiply(Strided(stored, 0, total, 1), coupling, multipliers, width, False, False, room)
        if size == max(planned - MOST_DELAYED, 1) or not _exceeds(stored, size, total):
            break
        _delay(stored, rows, held.members, size, planned, total)
        size -= 1
    product = Rows(update, 0, width, room.counting[:width])
    multiply(Strided(rows, size, 1, total), multipliers, product, width, False, True, room)
    for i in range(planned - size):
        for j in range(i, width):
            update[i * width + j] += rows[(size + i) * total + size + j]
    return size


@kernel_part
def _border(factors: Blocks, front: int) -> range:
    """Where `unknowns` lists a front's border."""
    if front < 0:
        return range(0)
    return range(factors.unknown_starts[front] + 2 * factors.sizes[front], factors.unknown_starts[front + 1])


@kernel_part
def _list_members(fronts: Fronts, factors: Blocks, front: int, held: _Front) -> tuple[int, int]:
    """List what the children delayed, the front's own, and its border. Count without and with that."""
    members, count = held.members, 0
    for side in range(2):
        for index in _border(factors, fronts.children[front, side]):
            if fronts.position[factors.unknowns[index]] >= fronts.starts[front]:
                break
            members[count], count = factors.unknowns[index], count + 1
    for position in range(fronts.starts[front], fronts.starts[front + 1]):
        members[count], count = fronts.order[position], count + 1
    planned = count
    for index in range(fronts.border_starts[front], fronts.border_starts[front + 1]):
        members[count], count = fronts.order[fronts.borders[index]], count + 1
    for i in range(count):
        held.local[members[i]] = i
    for side in range(2):
        for i, index in enumerate(_border(factors, fronts.children[front, side])):
            held.places[side, i] = held.local[factors.unknowns[index]]
    return planned, count


@kernel_part
def _assemble(fronts: Fronts, front: int, entries: tuple, held: _Front, planned: int, total: int) -> None:
    """The matrix's share of the upper triangle of the front's own rows."""
    pointers, indices, values = entries
    for i in range(planned * total):
        held.rows[i] = 0
    for position in range(fronts.starts[front], fronts.starts[front + 1]):
        unknown = fronts.order[position]
        row = held.rows[held.local[unknown] * total :]
        for entry in range(pointers[unknown], pointers[unknown + 1]):
            if fronts.position[indices[entry]] >= position:
                row[held.local[indices[entry]]] = values[entry]


@kernel_part
def _add_updates(fronts: Fronts, factors: Blocks, front: int, held: _Front, target: Rows) -> None:
    """Add the upper triangles of the children's updates to those rows of their parent in `target`."""
    for side in range(2 * (len(target.numbers) > 0)):
        child, places = fronts.children[front, side], held.places[side]
        width = len(_border(factors, child))
        for i in range(width):
            if target.numbers[0] <= places[i] <= target.numbers[-1]:
                source = held.updates[fronts.update_starts[child] + i * width :]
                row = target.start + places[i] * target.stride
                for j in range(np.uint64(i), np.uint64(width)):
                    target.values[np.uint64(row + places[j])] += source[j]


@kernel_part
def _exceeds(stored: np.ndarray, size: int, total: int) -> bool:
    count = 0
    for i in range(size):
        row = stored[i * total + size : (i + 1) * total]
        for j in range(len(row)):
            count += row[j].real ** 2 + row[j].imag ** 2 > _LARGEST_MULTIPLIER**2
    return count > 0


@kernel_part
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
