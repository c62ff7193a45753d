"""The structure of multifrontal factors on a grid, which is found once and serves every frequency.

A front is one leaf or plane of the dissection, with the later nodes that border its box.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telemig_hpc.solvers.dissection import grid_structure, nested_dissection, unknowns_of

# Larger leaves waste arithmetic, and smaller ones waste calls.
LEAF_NODES = 12
# A front may leave this many of its unknowns for its parent to eliminate.
MOST_DELAYED = 6


class Fronts(NamedTuple):
    """A position is an unknown's place in the planned order of elimination."""

    order: np.ndarray
    position: np.ndarray
    starts: np.ndarray  # front f owns positions starts[f]:starts[f + 1]
    children: np.ndarray  # (front, 2), or -1 for a leaf
    border_starts: np.ndarray
    borders: np.ndarray  # increasing positions, front after front
    update_starts: np.ndarray  # where a front leaves its update in the scratch array
    scratch_size: int
    values: int  # what the factors hold if nothing is delayed
    widest: int
    largest: int  # the most values in one front's own rows


@lru_cache(maxsize=32)
def analyse(shape: tuple[int, ...]) -> Fronts:
    """The fronts of a matrix that couples nodes to their nearest and diagonal neighbours, or by elements."""
    shape, element_order, unknowns = grid_structure(shape)
    order, sizes, depths = nested_dissection(shape, LEAF_NODES, element_order)
    position, starts = np.argsort(order), np.concatenate([[0], np.cumsum(sizes)])
    children, firsts = _children(depths)
    # A subtree fills a box, from its first node to the last node of its last leaf.
    lasts = np.maximum.accumulate(np.where(children[:, 0] < 0, starts[1:] - 1, 0))
    near, far = (np.array(np.unravel_index(order[bounds], shape)) for bounds in (starts[firsts], lasts))
    widths, borders = _borders(position.reshape(shape), near, far)
    sizes, widths = unknowns * sizes, unknowns * widths

    # Levels take turns between two stacks, so a front's update never lies over those of its children.
    room, tops, update_starts = (widths + MOST_DELAYED) ** 2, [0, 0], []
    parities, freed = depths % 2, (room[children] * (children >= 0)).sum(axis=1)
    for parity, needed, below in zip(parities.tolist(), room.tolist(), freed.tolist(), strict=True):
        update_starts.append(tops[parity])
        tops[parity] += needed
        tops[1 - parity] -= below
    first_stack, second_stack = ((update_starts + room)[parities == side].max(initial=0) for side in (0, 1))
    most = sizes + 2 * MOST_DELAYED
    return Fronts(
        unknowns_of(order, unknowns).astype(np.int32),
        unknowns_of(position, unknowns).astype(np.int32),
        unknowns * starts,
        children,
        np.concatenate([[0], np.cumsum(widths)]),
        unknowns_of(borders, unknowns).astype(np.int32),
        update_starts + parities * first_stack,
        int(first_stack + second_stack),
        int(sizes @ (sizes + widths)),
        int((most + widths).max()),
        int((most * (most + widths)).max()),
    )


def _children(depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each front's two children, and its first descendant."""
    children, firsts = [(-1, -1)] * len(depths), list(range(len(depths)))
    # The second child comes just before its parent, and the first just before the second's subtree.
    for front in (np.flatnonzero(depths[:-1] > depths[1:]) + 1).tolist():
        children[front] = firsts[front - 1] - 1, front - 1
        firsts[front] = firsts[firsts[front - 1] - 1]
    return np.array(children), np.array(firsts)


def _borders(positions: np.ndarray, near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the shells around boxes with these (axis, box) corners, and their positions in order."""
    padded = np.pad(positions, 1, constant_values=-1)
    corners, kinds = (np.ravel_multi_index(tuple(reach), padded.shape) for reach in (near, far - near))
    keys = []
    for kind in np.unique(kinds):
        boxes, lengths = np.flatnonzero(kinds == kind), np.add(np.unravel_index(kind, padded.shape), 1)
        shell = np.nonzero(np.pad(np.zeros(lengths, bool), 1, constant_values=True))
        around = padded.ravel()[corners[boxes, None] + np.ravel_multi_index(shell, padded.shape)]
        keys.append((boxes[:, None] * positions.size + around)[around >= 0])
    boxes, borders = np.divmod(np.sort(np.concatenate(keys)), positions.size)
    return np.bincount(boxes, minlength=len(corners)), borders
