"""The two ray methods, which differ in how they filter the traces, weight the rays, and scale the stack."""

from typing import NamedTuple, Protocol

import numpy as np

from telemig_hpc.methods.rays import normal
from telemig_hpc.methods.rays.filters import half_derivative, radon_filter
from telemig_hpc.methods.rays.modes import TYPICAL_CHANGE
from telemig_hpc.methods.rays.problem import RayProblem
from telemig_hpc.methods.rays.scattering import Scattering

# A ray on which an interface's coefficient is below about this, per unit contrast, has no clear polarity.
_WEAK_COEFFICIENT = 0.3


class RayMethod(Protocol):
    @property
    def is_inverse(self) -> bool:
        """Whether its stacks show perturbations, which step at an interface, and not a peak."""

    def filter(self, omega: np.ndarray) -> np.ndarray:
        """What the traces are filtered with."""

    def weights(self, problem: RayProblem, event: int, scattering: Scattering) -> tuple[np.ndarray, ...]:
        """Complex (z, ray, channel) factors, and (z, ray, 3) weights per km of line for three stacks.

        The mode's scalar stack is those three times `TYPICAL_CHANGE`.
        """

    def gains(self, hessians: normal.Hessians, mode_weights: np.ndarray) -> np.ndarray:
        """(mode, anchor, dip): what the modes' scalar stacks are multiplied by in their composite."""


class Radon:
    """The inverse generalised Radon transform (Bostock et al. 2001). Its stacks are g of eq. 39.

    Its images are the slopes of single-parameter inversions, scaled to peak at an interface's contrast.
    """

    is_inverse = True

    def filter(self, omega: np.ndarray) -> np.ndarray:
        return radon_filter(omega)

    def weights(self, problem: RayProblem, event: int, scattering: Scattering) -> tuple[np.ndarray, ...]:
        # 1/4π in the paper, whose ψ goes round twice for each dip.
        weights = problem.ray_weights(event, scattering) * scattering.dip_jacobian / (2 * np.pi)
        weights *= scattering.gradient_squared / scattering.amplitude
        return scattering.estimator, weights[..., None] * scattering.pattern

    def gains(self, hessians: normal.Hessians, mode_weights: np.ndarray) -> np.ndarray:
        strength = normal.floored(np.tensordot(mode_weights, hessians.strength, 1))
        return mode_weights[:, None, None] / (strength * hessians.sharpness)


class Kirchhoff(NamedTuple):
    """The acoustic diffraction stack (Rondenay 2009, §7.2). An interface peaks at its amplitude against P.

    The P or SV channel is summed as a scalar, with the sign that a flat interface gives it. With
    `follows_polarity`, each ray is read in the polarisation and sign that its own dip would give.
    """

    follows_polarity: bool

    @property
    def is_inverse(self) -> bool:
        return False

    def filter(self, omega: np.ndarray) -> np.ndarray:
        return half_derivative(omega)

    def weights(self, problem: RayProblem, event: int, scattering: Scattering) -> tuple[np.ndarray, ...]:
        mode, weights = scattering.mode, np.zeros(scattering.pattern.shape)
        # In a uniform medium this is 1/√r, times an obliquity factor.
        amplitudes = problem.recorded(event, scattering) / np.sqrt(2 * np.pi * scattering.upgoing.spreading)
        weights[..., 0] = amplitudes * problem.share(event, mode) / problem.events[event].pulse_peak_hz
        if not self.follows_polarity:
            factors = np.zeros_like(scattering.estimator)
            factors[..., 0] = mode.polarity
            return factors, weights
        coefficient = scattering.interface_gain * (scattering.pattern @ TYPICAL_CHANGE)
        weights[..., 0] *= -np.tanh(coefficient / _WEAK_COEFFICIENT)
        if mode.is_forward and mode.source.wave == mode.receiver.wave:
            weights[..., 0] *= np.sign(scattering.gradient[1])
        return scattering.estimator, weights

    def gains(self, hessians: normal.Hessians, mode_weights: np.ndarray) -> np.ndarray:
        return (mode_weights / mode_weights.sum())[:, None, None] * np.ones_like(hessians.sharpness)
