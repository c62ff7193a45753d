"""The imaging condition of Shang et al. (2012), eq. 4, with its polarity correction.

P moves along its Poynting vector and S across its own. So for amplitudes φ and ψ, u_P·u_S = φψ sin θ and
|u_P × u_S| = |φψ cos θ|, where θ is the angle from one Poynting vector to the other. The conversion
coefficient is odd in θ, so the dot product has one sign for waves from either side, in or out of the plane.
Both are summed over frequency before θ is taken from them. That gives its value at the moment of
conversion; at one frequency, all the waves that ever cross a point would blur it.
"""

import numpy as np

from telemig_hpc.data.model import Model
from telemig_hpc.data.modes import ELASTIC_MODES
from telemig_hpc.waves.resampling import Resampler

# Of the shortest S wave. A product of P and S turns more slowly than S does, for all but backscattering.
PRODUCT_POINTS_PER_WAVELENGTH = 3.5
# The dot product, the cross product's three components, and the illumination.
SUMS = 5


def add_products(incident: np.ndarray, converted: np.ndarray, probe: np.ndarray, sums: np.ndarray) -> None:
    """Add one frequency to an event's sums. The displacements are shaped (z/x/y, z, x), and may lack y."""
    conjugate = incident.conj()
    sums[0] += (conjugate * converted).sum(axis=0)
    for place, (a, b) in enumerate([(0, 1), (0, 2), (1, 2)], 1):
        if b < len(incident):
            sums[place] += conjugate[a] * converted[b] - conjugate[b] * converted[a]
    sums[-1] += np.linalg.norm(incident, axis=0) * np.linalg.norm(probe, axis=0)


class Condition:
    """Turns an event's sums, on `product_axes`, into its image on `image_axes`.

    Dividing by |sin θ| leaves only the sign, as in the paper. Below `sign_angle_deg` the sign is uncertain
    and the conversion weak, so the division stops there; at 90° there is none.
    """

    def __init__(
        self,
        model: Model,
        product_axes: tuple[np.ndarray, ...],
        image_axes: tuple[np.ndarray, ...],
        sign_angle_deg: float,
    ) -> None:
        self._along_z, self._along_x = (
            Resampler(*axes, PRODUCT_POINTS_PER_WAVELENGTH)
            for axes in zip(product_axes, image_axes, strict=True)
        )
        self._speeds = {wave: model.sample(model.speeds(wave), image_axes) for wave in "PS"}
        self._least_sine = np.sin(np.radians(sign_angle_deg))

    def image(self, sums: np.ndarray, mode: str) -> np.ndarray:
        """A flat interface shows about its conversion coefficient, positive for a downward increase."""
        dot, *cross = (self._along_z(self._along_x(part.T).T) for part in sums[:-1])
        angle = np.arctan2(abs(dot), np.linalg.norm(cross, axis=0))
        legs = ELASTIC_MODES[mode].source, ELASTIC_MODES[mode].receiver
        incident, converted = (self._speeds[leg.wave] for leg in legs)
        # Eq. 4's two terms come to ω²(1 - ratio cos θ), scaled here to 1 at θ = 0. For Sp that changes sign
        # where P would run along the interface, and beyond that nothing is transmitted.
        ratio = converted / incident
        bracket = np.maximum((1 - ratio * np.cos(angle)) / (1 - ratio), 0)
        # At a downward increase Sp is negative, where Ps is positive.
        return (1 if mode == "Ps" else -1) * dot.real * bracket / np.maximum(np.sin(angle), self._least_sine)
