"""The seven scattering modes of Bostock et al. (2001), Table 1, and their radiation patterns."""

from typing import NamedTuple

import numpy as np

PARAMETERS = ("dvp", "dvs", "ddensity")
# The one parameter of the single-parameter images: both speeds change alike, and density by Gardner's rule.
TYPICAL_CHANGE = np.array([1.0, 1.0, 0.25])


class RayMode(NamedTuple):
    """`source` and `receiver` are the waves, "P" or "S", that reach and leave the scatterer."""

    name: str
    source: str
    receiver: str
    is_forward: bool
    is_out_of_plane: bool = False

    @property
    def source_sign(self) -> int:
        """1 if the wave that reaches the scatterer is going down, and -1 if up."""
        return -1 if self.is_forward else 1


RAY_MODES = {
    mode.name: mode
    for mode in (
        RayMode("Pp", "P", "P", True),
        RayMode("Ps", "P", "S", True),
        RayMode("PpPp", "P", "P", False),
        RayMode("PpPs", "P", "S", False),
        RayMode("PpSp", "S", "P", False),
        RayMode("PpSs", "S", "S", False),
        RayMode("PpSh", "S", "S", False, is_out_of_plane=True),
    )
}
# Pp senses only steep dips, and PpSp comes with PpPs, which swamps it when the P channel is not pure.
BEST_MODES = ("Ps", "PpPp", "PpPs", "PpSs", "PpSh")


def radiation_pattern(mode: RayMode, cosine: np.ndarray, sine: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """W of eq. 24, 25 and 43-45, for δα/α, δβ/β and δρ/ρ along a new last axis. `ratio` is β/α.

    The angle θ lies between the incident direction a and the direction b from the receiver to the
    scatterer, so it is 0 for a wave that is sent straight back. P is polarised along a or b. In-plane S is
    polarised along a × n or b × n, and out-of-plane S along n, the unit vector of a × b.
    """
    zero = np.zeros_like(cosine)
    if mode.source == mode.receiver == "P":
        shear = -2 * (ratio * sine) ** 2
        terms = zero + 2, 2 * shear, 1 + cosine + shear
    elif mode.source != mode.receiver:
        sign = 1 if mode.source == "P" else -1
        shear = 2 * ratio * sine * cosine
        terms = zero, sign * 2 * shear, sign * (sine + shear)
    elif mode.is_out_of_plane:
        terms = zero, 2 * cosine, 1 + cosine
    else:
        shear = cosine**2 - sine**2
        terms = zero, 2 * shear, cosine + shear
    return np.stack(terms, axis=-1)
