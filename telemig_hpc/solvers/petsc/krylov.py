"""PETSc's Krylov methods under the preconditioner of `solvers.columns`, for when factors do not fit."""

from typing import Any

import numpy as np

from telemig_hpc.data.errors import RunError
from telemig_hpc.solvers.columns import ColumnPreconditioner
from telemig_hpc.solvers.petsc import library
from telemig_hpc.solvers.petsc.system import System
from telemig_hpc.solvers.settings import SolverSettings

RESTART = 20
# The method's own residual drifts from the true one, which is the one that is checked.
_DRIFT = 2.0


class _Shell:
    """What PETSc calls as its preconditioner."""

    def __init__(self, system: System, columns: ColumnPreconditioner) -> None:
        self._system, self._columns = system, columns

    def apply(self, _preconditioner: Any, residual: Any, correction: Any) -> None:
        system = self._system
        found = self._columns.solve(system.as_source(residual.getArray(readonly=True).view(system.dtype)))
        correction.getArray()[:] = found.astype(system.dtype, copy=False).view(system.petsc.ScalarType)


class KrylovFactors:
    """It stands in for factors. `iterations` are those of each column of the group's last block."""

    def __init__(self, system: System, columns: ColumnPreconditioner, settings: SolverSettings) -> None:
        self.system, self._columns, self._settings = system, columns, settings
        self.iterations: list[int] = []

    @property
    def nbytes(self) -> int:
        return self.system.nbytes + self._columns.nbytes

    def solve(self, block: np.ndarray) -> np.ndarray:
        # The method's vectors are as large as the matrix, so they are not kept between blocks.
        solver, self.iterations = self.system.new_solver(self._configure), []
        solution = self.system.by_rows(
            block, lambda sources: np.array([self._solve(solver, source) for source in sources]), 1
        )
        solver.destroy()
        return solution

    def release(self) -> None:
        self.system.destroy()

    def _configure(self, solver: Any) -> None:
        solver.setType("gmres")
        solver.setGMRESRestart(RESTART)
        # So that the residual which it watches is that of the wave equation.
        solver.setPCSide(self.system.petsc.PC.Side.RIGHT)
        solver.setTolerances(rtol=self._settings.tolerance, max_it=self._settings.max_iterations)
        solver.getPC().setType("python")
        solver.getPC().setPythonContext(_Shell(self.system, self._columns))

    def _solve(self, solver: Any, source: np.ndarray) -> np.ndarray:
        system, tolerance = self.system, self._settings.tolerance
        try:
            found = system.apply(solver.solve, system.as_source(source))
        except system.petsc.Error as error:
            raise RunError(f"PETSc could not solve: {library.cause(error)}") from None
        self.iterations.append(solver.getIterationNumber())
        missed, given = system.norms(np.array([system.residual(found, source), source]))
        if not missed <= (_DRIFT if solver.getConvergedReason() > 0 else 1) * tolerance * given:
            raise RunError(
                f"the iterative solver did not converge: the relative residual is {missed / given:.1e} after "
                f"{self.iterations[-1]} iterations, and solver.tolerance is {tolerance:g}; "
                'raise solver.max_iterations, smooth the model, or set solver.method = "direct"'
            )
        return found
