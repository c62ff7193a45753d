"""The annihilator misfit (de Hoop et al., eq. 18), as a mean square subsurface offset in km².

I = R D and A = R′ D are analytic signals shaped (z, p, x). Both forms are ratios, so dimming gains nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

# Of the mean energy. It keeps an offset finite where a reflector has gone.
_FLOOR = 1e-3


class Annihilation(NamedTuple):
    """A change of the gathers changes `misfit_km2` by Re Σ duals · change."""

    misfit_km2: float
    duals: np.ndarray


class Picks(NamedTuple):
    """What a stage holds fixed: each point's share of the misfit, and β, the pulse's squared length."""

    weight: np.ndarray
    pulse: float


def paper_misfit(gathers: np.ndarray, mask: np.ndarray) -> Annihilation:
    """Σ mask |A|² / Σ mask |I|²."""
    image, annihilated = gathers
    share = mask / np.sum(mask * abs(image) ** 2)
    misfit = float(np.sum(share * abs(annihilated) ** 2))
    return Annihilation(misfit, 2 * share * np.array([-misfit * image, annihilated]).conj())


@dataclass(frozen=True, eq=False)
class PhaseMisfit:
    """Σ weight · h², for the residual offset h = (⟨Re A Ī⟩ - β g ∂E/∂z) / E, where E = ⟨|I|²⟩.

    Two parts of |A|² outlast the true model, and are left out. A / I is a complex offset, whose imaginary
    part is the change of amplitude with angle. Its real part is the slope of the phase across the gather,
    which on a pulse's flanks includes the stretch with angle: `stretch` is g = p/q³, for the vertical
    slowness q. ⟨ ⟩ is a Gaussian mean, whose σ in z and x, in samples, is `smoothing`.
    """

    mask: np.ndarray
    stretch: np.ndarray
    smoothing: tuple[float, float]

    def pick(self, gathers: np.ndarray) -> Picks:
        """Weights lie on the reflectors' crests, and are about equal on all that are brighter than most."""
        energy, offset_km, flanks = self._moments(gathers)
        crests = ndimage.gaussian_filter1d(abs(gathers[0]) ** 2, self.smoothing[1], mode="constant")
        weight = self.mask * (crests / (energy + np.average(energy, weights=self.mask))) ** 2
        weight /= weight.sum()
        # A real residual is even about a crest, and the stretch is odd, so a regression parts them.
        return Picks(weight, float(np.sum(weight * flanks * offset_km) / np.sum(weight * flanks**2)))

    def offset_km(self, gathers: np.ndarray, picks: Picks) -> np.ndarray:
        _, offset_km, flanks = self._moments(gathers)
        return offset_km - picks.pulse * flanks

    def at(self, gathers: np.ndarray, picks: Picks) -> Annihilation:
        image, annihilated = gathers
        energy, offset_km, flanks = self._moments(gathers)
        offset_km -= picks.pulse * flanks
        by_numerator = 2 * picks.weight * offset_km / energy
        by_energy = -by_numerator * offset_km
        by_energy += _FLOOR * by_energy.sum() * self.mask / self.mask.sum()
        by_power = self._local(by_energy) + picks.pulse * self._local(by_numerator * self.stretch, 1)
        by_product = self._local(by_numerator)
        duals = np.array([by_product * annihilated + 2 * by_power * image, by_product * image])
        return Annihilation(float(np.sum(picks.weight * offset_km**2)), duals.conj())

    def _moments(self, gathers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """E, and over it ⟨Re A Ī⟩ and g ∂E/∂z."""
        image, annihilated = gathers
        power = abs(image) ** 2
        energy = self._local(power)
        energy += _FLOOR * np.average(energy, weights=self.mask)
        product = self._local((annihilated * image.conj()).real)
        return energy, product / energy, self.stretch * self._local(power, 1) / energy

    def _local(self, values: np.ndarray, derivatives: int = 0) -> np.ndarray:
        # With zeros outside, this is its own transpose, but for the sign of a derivative.
        widths = self.smoothing[0], 0, self.smoothing[1]
        return ndimage.gaussian_filter(values, widths, (derivatives, 0, 0), mode="constant")
