"""Which of a migration's tasks a rank's group does in each pass, and in what order."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from telemig_hpc.imaging.layout import Task, assign_tasks
from telemig_hpc.methods.rtm.budget import task_seconds
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.parallel import plan
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.group import Group
from telemig_hpc.parallel.journal import JournalPlace
from telemig_hpc.parallel.progress import Progress
from telemig_hpc.parallel.task_loop import TaskLoop
from telemig_hpc.solvers.settings import SolverSettings


class Schedule:
    """A group's ranks get the same tasks, and deal each one's events among themselves.

    `events` are those to which this rank added in the last pass.
    """

    def __init__(
        self,
        communicator: Communicator,
        group: Group,
        problem: Problem,
        tasks: list[Task],
        settings: SolverSettings,
        progress: Progress,
    ) -> None:
        self._communicator, self._group, self._progress = communicator, group, progress
        self._problem, self._layout, self._settings = problem, problem.layout, settings
        self.tasks = tasks
        self.journal: JournalPlace | None = None
        self._numbers = {task: number for number, task in enumerate(tasks)}
        self._costs = task_seconds(self._layout, tasks, settings)
        self._seconds = np.zeros(len(tasks))
        self._active = self._owners = np.zeros(0, int)
        self._passes = 0

    def part(self, task: Task) -> Task:
        """The task with only this rank's events, of which there may be none."""
        return replace(task, events=task.events[self._group.my_part(len(task.events))])

    def share_out(self, is_used: np.ndarray) -> None:
        """Deal the tasks of these frequencies, for one pass and for its adjoints."""
        active = np.flatnonzero([is_used[task.frequency] for task in self.tasks])
        tasks, groups = [self.tasks[number] for number in active], self._group.count
        if not np.array_equal(active, self._active):
            self._active, self._owners = active, assign_tasks(tasks, self._costs[active], groups)
        elif self._passes > 1:
            # The first pass also paid for compiling and analysis, so its times are not used.
            measured = self._communicator.sum(self._seconds)[active]
            # Ranks must agree to the last digit, and MPI does not promise that of a sum.
            measured = self._communicator.broadcast(measured) if self._group.size > 1 else measured
            self._costs[active] = (
                self._costs[active] + measured * self._costs[active].sum() / measured.sum()
            ) / 2
            candidate = assign_tasks(tasks, self._costs[active], groups)
            self._owners = plan.better_of(self._owners, candidate, self._costs[active])
        self._mine = self._active[self._owners == self._group.number][::-1].tolist()
        self.events = self._span(self.tasks[number] for number in self._mine)
        self._passes += 1
        self._seconds[:] = 0

    def runs(
        self, label: str, inputs: list[np.ndarray], sums: list[np.ndarray]
    ) -> Iterator[tuple[tuple[int, ...], Iterator[Task], slice]]:
        """The tasks in runs, with each mode's grid and this rank's events. `sums` are saved between runs."""
        shape = len(self._layout.frequencies_hz), len(self._problem.fields)
        loop = TaskLoop(
            self._communicator,
            self.journal,
            label,
            inputs,
            sums,
            shape,
            Task.cells,
            self._progress,
            self._group,
        )
        mine, costs = [self.tasks[number] for number in self._mine], self._costs[self._mine]
        if loop.is_resumed:
            left = self._unfinished(loop.done_earlier)
            mine, costs = loop.deal(left, task_seconds(self._layout, left, self._settings))
            # The times of part of a pass say nothing of the balance of a whole one.
            self.events, self._passes = slice(0, shape[1]), 0
        for run in loop.rounds(label, mine, costs):
            for kind, tasks in groupby(run, self._kind):
                span = self._span(task for task in mine if self._kind(task) == kind)
                yield kind[0], self._timed(tasks, loop.is_resumed), span

    def _kind(self, task: Task) -> tuple[tuple[int, ...], range | None]:
        """Tasks of one kind add to the same products, which in a volume have room for one block of events."""
        levels = tuple(self._layout.level(mode.receiver.wave, task.frequency) for mode in self._layout.modes)
        return levels, task.events if self._problem.is_volume else None

    def _span(self, tasks: Iterable[Task]) -> slice:
        """From the first of this rank's events in the tasks to the last."""
        ranges = [events for task in tasks if (events := self.part(task).events)] or [range(0)]
        return slice(min(part.start for part in ranges), max(part.stop for part in ranges))

    def _timed(self, tasks: Iterator[Task], is_resumed: bool) -> Iterator[Task]:
        for task in tasks:
            began = time.perf_counter()
            yield task
            if not is_resumed:
                self._seconds[self._numbers[task]] += time.perf_counter() - began

    def _unfinished(self, done: np.ndarray) -> list[Task]:
        """What an earlier run left, which may have split its tasks in another way."""
        left = []
        for task in (self.tasks[number] for number in self._active[::-1]):
            for is_done, run in groupby(task.events, done[task.frequency].__getitem__):
                if not is_done:
                    events = list(run)
                    left.append(replace(task, events=range(events[0], events[-1] + 1)))
        return left
