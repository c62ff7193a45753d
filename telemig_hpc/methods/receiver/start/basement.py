"""Receiver functions as they would be at the base of the sediments, without their delays and ringing.

The records are continued down through the cover (Tao et al. 2014), which gives the waves that go up and down
in the basement. The upgoing S is then matched with the wave that each mode converts from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from telemig_hpc.methods.receiver.deconvolve import deconvolve
from telemig_hpc.methods.receiver.start.cover import Cover
from telemig_hpc.methods.receiver.start.places import Places
from telemig_hpc.methods.receiver.windows import RecordWindows
from telemig_hpc.processing.weights import loudness_weights
from telemig_hpc.synthetic.layered import half_space_waves

_DOWN_P, _DOWN_S, _UP_P, _UP_S = range(4)
# Samples this much finer let linear interpolation keep a pulse's height.
_UPSAMPLING = 2


@dataclass(frozen=True)
class BasementTraces:
    """`traces` is (mode, record, lag), for Ps, PpPs and PpSs. A downward increase is positive in each."""

    records: np.ndarray
    lags_s: np.ndarray
    traces: np.ndarray
    weights: np.ndarray


def basement_conversions(windows: RecordWindows, places: Places, covers: Sequence[Cover]) -> BasementTraces:
    settings, count = windows.options.deconvolution, windows.motion.shape[-1]
    length = fft.next_fast_len(count + count // 4, real=True)
    frequencies_hz = fft.rfftfreq(length, settings.interval_s)
    frequencies_hz = frequencies_hz[frequencies_hz < settings.max_hz]
    lags_s = (
        settings.lags[0] + np.arange(_UPSAMPLING * len(settings.lags)) / _UPSAMPLING
    ) * settings.interval_s
    traces = np.empty((3, len(windows.records), len(lags_s)), np.float32)
    for place, cover in enumerate(covers):
        members = np.flatnonzero(places.of_record == place)
        # Radial and downward motion.
        motion = fft.rfft(windows.motion[members, 1::-1] * np.array([[1], [-1]]), length)
        slownesses, layers = windows.records["slowness_s_per_km"][members], cover.layers
        distinct, which = np.unique(slownesses.round(3), return_inverse=True)
        below = np.array([half_space_waves(layers, slowness, frequencies_hz) for slowness in distinct])
        upgoing = below[:, :, _UP_P:]
        waves = fft.irfft(
            np.einsum("rfwc,rcf->rwf", upgoing[which], motion[..., : len(frequencies_hz)]), length
        )
        # The free surface doubles the vertical's noise, as it does P.
        found = deconvolve(settings, waves[:, 0], waves[:, 1:], windows.noise[members, 0] / 2.0).traces[:, 0]

        # What the cover and the free surface send back down, for a unit upgoing P.
        reflected = (below[:, :, :_UP_P] @ np.linalg.inv(upgoing))[..., 0].transpose(2, 0, 1)
        reflected /= np.sqrt(np.mean(abs(reflected) ** 2, axis=2, keepdims=True))
        filters = np.concatenate([np.ones_like(reflected[:1]), -reflected.conj()])
        spectra = fft.rfft(found, length)[:, : len(frequencies_hz)] * filters[:, which]
        traces[:, members] = _UPSAMPLING * fft.irfft(spectra, _UPSAMPLING * length)[..., : len(lags_s)]

    is_recorded = lags_s <= windows.records["last_lag_s"][:, None]
    traces *= is_recorded
    power = (traces[0].astype(float) ** 2).sum(axis=1) / is_recorded.sum(axis=1)
    return BasementTraces(windows.records, lags_s, traces, loudness_weights(power + 1e-30))
