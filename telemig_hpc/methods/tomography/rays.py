"""Ray theory for each window and event: where its legs reach the surface, and how its depth follows velocity.

Rays only weigh the data and shape the search. The misfit and its gradient come from the wave equation.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from telemig_hpc.inversion.splines import SplineField
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.windows import Windows
from telemig_hpc.numerics.splines import kronecker_by_rows
from telemig_hpc.numerics.tapers import ramp

_STEPS = 24
# The cosine of the flattest ray that is followed.
_FLATTEST = 0.3
# Half of the stations that make up a piece of image lie within this share of √(wavelength × path).
_FRESNEL = 0.7


class RayLeg(NamedTuple):
    """`deepening_km` is (window, event, step), from the surface down, and `places_km` each y and x.

    `deepening_km` is how far the image deepens per unit of ln(speed) in each step.
    """

    is_shear: np.ndarray
    places_km: np.ndarray
    deepening_km: np.ndarray
    fresnel_km: np.ndarray


class Scattered(NamedTuple):
    """The wave that leaves each window: the mean slowness on its way up, and by (window, event) the rest.

    The horizontal slowness has a first axis of (y, x). A period is one wavelength of the image.
    """

    slowness_s_per_km: np.ndarray
    horizontal_s_per_km: np.ndarray
    period_s: np.ndarray


class WindowRays:
    """Each window's rays are traced in the column of the starting model above it."""

    def __init__(self, problem: Problem, windows: Windows) -> None:
        self._problem = problem
        modes = [problem.layout.modes[mode] for mode in windows.mode]
        height = (windows.z_km - problem.top_km)[:, None]
        self._z_km = problem.top_km + height * (np.arange(_STEPS) + 0.5) / _STEPS
        step = (height / _STEPS)[..., None]
        # Horizontal vectors have a first axis of (y, x). A section lies at y = 0, and has no dip along y.
        p_source = problem.slownesses_s_per_km.T[::-1, None, :, None]
        down = np.array([mode.source_sign for mode in modes]).reshape(-1, 1, 1)
        missing = ((2 - windows.dips.shape[1], 0), (0, 0))
        dips, places_km = (
            np.pad(part.T, missing)[..., None, None] for part in (windows.dips, windows.lateral_km)
        )
        shear = list(np.array([(mode.source.wave, mode.receiver.wave) for mode in modes]).T == "S")
        source, receiver = (self._squared_slowness(places_km[..., 0], is_shear) for is_shear in shear)

        def vertical(squares: np.ndarray, along: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum(squares - (along**2).sum(axis=0), _FLATTEST**2 * squares))

        # Snell's law on the dipping reflector gives the scattered wave's horizontal slowness.
        q_source = vertical(source, p_source)
        tangential = p_source + dips * down * q_source[..., -1:]
        steepness, downhill = 1 + (dips**2).sum(axis=0), (tangential * dips).sum(axis=0)
        room = steepness * (receiver[..., -1:] - (tangential**2).sum(axis=0)) + downhill**2
        p_receiver = tangential + dips * (np.sqrt(np.maximum(room, 0)) - downhill) / steepness
        q_receiver = vertical(receiver, p_receiver)
        lag_per_km = q_receiver[..., -1:] + down * q_source[..., -1:]
        lag_per_km = np.maximum(lag_per_km, 0.1 * q_receiver[..., -1:])
        # A wavelength in the image is one period of lag.
        period_s = windows.wavelength_km[:, None] * lag_per_km[..., 0]
        self.scattered = Scattered(np.sqrt(receiver).mean(axis=(1, 2)), p_receiver[..., 0], period_s)
        self.legs = []
        for is_shear, squares, q, towards, sign in (
            (shear[0], source, q_source, -down * p_source, down),
            (shear[1], receiver, q_receiver, p_receiver, 1),
        ):
            moves = towards / q * step
            positions = places_km + np.cumsum(moves[..., ::-1], axis=-1)[..., ::-1] - moves / 2
            fresnel_km = np.sqrt(period_s * (squares / q**3 * step).sum(axis=-1))
            self.legs.append(RayLeg(is_shear, positions, sign * squares / q * step / lag_per_km, fresnel_km))

    def coverage(self) -> np.ndarray:
        """(window, event), from 0 to 1: how fully the event's stations record what forms that image."""
        lit = np.ones(self.legs[0].fresnel_km.shape)
        along = np.linspace(-_FRESNEL, _FRESNEL, 7)
        across = along if self._problem.is_volume else np.zeros(1)
        spread = np.reshape(np.meshgrid(across, along), (2, 1, -1))
        for leg in self.legs:
            for event, field in enumerate(self._problem.fields):
                points = leg.places_km[:, :, event, :1] + leg.fresnel_km[:, event, None] * spread
                lit[:, event] *= field.coverage(*points).mean(axis=1)
        # An edge leaves a half, and a corner a quarter.
        return ramp(lit, 0.25 if self._problem.is_volume else 0.5, 1.0)

    def jacobian(self, splines: SplineField, with_ratio: bool) -> sparse.csr_array:
        """∂depth/∂coefficients, as (window·event, coefficient): of ln Vp, then of ln(Vp/Vs) if asked."""
        blocks = []
        for leg in self.legs:
            z_km = np.broadcast_to(self._z_km[:, None], leg.deepening_km.shape)
            lateral = leg.places_km.reshape(2, -1)[1 - len(splines.axes) :]
            in_z, *sideways = splines.matrices([z_km.ravel(), *lateral])
            # Summing a ray's steps is one sparse product, if each ray has its own block of columns.
            in_z = sparse.coo_array(in_z)
            rays = in_z.row // _STEPS
            values = in_z.data * leg.deepening_km.ravel()[in_z.row]
            count = leg.fresnel_km.size
            by_ray = sparse.csr_array(
                (values, (rays * in_z.shape[1] + in_z.col, in_z.row)), (count * in_z.shape[1], in_z.shape[0])
            )
            by_speed = sparse.csr_array(
                (by_ray @ reduce(kronecker_by_rows, sideways)).reshape((count, splines.size))
            )
            by_ratio = sparse.diags_array(-1.0 * np.repeat(leg.is_shear, leg.fresnel_km.shape[1])) @ by_speed
            blocks.append(sparse.hstack([by_speed, by_ratio] if with_ratio else [by_speed], format="csr"))
        return sparse.csr_array(blocks[0] + blocks[1])

    def _squared_slowness(self, places_km: np.ndarray, is_shear: np.ndarray) -> np.ndarray:
        model, points = self._problem.model, (self._z_km, *places_km)
        speeds = np.where(is_shear[:, None], *(model.at(model.speeds(wave), *points) for wave in "SP"))
        return speeds[:, None] ** -2.0
