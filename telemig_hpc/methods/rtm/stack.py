"""From a migration's raw event images to the image that users see."""

import numpy as np
from scipy import ndimage

from telemig_hpc.data.image import Image
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.numerics.tapers import ramp

# The incident field has unit amplitude, so this is a share of full illumination.
_FLOOR = 0.2
_TINY = 1e-30


def event_weights(problem: Problem, images: np.ndarray) -> np.ndarray:
    """(mode, event) weights that sum to one for each mode.

    A conversion grows with slowness while the noise does not. An event that is noisier than the typical
    one counts for less, so that one bad event cannot rule.
    """
    flat = images.reshape(-1, *images.shape[-2:])
    energy = np.einsum("ijk,ijk->jk", flat, flat)
    weights = np.minimum(1, np.median(energy, axis=1, keepdims=True) / np.maximum(energy, _TINY))
    is_converted = [mode.is_converted for mode in problem.layout.modes]
    weights[is_converted] *= np.hypot(*problem.slownesses_s_per_km.T) + 1e-3
    weights += _TINY
    return weights / weights.sum(axis=1, keepdims=True)


def stack_events(
    problem: Problem, images: np.ndarray, illumination: np.ndarray, is_stacked: np.ndarray | None = None
) -> Image:
    """Divide (z, ..., x, mode, event) images by their illumination, and stack all modes, or those given."""
    layout = problem.layout
    is_stacked = np.ones(len(layout.modes), bool) if is_stacked is None else is_stacked
    wavelengths_km = problem.image_wavelengths_km(layout.band.max_hz)
    z_km, *lateral = layout.image_axes
    mute = ramp(z_km, problem.top_km, problem.top_km + wavelengths_km.min() / 2)
    mute = mute.reshape(-1, *[1] * (len(lateral) + 1))
    weights = event_weights(problem, images)
    by_mode = np.einsum("...me,me->...m", illumination, weights.astype(illumination.dtype))
    stacks = np.einsum("...me,me->...m", images, weights) * mute / np.hypot(by_mode, _FLOOR)
    scales = np.ones(1)
    if len(layout.modes) > 1:
        loudness = np.sqrt((stacks**2).mean(axis=tuple(range(stacks.ndim - 1))))
        scales = loudness.mean() / np.maximum(loudness, _TINY) * is_stacked / is_stacked.sum()
    balanced = images.astype(np.float32) / np.sqrt(illumination**2 + np.float32(_FLOOR**2))
    by_event = np.einsum("...me,m->e...", balanced, scales.astype(np.float32)) * mute[..., 0].astype(
        np.float32
    )
    semblance = _semblance((stacks * scales)[..., is_stacked], layout.image_axes, wavelengths_km.min())
    # The order of |p_y| means nothing to users.
    order = np.argsort([field.name for field in problem.fields], kind="stable")
    return Image(
        z_km=z_km,
        y_km=lateral[0] if len(lateral) > 1 else None,
        x_km=lateral[-1],
        image=(stacks @ scales) * semblance**2,
        events=tuple(problem.fields[event].name for event in order),
        event_images=by_event[order],
        modes=tuple(mode.name for mode in layout.modes),
        mode_images=np.moveaxis(stacks, -1, 0),
        illumination=by_mode.mean(axis=-1),
    )


def _semblance(stacks: np.ndarray, axes: tuple[np.ndarray, ...], wavelength_km: float) -> np.ndarray:
    """1 where all n modes agree, and 1/n on an echo, which one mode alone shows at that depth."""
    if stacks.shape[-1] == 1:
        return np.ones(stacks.shape[:-1])
    widths = [
        wavelength_km * (0.5 if number == 0 else 2) / (axis[1] - axis[0]) for number, axis in enumerate(axes)
    ]
    together = ndimage.gaussian_filter(stacks.mean(axis=-1) ** 2, widths)
    return together / np.maximum(ndimage.gaussian_filter((stacks**2).mean(axis=-1), widths), _TINY)
