"""The events and stations of a simulation: those of a survey, or an even line or grid."""

import logging
import math
from dataclasses import replace

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.defaults import datum_km
from telemig_hpc.methods.simulate.settings import SimulationSettings
from telemig_hpc.parallel.context import Context

log = logging.getLogger(__name__)

_WIDEST_DEG = 30.0
_MOST_STATIONS = 100_000
# Turning by this again and again fills the circle evenly, however many turns are made.
_GOLDEN_ANGLE_DEG = 180 * (3 - np.sqrt(5))


def levelled(survey: Survey) -> Survey:
    """The survey with its stations at one elevation, since the free surface is flat."""
    if np.ptp(survey.station_elevation_km) > 0:
        log.info("the free surface is flat, so all stations are put at their median elevation")
    level_km = np.full(len(survey.stations), -datum_km(survey))
    # Picks and local rays describe the real records, not the plane waves that replace them.
    stale: dict = dict.fromkeys(("picked_onset_s", "local_slowness_s_per_km", "local_back_azimuth_deg"))
    return replace(survey, station_elevation_km=level_km, **stale)


def even_geometry(model: Model, max_hz: float, settings: SimulationSettings, context: Context) -> Survey:
    """A line or a grid of stations on the model's top, and events. The traces are empty."""
    x_km, y_km = _even_stations(model, max_hz, settings, context)
    angles_deg, azimuths_deg = _even_events(model.y_km is not None, settings, context)
    base_km_s = model.speeds("S" if settings.source == "S" else "P")[-1]
    return Survey(
        traces=np.zeros((len(angles_deg), len(x_km), 1, 1), np.float32),
        start_time_s=np.zeros((len(angles_deg), len(x_km))),
        sample_interval_s=1.0,
        components=("Z",),
        events=_numbered("E", len(angles_deg)),
        stations=_numbered("SY.S", len(x_km)),
        station_x_km=x_km,
        station_y_km=y_km,
        station_elevation_km=np.full_like(x_km, 0.0 - model.z_km[0]),
        slowness_s_per_km=np.sin(np.radians(abs(angles_deg))) * np.mean(1 / base_km_s),
        back_azimuth_deg=azimuths_deg % 360,
        profile_azimuth_deg=90.0,
    )


def _even_stations(
    model: Model, max_hz: float, settings: SimulationSettings, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """x and y, row by row."""
    spans = (
        settings.station_x_km or model.x_km[[0, -1]],
        settings.station_y_km or ((0.0, 0.0) if model.y_km is None else model.y_km[[0, -1]]),
    )
    if spans[0][0] == spans[0][1]:
        raise InputError("the model has one node along x, so give simulation.station_x_km or data.survey")
    slowest = model.speeds("S" if settings.physics == "elastic" else "P")
    spacing_km = settings.station_spacing_km or float(f"{0.6 * slowest[0].mean() / max_hz:.1g}")
    if math.prod(float(last - first) / spacing_km + 1 for first, last in spans) > _MOST_STATIONS:
        raise InputError(
            f"simulation.station_spacing_km = {spacing_km:g} gives over {_MOST_STATIONS} stations"
        )
    context.derived["simulation.station_spacing_km"] = spacing_km
    x_km, y_km = np.meshgrid(
        *(np.arange(first, last + spacing_km / 1000, spacing_km) for first, last in spans)
    )
    return x_km.ravel(), y_km.ravel()


def _even_events(
    is_volume: bool, settings: SimulationSettings, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """Incidences and back azimuths: even steps in line, or a spiral that fills a disc of slownesses."""
    if is_volume and not settings.incidence_deg:
        angles_deg = _WIDEST_DEG * np.sqrt(np.linspace(0, 1, settings.events))
        azimuths_deg = _GOLDEN_ANGLE_DEG * np.arange(settings.events) % 360
    else:
        widest = _WIDEST_DEG * (settings.events > 1)
        angles_deg = np.array(settings.incidence_deg or np.linspace(-widest, widest, settings.events))
        azimuths_deg = np.where(angles_deg > 0, 270.0, 90.0)
    azimuths_deg = np.array(settings.back_azimuth_deg or azimuths_deg)
    if not settings.is_explosive:
        context.derived["simulation.incidence_deg"] = angles_deg
        context.derived["simulation.back_azimuth_deg"] = azimuths_deg
    return angles_deg, azimuths_deg


def with_events(geometry: Survey, slowness_s_per_km: np.ndarray, back_azimuth_deg: np.ndarray) -> Survey:
    """The same stations, with other events."""
    shape = len(slowness_s_per_km), len(geometry.stations)
    kept = {name: value for name, value in vars(geometry).items() if name.startswith(("station", "profile"))}
    return Survey(
        traces=np.zeros((*shape, 1, 1), np.float32),
        start_time_s=np.zeros(shape),
        sample_interval_s=1.0,
        components=("Z",),
        events=_numbered("E", shape[0]),
        slowness_s_per_km=slowness_s_per_km,
        back_azimuth_deg=back_azimuth_deg,
        **kept,
    )


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1))
