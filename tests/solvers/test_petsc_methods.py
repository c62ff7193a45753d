"""Direct, low-rank and iterative solves, alone and in groups. They hold for either kind of PETSc scalar."""

import json

import numpy as np
import pytest

from telemig_hpc.data.errors import RunError
from telemig_hpc.parallel.group import Group
from telemig_hpc.solvers.selection import create_solver, factor_operator
from telemig_hpc.solvers.settings import SolverSettings
from tests.launching import run_python
from tests.solvers.waves import SECTION, VOLUME, error_of, operator_of

pytestmark = [pytest.mark.petsc, pytest.mark.timeout(300)]


def factors_of(operator, **settings):
    return factor_operator(create_solver(SolverSettings(backend="petsc", **settings), Group()), operator)


@pytest.mark.parametrize("shape", [SECTION, VOLUME])
def test_the_iterative_solver_agrees_as_far_as_its_tolerance(shape):
    operator = operator_of(shape)
    loose, tight = (
        factors_of(operator, method="iterative", tolerance=tolerance) for tolerance in (1e-3, 1e-9)
    )
    assert error_of(tight, operator) < 1e-8 < error_of(loose, operator) < 1e-2
    assert max(loose.iterations) < min(tight.iterations)


def test_a_source_of_nothing_gives_no_field():
    operator = operator_of(SECTION)
    for settings in ({"method": "iterative"}, {"low_rank_tolerance": 1e-3}, {}):
        assert not factors_of(operator, **settings).solve(np.zeros((operator.grid.size, 2), complex)).any()


def test_a_solve_that_does_not_converge_names_its_residual():
    operator = operator_of(SECTION)
    with pytest.raises(RunError, match=r"not converge: the relative residual is \d\.\de-0\d after 2 iter"):
        error_of(factors_of(operator, method="iterative", max_iterations=2), operator)


def test_low_rank_factors_are_inexact_and_refined_to_the_tolerance():
    operator = operator_of((20, 20, 20))
    truth = np.random.default_rng(0).normal(size=(operator.grid.size, 2, 2)) @ [1, 1j]
    block = operator.matrix() @ truth
    factors = factors_of(operator, low_rank_tolerance=1e-3, tolerance=1e-9)
    assert np.linalg.norm(factors.solve(block) - truth) < 1e-7 * np.linalg.norm(truth)
    assert min(factors.iterations) > 1
    with pytest.raises(RunError, match=r"residual of .* lower solver\.low_rank_tolerance"):
        factors_of(operator, low_rank_tolerance=1e-3, tolerance=1e-9, max_iterations=1).solve(block)


IN_GROUPS = """
import json
from telemig_hpc.parallel.communicator import world
from telemig_hpc.solvers.petsc import library, mumps
from telemig_hpc.solvers.selection import SolverSettings, create_solver, factor_operator
from tests.solvers.waves import SECTION, VOLUME, error_of, operator_of

communicator, found, mumps.BATCH = world(), [], 2
library.load()
methods = [{"method": "direct"}, {"low_rank_tolerance": 1e-4}, {"method": "iterative"}]
# Three ranks leave one with no plane of the last grid, and two leave the third as a group by itself.
for size, shape in [(2, SECTION), (2, VOLUME), (3, (2, 80))]:
    group = communicator.split(size)
    for method in methods if group.size > 1 else []:
        solver = create_solver(SolverSettings(backend="petsc", tolerance=1e-9, **method), group)
        for roughness, counts in [(0.08, [3, 0, 1]), (0.04, [0, 1, 2])][: 1 + (len(shape) == 2)]:
            operator, rows = operator_of(shape, roughness), []
            whole = operator.matrix
            operator.matrix = lambda planes: rows.append(whole(planes).shape[0]) or whole(planes)
            factors = factor_operator(solver, operator)
            del operator.matrix
            held = factors.system.matrix.getLocalSize()[0] / factors.system.matrix.getSize()[0]
            error = error_of(factors, operator, counts[group.rank], seed=group.rank)
            found.append([error, sum(rows) / operator.grid.size, held, solver.analyses])
            factors.release()
if everyone := communicator.gather(found):
    print(json.dumps(sum(everyone, [])))
"""


def test_groups_agree_with_scipy_and_no_rank_holds_the_whole_matrix():
    finished = run_python("-c", IN_GROUPS, ranks=3, timeout_s=280)
    assert finished.returncode == 0, finished.stderr
    errors, assembled, held, analyses = np.array(json.loads(finished.stdout)).T
    assert len(errors) == 2 * 9 + 3 * 6 and errors.max() < 1e-7
    assert max(assembled.max(), held.max()) < 0.55
    assert analyses.max() == 1
