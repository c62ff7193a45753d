"""How strongly each event lights each point of the image."""

import numpy as np
from scipy import ndimage

from telemig_hpc.imaging.layout import Task
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.rtm.task import SolvedTask
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.waves.grid import apply_along, sinc_interpolation

# Illumination changes slowly with frequency, so it is taken at only every so many.
_STRIDE = 4


class Illumination:
    """Σχ|G|² for each mode and event, which is about 1 where a plane wave of unit amplitude has reached."""

    def __init__(self, problem: Problem) -> None:
        self._layout = layout = problem.layout
        self._wavelength_km = problem.image_wavelengths_km(layout.band.max_hz).min()
        self._axes = [
            np.linspace(axis[0], axis[-1], int(2 * np.ptp(axis) / self._wavelength_km) + 2)
            for axis in layout.image_axes
        ]
        self.power = np.zeros((*(len(axis) for axis in self._axes), *problem.images_shape[-2:]))
        self._shares = np.array([field.passband for field in problem.fields]).T
        stride = _STRIDE if len(self._shares) >= 4 * _STRIDE else 1
        self._shares[np.arange(len(self._shares)) % stride != stride // 2] = 0
        self._shares /= self._shares.sum(axis=0).mean()

    def add(self, task: Task, solved: SolvedTask) -> None:
        events = slice(task.events.start, task.events.stop)
        if not self._shares[task.frequency].any():
            return
        for number, mode in enumerate(self._layout.modes):
            grid = self._layout.grids[self._layout.level(mode.source.wave, task.frequency)]
            matrices = [sinc_interpolation(*axes, 1) for axes in zip(grid.axes, self._axes, strict=True)]
            power = apply_along(matrices, solved.power(mode.source))
            self.power[..., number, events] += self._shares[task.frequency, events] * power

    def on_image_axes(self, communicator: Communicator) -> np.ndarray:
        """Summed over ranks, and smoothed over a wavelength."""
        matrices = []
        for coarse, axis in zip(self._axes, self._layout.image_axes, strict=True):
            width = self._wavelength_km / (coarse[1] - coarse[0])
            smoothing = ndimage.gaussian_filter1d(np.eye(len(coarse)), width, axis=0, mode="nearest")
            matrices.append(
                np.array([np.interp(axis, coarse, column) for column in smoothing.T], np.float32).T
            )
        return apply_along(matrices, communicator.sum(self.power).astype(np.float32))
