"""The structure of multifrontal factors on a grid, which is found once and serves every frequency.

A front is one leaf or plane of the dissection, with the later nodes that border its box.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telemig_hpc.data.kernels import compiled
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
    box = (1,) * (3 - len(shape)) + tuple(shape)
    coordinates = np.array(np.unravel_index(order, box))
    children, widths, borders = _tree(position.reshape(box), coordinates, starts, depths)
    sizes, widths = unknowns * sizes, unknowns * widths

    # Levels take turns between two stacks, so a front's update never lies over those of its children.
    room, tops, update_starts = (widths + MOST_DELAYED) ** 2, [0, 0], []
    parities, freed = depths % 2, (room[children] * (children >= 0)).sum(axis=1)
    for parity, own, below in zip(parities.tolist(), room.tolist(), freed.tolist(), strict=True):
        update_starts.append(tops[parity])
        tops[parity] += own
        tops[1 - parity] -= below
    first_stack, second_stack = ((update_starts + room)[parities == own].max(initial=0) for own in (0, 1))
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


@compiled
def _tree(
    positions: np.ndarray, coordinates: np.ndarray, starts: np.ndarray, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each front's children, the size of its border, and all the borders."""
    count = len(depths)
    children, firsts = np.full((count, 2), -1), np.arange(count)
    widths, far, borders = np.zeros(count, np.int64), np.empty((count, 3), np.int64), [0][:0]
    for front in range(count):
        far[front] = coordinates[:, starts[front + 1] - 1]
        # The second child comes just before its parent, and the first just before the second's subtree.
        if front > 0 and depths[front - 1] > depths[front]:
            children[front, 0], children[front, 1] = firsts[front - 1] - 1, front - 1
            firsts[front], far[front] = firsts[children[front, 0]], far[front - 1]
        # A subtree fills a box. Its first node is the near corner, and the border is the shell around it.
        low, high = np.maximum(coordinates[:, starts[firsts[front]]] - 1, 0), far[front] + 2
        around = positions[low[0] : high[0], low[1] : high[1], low[2] : high[2]].flatten()
        for own in np.sort(around[around >= starts[front + 1]]):
            borders.append(own)
            widths[front] += 1
    return children, widths, np.array(borders)
