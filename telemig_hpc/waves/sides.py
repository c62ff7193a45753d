"""Plane waves that go on for ever beyond the sides of a mesh.

Cut off, such a wave would diffract from its ends. Here, what it makes in each side's own flat layers enters
through the element next to the absorbing layer, outside which the unknown is only the rest of the field.
"""

import numpy as np
from scipy import linalg

from telemig_hpc.waves.elastic import ElasticOperator
from telemig_hpc.waves.elements import ORDER


class Sides:
    """Side 0 is that of low x, and side 1 that of high x. `nodes` are the columns on which they lie."""

    def __init__(self, operator: ElasticOperator) -> None:
        self._operator, mesh = operator, operator.mesh
        inside = mesh.inside[1]
        self.nodes = inside.start, inside.stop - 1
        self._elements = inside.start // ORDER - 1, inside.stop // ORDER
        self._strips = [operator.matrix(columns=slice(element, element + 1)) for element in self._elements]
        self._is_inside = np.zeros(mesh.shape[1], bool)
        self._is_inside[inside] = True

    def continue_traction(
        self, forces: np.ndarray, wavenumber: complex, row: int, tractions: np.ndarray
    ) -> None:
        """Change (z, x, unknown) forces on one row, so that each side's traction goes on as exp(i k_x x)."""
        forces[:, ~self._is_inside] = 0
        for side, traction in enumerate(tractions):
            load = np.zeros_like(forces[:, 0], complex)
            load[row] = traction
            self._add(
                forces, side, wavenumber, self._operator.column_blocks(self._elements[side], wavenumber), load
            )

    def continue_dislocation(self, forces: np.ndarray, wavenumbers: np.ndarray, motions: np.ndarray) -> None:
        """Likewise for the forces of `ElasticOperator.dislocation`, with a wavenumber for each side."""
        forces[:, ~self._is_inside] = 0
        above = self._operator.mesh.z.before - 1
        for side, (wavenumber, motion) in enumerate(zip(wavenumbers, motions, strict=True)):
            blocks = self._operator.column_blocks(self._elements[side], wavenumber)
            load = np.zeros_like(forces[:, 0], complex)
            load[ORDER * above : ORDER * (above + 1) + 1] = blocks[above, :, :, -1] @ motion
            self._add(forces, side, wavenumber, blocks, load)

    def _add(
        self, forces: np.ndarray, side: int, wavenumber: complex, blocks: np.ndarray, load: np.ndarray
    ) -> None:
        unknowns, x_km = self._operator.unknowns, self._operator.mesh.x.nodes_km
        width = (ORDER + 1) * unknowns
        i, j = np.indices((width, width))
        bands = np.zeros((2 * width - 1, load.size), complex)
        # Neighbouring elements overlap, so every other one is added at a time.
        for first in range(2):
            starts = ORDER * unknowns * np.arange(first, len(blocks), 2)[:, None, None]
            bands[width - 1 + i - j, starts + j] += blocks[first::2].reshape(-1, width, width)
        column = linalg.solve_banded((width - 1, width - 1), bands, load.ravel()).reshape(load.shape)
        nodes = slice(ORDER * self._elements[side], ORDER * (self._elements[side] + 1) + 1)
        field = column[:, None] * np.exp(1j * wavenumber * (x_km[nodes, None] - x_km[self.nodes[side]]))
        mask = np.broadcast_to(self._is_inside[nodes, None], field.shape).ravel()
        jump = self._strips[side] @ (mask * field.ravel()) - mask * (self._strips[side] @ field.ravel())
        forces[:, nodes] += jump.reshape(field.shape)
