"""One rank's share of the chain coefficients → speeds → images → traces → misfit, and of its adjoint."""

import math

import numpy as np

from telemig_hpc.methods.rtm.migration import Migration
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.lags import Lags, by_cut
from telemig_hpc.methods.tomography.misfit import Misfit, window_misfit
from telemig_hpc.methods.tomography.update import GridUpdate, Update
from telemig_hpc.methods.tomography.windows import OFFSETS, Windows, cut_traces, spread_traces
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.journal import JournalPlace
from telemig_hpc.solvers.settings import SolverSettings
from telemig_hpc.waves.grid import apply_along, sinc_interpolation


class Evaluator:
    """Whole images go to the master alone, and all else to every rank.

    The last migration is kept, so asking for it again costs nothing.
    """

    def __init__(
        self,
        communicator: Communicator,
        problem: Problem,
        update: Update,
        settings: SolverSettings,
        show_progress: bool,
        lags: Lags | None = None,
    ) -> None:
        self._lags = lags or Lags()
        self._communicator, self._problem = communicator, problem
        self._migration = Migration(communicator, problem, settings, show_progress)
        self._update = GridUpdate(update, problem)
        self._migrated: tuple[bytes, float] | None = None
        # This rank's part of the last images, which is zero outside `_events`.
        self._images, self._events, self._is_shared = np.zeros(0), slice(0), False

    def describe(self) -> str:
        return self._migration.describe()

    def keep_journal(self, place: JournalPlace | None) -> None:
        self._migration.keep_journal(place)

    def close(self) -> None:
        """Give back the memory of the kept fields and factors. Nothing can be evaluated afterwards."""
        vars(self).clear()

    def images(self, point: np.ndarray, max_hz: float) -> np.ndarray:
        self._migrate(point, max_hz)
        if self._is_shared:
            self._keep_on_master(self._communicator.sum_on_master(self._images))
        return self._images

    def illuminated_images(self, point: np.ndarray, keep: bool) -> tuple[np.ndarray, np.ndarray]:
        """Whole-band images, and their illumination."""
        self._forget()
        images, illumination = self._migration.event_images(self._update.speeds(point), keep)
        self._keep_on_master(images)
        self._migrated = point.tobytes(), self._problem.layout.band.max_hz
        return self._images, illumination

    def set_windows(
        self, windows: Windows, max_hz: float, normalised: bool, references: np.ndarray | None = None
    ) -> None:
        """`references` are as in `window_misfit`."""
        self._references = references
        layout = self._problem.layout
        self._windows, self._max_hz, self._normalised = windows, max_hz, normalised
        self._cuts = self._lags.cuts(windows, layout.image_axes)
        self._extraction = self._cuts.extraction(layout.image_axes, len(layout.modes))
        self._stretches = self._lags.stretches(self._problem, max_hz)

    def fit(self, point: np.ndarray) -> Misfit:
        self._migrate(point, self._max_hz)
        events = self._events
        traces = np.zeros((*self._cuts.fitted.shape, len(OFFSETS)))
        if events.stop:
            traces[:, events] = self._cuts.corrected(
                cut_traces(self._extraction, self._images[..., events]), events
            )
        traces = self._lags.gathered(traces)
        misfit, self._slopes = window_misfit(
            self._communicator, self._windows, traces, self._normalised, self._stretches, self._references
        )
        return misfit

    def gradient(self, by_peaks: np.ndarray) -> np.ndarray:
        """Of the last `fit`'s value plus a function of its peaks, given that function's slopes."""
        slopes = by_cut(self._slopes.total(by_peaks))
        slopes = self._cuts.corrected(slopes, adjoint=True).swapaxes(1, 2)
        shape = self._problem.images_shape[:-1]

        def on_images(part: np.ndarray) -> np.ndarray:
            return spread_traces(self._extraction, part.swapaxes(1, 2), (*shape, part.shape[-1]))

        self._by_logarithms = self._update.by_logarithms(self._migration.adjoint(slopes, on_images))
        return self._communicator.sum(self._update.adjoint(self._by_logarithms))

    def kernels(self) -> np.ndarray:
        """The last gradient before the splines smooth it, by parameter: per km² or km³ of the image."""
        layout, parts = self._problem.layout, []
        for level, gradients in self._by_logarithms.items():
            grid = layout.grids[level]
            matrices = [
                sinc_interpolation(*axes, 3) for axes in zip(grid.axes, layout.image_axes, strict=True)
            ]
            parts.append(
                apply_along(matrices, gradients, 1) / math.prod(axis[1] - axis[0] for axis in grid.axes)
            )
        return self._communicator.sum(np.sum(parts, axis=0))

    def _migrate(self, point: np.ndarray, max_hz: float) -> None:
        if self._migrated != (point.tobytes(), max_hz):
            self._forget()
            self._images = self._migration.forward(self._update.speeds(point), max_hz, keep=True)
            self._events, self._is_shared = self._migration.events, True
            self._migrated = point.tobytes(), max_hz

    def _forget(self) -> None:
        """Or the last images would stay while the next are formed."""
        self._images, self._events, self._migrated = np.zeros(0), slice(0), None

    def _keep_on_master(self, total: np.ndarray | None) -> None:
        """The sum becomes the master's part, and the others have none."""
        self._images, self._events, self._is_shared = np.zeros(0), slice(0), False
        if self._communicator.rank == 0 and total is not None:
            self._images, self._events = total, slice(0, total.shape[-1])
