"""MUMPS's symmetric factorisation, whole or block low-rank (Amestoy et al. 2015), with block solves."""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from telemig_hpc.data.errors import RunError
from telemig_hpc.solvers.petsc import library
from telemig_hpc.solvers.petsc.system import System
from telemig_hpc.solvers.protocol import residual_limit
from telemig_hpc.solvers.settings import SolverSettings

log = logging.getLogger(__name__)

# Right-hand sides solved at once. MUMPS itself takes no more.
BATCH = 32
# The per cent by which MUMPS's workspace exceeds its estimate.
MARGIN = "mat_mumps_icntl_14"
# Values of INFOG(1) that a larger margin cures, and others that users can act on.
_SHORT_OF_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
_CAUSES = {
    -10: "the operator is singular",
    -13: 'it is out of memory; raise solver.group_size, or set solver.method = "iterative"',
    -38: "this MUMPS was built with no parallel ordering, which -mat_mumps_icntl_28 asks for",
    -19: "-mat_mumps_icntl_23 allows it too little memory",
}
_MOST_RETRIES = 5


def default_options(is_volume: bool, low_rank_tolerance: float | None) -> dict[str, Any]:
    """In 2-D, approximate minimum fill orders far sooner than a graph partitioner, for little more fill."""
    options: dict[str, Any] = {"mat_mumps_icntl_7": 7 if is_volume else 2}
    if low_rank_tolerance:
        options |= {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": low_rank_tolerance}
    return options


class MumpsFactors:
    """One MUMPS instance. It keeps its analysis, and is refactored for other values on the same pattern.

    `iterations` are the solves that each batch of the last block took, which compression may raise above one.
    """

    def __init__(self, system: System, settings: SolverSettings, idle: list["MumpsFactors"]) -> None:
        self.system, self._settings, self._idle = system, settings, idle
        self.iterations: list[int] = []
        self._solver = self._new_solver()
        self._set_up()

    def refactor(self, rows: sparse.csr_array) -> None:
        self.system.update(rows)
        self._set_up()

    @property
    def nbytes(self) -> int:
        # PETSc and MUMPS each hold the matrix.
        return self._factor_bytes + 2 * self.system.nbytes

    def solve(self, block: np.ndarray) -> np.ndarray:
        self.iterations = []
        method = self._refined if self._settings.low_rank_tolerance else self._checked
        return self.system.by_rows(block, method, BATCH)

    def release(self) -> None:
        self._idle.append(self)

    def destroy(self) -> None:
        self._solver.destroy()
        self.system.destroy()

    def _substitute(self, sources: np.ndarray) -> np.ndarray:
        system, sources = self.system, self.system.as_source(sources)
        try:
            if self._is_direct:
                return system.apply_to_all(self._solver.getPC().getFactorMatrix().matSolve, sources)
            return np.array([system.apply(self._solver.solve, source) for source in sources])
        except system.petsc.Error as error:
            raise RunError(f"PETSc could not solve: {library.cause(error)}") from None

    def _checked(self, sources: np.ndarray) -> np.ndarray:
        """The check is `protocol.relative_residual`, for rows that are dealt out."""
        system, found = self.system, self._substitute(sources)
        self.iterations.append(1)
        summed, wanted = found.sum(axis=0), sources.sum(axis=0)
        missed, size, given = system.norms(np.array([system.residual(summed, wanted), summed, wanted]))
        residual = missed / (system.mean_diagonal() * size + given) if missed != 0 else 0.0
        # An iterative method from the options answers to its own tolerance, but never a loose one.
        if not residual <= residual_limit(system.dtype if self._is_direct else np.dtype(np.complex64)):
            raise RunError(f"PETSc left a relative residual of {residual:.1e}; check solver.petsc_options")
        return found

    def _refined(self, sources: np.ndarray) -> np.ndarray:
        """Compressed factors are inexact, so what they miss is solved for again."""
        system, settings = self.system, self._settings
        sizes = np.maximum(system.norms(sources), np.finfo(float).tiny)
        found, missed, earlier = np.zeros_like(sources), sources, np.inf
        for solves in range(1, settings.max_iterations + 1):
            found += self._substitute(missed)
            missed = np.array([system.residual(*pair) for pair in zip(found, sources, strict=True)])
            residual = (system.norms(missed) / sizes).max()
            if residual <= settings.tolerance:
                self.iterations.append(solves)
                return found
            if not residual < earlier:
                break
            earlier = residual
        raise RunError(
            f"the low-rank factors left a relative residual of {residual:.1e} after {solves} solve(s), "
            f"above solver.tolerance = {settings.tolerance:g}; lower solver.low_rank_tolerance"
        )

    def _new_solver(self) -> Any:
        def configure(solver: Any) -> None:
            solver.setType("preonly")
            solver.getPC().setType("cholesky")
            solver.getPC().setFactorSolverType("mumps")

        try:
            self._margin = self.system.petsc.Options().getInt(MARGIN)
        except self.system.petsc.Error as error:
            raise RunError(f"PETSc refused solver.petsc_options: {library.cause(error)}") from None
        return self.system.new_solver(configure)

    def _set_up(self) -> None:
        status, options = self._factor(), self.system.petsc.Options()
        for _retry in range(_MOST_RETRIES):
            if status not in _SHORT_OF_WORKSPACE:
                break
            # It stays in the options, since the next operator will be much like this one.
            options[MARGIN] = margin = max(2 * self._margin, 40, options.getInt(MARGIN))
            log.warning("MUMPS ran out of workspace (%d); trying again with -%s %d", status, MARGIN, margin)
            self._solver.destroy()
            self._solver = self._new_solver()
            status = self._factor()
        if status < 0:
            short = f"its workspace is too small, even with -{MARGIN} {self._margin}"
            cause = short if status in _SHORT_OF_WORKSPACE else _CAUSES.get(status, "see its manual")
            raise RunError(f"MUMPS failed with INFOG(1) = {status}: {cause}")

    def _factor(self) -> int:
        """MUMPS's status, which is the same on all ranks. A solve would ignore it, and return rubbish."""
        preconditioner = self._solver.getPC()
        try:
            # The KSP alone would put off a second factorisation until its next solve.
            preconditioner.setUp()
        except self.system.petsc.Error as error:
            raise RunError(f"PETSc could not factor the operator: {library.cause(error)}") from None
        # With no better figure, count what a dissection of a plane grid stores.
        self._factor_bytes = 8 * self.system.nbytes
        is_factored = preconditioner.getType() in ("cholesky", "lu")
        self._is_direct = is_factored and self._solver.getType() == "preonly"
        if not is_factored or preconditioner.getFactorSolverType() != "mumps":
            return 0
        factors = preconditioner.getFactorMatrix()
        # INFO(22) is the megabytes that this rank used, of the more that it set aside.
        self._factor_bytes = factors.getMumpsInfo(22) * 10**6
        return factors.getMumpsInfog(1)
