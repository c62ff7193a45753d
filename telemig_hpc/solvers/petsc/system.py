"""A complex symmetric matrix whose rows are dealt among a group's ranks.

A PETSc with real scalars solves (R + iJ)(x + iy) = b + ic as the symmetric system Rx - Jy = b, -Jx - Ry = -c,
with each unknown's two parts side by side.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from telemig_hpc.data.errors import RunError
from telemig_hpc.parallel.group import Group
from telemig_hpc.solvers.petsc import library


class System:
    """Every method is collective. A part is this rank's rows of a vector, and parts are (vector, row)."""

    def __init__(self, group: Group, rows: sparse.csr_array) -> None:
        self.petsc, self.group, self._is_real = library.load(), group, library.is_real()
        self.communicator = self.petsc.COMM_SELF if group.mpi is None else group.mpi
        self.dtype: np.dtype = np.result_type(self.petsc.ScalarType, np.complex64)
        self.unknowns, self._pattern = rows.shape[1], _digest(rows)
        self._row_counts = group.collect(rows.shape[0])
        self.sizes = tuple(count * (1 + self._is_real) for count in rows.shape)
        self.matrix = self.petsc.Mat().createAIJ(
            (self.sizes, self.sizes), csr=self._entries(rows), comm=self.communicator
        )
        self.matrix.setOption(self.petsc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(self.petsc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.nbytes = rows.nnz * (48 if self._is_real else 20)

    def matches(self, rows: sparse.csr_array) -> bool:
        return self.unknowns == rows.shape[1] and self.group.all(self._pattern == _digest(rows))

    def update(self, rows: sparse.csr_array) -> None:
        """Take other values on the same pattern."""
        self.matrix.setValuesCSR(*self._entries(rows))
        self.matrix.assemble()

    def destroy(self) -> None:
        self.matrix.destroy()

    def new_solver(self, configure: Callable[[Any], None]) -> Any:
        """A KSP, with the options on top of what `configure` sets."""
        solver = self.petsc.KSP().create(self.communicator)
        solver.setOperators(self.matrix)
        configure(solver)
        try:
            solver.setFromOptions()
        except self.petsc.Error as error:
            raise RunError(f"PETSc refused solver.petsc_options: {library.cause(error)}") from None
        return solver

    def by_rows(self, block: np.ndarray, solve: Callable[[np.ndarray], np.ndarray], batch: int) -> np.ndarray:
        """Solve for every rank's own (unknown, column) block, by a method for `batch` parts at once."""
        counts = self.group.collect(block.shape[1])
        # Ranks take turns, so that a batch draws on all of them.
        turns = [rank for turn in range(max(counts)) for rank, count in enumerate(counts) if turn < count]
        # PETSc numbers a whole batch's entries with its own integers.
        batch = max(min(batch, np.iinfo(self.petsc.IntType).max // self.sizes[1]), 1)
        solution, done = np.empty_like(block), 0
        for first in range(0, len(turns), batch):
            heights = np.bincount(turns[first : first + batch], minlength=self.group.size).tolist()
            mine = slice(done, done + heights[self.group.rank])
            parts = self.group.to_columns(block[:, mine].T.astype(self.dtype, "C"), heights, self._row_counts)
            solution[:, mine] = self.group.to_rows(solve(parts), heights, self._row_counts).T
            done = mine.stop
        return solution

    def as_source(self, parts: np.ndarray) -> np.ndarray:
        """What turns the complex system's right-hand sides into PETSc's, and back."""
        return parts.conj() if self._is_real else parts

    def apply(self, method: Callable[[Any, Any], None], part: np.ndarray) -> np.ndarray:
        """The result of a PETSc method that maps one vector to another."""
        result = np.zeros_like(part)
        vectors = [
            self.petsc.Vec().createWithArray(
                array.view(self.petsc.ScalarType), self.sizes, None, self.communicator
            )
            for array in (part, result)
        ]
        method(*vectors)
        for vector in vectors:
            vector.destroy()
        return result

    def apply_to_all(self, method: Callable[[Any, Any], None], parts: np.ndarray) -> np.ndarray:
        """The result of a PETSc method that maps one dense matrix to another."""
        result, sizes = np.zeros_like(parts), (self.sizes, (None, len(parts)))
        blocks = [
            self.petsc.Mat().createDense(
                sizes, array=array.view(self.petsc.ScalarType).T, comm=self.communicator
            )
            for array in (parts, result)
        ]
        method(*blocks)
        for block in blocks:
            block.destroy()
        return result

    def residual(self, solution: np.ndarray, source: np.ndarray) -> np.ndarray:
        return source - self.as_source(self.apply(self.matrix.mult, solution))

    def norms(self, parts: np.ndarray) -> np.ndarray:
        """Of the whole vectors, and the same on every rank."""
        return np.sqrt(sum(self.group.collect(np.array([np.vdot(part, part).real for part in parts]))))

    def mean_diagonal(self) -> float:
        diagonal = self.matrix.getDiagonal()
        mean = diagonal.norm(self.petsc.NormType.N1) / self.sizes[1]
        diagonal.destroy()
        return mean

    def _entries(self, rows: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self._is_real:
            real, imaginary = rows.data.real, rows.data.imag
            blocks = np.stack([real, -imaginary, -imaginary, -real], axis=-1).reshape(-1, 2, 2)
            rows = sparse.bsr_array((blocks, rows.indices, rows.indptr), self.sizes).tocsr()
        if rows.nnz > np.iinfo(self.petsc.IntType).max:
            raise RunError("a rank's rows overflow this PETSc's 32-bit indices; raise solver.group_size")
        return (
            rows.indptr.astype(self.petsc.IntType, copy=False),
            rows.indices.astype(self.petsc.IntType, copy=False),
            rows.data.astype(self.petsc.ScalarType, copy=False),
        )


def _digest(rows: sparse.csr_array) -> list[bytes]:
    return [hashlib.sha256(indices.data).digest() for indices in (rows.indptr, rows.indices)]
