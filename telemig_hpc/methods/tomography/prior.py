"""The regularisation: what is expected of an update before the data are heard, and how much that weighs.

The update is taken to be a few per cent, and smooth along the imaged reflectors. Across one it may jump.
"""

from functools import reduce

import numpy as np
from scipy import sparse

from telemig_hpc.inversion.splines import SplineField
from telemig_hpc.methods.tomography.windows import Windows

# Correlation lengths along and across the layering, against the typical depth of the reflectors.
_ALONG, _ACROSS = 1.5, 0.2
# A volume's correlation cell spans this many lengths in y. The mean above a reflector then varies as much as
# it does in a section.
_CELL_WIDTH = 2.0
# On a strong reflector, a jump costs this many times less.
_JUMP = 20.0
# A start is often wrong in bulk, so the size of the update counts this much against its roughness.
_BULK = 0.3
# The scales of ln Vp and ln(Vp/Vs). Each field's standard deviation is about half of its scale.
_SCALES = (0.08, 0.06)
# Every window's depths share an error of this many wavelengths, however many events there are.
_SYSTEMATIC_ERROR = 0.015
# So many windows along each lateral axis, and so many events, together hold one independent error.
_WINDOWS_PER_ERROR, _EVENTS_PER_ERROR = 2.0, 3.0
# The layering at a point is taken from this many windows, the nearest. The others have no say in it.
_NEAREST = 1500


def inverse_covariance(
    splines: SplineField, windows: Windows, top_km: float, parameters: int
) -> sparse.csr_array:
    """R, such that γᵀRγ is the update's χ² under the prior: ∫ (u² + |L∇u|²) over correlation cells."""
    points = [np.linspace(axis.low, axis.high, 2 * axis.intervals + 1) for axis in splines.axes]
    depth_km = float(np.average(windows.z_km, weights=windows.weight) - top_km)
    across_km, along_km = _ACROSS * depth_km, _ALONG * depth_km
    dips, reflectors = _layering(points, windows)
    values = [axis.matrix(own) for axis, own in zip(splines.axes, points, strict=True)]
    step = 1e-3 * splines.axes[0].spacing
    slopes = [
        (a.matrix(own + step) - a.matrix(own - step)) / (2 * step)
        for a, own in zip(splines.axes, points, strict=True)
    ]

    def differentiated(axis: int | None) -> sparse.csr_array:
        factors = [slopes[number] if number == axis else own for number, own in enumerate(values)]
        return reduce(lambda outer, inner: sparse.kron(outer, inner, format="csr"), factors)

    down = differentiated(0)
    terms = [
        (differentiated(None), np.full(reflectors.shape, _BULK)),
        (down, across_km**2 / (1 + _JUMP * reflectors**2)),
    ]
    for axis, dip in enumerate(dips, 1):
        along = differentiated(axis) + sparse.diags_array(dip.ravel()) @ down
        terms.append((along, np.full(dip.shape, along_km**2)))
    cells = np.prod([np.diff(own)[0] for own in points]) / (across_km * along_km)
    cells /= (_CELL_WIDTH * along_km) ** (len(dips) - 1)
    one = cells * sum(matrix.T @ sparse.diags_array(weight.ravel()) @ matrix for matrix, weight in terms)
    return sparse.csr_array(sparse.block_diag([one / scale**2 for scale in _SCALES[:parameters]]))


def regularisation_weight(windows: Windows, curvatures: np.ndarray, scatter: float) -> float:
    """The misfit that one unit of χ² is worth, given the part of it, `scatter`, that no update explains."""
    systematic = 2 * windows.weight @ (curvatures * (_SYSTEMATIC_ERROR * windows.wavelength_km) ** 2)
    events = windows.weight @ (1 / (windows.fitted**2).sum(axis=1))
    errors = max(1 / (windows.weight**2).sum() / _WINDOWS_PER_ERROR ** windows.dips.shape[1], 1)
    return float(systematic + scatter / max(events / _EVENTS_PER_ERROR, 1)) / errors


def _layering(points: list[np.ndarray], windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The nearest reflectors' slope along each lateral axis, and from 0 to 1 whether one passes there.

    Each is (z, column), with the columns of all lateral axes in one row.
    """
    z_km, *lateral = points
    places_km = np.reshape(np.meshgrid(*lateral, indexing="ij"), (len(lateral), -1)).T
    dips = np.zeros((len(lateral), len(z_km), len(places_km)))
    reflectors, count = np.zeros(dips.shape[1:]), min(_NEAREST, len(windows))
    for column, place_km in enumerate(places_km):
        apart = (place_km - windows.lateral_km) / windows.half_width_km[:, None]
        squares = (apart**2).sum(axis=1)
        near = np.argpartition(squares, count - 1)[:count]
        own, weights, squares = windows.dips[near], windows.weight[near], squares[near]
        down = (z_km[:, None] - windows.z_km[near]) / windows.half_width_km[near]
        down -= (own * apart[near]).sum(axis=1)
        shares = weights / (1 + squares / 2.5**2 + down**2) ** 3
        dips[..., column] = own.T @ shares.T / shares.sum(axis=1)
        reflectors[:, column] = np.exp(-0.5 * (squares + (down / 0.4) ** 2)) @ weights
    return dips, reflectors / max(reflectors.max(), 1e-300)
