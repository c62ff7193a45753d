"""From one separated event to the fields that a migration launches from its flat datum."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from telemig_hpc.data.rejections import Rejection
from telemig_hpc.imaging.modes import Leg
from telemig_hpc.imaging.near_surface import NearSurface
from telemig_hpc.processing.records import EventRecords
from telemig_hpc.processing.regrid import AreaFit, LineFit, StationFit
from telemig_hpc.processing.scattered import SeparationOptions, separate_event
from telemig_hpc.waves.grid import Grid

# A rank works through its tasks grid by grid, with one grid for each wave.
_GRIDS_KEPT = 3


@dataclass(frozen=True)
class FieldOptions:
    """What the migration needs of every event."""

    separation: SeparationOptions
    frequencies_hz: np.ndarray
    legs: tuple[Leg, ...]
    near_surface: NearSurface


@dataclass(frozen=True)
class EventField:
    """An event's legs, as splines over the array. Stations are interpolated while they are aligned.

    `spectra` are (spline, frequency) about the leg's own delay, for time going as exp(-iωt). Scattered
    ones carry the band's shape. `delays_s` are times at the datum, less those of the plane wave.
    """

    name: str
    slowness_s_per_km: tuple[float, float]
    fit: StationFit
    spectra: dict[Leg, np.ndarray]
    delays_s: dict[Leg, np.ndarray]
    # What deconvolution makes of a unit spike, at each frequency.
    passband: np.ndarray
    source_duration_s: float
    # Thousands of frequencies and legs ask for the same few grids.
    _on_grids: dict[Grid, tuple[sparse.csr_array, np.ndarray, np.ndarray]] = field(
        default_factory=dict, repr=False
    )

    def coverage(self, y_km: np.ndarray, x_km: np.ndarray) -> np.ndarray:
        """How well the event's stations cover points on the surface, from 0 to 1. A line ignores y."""
        points = np.broadcast_arrays(y_km, x_km)
        return self.fit.coverage(*(points if isinstance(self.fit, AreaFit) else points[1:]))

    def sample(
        self, leg: Leg, grid: Grid, frequency_hz: float, frequency: int, is_faded: bool = True
    ) -> np.ndarray:
        """What to launch for a leg on a grid's surface, at one of the recipe's frequencies.

        Away from the stations it fades to zero if `is_faded`, and else to its mean.
        """
        if grid not in self._on_grids:
            if len(self._on_grids) >= _GRIDS_KEPT:
                del self._on_grids[next(iter(self._on_grids))]
            points = [own.ravel() for own in np.meshgrid(*grid.axes[1:], indexing="ij")]
            plane_wave_s = np.dot(self.slowness_s_per_km[: len(points)], points[::-1])
            self._on_grids[grid] = self.fit.matrix(*points), self.fit.coverage(*points), plane_wave_s
        matrix, coverage, plane_wave_s = self._on_grids[grid]
        times = matrix @ self.delays_s[leg] + plane_wave_s
        recorded = coverage * (matrix @ self.spectra[leg][:, frequency])
        if not is_faded:
            recorded += (1 - coverage) * recorded.sum() / max(coverage.sum(), 1e-300)
        recorded *= np.exp(2j * np.pi * frequency_hz * times)
        return (recorded.conj() if leg.is_upgoing else recorded).reshape(grid.shape[1:])


def event_field(options: FieldOptions, records: EventRecords) -> tuple[EventField | None, list[Rejection]]:
    """Separate, move to the datum, and regrid. The field is None if too little of the event is usable."""
    event, notes = separate_event(options.separation, records)
    if event is None:
        return None, notes
    records = event.records
    p_x, p_y = records.slowness_s_per_km
    position = (-records.elevation_km, records.y_km, records.x_km)
    statics = {wave: options.near_surface.statics_s(wave, np.hypot(p_x, p_y), *position) for wave in "PS"}
    arrival = event.arrival_s - p_x * records.x_km - p_y * records.y_km
    arrival -= arrival.mean()
    omega = 2 * np.pi * options.frequencies_hz
    transform = np.exp(1j * np.outer(event.lags_s, omega))
    top_km_s = float(
        np.mean(options.near_surface.replaced.at(options.near_surface.replaced.vp_km_s, *position))
    )
    taper_km = 2 * options.separation.band.period_s * top_km_s
    is_areal = options.separation.is_areal
    fit = AreaFit(records.y_km, records.x_km, taper_km) if is_areal else LineFit(records.x_km, taper_km)

    spectra, delays = {}, {}
    for leg in options.legs:
        # Upgoing waves pass the datum before they reach a station above it, and reflected ones after.
        delays[leg] = arrival - statics["P"] if leg.is_upgoing else arrival + statics[leg.wave]
        if leg.is_scattered:
            earlier = np.exp(-1j * np.outer(statics[leg.wave] - statics["P"], omega))
            spectra[leg] = event.scattered[:, "PS".index(leg.wave)] @ transform * earlier
        else:
            spectra[leg] = event.amplitudes[:, None] + event.variation @ transform
    launched = EventField(
        name=records.name,
        slowness_s_per_km=(p_x, p_y),
        fit=fit,
        spectra={leg: fit.coefficients(values) for leg, values in spectra.items()},
        delays_s={leg: fit.coefficients(values) for leg, values in delays.items()},
        passband=np.interp(options.frequencies_hz, event.frequencies_hz, event.passband),
        source_duration_s=event.source_duration_s,
    )
    fit.forget_stations()
    return launched, notes
