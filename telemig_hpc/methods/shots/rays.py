"""What rays through flat layers say about the gathers: where they hold data, and how a model moves them."""

import numpy as np
from scipy import ndimage, sparse

from telemig_hpc.inversion.splines import SplineField
from telemig_hpc.methods.shots.bins import ShotBinning
from telemig_hpc.methods.shots.layout import ShotLayout
from telemig_hpc.numerics.tapers import ramp

# The mask falls from this share of the widest angle.
_FULL_ANGLE = 0.75
# Steeper rays are damped away, and are masked.
_GRAZING_SINE = 0.88
# σ of the Gaussian that is as wide as the spectrum of a Hann taper, times the taper's half-length.
_HANN_WIDTH = 0.42
# A preconditioner may be rough: it skips faint points, and pools the levels of a deep section.
_NEGLIGIBLE, _MOST_LEVELS = 1e-3, 32
# In Fresnel radii inside the middle of the taper at the edge of the data: where the mask rises.
_MARGIN = (1.0, 2.0)


def gather_mask(layout: ShotLayout, binning: ShotBinning, reference: np.ndarray) -> np.ndarray:
    """1 at the (z, p, x) that the survey lights well, falling to 0. `reference` is each slab's slowness.

    The end of a spread, a mute or the end of the record bends a gather, whatever the model.
    """
    bins, wavelength_km, period_s = layout.bins, layout.wavelength_km, layout.band.period_s
    slowness = layout.transform.slowness_s_per_km
    tangents, delays = _legs(reference[:, None], slowness, layout.thickness_km)
    half_km, times_s = np.cumsum(tangents, axis=0), 2 * np.cumsum(delays, axis=0)
    steepest = np.minimum.accumulate(reference)[:, None]
    angles_deg = np.degrees(np.arcsin(np.minimum(slowness / steepest, 1)))
    mask = ramp(angles_deg, layout.max_angle_deg, _FULL_ANGLE * layout.max_angle_deg)
    mask *= ramp(binning.shots.end_time_s - times_s, 2 * period_s, 3 * period_s)
    if binning.mute_first_arrivals:
        first_s = np.vectorize(binning.moveout.first_arrival_s)(2 * half_km)
        mask *= ramp(times_s - first_s, period_s, 2 * period_s)
    # A reflector that leaves through the base must not take its misfit along abruptly.
    mask *= ramp(layout.bottom_km - layout.levels_km, 0, wavelength_km / 2)[:, None]
    cells = half_km[:, :, None] / bins.spacing_km
    where = np.broadcast_arrays(2 * cells, np.arange(bins.nodes) - cells)
    inside_km = ndimage.map_coordinates(binning.edge_distance_km, where, order=1)
    fresnel_km = np.sqrt(wavelength_km * np.hypot(half_km, layout.levels_km[:, None] - layout.top_km))[
        :, :, None
    ]
    return mask[:, :, None] * ramp((inside_km - binning.taper_km / 2) / fresnel_km, *_MARGIN)


def pulse_stretch(layout: ShotLayout, reference: np.ndarray) -> np.ndarray:
    """p/q³, shaped (z, p, 1): the offset at which a pulse's flank focuses, but for the pulse's length."""
    slowness = layout.transform.slowness_s_per_km
    return (slowness / (reference[:, None] * _cosines(reference[:, None], slowness)) ** 3)[:, :, None]


def curvature_bytes(layout: ShotLayout, field: SplineField) -> float:
    """For the Hessian and its factors. Splines are coupled at all depths, and as far apart as the offsets."""
    across = layout.bins.offsets * layout.bins.spacing_km / field.axes[1].spacing + 6
    return 48.0 * field.size * min(field.size, 2 * across * field.shape[0])


