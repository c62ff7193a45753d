"""What the free surface does to upgoing plane waves (Bostock et al. 2001, §4).

Time goes as exp(-iωt), with ω > 0. P is polarised along its ray, SV has a positive part in its direction of
travel, and SH lies 90° clockwise of that direction, seen from above.
"""

from typing import NamedTuple

import numpy as np

from telemig_hpc.processing.rotation import upgoing_waves

# A wave that the channels show at less than about this share of its amplitude is not raised to full size.
_FAINTEST = 0.25


class Channels(NamedTuple):
    """How the records were rotated: for this incident wave, which travels along the unit (x, y) `heading`."""

    slowness_s_per_km: float
    heading: tuple[float, float]
    vp_km_s: float
    vs_km_s: float
    has_horizontals: bool = True


def _terms(slowness: np.ndarray | float, vp: float, vs: float) -> tuple[np.ndarray, ...]:
    q_p, q_s = (np.sqrt(speed**-2.0 - np.square(slowness) + 0j) for speed in (vp, vs))
    bend = vs**-2.0 - 2 * np.square(slowness)
    return q_p, q_s, bend, bend**2 + 4 * np.square(slowness) * q_p * q_s


def reflection_coefficients(slowness: float, vp: float, vs: float) -> dict[str, float]:
    """The downgoing P and SV that a unit upgoing P makes."""
    q_p, _, bend, rayleigh = _terms(slowness, vp, vs)
    return {
        "P": float((1 - 2 * bend**2 / rayleigh).real),
        "S": float((4 * vp / vs * slowness * q_p * bend / rayleigh).real),
    }


def ground_motion(wave: str, slowness: np.ndarray | float, vp: float, vs: float) -> tuple[np.ndarray, ...]:
    """Radial and upward motion under unit upgoing P or SV. Past the critical angle, SV's is complex."""
    q_p, q_s, bend, rayleigh = _terms(slowness, vp, vs)
    converted, scale = 2 * slowness * q_p * q_s, 2 / (vs**2 * rayleigh)
    if wave == "P":
        return vp * scale * converted, vp * scale * q_p * bend
    return vs * scale * q_s * bend, -vs * scale * converted


def headings(p_x: np.ndarray, p_y: float) -> tuple[np.ndarray, np.ndarray]:
    """The unit horizontal direction of rays; along x for a vertical one."""
    azimuth = np.arctan2(p_y, p_x)
    return np.cos(azimuth), np.sin(azimuth)


def channel_response(channels: Channels, wave: str, p_x: np.ndarray, p_y: float) -> np.ndarray:
    """(ray, channel, polarisation): P on the P channel, or SV and SH on the SV and SH channels.

    It is the identity for a ray that has the incident wave's slowness.
    """
    speeds = channels.vp_km_s, channels.vs_km_s
    radial, up = ground_motion(wave, np.hypot(p_x, p_y), *speeds)
    if not channels.has_horizontals:
        return (up / ground_motion("P", channels.slowness_s_per_km, *speeds)[1])[:, None, None]
    east, north = headings(p_x, p_y)
    motion = np.array([[up, 0 * up], [radial * north, -2 * east], [radial * east, 2 * north]])
    rotation = upgoing_waves(
        np.eye(3)[None],
        ("Z", "N", "E"),
        channels.slowness_s_per_km,
        np.degrees(np.arctan2(*channels.heading)) + 180,
        *np.array(speeds)[:, None],
    )[0]
    response = np.einsum("wc,cpr->rwp", rotation, motion)
    return response[:, :1, :1] if wave == "P" else response[:, 1:]


def wave_estimator(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A damped inverse of a response, (ray, polarisation, channel), and the real part of their product."""
    adjoint = response.conj().swapaxes(1, 2)
    normal = adjoint @ response + _FAINTEST**2 * np.eye(response.shape[2])
    estimator = (1 + _FAINTEST**2) * np.linalg.solve(normal, adjoint)
    return estimator, (estimator @ response).real
