"""The Helmholtz operator h²(Δ + k²), for time going as exp(-iωt). In 2-D, k² = ω²(1/c² - p_y²).

It is a sum of terms Dᵀ w D, one for each set of axes: D takes differences along those axes, and the weight w
lies between the nodes along them. That makes the matrix complex symmetric, so one factorisation serves
forward and adjoint solves.
"""

import math
from functools import lru_cache, reduce
from itertools import product

import numpy as np
from scipy import sparse

from telemig_hpc.numerics.compiled import compiled_lean, kernel_part
from telemig_hpc.waves.grid import Grid
from telemig_hpc.waves.stencil import COEFFICIENTS

# For each axis, whether a term takes differences along it.
Term = tuple[int, ...]
# The absorbing layer's integrated damping is a third of this, in nepers, each way. In 3-D it is thinner.
_ABSORPTION = {2: 14.0, 3: 9.0}


class Helmholtz:
    """The operator for one frequency, and in 2-D for one slowness p_y across the profile.

    The absorbing layers are tuned to `reference_speed_km_s`, not to the model, so that they add nothing to
    the derivative. `damping` multiplies k² by 1 + i damping.
    """

    def __init__(
        self,
        grid: Grid,
        speeds_km_s: np.ndarray,
        angular_frequency: complex,
        reference_speed_km_s: float,
        cross_slowness_s_per_km: float = 0.0,
        damping: float = 0.0,
    ) -> None:
        self.grid = grid
        self._speeds = speeds_km_s
        self._scale = (angular_frequency * grid.spacing_km) ** 2 * (1 + 1j * damping if damping else 1)
        self._cross_slowness = cross_slowness_s_per_km
        thickness_km = grid.absorbing_cells * grid.spacing_km
        strength = _ABSORPTION[len(grid.shape)] * reference_speed_km_s / (thickness_km * angular_frequency)
        # For each axis, what the complex stretch does to a weight on the nodes, and to one between them.
        self.stretches = [
            (
                1 + 1j * strength * grid.absorption(axis, np.arange(count)) ** 2,
                1 / (1 + 1j * strength * grid.absorption(axis, np.arange(count + 1) - 0.5) ** 2),
            )
            for axis, count in enumerate(grid.shape)
        ]

    def matrix(self, planes: slice = slice(None)) -> sparse.csr_array:
        """The rows of the nodes in these planes of depth, with all the columns."""
        shape = self.grid.shape
        first, end, _ = planes.indices(shape[0])
        # With a node more on every side, where the edge's values continue.
        around = np.arange(first - 1, end + 1).clip(0, shape[0] - 1)
        kappa = np.pad(self.kappa(around), [(0, 0)] + [(1, 1)] * (len(shape) - 1), "edge")
        by_order = [coefficient(kappa) for coefficient in COEFFICIENTS[: len(shape) + 1]]
        weights = {
            term: _staggered(by_order[sum(term)], term) * self._stretch(term, first, end)
            for term in product((0, 1), repeat=len(shape))
        }
        pointers, indices, places = _pattern(shape, first, end)
        values = _couplings(weights).ravel().take(places)
        return sparse.csr_array((values, indices, pointers), shape=(len(pointers) - 1, self.grid.size))

    def sensitivity(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Re Σ_j left_jᵀ (∂A/∂c) right_j at every node, for (unknown, j) blocks and a real frequency.

        The outermost cells, behind the absorbing layers where the fields have died, are left out.
        """
        shape = self.grid.shape
        terms = [term for term in product((0, 1), repeat=len(shape)) if sum(term) != 1]
        strides = np.cumprod((1, *shape[:0:-1]))[::-1]
        steps = np.array([[*strides[np.flatnonzero(term)], 0, 0, 0][:3] for term in terms])
        sums = np.zeros((len(terms), *shape), complex)
        _correlate(left, right, steps, sums.reshape(len(terms), -1))
        kappa, by_kappa = self.kappa(), np.zeros(shape)
        for term, term_sum in zip(terms, sums, strict=True):
            inner = tuple(slice(side, count) for side, count in zip(term, shape, strict=True))
            between = np.pad((term_sum[inner] * self._stretch(term, 0, shape[0])[inner]).real, 1)
            by_kappa += COEFFICIENTS[sum(term)].deriv()(kappa) * _staggered(between, term)
        return by_kappa * (-2 * self._scale / self._speeds**3)

    @property
    def depth_stretch(self) -> np.ndarray:
        """The complex length of each step in depth, in cells."""
        return 1 / self.stretches[0][1][1:-1]

    def kappa(self, planes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(kh)² on the nodes."""
        return self._scale * (1 / self._speeds[planes] ** 2 - self._cross_slowness**2)

    def _stretch(self, term: Term, first: int, end: int) -> np.ndarray:
        factors = [stretch[side] for stretch, side in zip(self.stretches, term, strict=True)]
        return reduce(np.multiply.outer, [factors[0][first : end + term[0]], *factors[1:]])


def _staggered(padded: np.ndarray, term: Term) -> np.ndarray:
    """The means of neighbours along a term's axes. Along the others, the padding is dropped."""
    for axis, side in enumerate(term):
        along = np.moveaxis(padded, axis, 0)
        padded = np.moveaxis((along[:-1] + along[1:]) / 2 if side else along[1:-1], 0, axis)
    return padded


def _couplings(weights: dict[Term, np.ndarray]) -> np.ndarray:
    """Σ Dᵀ w D as (neighbour, ..., node, ...): for each axis, the node before, itself, and the one after."""
    dimensions = len(next(iter(weights)))
    for axis in range(-1, -dimensions - 1, -1):
        merged = {}
        for term in product((0, 1), repeat=dimensions + axis):
            on_nodes, between = weights.pop((*term, 0)), weights.pop((*term, 1))
            leading = (slice(None),) * (between.ndim + axis)
            before, after = between[*leading, :-1], between[*leading, 1:]
            merged[term] = three = np.empty((3, *on_nodes.shape), complex)
            np.negative(before, out=three[0])
            np.add(before, after, out=three[1])
            three[1] += on_nodes
            np.negative(after, out=three[2])
        weights = merged
    return weights[()]


# A rank works on one grid of each wave at a time, and a large grid's pattern is worth hundreds of megabytes.
@lru_cache(maxsize=4)
def _pattern(shape: tuple[int, ...], first: int, end: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The CSR pointers and indices of some planes' rows, and each entry's place in `_couplings`."""
    plane = math.prod(shape[1:])
    nodes = np.arange(first * plane, end * plane)
    moves = np.array(list(product((-1, 0, 1), repeat=len(shape))))
    exists = np.ones((len(nodes), len(moves)), bool)
    for position, move, count in zip(np.unravel_index(nodes, shape), moves.T, shape, strict=True):
        exists[position == 0] &= move >= 0
        exists[position == count - 1] &= move <= 0
    rows, neighbours = np.nonzero(exists)
    integer = np.int32 if max(exists.size, math.prod(shape)) < 2**31 else np.int64
    columns = nodes[rows] + (moves @ np.cumprod((1, *shape[:0:-1]))[::-1])[neighbours]
    pointers = np.append(0, np.cumsum(exists.sum(axis=1)))
    return pointers.astype(integer), columns.astype(integer), neighbours * len(nodes) + rows


@compiled_lean
def _correlate(left: np.ndarray, right: np.ndarray, steps: np.ndarray, sums: np.ndarray) -> None:
    """For each term and node, sum over the columns the product of the two fields' differences.

    A row of `steps` holds the strides of the term's axes, which are none, two or three, and then zeros.
    """
    for node in range(len(left)):
        for term in range(len(steps)):
            a, b, c = steps[term, 0], steps[term, 1], steps[term, 2]
            total = left.dtype.type(0)
            if a == 0:
                for j in range(left.shape[1]):
                    total += left[node, j] * right[node, j]
            elif node < a + b + c:
                continue
            elif c == 0:
                for j in range(left.shape[1]):
                    total += _mixed(left, node, a, b, j) * _mixed(right, node, a, b, j)
            else:
                for j in range(left.shape[1]):
                    u = _mixed(left, node, a, b, j) - _mixed(left, node - c, a, b, j)
                    total += u * (_mixed(right, node, a, b, j) - _mixed(right, node - c, a, b, j))
            sums[term, node] = total


@kernel_part
def _mixed(field: np.ndarray, node: int, a: int, b: int, j: int) -> complex:
    return field[node, j] - field[node - a, j] - field[node - b, j] + field[node - a - b, j]
