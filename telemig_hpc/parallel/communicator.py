"""The few collective operations that the product needs, with or without MPI."""

import sys
import time
from typing import Any, NoReturn

import numpy as np

from telemig_hpc.data.errors import RunError, StoppedError
from telemig_hpc.parallel import stopping
from telemig_hpc.parallel.group import Group
from telemig_hpc.parallel.launcher import launcher_name, launcher_size

# MPI counts in 32 bits, and sets aside buffers as large as what it is given to sum.
_LARGEST_PIECE = 2**22
# By parent and size. They last as long as the process, since PETSc's objects may outlive a run.
_GROUPS: dict[tuple[int, int], Any] = {}


class Communicator:
    """An mpi4py communicator, or one process alone if that is None. Rank 0 is the master.

    Every operation begins with `wait`, so all ranks raise StoppedError at the same one once any is signalled.
    """

    def __init__(self, mpi: Any = None) -> None:
        self.rank: int = 0 if mpi is None else mpi.Get_rank()
        self.size: int = 1 if mpi is None else mpi.Get_size()
        self._mpi = mpi if self.size > 1 else None
        self.has_stopped = False

    def wait(self) -> None:
        """A barrier that sleeps. MPI's own waits spin, which starves ranks that share a core."""
        self._vote(stopping.is_due())

    def stop(self) -> NoReturn:
        """Have all ranks raise StoppedError, whichever operation each comes to next."""
        self._vote(True)
        raise StoppedError

    def _vote(self, to_stop: bool, is_last: bool = False) -> None:
        votes = mine = np.array([to_stop, is_last], np.intc)
        if self._mpi is not None and not self.has_stopped:
            votes = np.empty_like(mine)
            request = self._mpi.Iallreduce(mine, votes)
            while not request.Test():
                time.sleep(0.0005)
        if self.has_stopped or (votes[0] and not votes[1]):
            self.has_stopped = True
            raise StoppedError

    def broadcast(self, value: Any, is_last: bool = False) -> Any:
        """With the master's `is_last`, the work is done, and a signal comes too late to stop it."""
        self._vote(stopping.is_due(), is_last)
        return value if self._mpi is None else self._mpi.bcast(value)

    def scatter(self, values: list[Any] | None) -> Any:
        """This rank's entry of the master's list."""
        self.wait()
        return self._mpi.scatter(values) if self._mpi is not None else (values or [None])[0]

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value on the master, and an empty list elsewhere."""
        self.wait()
        return [value] if self._mpi is None else self._mpi.gather(value) or []

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum over ranks, in double precision, on every rank."""
        values = np.atleast_1d(values)
        if self._mpi is None:
            return np.ascontiguousarray(values, np.float64)
        total = np.empty(values.shape)
        self.wait()
        for rows in _pieces(values):
            self._mpi.Allreduce(np.ascontiguousarray(values[rows], np.float64), total[rows])
        return total

    def sum_on_master(self, values: np.ndarray) -> np.ndarray | None:
        """The other ranks get None, and make no whole copy of their values."""
        values = np.atleast_1d(values)
        if self._mpi is None:
            return np.ascontiguousarray(values, np.float64)
        total = np.empty(values.shape) if self.rank == 0 else None
        self.wait()
        for rows in _pieces(values):
            piece = np.ascontiguousarray(values[rows], np.float64)
            self._mpi.Reduce(piece, None if total is None else total[rows])
        return total

    def sum_and_deal(self, values: np.ndarray, counts: list[int]) -> np.ndarray:
        """Sum over ranks, and give rank r only its own `counts[r]` consecutive rows of the result."""
        values = np.ascontiguousarray(values, np.float64)
        if self._mpi is None:
            return values
        mine = np.empty((counts[self.rank], *values.shape[1:]))
        self.wait()
        self._mpi.Reduce_scatter(values, mine, _element_counts(values, counts))
        return mine

    def join(self, mine: np.ndarray, counts: list[int]) -> np.ndarray:
        """All ranks' rows in rank order, on every rank: the adjoint of `sum_and_deal`."""
        mine = np.ascontiguousarray(mine, np.float64)
        if self._mpi is None:
            return mine
        joined = np.empty((sum(counts), *mine.shape[1:]))
        self.wait()
        self._mpi.Allgatherv(mine, [joined, _element_counts(mine, counts)])
        return joined

    def split(self, size: int) -> Group:
        """This rank's group of `size` consecutive ranks, which launchers place on one machine if they can."""
        number, count = self.rank // size, self.size // size
        if size == 1 or self._mpi is None:
            return Group(None, number, count)
        self.wait()
        if (key := (self._mpi.py2f(), size)) not in _GROUPS:
            _GROUPS[key] = self._mpi.Split(number, self.rank)
        return Group(_GROUPS[key], number, count)

    def ranks_on_this_machine(self) -> int:
        if self._mpi is None:
            return 1
        from mpi4py import MPI

        self.wait()
        return self._mpi.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())

    def abort(self, status: int) -> NoReturn:
        """End every rank of the job."""
        sys.stderr.flush()
        if self._mpi is not None:
            # A launcher that is told to abort may drop output that it has not yet passed on.
            time.sleep(0.2)
            self._mpi.Abort(status)
        raise SystemExit(status)


def _pieces(values: np.ndarray) -> list[slice]:
    step = max(_LARGEST_PIECE // max(values[:1].size, 1), 1)
    return [slice(first, first + step) for first in range(0, len(values), step)]


def _element_counts(values: np.ndarray, counts: list[int]) -> list[int]:
    return [count * int(np.prod(values.shape[1:])) for count in counts]


def world() -> Communicator:
    """All ranks of this job; one process alone where no MPI library is installed."""
    launched = launcher_size()
    try:
        from mpi4py import MPI

        communicator = Communicator(MPI.COMM_WORLD)
        cause = (
            f"{launcher_name()} did not join them. Use the mpiexec of the MPI library that mpi4py loads, "
            "or srun with --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
        )
    except (ImportError, RuntimeError) as error:
        communicator, cause = Communicator(), str(error).splitlines()[0]
    stopping.restore_handlers()
    if launched > 1 and communicator.size == 1:
        raise RunError(f"{launched} processes were started, but each is alone: {cause}")
    return communicator
