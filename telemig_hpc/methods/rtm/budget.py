"""How a migration fits its ranks' memory, and what its tasks cost.

The coefficients are fitted to measured peaks of resident memory. `settings` name a back end, a method and a
group size, as `solvers.choice` leaves them.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from telemig_hpc.imaging.layout import Layout, Task
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.parallel import plan
from telemig_hpc.parallel.memory import INTERPRETER_BYTES
from telemig_hpc.solvers.costs import field_itemsize, solve_cost
from telemig_hpc.solvers.settings import SolverSettings

# Of all events' images, this many copies are alive at once: in a migration, and in its adjoint.
_IMAGE_COPIES = {False: 3.0, True: 4.5}
# Of one event's, these many more while it is brought from a volume's grid to the image's axes.
_MAPPING_COPIES = 4.0
# Fields are held with their sources and copies.
_FIELD_COPIES = 3.5


def working_bytes(
    layout: Layout, events: int, events_per_rank: int, settings: SolverSettings, with_adjoint: bool = True
) -> float:
    """The memory that one rank needs when it keeps nothing between passes."""
    total, passing, modes = INTERPRETER_BYTES, 0.0, len(layout.modes)
    for wave, legs in layout.legs.items():
        grid = layout.grids[layout.grid_of[wave].min()]
        cost = solve_cost(grid.shape, settings)
        fields = _FIELD_COPIES * field_itemsize(settings) * grid.size * len(legs) * events_per_rank
        total, passing = total + cost.kept_bytes + fields, max(passing, cost.passing_bytes)
    on_grid, image = layout.grids[0].size * (modes + 3 * with_adjoint), math.prod(layout.image_shape)
    mapped = (
        events * on_grid if len(layout.extent) == 2 else events_per_rank * (on_grid + _MAPPING_COPIES * image)
    )
    speeds = sum(layout.grids[level].size for _, level in layout.wave_grids) * (1 + 3 * with_adjoint)
    return total + passing + 8 * (speeds + mapped) + images_bytes(layout, events, with_adjoint)


def images_bytes(layout: Layout, events: int, with_adjoint: bool = True) -> float:
    """No solver or group makes this part of the need smaller."""
    return 8 * (1 + _IMAGE_COPIES[with_adjoint] * events) * len(layout.modes) * math.prod(layout.image_shape)


def reserve_bytes(layout: Layout) -> float:
    """Left free for a factorisation with full pivoting, which a nearly resonant operator may call for."""
    nodes = layout.grids[0].size
    return 300 * nodes * math.log2(nodes)


def frequency_costs(layout: Layout, settings: SolverSettings) -> np.ndarray:
    """For each frequency, a rank's seconds to factor and for each event, and the bytes kept of both."""
    by_grid = np.array([solve_cost(grid.shape, settings)[:3] for grid in layout.grids])
    field_bytes = field_itemsize(settings) * np.array([grid.size for grid in layout.grids])
    by_grid = np.column_stack([by_grid, field_bytes / (settings.group_size or 1)])
    by_wave = [
        by_grid[layout.grid_of[wave]] * [1, len(legs), 1, len(legs)] for wave, legs in layout.legs.items()
    ]
    return np.sum(by_wave, axis=0).T


def task_seconds(layout: Layout, tasks: list[Task], settings: SolverSettings) -> np.ndarray:
    """As modelled, for use until real ones have been measured."""
    factor_s, event_s, *_ = frequency_costs(layout, settings)
    return np.array([factor_s[task.frequency] + event_s[task.frequency] * len(task.events) for task in tasks])


@dataclass(frozen=True)
class MigrationWork:
    """A `solvers.choice.Workload`. It needs no records, so a job can be refused before they are read."""

    layout: Layout
    events: int

    @property
    def is_volume(self) -> bool:
        return len(self.layout.extent) > 2

    def least_bytes(self, settings: SolverSettings) -> float:
        return working_bytes(self.layout, self.events, 1, settings)

    def seconds(self, settings: SolverSettings, ranks: int, limit_bytes: float) -> float:
        frequencies = np.arange(len(self.layout.frequencies_hz))
        return self.split(frequencies, np.full(len(frequencies), self.events), settings, ranks, limit_bytes)[
            1
        ]

    def split(
        self,
        frequencies: np.ndarray,
        events: np.ndarray,
        settings: SolverSettings,
        ranks: int,
        limit_bytes: float,
    ) -> tuple[np.ndarray, float]:
        """The pieces into which each block of events is cut, to fit and to keep all busy; and the seconds."""
        size, widths = settings.group_size or 1, range(1, self.events + 1)
        widest = bisect_right(
            widths, limit_bytes, key=lambda width: working_bytes(self.layout, self.events, width, settings)
        )
        factor_s, event_s, *_ = frequency_costs(self.layout, settings)[:, frequencies]
        return plan.split_by_cost(factor_s, event_s, events, size * max(widest, 1), ranks // size)


def fitted_tasks(
    problem: Problem, settings: SolverSettings, ranks: int, limit_bytes: float
) -> tuple[list[Task], float]:
    """Tasks that fit the limit and suit this many ranks, and the room left to keep them."""
    layout, whole = problem.layout, problem.tasks()
    frequencies, events = np.array([(task.frequency, len(task.events)) for task in whole]).T
    pieces, _ = MigrationWork(layout, len(problem.fields)).split(
        frequencies, events, settings, ranks, limit_bytes
    )
    tasks = [
        replace(task, events=range(piece[0], piece[-1] + 1))
        for task, count in zip(whole, pieces, strict=True)
        for piece in np.array_split(task.events, count)
    ]
    spare = limit_bytes - working_bytes(
        layout, len(problem.fields), events_per_rank(tasks, settings), settings
    )
    return tasks, max(spare - reserve_bytes(layout), 0)


def events_per_rank(tasks: list[Task], settings: SolverSettings) -> int:
    return math.ceil(max(len(task.events) for task in tasks) / (settings.group_size or 1))
