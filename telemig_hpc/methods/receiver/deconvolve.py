"""One way in to every deconvolution of Rondenay (2009), §5."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from telemig_hpc.methods.receiver import spectral, temporal
from telemig_hpc.methods.receiver.multitaper import multitaper
from telemig_hpc.methods.receiver.settings import ReceiverFunctionSettings
from telemig_hpc.numerics.tapers import ramp

# Cross-validation looks at frequencies that the filter passes at least this much of.
_PASSED = 0.05


@dataclass(frozen=True)
class Deconvolution:
    """`gaussian` is Ammon's a. The `section` gives the method and its regularisation."""

    interval_s: float
    lags_s: tuple[float, float]
    gaussian: float
    max_hz: float
    section: ReceiverFunctionSettings = field(default_factory=ReceiverFunctionSettings)
    # Solutions in time reach this far beyond the lags, or what lies just outside would pile up at their ends.
    margins_s: tuple[float, float] = (0.0, 0.0)

    @property
    def lags(self) -> np.ndarray:
        """In samples."""
        first, last = (round(lag_s / self.interval_s) for lag_s in self.lags_s)
        return np.arange(first, last + 1)

    @property
    def solved_lags(self) -> np.ndarray:
        before_s, after_s = self.margins_s
        return replace(self, lags_s=(self.lags_s[0] - before_s, self.lags_s[1] + after_s)).lags

    def shape(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """The Gaussian exp(-ω²/4a²), brought smoothly to zero at `max_hz`."""
        gaussian = np.exp(-((np.pi * frequencies_hz / self.gaussian) ** 2))
        return gaussian * ramp(frequencies_hz, self.max_hz, 0.8 * self.max_hz)


class Deconvolved(NamedTuple):
    """(record, component, lag), scaled so that the source itself would give a pulse of height 1."""

    traces: np.ndarray
    fit: np.ndarray  # the share of the first component's filtered energy that is explained
    errors: np.ndarray | None


def deconvolve(
    settings: Deconvolution, sources: np.ndarray, responses: np.ndarray, noise: np.ndarray | None = None
) -> Deconvolved:
    """Remove (record, time) sources from (record, component, time) responses on the same clock.

    `noise` is (record, time) from before the event, scaled to the energy that it has over a whole source
    trace. The simultaneous method returns one record for all.
    """
    lags, solved = settings.lags, settings.solved_lags
    length = 2 * fft.next_fast_len(max(sources.shape[1], len(solved)), real=True)
    shape = settings.shape(fft.rfftfreq(length, settings.interval_s))
    # Even sizes keep squares within range, and give each event the same say in a simultaneous solution.
    sizes = np.linalg.norm(sources, axis=1, keepdims=True)
    source = fft.rfft(sources / sizes, length)
    response = np.concatenate([fft.rfft(responses / sizes[:, None], length), source[:, None]], axis=1)
    quiet = np.zeros_like(source) if noise is None else fft.rfft(noise / sizes, length)

    errors = None
    if settings.section.method == "water-level":
        spectra = spectral.water_level(source, response, settings.section.water_level)
    elif settings.section.method == "damped":
        spectra = spectral.damped(source, response, _dampings(settings, source, response, quiet, shape))
    elif settings.section.method == "simultaneous":
        damping = _dampings(settings, source, response, quiet, shape, together=True).sum(axis=0)
        spectra = spectral.simultaneous(source, response, damping)[None]
    else:
        series = np.zeros((*response.shape[:2], length))
        if settings.section.method == "iterative":
            series[..., solved] = _spikes(settings, source * shape, response * shape)
        elif settings.section.method == "least-squares":
            dampings = _dampings(settings, source, response, quiet, shape)
            # One number must stand for a damping that varies with frequency.
            dampings = (dampings * shape**2).sum(axis=1) / (shape**2).sum()
            problems = zip(*_correlations(source, response, solved), dampings, strict=True)
            series[..., solved] = [temporal.least_squares(*problem) for problem in problems]
        else:
            dampings = spectral.noise_damping(source, quiet, 1 / (length * settings.interval_s))
            series[..., lags], errors = multitaper(
                fft.irfft(source), fft.irfft(response), dampings, shape, lags, settings.interval_s
            )
        spectra = fft.rfft(series)

    traces = fft.irfft(spectra * shape)
    heights = traces[:, -1:, :1]
    left, total = (abs(d) ** 2 @ shape**2 for d in (response[:, 0] - source * spectra[:, 0], response[:, 0]))
    fit = (1 - left / np.maximum(total, 1e-300)).reshape(len(traces), -1).mean(axis=1)
    return Deconvolved(
        traces[:, :-1, lags] / heights, fit, None if errors is None else errors[:, :-1] / heights
    )


def _dampings(
    settings: Deconvolution,
    source: np.ndarray,
    response: np.ndarray,
    quiet: np.ndarray,
    shape: np.ndarray,
    together: bool = False,
) -> np.ndarray:
    """Shaped (record, 1) or (record, frequency). Those of records solved `together` are to be summed."""
    if settings.section.damping == "noise":
        return spectral.noise_damping(source, quiet, 0.5 / settings.interval_s / (len(shape) - 1))
    if settings.section.damping != "cross-validation":
        return settings.section.damping * (abs(source) ** 2).max(axis=1, keepdims=True)
    source, converted = source[:, shape > _PASSED], response[:, 0, shape > _PASSED]
    groups = [(source, converted)] if together else zip(source[:, None], converted[:, None], strict=True)
    return np.array([[spectral.cross_validated_damping(*group)] for group in groups])


def _correlations(
    source: np.ndarray, response: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    correlations = fft.irfft(response * source.conj()[:, None])[..., lags]
    return fft.irfft(abs(source) ** 2), np.ascontiguousarray(correlations)


def _spikes(settings: Deconvolution, source: np.ndarray, response: np.ndarray) -> np.ndarray:
    autocorrelations, correlations = _correlations(source, response, settings.solved_lags)
    least_gains = (
        settings.section.min_improvement * (abs(response) ** 2).sum(axis=2) / (response.shape[2] - 1)
    )
    spikes = np.empty_like(correlations)
    for index in np.ndindex(spikes.shape[:2]):
        spikes[index] = temporal.spike_train(
            autocorrelations[index[0]], correlations[index], least_gains[index], settings.section.max_spikes
        )
    return spikes