def offset_curvature(
    layout: ShotLayout, reference: np.ndarray, field: SplineField, weight: np.ndarray
) -> sparse.csr_array:
    """The Gauss-Newton Hessian of Σ weight · offset² with respect to the splines of log speed.

    A delay τ along its two legs moves a reflector by τ/2q, so its residual offset is q ∂(τ/q)/∂p.
    """
    slowness, x_km = layout.transform.slowness_s_per_km, layout.bins.x_km
    step = slowness[1] - slowness[0]
    # Rays lie a third of a spline apart, and each carries the weight of its neighbours.
    every = [
        max(int(axis.spacing / (3 * step_km)), 1)
        for axis, step_km in zip(field.axes, (layout.thickness_km, layout.bins.spacing_km), strict=True)
    ]
    every[0] = max(every[0], len(reference) // _MOST_LEVELS)
    pooled = ndimage.uniform_filter(weight, (every[0], 1, every[1]), mode="constant") * np.prod(every)
    x_km, pooled = x_km[:: every[1]], pooled[:, :, :: every[1]].clip(0)
    # A wave averages over rays: the taper in offset blurs p, and the misfit takes a mean along x.
    edges = step * np.arange(len(slowness) + 2)
    blur = _HANN_WIDTH * layout.band.period_s / layout.transform.reach_km
    slope = np.diff(_gaussian_means(edges, blur, is_even=True), axis=0)[:-1] / step
    along = sparse.csr_array(_gaussian_means(x_km, layout.smoothing_km[1]))
    hessian = sparse.csr_array((field.size, field.size))
    for level in range(every[0] // 2, len(reference), every[0]):
        weights = pooled[level].ravel()
        if (used := np.flatnonzero(weights > _NEGLIGIBLE * pooled.max())).size:
            inner, outer = (_cosines(reference[level], values) for values in (edges, slowness))
            measuring = sparse.kron(sparse.csr_array(outer[:, None] * slope / inner), along, format="csr")
            rows = measuring[used] @ _delay_matrix(layout, reference[: level + 1], field, edges, x_km)
            hessian += 2 * rows.T @ sparse.diags_array(weights[used]) @ rows
    return hessian


def _gaussian_means(points: np.ndarray, width: float, is_even: bool = False) -> np.ndarray:
    """Of a function on evenly spaced points. An even function's points start at zero."""
    distances = (points[:, None] - points) / width
    weights = np.exp(-(distances**2) / 2) * (abs(distances) < 3)
    if is_even:
        weights += np.exp(-(((points[:, None] + points) / width) ** 2) / 2) * (points > 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _legs(reference: np.ndarray, slowness: np.ndarray, thickness_km: float) -> tuple[np.ndarray, np.ndarray]:
    """How far a ray goes sideways in each slab, and how long it takes."""
    cosines = _cosines(reference, slowness)
    return thickness_km * np.sqrt(1 - cosines**2) / cosines, thickness_km * reference / cosines


def _cosines(reference: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    return np.sqrt(1 - np.minimum(slowness / reference, _GRAZING_SINE) ** 2)


def _delay_matrix(
    layout: ShotLayout, reference: np.ndarray, field: SplineField, slowness: np.ndarray, x_km: np.ndarray
) -> sparse.csr_array:
    """The time that each spline saves on both legs to the base of these slabs: ((p, x), spline)."""
    count = len(reference)
    tangents, delays = _legs(reference, slowness[:, None], layout.thickness_km)
    aside_km = np.cumsum(tangents[:, ::-1], axis=1)[:, ::-1] - tangents / 2
    points_km = x_km[:, None] + np.array([-1, 1])[:, None, None, None] * aside_km[:, None]
    down, along = field.matrices([layout.axes[0][:count], points_km.ravel()])
    entries = along.tocoo()
    _, angle, point, slab = np.unravel_index(entries.row, points_km.shape)
    width = field.shape[1]
    by_slab = sparse.csr_array(
        (entries.data * delays[angle, slab], (angle * len(x_km) + point, slab * width + entries.col)),
        shape=(len(slowness) * len(x_km), count * width),
    )
    return by_slab @ sparse.kron(down, sparse.eye_array(width), format="csr")
