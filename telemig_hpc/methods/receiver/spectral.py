"""Deconvolution by regularised spectral division (Rondenay 2009, eq. 6).

Sources are (record, frequency) and responses (record, component, frequency). The first component is the one
that decides a damping.
"""

import numpy as np
from scipy import ndimage

# The dampings that cross-validation chooses among, as shares of the source's peak power.
_TRIALS = np.logspace(-5, 0, 26)
# Even noise-free records are not trusted below this share.
_LEAST_DAMPING = 1e-5
_NOISE_SMOOTHING_HZ = 0.02


def water_level(sources: np.ndarray, responses: np.ndarray, level: float) -> np.ndarray:
    """Division by the source's power, raised to at least `level` times its peak (Langston 1979)."""
    power = abs(sources) ** 2
    return responses * (sources.conj() / np.maximum(power, level * power.max(axis=1, keepdims=True)))[:, None]


def damped(sources: np.ndarray, responses: np.ndarray, dampings: np.ndarray) -> np.ndarray:
    """Eq. 6, with `dampings` shaped (record, 1) or (record, frequency)."""
    return responses * (sources.conj() / (abs(sources) ** 2 + dampings))[:, None]


def simultaneous(sources: np.ndarray, responses: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """The one response, (component, frequency), that best explains all records (Gurrola et al. 1995)."""
    return (responses * sources.conj()[:, None]).sum(axis=0) / ((abs(sources) ** 2).sum(axis=0) + damping)


def noise_damping(sources: np.ndarray, noise: np.ndarray, step_hz: float) -> np.ndarray:
    """The smoothed power of the spectra of pre-event noise (Berkhout 1977)."""
    power = ndimage.gaussian_filter1d(abs(noise) ** 2, _NOISE_SMOOTHING_HZ / step_hz, mode="mirror")
    return power + _LEAST_DAMPING * (abs(sources) ** 2).max(axis=1, keepdims=True)


def cross_validated_damping(sources: np.ndarray, responses: np.ndarray) -> float:
    """The damping that minimises the generalised cross-validation function (Bostock 1998).

    Both arrays are (record, frequency), within the band, for records that share one response.
    """
    power, cross = (abs(sources) ** 2).sum(axis=0), (responses * sources.conj()).sum(axis=0)
    dampings = _TRIALS * power.max()
    inverses = 1 / (power + dampings[:, None])
    # Σ|d - w r|², expanded so that the records are summed once for all the trials.
    misfits = (abs(responses) ** 2).sum() - (2 * inverses - power * inverses**2) @ abs(cross) ** 2
    return float(dampings[np.argmin(misfits / (responses.size - inverses @ power) ** 2)])
