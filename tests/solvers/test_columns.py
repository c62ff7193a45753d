"""The preconditioner needs no PETSc, so SciPy's GMRES drives it here."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, gmres

from telemig_hpc.parallel.group import Group
from telemig_hpc.solvers.columns import ColumnPreconditioner
from tests.solvers.waves import operator_of


def parts_of(operator):
    matrix = operator.matrix()
    source = np.random.default_rng(0).normal(size=(operator.grid.size, 2)) @ [1, 1j]
    return matrix, ColumnPreconditioner(matrix, operator.grid.shape, operator.stretches[1:], Group()), source


@pytest.mark.parametrize("shape", [(30, 45), (14, 17, 21)])
@pytest.mark.parametrize("options", [{}, {"omega": 5 + 0.2j, "free_surface": True}])
def test_one_column_solves_flat_layers_exactly(shape, options):
    matrix, columns, source = parts_of(operator_of(shape, roughness=0, **options))
    assert np.linalg.norm(matrix @ columns.solve(source) - source) < 1e-8 * np.linalg.norm(source)


def test_many_columns_converge_in_a_varied_medium_and_take_memory_in_proportion():
    per_node = []
    for shape in [(30, 150), (60, 300)]:
        matrix, columns, source = parts_of(operator_of(shape, roughness=0.04))
        both = LinearOperator(matrix.shape, lambda vector: matrix @ columns.solve(vector), dtype=complex)  # noqa: B023
        assert gmres(both, source, rtol=1e-5, restart=20, maxiter=4)[1] == 0
        per_node.append(columns.nbytes / len(source))
    assert per_node[1] < 1.1 * per_node[0]
