"""The normal equations of Bostock et al. (2001), eq. 37-41, for each dip and wavenumber by itself.

An interface is seen only by the rays that are specular to it, and each mode sees it in its own range of
wavenumbers. One matrix for all would take what Ps alone sees for a change of density.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from telemig_hpc.methods.rays.filters import LEVELS, alias_gain
from telemig_hpc.methods.rays.modes import TYPICAL_CHANGE
from telemig_hpc.methods.rays.problem import RayProblem
from telemig_hpc.methods.rays.scattering import Scattering
from telemig_hpc.methods.rays.wavenumbers import DIP_STEP_DEG, DIPS_DEG

# What the rays sense with less than this share of the usual strength is not raised to full size.
_FLOOR = 0.2
_USUAL_DIP_DEG = 30.0
# The square of a coefficient per unit contrast that nobody could measure.
NEGLIGIBLE = 1e-4
_WAVENUMBERS_PER_OCTAVE, _MOST_OCTAVES = 5, 10

# Sums an array over all ranks, which between them hold all events.
Total = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Hessians:
    """Eq. 41 under an endless line, by (mode, anchor depth, dip, ...), without the modes' weights.

    `by_dip` ends in (3, 3), and `by_wavenumber`, which also carries the band and the anti-alias filter,
    in (wavenumber, 3, 3). `sharpness` is the slope, in 1/km, that a mode gives a unit step.
    """

    wavenumbers: np.ndarray
    by_dip: np.ndarray
    by_wavenumber: np.ndarray
    sharpness: np.ndarray

    @property
    def strength(self) -> np.ndarray:
        return single_parameter(self.by_dip)

    def damped_inverse(self, mode_weights: np.ndarray, damping: float) -> np.ndarray:
        """(H + damping × its largest eigenvalue)⁻¹ by (anchor, dip, wavenumber), fading where H is weak."""
        hessian = np.tensordot(mode_weights, self.by_wavenumber, 1)
        largest = np.maximum(np.linalg.eigvalsh(hessian)[..., -1], 1e-30)
        inverse = np.linalg.inv(hessian / largest[..., None, None] + damping * np.eye(3))
        return inverse / np.hypot(largest, _floor(largest.max(axis=-1)))[..., None, None]


def single_parameter(hessians: np.ndarray) -> np.ndarray:
    return hessians @ TYPICAL_CHANGE @ TYPICAL_CHANGE


def _floor(strength: np.ndarray) -> np.ndarray:
    # Gentle dips set the scale, unless a mode, as Pp does, senses only steep ones.
    gentle = strength[..., abs(DIPS_DEG) <= _USUAL_DIP_DEG].mean(axis=-1)
    usual = np.maximum(gentle, strength.mean(axis=-1) / 2).max(axis=-1)
    return np.maximum(_FLOOR * usual, NEGLIGIBLE)[..., None, None]


def floored(strength: np.ndarray) -> np.ndarray:
    """A (..., z, dip) strength, kept from falling far below its usual value."""
    return np.hypot(strength, _floor(strength))


def ray_spans(scattering: Scattering) -> np.ndarray:
    """The range of ψ, in radians, that each of the evenly spaced rays stands for."""
    slownesses = scattering.upgoing.slowness_s_per_km
    return scattering.dip_jacobian * scattering.upgoing.spreading * (slownesses[1] - slownesses[0])


def dip_bins(scattering: Scattering) -> np.ndarray:
    """(z, dip, ray): what turns a value on each ray into its value at each of `DIPS_DEG`."""
    apart = abs(scattering.dip_deg[:, None] - DIPS_DEG[:, None])
    bell = np.exp(-0.5 * np.minimum(np.minimum(apart, 180 - apart) / DIP_STEP_DEG, 8) ** 2)
    return bell * (ray_spans(scattering) / (np.sqrt(2 * np.pi) * np.radians(DIP_STEP_DEG)))[:, None]


def ray_hessians(problem: RayProblem, event: int, scattering: Scattering) -> np.ndarray:
    """(z, ray, 3, 3): each ray's C W Wᵀ."""
    weights = problem.ray_weights(event, scattering) * scattering.visibility
    return (weights[..., None] * scattering.pattern)[..., None] * scattering.pattern[..., None, :]


def passed(problem: RayProblem, event: int, scattering: Scattering, frequencies_hz: np.ndarray) -> np.ndarray:
    """What deconvolution and the anti-alias filter leave of (..., ray, frequency) frequencies."""
    band, event_passband = problem.settings.band, problem.events[event].passband
    levels = problem.alias_levels(event, scattering).clip(0, LEVELS - 1)[:, None]
    shape = np.interp(frequencies_hz, np.linspace(0, band.max_hz, len(event_passband)), event_passband)
    return shape * alias_gain(band, levels, frequencies_hz)


def sum_hessians(problem: RayProblem, events: Iterable[int], total: Total) -> Hessians:
    band, modes, speeds = problem.settings.band, problem.settings.modes, problem.column.speeds_km_s
    slowest_km_s = min(
        speeds[mode.receiver.wave][problem.column.rows(problem.anchors_km[1:])].min() for mode in modes
    )
    # |∇T| runs from about a tenth of the slowness of P, in forward scattering, to twice that of S.
    highest = 4 * np.pi * band.max_hz / min(slowest_km_s, np.median(speeds["S"]))
    octaves = min(np.log2(highest * 10 * speeds["P"].max() / (2 * np.pi * band.min_hz)), _MOST_OCTAVES)
    wavenumbers = np.append(0, highest * 2 ** np.arange(-octaves, 0.1, 1 / _WAVENUMBERS_PER_OCTAVE))
    shape = len(modes), len(problem.anchors_km), len(DIPS_DEG)
    by_dip, sharpness = np.zeros((*shape, 9)), np.zeros(shape)
    by_wavenumber = np.zeros((*shape, len(wavenumbers) * 9))
    for event in events:
        rays = problem.rays(event, problem.anchors_km)
        for number, mode in enumerate(modes):
            scattering = rays.scattering(mode)
            bins, by_ray = dip_bins(scattering), ray_hessians(problem, event, scattering)
            flat, size = by_ray.reshape(*by_ray.shape[:2], 9), np.sqrt(scattering.gradient_squared)[..., None]
            by_dip[number] += bins @ flat
            slope = single_parameter(by_ray)[..., None] * size * problem.events[event].pulse_peak_hz
            sharpness[number] += (bins @ slope)[..., 0]
            gains = passed(problem, event, scattering, wavenumbers / (2 * np.pi * size))
            by_wavenumber[number] += bins @ (gains[..., None] * flat[:, :, None]).reshape(
                *by_ray.shape[:2], -1
            )
    by_dip, sharpness = total(by_dip).reshape(*shape, 3, 3), total(sharpness)
    # Where a mode is blind, its mean sharpness stands in.
    strength = single_parameter(by_dip)
    mean = (sharpness.sum(axis=(1, 2)) + 1e-30) / (strength.sum(axis=(1, 2)) + 1e-30)
    sharpness = (sharpness + NEGLIGIBLE * mean[:, None, None]) / (strength + NEGLIGIBLE)
    return Hessians(wavenumbers, by_dip, total(by_wavenumber).reshape(*shape, -1, 3, 3), sharpness)
