"""Plane waves through flat elastic layers, by propagator matrices (Haskell 1962), with every multiple."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.survey import Survey, horizontal_slowness

Wavelet = Callable[[np.ndarray], np.ndarray]
# A complex frequency shrinks what wraps round the transform by this factor.
_WRAP_ROUND = 1e-4


@dataclass(frozen=True)
class Layers:
    """Layers over a half-space, which takes the last values. The first layer reaches up to each station."""

    interfaces_km: tuple[float, ...]  # below sea level
    vp_km_s: tuple[float, ...]
    vs_km_s: tuple[float, ...]
    density_g_cm3: tuple[float, ...]

    def __post_init__(self) -> None:
        if {len(self.vp_km_s), len(self.vs_km_s), len(self.density_g_cm3)} != {len(self.interfaces_km) + 1}:
            raise InputError("flat layers need one more of each speed and density than of interfaces")
        if not all(0 < vs < vp for vp, vs in zip(self.vp_km_s, self.vs_km_s, strict=True)):
            raise InputError("flat layers need 0 < Vs < Vp")

    def thicknesses_km(self, elevation_km: float) -> np.ndarray:
        thicknesses_km = np.diff([-elevation_km, *self.interfaces_km])
        if (thicknesses_km < 0).any():
            raise InputError("the interfaces of flat layers must lie below the stations, in order of depth")
        return thicknesses_km

    def model(self, x_km: ArrayLike, z_km: ArrayLike) -> Model:
        """The layers on these axes. A depth exactly on an interface takes the values below it."""
        x_km, z_km = np.asarray(x_km, float), np.asarray(z_km, float)
        layer = np.searchsorted(self.interfaces_km, z_km, side="right")[:, None].repeat(len(x_km), axis=1)
        vp, vs, density = np.array([self.vp_km_s, self.vs_km_s, self.density_g_cm3], float)[:, layer]
        return Model(x_km, z_km, vp, vs, density)


# Rondenay (2009), Fig. 4, which shows a P wave of 0.08 s/km from a back azimuth of 210°.
RONDENAY_CRUST = Layers((40.0,), (6.0, 8.1), (3.4, 4.5), (2.6, 3.5))


def gaussian_pulse(times_s: np.ndarray) -> np.ndarray:
    """A positive pulse whose spectrum has fallen to a half at 1 Hz."""
    return np.exp(-((np.pi * times_s) ** 2) / np.log(2))


def surface_response(
    layers: Layers,
    slowness_s_per_km: float,
    frequencies_hz: np.ndarray,
    wave: str = "P",
    elevation_km: float = 0.0,
) -> np.ndarray:
    """Spectra of upward and radial motion, shaped (2, frequency), in NumPy's sign convention.

    The incident wave, "P" or "S" (SV, positive away from the source), has unit displacement and crosses
    the top of the half-space at time zero. Frequencies may be complex.
    """
    upgoing = half_space_waves(layers, slowness_s_per_km, frequencies_hz, elevation_km)[:, 2:]
    radial, down = np.linalg.inv(upgoing)[..., "PS".index(wave)].T
    return np.array([-down, radial])


def half_space_waves(
    layers: Layers, slowness_s_per_km: float, frequencies_hz: np.ndarray, elevation_km: float = 0.0
) -> np.ndarray:
    """(frequency, 4, 2): P and S going down and then up at the top of the half-space, for unit radial and for
    unit downward motion of the free surface.
    """
    omega = 2 * np.pi * np.asarray(frequencies_hz)
    media = [
        _plane_waves(slowness_s_per_km, *values)
        for values in zip(layers.vp_km_s, layers.vs_km_s, layers.density_g_cm3, strict=True)
    ]
    # Motion and traction at depth.
    state = np.broadcast_to(np.eye(4, 2), (len(omega), 4, 2))
    for (waves, vertical), thickness_km in zip(media, layers.thicknesses_km(elevation_km), strict=False):
        phases = np.exp(-1j * thickness_km * np.outer(omega, vertical))
        state = waves @ (phases[..., None] * (np.linalg.inv(waves) @ state))
    return np.linalg.inv(media[-1][0]) @ state


def layered_survey(
    layers: Layers,
    station_x_km: ArrayLike,
    slowness_s_per_km: ArrayLike,
    back_azimuth_deg: ArrayLike,
    *,
    station_y_km: ArrayLike = 0.0,
    station_elevation_km: ArrayLike = 0.0,
    profile_azimuth_deg: float = 90.0,
    wave: str = "P",
    wavelet: Wavelet = gaussian_pulse,
    sample_interval_s: float = 0.1,
    window_s: tuple[float, float] = (-15.0, 45.0),
    noise: float = 0.0,
    seed: int = 0,
) -> Survey:
    """Z, N and E records of plane waves, each over `window_s` about its direct arrival.

    The surface is taken as level at each station's own elevation. `wavelet` gives the incident displacement
    against time, and `noise` is the deviation of white noise as a share of each event's largest sample.
    """
    stations = np.broadcast_arrays(np.atleast_1d(station_x_km), station_y_km, station_elevation_km)
    x_km, y_km, elevation_km = np.array(stations, float)
    events = np.broadcast_arrays(np.atleast_1d(slowness_s_per_km), back_azimuth_deg)
    slownesses, azimuths_deg = np.array(events, float)
    speeds = np.array(layers.vp_km_s if wave == "P" else layers.vs_km_s)
    if slownesses.max() * speeds.max() >= 1:
        raise InputError(f"a slowness of {slownesses.max():g} s/km is too large for {wave} in these layers")

    count = round((window_s[1] - window_s[0]) / sample_interval_s)
    length = fft.next_fast_len(2 * count, real=True)
    times_s = np.arange(length) * sample_interval_s
    decay = -np.log(_WRAP_ROUND) / times_s[-1]
    frequencies_hz = fft.rfftfreq(length, sample_interval_s) - 1j * decay / (2 * np.pi)
    source = fft.rfft(wavelet(times_s + window_s[0]) * np.exp(-decay * times_s))

    traces = np.empty((len(slownesses), len(x_km), 3, count))
    onsets_s = horizontal_slowness(slownesses, azimuths_deg, profile_azimuth_deg) @ [x_km, y_km]
    for event, (slowness, azimuth) in enumerate(zip(slownesses, np.radians(azimuths_deg), strict=True)):
        for height_km in np.unique(elevation_km):
            direct_s = layers.thicknesses_km(height_km) @ np.sqrt(speeds[:-1] ** -2.0 - slowness**2)
            spectra = surface_response(layers, slowness, frequencies_hz, wave, height_km) * source
            motion = fft.irfft(spectra * np.exp(2j * np.pi * frequencies_hz * direct_s), length)
            up, radial = (motion * np.exp(decay * times_s))[:, :count]
            here = elevation_km == height_km
            traces[event, here] = up, -np.cos(azimuth) * radial, -np.sin(azimuth) * radial
            onsets_s[event, here] += direct_s
    peaks = abs(traces).max(axis=(1, 2, 3), keepdims=True)
    traces += noise * peaks * np.random.default_rng(seed).standard_normal(traces.shape)
    return Survey(
        traces=traces.astype(np.float32),
        start_time_s=onsets_s + window_s[0],
        sample_interval_s=sample_interval_s,
        components=("Z", "N", "E"),
        events=tuple(f"E{index:03d}" for index in range(len(slownesses))),
        stations=tuple(f"SY.S{index:03d}" for index in range(len(x_km))),
        station_x_km=x_km,
        station_y_km=y_km,
        station_elevation_km=elevation_km,
        slowness_s_per_km=slownesses,
        back_azimuth_deg=azimuths_deg,
        profile_azimuth_deg=profile_azimuth_deg,
        predicted_onset_s=onsets_s,
        incident_phases=(wave,) * len(slownesses),
    )


def _plane_waves(p: float, vp: float, vs: float, density: float) -> tuple[np.ndarray, np.ndarray]:
    """Columns of (u_x, u_z, τ_xz, τ_zz) for P and S going down and then up, and their vertical slownesses.

    z is down, and the tractions are divided by -iω.
    """
    # Conjugated, so that an evanescent wave decays in the direction that it goes.
    q_p, q_s = np.sqrt(np.array([vp, vs]) ** -2.0 - p**2 + 0j).conj()
    vertical = np.array([q_p, q_s, -q_p, -q_s])
    u_x = np.array([vp * p, vs * q_s, vp * p, vs * q_s])
    u_z = np.array([vp * q_p, -vs * p, -vp * q_p, vs * p])
    shear = density * vs**2
    normal = (density * vp**2 - 2 * shear) * (p * u_x + vertical * u_z) + 2 * shear * vertical * u_z
    return np.array([u_x, u_z, shear * (vertical * u_x + p * u_z), normal]), vertical
