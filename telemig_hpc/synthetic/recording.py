"""From the earth's response, frequency by frequency, to records with a source pulse and noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from telemig_hpc.numerics.tapers import ramp

# What arrives after the record's end wraps round to its start, this many times weaker.
_WRAP_DAMPING = 20.0
_SAMPLES_PER_SHORTEST_PERIOD = 5


@dataclass(frozen=True)
class Recording:
    """Records that last `duration_s`, from `before_s` ahead of the time expected for the first arrival."""

    max_hz: float
    duration_s: float
    before_s: float

    @property
    def angular_frequencies(self) -> np.ndarray:
        """Complex, for time going as exp(-iωt): the solves are damped, and `traces` undoes that."""
        harmonics = np.arange(1, int(self.max_hz * self.duration_s) + 1)
        return (2 * np.pi * harmonics + 1j * np.log(_WRAP_DAMPING)) / self.duration_s

    @property
    def sample_count(self) -> int:
        return int(np.ceil(_SAMPLES_PER_SHORTEST_PERIOD * self.max_hz * self.duration_s))

    @property
    def sample_interval_s(self) -> float:
        return self.duration_s / self.sample_count

    def working_bytes(self, traces: int) -> float:
        """What it takes to make this many, with their spectra and their noise."""
        return 250 * traces * self.max_hz * self.duration_s

    def traces(self, responses: np.ndarray, start_time_s: np.ndarray, peaks_hz: np.ndarray) -> np.ndarray:
        """(event, station, component, frequency) responses to traces, for Ricker pulses of unit height."""
        omega = self.angular_frequencies
        spectra = responses * np.exp(-1j * omega * start_time_s[..., None, None])
        # A damped pulse has a mean, without which the records would drift. It goes as the first arrival does.
        mean = (spectra[..., 0] * np.exp(-1j * omega[0].real * self.before_s)).real
        mean *= _ricker(1j * omega[:1].imag, peaks_hz).real[:, None]
        spectra *= (_ricker(omega, peaks_hz) * self._top_taper())[:, None, None]
        damped = (self._in_time(spectra) + mean[..., None] / self.sample_count) / self.sample_interval_s
        return damped * _WRAP_DAMPING ** (np.arange(self.sample_count) / self.sample_count)

    def noise(self, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
        """Traces of unit variance, white within the band."""
        parts = generator.standard_normal((2, *shape, len(self.angular_frequencies)))
        traces = self._in_time((parts[0] + 1j * parts[1]) * self._top_taper())
        return traces / traces.std()

    def _top_taper(self) -> np.ndarray:
        return ramp(self.angular_frequencies.real / (2 * np.pi), self.max_hz, 0.8 * self.max_hz)

    def _in_time(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft(np.insert(spectra.conj(), 0, 0, axis=-1), self.sample_count)


def _ricker(omega: np.ndarray, peaks_hz: np.ndarray) -> np.ndarray:
    """The spectra of pulses of unit height, shaped (pulse, frequency)."""
    ratios = (omega / (2 * np.pi * peaks_hz[:, None])) ** 2
    return 2 * ratios * np.exp(-ratios) / (np.sqrt(np.pi) * peaks_hz[:, None])
