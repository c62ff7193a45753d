"""Coefficients of the dispersion-minimising 9-point and 27-point stencils.

With X = 4 sin²(k_x h/2), and Y and Z likewise, the symbol is K - (X + Y + Z) + β(XY + XZ + YZ) + γXYZ.
K, β and γ are functions of the local κ = (kh)², chosen so that the symbol vanishes on the true sphere in two
directions within a plane of the grid, and in one outside. In 2-D, Y is zero.
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

# Within a plane the error varies as cos(8θ), whose zeros these are.
_EXACT_ANGLES = np.array([np.pi / 16, 3 * np.pi / 16])
# This evens out the error between the body diagonal and the directions nearer to an axis.
_EXACT_OBLIQUE = np.array([1.0, 1.0, 1.5]) / np.sqrt(4.25)
FEWEST_POINTS_PER_WAVELENGTH = 2.8


def _exact(kappa: np.ndarray) -> np.ndarray:
    """K/κ, β and γ."""
    half = np.sqrt(kappa + 0j) / 2

    def squares(cosines: np.ndarray) -> np.ndarray:
        return 4 * (np.sin(np.outer(cosines, half)) ** 2).real

    x, z = squares(np.cos(_EXACT_ANGLES)), squares(np.sin(_EXACT_ANGLES))
    total, product = x + z, x * z
    beta = (total[1] - total[0]) / (product[1] - product[0])
    mass = total[0] - beta * product[0]
    x, y, z = squares(_EXACT_OBLIQUE)
    return np.array([mass / kappa, beta, (x + y + z - mass - beta * (x * y + x * z + y * z)) / (x * y * z)])


def _fit(which: int) -> Polynomial:
    """Polynomials in κ have derivatives, and hold for evanescent and damped waves."""
    domain = [-1.0, (2 * np.pi / FEWEST_POINTS_PER_WAVELENGTH) ** 2]
    return Chebyshev.interpolate(lambda kappa: _exact(kappa)[which], 6, domain).convert(kind=Polynomial)


# What multiplies a product of none, one, two or three of X, Y and Z.
COEFFICIENTS = (_fit(0) * Polynomial([0, 1]), Polynomial([-1.0]), _fit(1), _fit(2))


def in_depth(kappa: complex | np.ndarray, *lateral_phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a, b), such that the symbol is a - bZ for waves with these phases k h along the lateral axes."""
    # Entry n is the sum of all products of n of the lateral squares.
    products: list = [1.0]
    for phase in lateral_phases:
        square = 4 * np.sin(phase / 2) ** 2
        products = [
            product + square * fewer for product, fewer in zip([*products, 0], [0, *products], strict=True)
        ]
    level, coupling = (
        sum(COEFFICIENTS[order](kappa) * product for order, product in enumerate(products, first))
        for first in (0, 1)
    )
    return np.asarray(level), -np.asarray(coupling)


def launch_factor(kappa: complex | np.ndarray, *lateral_phases: np.ndarray) -> np.ndarray:
    """The source on one row that sends a unit plane wave away from it: 2ib sin(k_z h).

    This is the discrete form of Burdick et al. (2014), eq. 5.
    """
    level, coupling = in_depth(kappa, *lateral_phases)
    z = level / coupling
    return 2j * np.sqrt(z * (1 - z / 4) + 0j) * coupling
