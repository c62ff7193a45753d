"""The radiation patterns of the ray methods' modes (Bostock et al. 2001)."""

import numpy as np

from telemig_hpc.data.modes import Mode

PARAMETERS = ("dvp", "dvs", "ddensity")
# The one parameter of the single-parameter images: both speeds change alike, and density by Gardner's rule.
TYPICAL_CHANGE = np.array([1.0, 1.0, 0.25])


# Pp senses only steep dips, and PpSp comes with PpPs, which swamps it when the P channel is not pure.
BEST_MODES = ("Ps", "PpPp", "PpPs", "PpSs", "PpSh")


def radiation_pattern(mode: Mode, cosine: np.ndarray, sine: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """W of eq. 24, 25 and 43-45, for δα/α, δβ/β and δρ/ρ along a new last axis. `ratio` is β/α.

    The angle θ lies between the incident direction a and the direction b from the receiver to the
    scatterer, so it is 0 for a wave that is sent straight back. P is polarised along a or b. In-plane S is
    polarised along a × n or b × n, and out-of-plane S along n, the unit vector of a × b.
    """
    zero = np.zeros_like(cosine)
    if mode.source.wave == mode.receiver.wave == "P":
        shear = -2 * (ratio * sine) ** 2
        terms = zero + 2, 2 * shear, 1 + cosine + shear
    elif mode.source.wave != mode.receiver.wave:
        sign = 1 if mode.source.wave == "P" else -1
        shear = 2 * ratio * sine * cosine
        terms = zero, sign * 2 * shear, sign * (sine + shear)
    elif mode.is_out_of_plane:
        terms = zero, 2 * cosine, 1 + cosine
    else:
        shear = cosine**2 - sine**2
        terms = zero, 2 * shear, cosine + shear
    return np.stack(terms, axis=-1)
