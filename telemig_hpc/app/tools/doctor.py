"""`telemig doctor`. Each line is printed before the next check begins, so a crash shows where it came."""

import argparse
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from telemig_hpc.data.errors import InputError, RunError
from telemig_hpc.parallel.launcher import launcher_name, launcher_rank
from telemig_hpc.parallel.library import Library, find_library
from telemig_hpc.parallel.threads import thread_count

if TYPE_CHECKING:
    from telemig_hpc.parallel.communicator import Communicator

# Single precision leaves about 1e-6.
_LARGEST_ERROR = 1e-4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Start it as you would a run, such as: srun --mpi=pmix -n 4 telemig doctor"


def main(_arguments: argparse.Namespace) -> int:
    from telemig_hpc.app.run import versions
    from telemig_hpc.parallel.communicator import world
    from telemig_hpc.parallel.team import end_job_on_failure

    _say("versions", ", ".join(f"{name} {version}" for name, version in versions().items()))
    _say("python", sys.executable)
    library = None
    if launcher_rank() == 0:
        # Under a launcher, a child that started MPI would take this rank's place in the job.
        library = find_library(start=launcher_name() is None)
        _say(
            "MPI library", library.name if library else 'none, so runs are serial; install ".[mpich]" for one'
        )
        _say("launcher", launcher_name() or "none")
    problems = _check_launchers(library) if library and launcher_name() is None else []
    communicator = world()
    with end_job_on_failure(communicator):
        problems += _check_ranks(communicator) + _check_solvers(communicator)
        problems = communicator.broadcast(problems)
    for problem in problems:
        _say("PROBLEM", problem)
    _say("verdict", f"{len(problems)} problem(s)" if problems else "all is well")
    return int(bool(problems))


def _say(name: str, text: str) -> None:
    if launcher_rank() == 0:
        print(f"{name:15}{text}", flush=True)


def _check_launchers(library: Library) -> list[str]:
    if shutil.which("srun"):
        _say("srun", f"use --mpi={library.srun_plugin}, if `srun --mpi=list` shows it")
    beside = str(Path(sys.executable).parent)
    if (path := shutil.which("mpiexec") or shutil.which("mpiexec", path=beside)) is None:
        _say("mpiexec", "none on PATH")
        return []
    try:
        said = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        return [f"{path} does not run: {error}"]
    is_open_mpi = any(name in said for name in ("Open MPI", "OpenRTE", "open-mpi"))
    _say("mpiexec", f"{path} ({'Open MPI' if is_open_mpi else 'Hydra' if 'HYDRA' in said else 'unknown'})")
    if (is_open_mpi or "HYDRA" in said) and is_open_mpi != library.is_open_mpi:
        return [f"{path} belongs to another MPI library; put the one for {library.name} first on PATH"]
    return []


def _check_ranks(communicator: "Communicator") -> list[str]:
    import numpy as np
    import scipy.linalg  # noqa: F401 (its BLAS is then among the pools)
    from threadpoolctl import threadpool_info

    from telemig_hpc.parallel.memory import default_memory_bytes

    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    memory_bytes = default_memory_bytes(communicator.ranks_on_this_machine())
    machines: dict[str, list[set[int]]] = {}
    for name, rank_cores in communicator.gather((socket.gethostname(), cores)):
        machines.setdefault(name, []).append(rank_cores)
    _say("ranks", f"{communicator.size} on {len(machines)} machine(s)")
    _say("memory", f"{memory_bytes / 1e9:.3g} GB for each rank, unless solver.memory_gb is set")
    pools = {
        f"{pool['internal_api']} {pool['version']} ({pool['num_threads']})" for pool in threadpool_info()
    }
    _say("threads", f"{thread_count()} for each rank; {', '.join(sorted(pools))}")
    for name, ranks in machines.items():
        if (wanted := len(ranks) * thread_count()) > (usable := len(set().union(*ranks))):
            _say("warning", f"{wanted} threads share {usable} core(s) on {name}, which is slow")
    total = communicator.sum(np.array([communicator.rank + 1]))[0]
    is_right = total == communicator.size * (communicator.size + 1) / 2
    return [] if is_right else ["a sum over all ranks came out wrong"]


def _check_solvers(communicator: "Communicator") -> list[str]:
    from telemig_hpc.solvers import petsc

    problems = _check_solve(communicator, "embedded")
    try:
        _say("PETSc", petsc.describe_build())
    except ImportError:
        _say("PETSc", "none")
    if reason := communicator.broadcast(petsc.unavailable_because()):
        _say("petsc solve", f"not tried, since {reason}; the embedded solver does without it")
        return problems
    return problems + _check_solve(communicator, "petsc")


def _check_solve(communicator: "Communicator", backend: str) -> list[str]:
    """Every rank solves a small wave problem whose answer it chose beforehand."""
    import numpy as np

    from telemig_hpc.solvers.selection import SolverSettings, create_solver
    from telemig_hpc.waves.grid import Grid
    from telemig_hpc.waves.helmholtz import Helmholtz

    grid = Grid.covering(((0.0, 10.0), (0.0, 10.0)), 1.0)
    matrix = Helmholtz(grid, np.full(grid.shape, 6.0), 2 * np.pi, 6.0).matrix()
    truth = np.random.default_rng(communicator.rank).normal(size=(grid.size, 2, 2)) @ np.array([1, 1j])
    fault = None
    try:
        solver = create_solver(SolverSettings(backend=backend))
        found = solver.factor(matrix, grid.shape).solve((matrix @ truth).astype(solver.dtype))
        error = float(np.linalg.norm(found - truth) / np.linalg.norm(truth))
        fault = None if error < _LARGEST_ERROR else f"its error is {error:.1e}"
    except (InputError, RunError) as failure:
        fault = str(failure)
    faults = [(rank, rank_fault) for rank, rank_fault in enumerate(communicator.gather(fault)) if rank_fault]
    _say(f"{backend} solve", f"right on {communicator.size - len(faults)} of {communicator.size} rank(s)")
    return [f"the {backend} solve failed on rank {rank}: {rank_fault}" for rank, rank_fault in faults[:3]]
