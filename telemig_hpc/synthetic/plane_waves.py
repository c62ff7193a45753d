"""Acoustic plane waves that rise through a section or a volume to a free surface."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.interpolate import NdBSpline, make_interp_spline

from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.journal import JournalPlace
from telemig_hpc.parallel.progress import Progress
from telemig_hpc.parallel.task_loop import TaskLoop
from telemig_hpc.solvers.costs import Cost, solve_cost
from telemig_hpc.solvers.selection import create_solver
from telemig_hpc.solvers.settings import SolverSettings
from telemig_hpc.synthetic.acoustic_domain import AcousticDomain
from telemig_hpc.synthetic.open_sides import OpenSides, inside
from telemig_hpc.waves.grid import Grid
from telemig_hpc.waves.helmholtz import Helmholtz

# Events are solved for this many at a time.
BLOCK = 32
_SPLINE_DEGREE = 5


def _cost(grid: Grid, settings: SolverSettings) -> Cost:
    """Each rank factors whole matrices by itself."""
    direct = settings.changed(method="direct", group_size=1)
    return solve_cost(grid.shape, direct.changed(backend="petsc" if direct.key_needing_petsc else "embedded"))


def working_bytes(grid: Grid, events: int, settings: SolverSettings) -> float:
    """The factors and their making, and a block of sources and fields."""
    cost = _cost(grid, settings)
    return cost.kept_bytes + cost.passing_bytes + 48 * grid.size * min(events, BLOCK)


class PlaneWaves:
    """One rank's share of the solves. In 3-D all events share a factorisation; in 2-D, those of one |p_y|."""

    def __init__(
        self,
        communicator: Communicator,
        domain: AcousticDomain,
        settings: SolverSettings,
        show_progress: bool,
    ) -> None:
        self._communicator, self._domain, self._settings = communicator, domain, settings
        self._solver = create_solver(settings)
        self._progress = Progress(show_progress and communicator.rank == 0)

    def describe(self) -> str:
        return self._solver.description

    def responses(
        self, omegas: np.ndarray, slownesses: np.ndarray, places_km: np.ndarray, journal: JournalPlace | None
    ) -> np.ndarray:
        """Upward motion, shaped (event, station, frequency), for (p_x, p_y) and the stations' (x, y).

        Each wave passes x = y = 0, at the depth of the domain's base, at time zero.
        """
        domain, lateral = self._domain, len(self._domain.extent) - 1
        across, along = slice(lateral, None), slice(lateral - 1, None, -1)
        crosses, groups = np.unique(abs(slownesses[:, across]).sum(axis=1).round(9), return_inverse=True)
        grids, shape = (
            [domain.grid(omega.real / (2 * np.pi)) for omega in omegas],
            (len(omegas), len(crosses)),
        )
        responses = np.zeros((len(slownesses), len(places_km), len(omegas)), complex)
        loop: TaskLoop[tuple[int, ...]] = TaskLoop(
            self._communicator,
            journal,
            "simulating",
            [omegas.real],
            [responses.view(float)],
            shape,
            tuple,
            self._progress,
        )
        factor_s, column_s = np.array([_cost(grid, self._settings)[:2] for grid in grids]).T
        costs = (factor_s[:, None] + np.outer(column_s, np.bincount(groups))).ravel()
        speeds_on = lru_cache(maxsize=1)(domain.speeds)
        for frequency, group in loop.each("simulating", list(np.ndindex(shape)), costs):
            grid, speeds = grids[frequency], speeds_on(grids[frequency])
            omega, events = omegas[frequency], groups == group
            motion = self._motion(
                grid, speeds, omega, crosses[group], slownesses[events, along], places_km[:, along]
            )
            delays_s = slownesses[events, across] @ places_km[:, across].T
            responses[events, :, frequency] = motion.T * np.exp(1j * omega * delays_s)
        return self._communicator.sum(responses.view(float)).view(complex)

    def _motion(
        self,
        grid: Grid,
        speeds: np.ndarray,
        omega: complex,
        cross: float,
        slownesses: np.ndarray,
        places_km: np.ndarray,
    ) -> np.ndarray:
        """Shaped (station, event). Slownesses and places are along the grid's lateral axes, in its order."""
        domain, step_km, row = self._domain, grid.spacing_km, self._domain.source_row(grid)
        matrix = Helmholtz(grid, speeds, omega, domain.base_speed_km_s, cross).matrix()
        # Damping makes a wave that started long before time zero very large, so the clock starts with it.
        origins = np.where(slownesses < 0, np.array(grid.shape[1:]) - 1, 0)
        first_s = (slownesses * (grid.origin_km[1:] + step_km * origins)).sum(axis=1)
        rising = np.sqrt(domain.base_speed_km_s**-2 - cross**2 - (slownesses**2).sum(axis=1))
        first_s -= rising * (grid.axes[0][row] - domain.extent[0][1])
        rows = self._top_rows(grid, matrix, omega * step_km * slownesses, origins)

        squares = speeds[0, ..., None] ** -2.0 - cross**2
        slope = _surface_slope(rows, (omega * step_km) ** 2 * (squares - (slownesses**2).sum(axis=1)))
        # A stencil's energy flux is sin(kh)/kh of the true one, which would tie amplitudes to speed.
        top, base = (
            np.sinc(omega * step_km * np.sqrt(squared + 0j) / np.pi)
            for squared in (squares, domain.base_speed_km_s**-2 - cross**2)
        )
        at_stations = _interpolated(grid, slope * np.sqrt(top / base), places_km)
        return (
            at_stations * domain.surface_speed_km_s / (-2j * omega * step_km) * np.exp(1j * omega * first_s)
        )

    def _top_rows(
        self, grid: Grid, matrix: sparse.csr_array, steps: np.ndarray, origins: np.ndarray
    ) -> np.ndarray:
        """Each wave's field on the two rows below the surface. All the large solves are here."""
        factors, rows = self._solver.factor(matrix, grid.shape), []
        for first in range(0, len(steps), BLOCK):
            block = slice(first, first + BLOCK)
            sources = OpenSides(
                grid, matrix, self._domain.source_row(grid), steps[block].T, origins[block].T
            ).sources()
            fields = factors.solve(sources.reshape(grid.size, -1).astype(self._solver.dtype, copy=False))
            rows.append(fields.reshape(sources.shape)[:2].copy())
        factors.release()
        return np.concatenate(rows, axis=-1)


def _surface_slope(rows: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """h ∂u/∂z at a surface about which u is odd, where the incident wave has (k_z h)² = `kappa`.

    It is the first row times k_z h / sin(k_z h). That is a function of Z = 4 sin²(k_z h/2), which the
    second difference gives. It is exact for the incident wave, and of first order about it for the others.
    """
    phase = np.sqrt(kappa)
    incident = 4 * np.sin(phase / 2) ** 2
    rate = 1 / 6 + incident / 15
    return rows[0] * (1 / np.sinc(phase / np.pi) + rate * (2 - incident)) - rate * rows[1]


def _interpolated(grid: Grid, values: np.ndarray, places_km: np.ndarray) -> np.ndarray:
    """([y,] x, event) values at the stations. A spline needs no nodes outside the sides, as a sinc would."""
    coefficients, knots = values[tuple(inside(grid))], []
    for axis, (nodes_km, interior) in enumerate(zip(grid.axes[1:], inside(grid), strict=True)):
        spline = make_interp_spline(nodes_km[interior], coefficients, _SPLINE_DEGREE, axis=axis)
        coefficients = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), coefficients, _SPLINE_DEGREE)(places_km)
