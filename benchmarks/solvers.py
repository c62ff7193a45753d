"""Time, memory and iterations of each solver against the size of the grid.

python benchmarks/solvers.py [--solvers NAME ...] [--shapes 32x48x48 ...] [--memory-gb 12] [--seconds 300]

Each case is a process of its own, or two ranks. A case that is forecast to need more memory or time than
given is left out. PETSc's solvers need an environment with petsc4py, and its mpiexec on PATH.
"""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np
from scipy.special import erf

from telemig_hpc.app.process import reuse_freed_memory
from telemig_hpc.parallel.communicator import world
from telemig_hpc.parallel.threads import limit_threads
from telemig_hpc.solvers.costs import solve_cost
from telemig_hpc.solvers.selection import create_solver, factor_operator
from telemig_hpc.solvers.settings import SolverSettings
from telemig_hpc.waves.grid import Grid
from telemig_hpc.waves.helmholtz import Helmholtz

SOLVERS = {
    "embedded": SolverSettings(backend="embedded", method="direct"),
    "mumps": SolverSettings(backend="petsc", method="direct"),
    "low-rank": SolverSettings(backend="petsc", method="direct", low_rank_tolerance=1e-4),
    "mumps-group": SolverSettings(backend="petsc", method="direct", group_size=2),
    "iterative": SolverSettings(backend="petsc", method="iterative"),
    "iterative-group": SolverSettings(backend="petsc", method="iterative", group_size=2),
}
SHAPES = ["24x32x32", "32x48x48", "40x64x64", "48x88x88", "64x128x128", "94x260x260", "100x400", "200x1600"]
SLOWEST_KM_S = 6.0
# Factors solve a block sooner than its columns one by one. The iterative method does not.
COLUMNS = {"direct": 12, "iterative": 2}


def operator_of(shape: tuple[int, ...], points_per_wavelength: float, roughness: float) -> Helmholtz:
    """At 1 Hz: a Moho with 30% of relief, a dipping layer 10% slow, and anomalies some 30 km wide."""
    grid = Grid((0.0,) * len(shape), SLOWEST_KM_S / points_per_wavelength, shape)
    z, *rest, x = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    y, depth_km = rest[0] if rest else 0, z.max()
    speeds = 7.1 + 0.9 * erf((z - depth_km * (0.4 + 0.12 * np.sin((x + y) / 40))) / 5)
    speeds = speeds * (1 - 0.1 * np.exp(-(((z - depth_km * x / x.max()) / 8) ** 2)))
    speeds = speeds * (1 + roughness * np.sin(x / 9) * np.sin(y / 11 + 1) * np.cos(z / 7))
    return Helmholtz(grid, speeds * SLOWEST_KM_S / speeds.min(), 2 * np.pi, speeds.mean())


def sources_of(grid: Grid, columns: int) -> np.ndarray:
    """Plane waves on the surface, with noise that goes in all directions."""
    sources, generator = np.zeros((*grid.shape, columns), complex), np.random.default_rng(0)
    waves = np.exp(2j * np.pi * np.outer(grid.axes[-1], np.linspace(0.04, 0.08, columns)))
    sources[grid.surface_row] = waves * (1 + 0.3 * generator.normal(size=sources.shape[1:]))
    return sources.reshape(grid.size, columns)


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(name: str, shape: tuple[int, ...], arguments: argparse.Namespace) -> None:
    """Seconds are of the processor, on the busiest rank. Memory is its peak, less that before the case."""
    settings, communicator = SOLVERS[name], world()
    group, columns = communicator.split(communicator.size), COLUMNS[settings.method]
    solver = create_solver(settings, group)
    # The first case compiles.
    for case_shape in ((14, 14, 14) if len(shape) > 2 else (24, 24), shape):
        before_bytes = peak_bytes()
        operator = operator_of(case_shape, arguments.points_per_wavelength, arguments.roughness)
        sources = sources_of(operator.grid, columns // group.size).astype(solver.dtype)
        began = time.process_time()
        factors = factor_operator(solver, operator)
        factored = time.process_time()
        factors.solve(sources)
        figures = factored - began, (time.process_time() - factored) / columns, peak_bytes() - before_bytes
        factors.release()
    factor_s, column_s, used_bytes = np.max(group.collect(figures), axis=0)
    cost = solve_cost(shape, settings)
    if group.rank == 0:
        print(
            f"{name:16}{'x'.join(map(str, shape)):12}{operator.grid.size:10}"
            f"{max(getattr(factors, 'iterations', [1])):6}"
            f"{factor_s:9.2f} ({cost.factor_s:6.2f}){column_s:9.3f} ({cost.column_s:6.3f})"
            f"{used_bytes / 1e9:8.3f} ({(cost.kept_bytes + cost.passing_bytes) / 1e9:6.3f})",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--shapes", nargs="+", default=SHAPES)
    parser.add_argument("--memory-gb", type=float, default=12, help="of all ranks together")
    parser.add_argument("--seconds", type=float, default=300, help="likewise")
    parser.add_argument("--points-per-wavelength", type=float, default=5)
    parser.add_argument("--roughness", type=float, default=0.05, help="the anomalies' share of the speed")
    parser.add_argument("--case", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        reuse_freed_memory()
        return measure(arguments.case[0], tuple(map(int, arguments.case[1].split("x"))), arguments)
    print(
        "solver, shape, unknowns, iterations; and factor_s, column_s and GB, each with its forecast",
        flush=True,
    )
    # The cases inherit one thread each, as the command's ranks have.
    limit_threads()
    for name in arguments.solvers:
        settings, ranks = SOLVERS[name], SOLVERS[name].group_size or 1
        for shape in arguments.shapes:
            cost = solve_cost(tuple(map(int, shape.split("x"))), settings)
            gigabytes = ranks * (cost.kept_bytes + cost.passing_bytes) / 1e9
            seconds = ranks * (cost.factor_s + COLUMNS[settings.method] * cost.column_s)
            if gigabytes > arguments.memory_gb or seconds > arguments.seconds:
                print(f"{name:16}{shape:12} left out: {gigabytes:.3g} GB and {seconds:.0f} s", flush=True)
                continue
            launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
            subprocess.run([*launcher, sys.executable, *sys.argv, "--case", name, shape], check=True)
    return None


if __name__ == "__main__":
    main()
