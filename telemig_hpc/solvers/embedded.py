"""The back end for machines with no PETSc."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from telemig_hpc.data.errors import RunError
from telemig_hpc.solvers.frontal.factors import FrontalFactors
from telemig_hpc.solvers.protocol import relative_residual, residual_limit
from telemig_hpc.solvers.superlu import SuperLUFactors

# Past this share of the limit, a second solve wins back the lost digits.
_WORTH_REFINING = 0.2


class EmbeddedFactors:
    """Frontal factors, which are quick, or SuperLU's, which pivot freely and take over if those fail."""

    def __init__(self, matrix: sparse.csr_array, shape: tuple[int, ...], dtype: np.dtype, frontal: bool):
        self._problem = (matrix, shape, dtype)
        self._factors: FrontalFactors | SuperLUFactors | None = None
        if frontal:
            with suppress(np.linalg.LinAlgError):
                self._factors = FrontalFactors(*self._problem)
        self._factors = self._factors or SuperLUFactors(*self._problem)

    @property
    def nbytes(self) -> int:
        return self._problem[0].data.nbytes + (self._factors.nbytes if self._factors else 0)

    def solve(self, block: np.ndarray) -> np.ndarray:
        assert self._factors, "these factors were released"
        solution = self._factors.solve(block)
        residual = relative_residual(self._problem[0], solution, block)
        if residual > _WORTH_REFINING * residual_limit(block.dtype):
            solution += self._factors.solve(block - self._problem[0].astype(block.dtype) @ solution)
            residual = relative_residual(self._problem[0], solution, block)
        if residual <= residual_limit(block.dtype):
            return solution
        if isinstance(self._factors, SuperLUFactors):
            raise RunError(f"the embedded solver left a relative residual of {residual:.1e}")
        self._factors = SuperLUFactors(*self._problem)
        return self.solve(block)

    def release(self) -> None:
        self._factors = None


class EmbeddedSolver:
    def __init__(self, precision: str = "single", factorisation: str = "frontal") -> None:
        self._frontal = factorisation == "frontal"
        self.dtype: np.dtype = np.dtype(np.complex64 if precision == "single" else np.complex128)
        self.description = f"embedded ({factorisation} factors, {precision} precision)"

    def factor(self, matrix: sparse.csr_array, shape: tuple[int, ...]) -> EmbeddedFactors:
        return EmbeddedFactors(matrix, shape, self.dtype, self._frontal)
