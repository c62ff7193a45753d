"""The isotropic elastic operator in a 2-D medium, for fields that go as exp(iω(p_y y - t)).

The unknowns at a node are u_z (down), u_x and, if p_y is not zero, u_y / i. That factor makes the matrix
complex symmetric. It is the weak form of -∇·σ - ρω²u, so a side with no absorbing layer is free of traction.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse

from telemig_hpc.numerics.compiled import compiled
from telemig_hpc.solvers.dissection import Elements
from telemig_hpc.waves.elements import ORDER
from telemig_hpc.waves.mesh import Mesh

# A factorisation costs about as much as this many right-hand sides.
_FACTOR_COST = 40


class ElasticOperator:
    """Fields and forces are shaped (z, x, unknown, column). `cross_slowness_s_per_km` is p_y."""

    def __init__(self, mesh: Mesh, angular_frequency: complex, cross_slowness_s_per_km: float = 0.0) -> None:
        self.mesh, self.angular_frequency = mesh, angular_frequency
        self.cross_wavenumber = angular_frequency * cross_slowness_s_per_km
        self.unknowns = unknowns_per_node(cross_slowness_s_per_km)
        self.elements = Elements(*mesh.shape, ORDER, self.unknowns)
        self._terms = _terms(angular_frequency, self.cross_wavenumber, self.unknowns)
        self._z, self._x = (
            line.products(angular_frequency, mesh.typical_vp_km_s) for line in (mesh.z, mesh.x)
        )

    def matrix(self, rows: slice = slice(None), columns: slice = slice(None)) -> sparse.csr_array:
        """Of the whole mesh, or of some rows and columns of its elements, on their own nodes."""
        z, x = self._z[rows], np.ascontiguousarray(self._x[columns].swapaxes(-1, -2))
        pointers, indices = _pattern(len(z), len(x), self.unknowns)
        values = np.zeros(len(indices), complex)
        materials = np.ascontiguousarray(self.mesh.materials[rows, columns])
        _assemble(z, x, materials, *self._terms, self.unknowns, pointers, values)
        return sparse.csr_array((values, indices, pointers), shape=(len(pointers) - 1,) * 2)

    def column_blocks(self, column: int, wavenumber: complex) -> np.ndarray:
        """The operator for fields exp(i k_x x) in the flat layers of one column of elements.

        It is shaped (element, node, unknown, node, unknown).
        """
        count = self.mesh.z.count
        blocks = np.zeros((count, ORDER + 1, self.unknowns, ORDER + 1, self.unknowns), complex)
        for (a, b, m_z, n_z, m_x, n_x), weights in zip(*self._terms, strict=True):
            modulus = weights @ self.mesh.materials[:, column, :, :, 0]
            block = (self._z[:, m_z, n_z] @ modulus[..., None]).reshape(count, ORDER + 1, ORDER + 1)
            blocks[:, :, a, :, b] += block * (-1j * wavenumber) ** m_x * (1j * wavenumber) ** n_x
            if a != b:
                mirrored = (1j * wavenumber) ** m_x * (-1j * wavenumber) ** n_x
                blocks[:, :, b, :, a] += block.swapaxes(1, 2) * mirrored
        return blocks

    def dislocation(self, motion: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Forces that make the displacement jump by `motion`, shaped (x, unknown, column), at the mesh's top.

        Traction does not jump. So if `motion` is that of a free surface, the field below is exactly the
        part of it that travels down, P and S at every angle; the rest leaves upwards and is absorbed.
        """
        above = self.mesh.z.before - 1
        jump = np.zeros((ORDER + 1, *motion.shape), complex)
        jump[-1] = motion
        forces = np.zeros((*self.mesh.shape, *motion.shape[1:]), dtype)
        loads = self.matrix(rows=slice(above, above + 1)) @ jump.reshape(-1, motion.shape[-1])
        forces[ORDER * above : ORDER * (above + 1) + 1] = loads.reshape(jump.shape)
        return forces


def unknowns_per_node(cross_slowness_s_per_km: float) -> int:
    return 3 if cross_slowness_s_per_km else 2


def relative_cost(nodes: float, unknowns: int, columns: int) -> float:
    """Of one factorisation and its solves, for sharing out work."""
    return float(nodes * np.log(nodes) * unknowns**2 * (_FACTOR_COST * unknowns / 2 + columns))


def working_bytes(nodes: float, unknowns: int, columns: int) -> float:
    """The memory for one factorisation and its solves. An estimate."""
    return float(0.35e9 + nodes * unknowns * (unknowns * (1000 + 45 * np.log2(nodes)) + 40 * columns))


def _terms(omega: complex, k: complex, unknowns: int) -> tuple[np.ndarray, np.ndarray]:
    """The energy, as rows (a, b, m_z, n_z, m_x, n_x) with their weights of λ, μ and ρ.

    A row pairs unknown a, differentiated m times, with unknown b ≥ a, differentiated n times.
    """
    # A strain is a list of (unknown, derivatives in z, derivatives in x, factor).
    zz, xx, yy = (0, 1, 0, 1), (1, 0, 1, 1), (2, 0, 0, -k)
    shears: list[list] = [
        [(0, 0, 1, 1), (1, 1, 0, 1)],
        [(0, 0, 0, k), (2, 1, 0, 1)],
        [(1, 0, 0, k), (2, 0, 1, 1)],
    ]
    squares: list[tuple[list, int, complex]] = [([zz, xx, yy], 0, 1)]
    squares += [([strain], 1, 2) for strain in (zz, xx, yy)]
    squares += [(strain, 1, 1) for strain in shears]
    squares += [([(unknown, 0, 0, 1)], 2, -(omega**2)) for unknown in range(3)]
    terms: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(3, complex))
    for strain, material, weight in squares:
        for (a, m_z, m_x, first), (b, n_z, n_x, second) in product(strain, repeat=2):
            if a <= b < unknowns and first * second != 0:
                terms[a, b, m_z, n_z, m_x, n_x][material] += weight * first * second
    return np.array(list(terms)), np.array(list(terms.values()))


# One mesh is in use at a time: the whole of it and two strips, for two and for three unknowns.
@lru_cache(maxsize=6)
def _pattern(rows: int, columns: int, unknowns: int) -> tuple[np.ndarray, np.ndarray]:
    reaches = [
        np.array([_reach(node, count) for node in range(ORDER * count + 1)]) for count in (rows, columns)
    ]
    lengths = np.repeat(np.outer(reaches[0][:, 1], reaches[1][:, 1]), unknowns) * unknowns
    pointers = np.append(0, np.cumsum(lengths))
    pointers = pointers.astype(np.int32 if pointers[-1] < 2**31 else np.int64)
    # Rows of nodes differ only by an offset, and by whether they lie between elements.
    width, lines = len(reaches[1]) * unknowns, {}
    for height in np.unique(reaches[0][:, 1]):
        blocks = [
            width * np.arange(height)[:, None] + np.arange(first * unknowns, (first + count) * unknowns)
            for first, count in reaches[1]
        ]
        lines[height] = np.concatenate([np.tile(block.ravel(), unknowns) for block in blocks])
    indices = [(lines[height] + first * width).astype(pointers.dtype) for first, height in reaches[0]]
    return pointers, np.concatenate(indices)


@compiled
def _reach(node: int, elements: int) -> tuple[int, int]:
    """The first node along a line that shares an element with this one, and how many do."""
    first = max(node - 1, 0) // ORDER * ORDER
    return first, min(node // ORDER + 1, elements) * ORDER + 1 - first


@compiled
def _assemble(
    z: np.ndarray,
    x: np.ndarray,
    materials: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    unknowns: int,
    pointers: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add each element's matrix to `values`. A term's is (products in z)(modulus)(products in x)."""
    side, points = ORDER + 1, z.shape[-1]
    modulus = np.empty((points, points), np.complex128)
    partial = np.empty((points, side**2), np.complex128)
    block = np.empty((side**2, side**2), np.complex128)
    blocks = np.empty((unknowns, unknowns, side**2, side**2), np.complex128)
    for row in range(len(z)):
        for column in range(len(x)):
            blocks[:] = 0
            material = materials[row, column]
            for term in range(len(terms)):
                lame, shear, density = weights[term, 0], weights[term, 1], weights[term, 2]
                for q in range(points):
                    for r in range(points):
                        modulus[q, r] = (
                            lame * material[0, q, r] + shear * material[1, q, r] + density * material[2, q, r]
                        )
                np.dot(modulus, x[column, terms[term, 4], terms[term, 5]], partial)
                np.dot(z[row, terms[term, 2], terms[term, 3]], partial, block)
                total = blocks[terms[term, 0], terms[term, 1]]
                for q in range(side**2):
                    for r in range(side**2):
                        total[q, r] += block[q, r]
            for i in range(side):
                above = ORDER * row - _reach(ORDER * row + i, len(z))[0]
                for j in range(side):
                    first, width = _reach(ORDER * column + j, len(x))
                    node = (ORDER * row + i) * (ORDER * len(x) + 1) + ORDER * column + j
                    for a in range(unknowns):
                        for k in range(side):
                            entry = pointers[node * unknowns + a]
                            entry += ((above + k) * width + ORDER * column - first) * unknowns
                            for m in range(side):
                                for b in range(unknowns):
                                    if a <= b:
                                        values[entry] += blocks[a, b, i * side + k, j * side + m]
                                    else:
                                        values[entry] += blocks[b, a, k * side + i, m * side + j]
                                    entry += 1
