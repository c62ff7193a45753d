"""When and where a plane wave converts under each station (Rondenay 2009, eq. 8)."""

from typing import NamedTuple

import numpy as np

from telemig_hpc.data.geometry import EARTH_RADIUS_KM
from telemig_hpc.data.model import Model
from telemig_hpc.data.modes import RECEIVER_MODES, Mode
from telemig_hpc.data.receiver_functions import CONVERTED, DIRECT

DIRECT_CONVERSIONS = {"P": RECEIVER_MODES["Ps"], "S": RECEIVER_MODES["Sp"]}


def component_of(mode: Mode) -> int:
    """The component of a receiver function that holds a mode."""
    return CONVERTED if mode.is_converted else DIRECT


class LegIntegrals(NamedTuple):
    """Integrals down to each depth, NaN from where the wave is evanescent."""

    vertical_time_s: np.ndarray
    offset_km: np.ndarray  # measured at sea level


class Conversions(NamedTuple):
    """(record, depth). The lag is NaN above the station, and from where a leg is evanescent."""

    lag_s: np.ndarray
    offset_km: np.ndarray


def trace_leg(
    slowness_s_per_km: np.ndarray,
    top_km: np.ndarray,
    z_km: np.ndarray,
    speeds_km_s: np.ndarray,
    is_spherical: bool = True,
) -> LegIntegrals:
    """One leg of each ray, from its own top. `speeds_km_s` are those of the cells that end at each depth.

    On a sphere the slowness grows as R/r, which is what the Earth-flattening transform expresses.
    """
    edges_km = np.maximum(np.append(-np.inf, z_km), top_km[:, None])
    steps_km = np.diff(edges_km)
    stretch = EARTH_RADIUS_KM / (EARTH_RADIUS_KM - edges_km[:, 1:] + steps_km / 2) if is_spherical else 1.0
    horizontal = slowness_s_per_km[:, None] * stretch
    # No S wave crosses a fluid.
    square = np.where(speeds_km_s > 0, np.maximum(speeds_km_s, 1e-3) ** -2.0, 0) - horizontal**2
    vertical = np.where(steps_km > 0, np.sqrt(np.where(square > 0, square, np.nan)), 1.0)
    return LegIntegrals(
        np.cumsum(vertical * steps_km, 1), np.cumsum(stretch * horizontal / vertical * steps_km, 1)
    )


def cell_middles_km(z_km: np.ndarray) -> np.ndarray:
    return np.append(z_km[0], (z_km[1:] + z_km[:-1]) / 2)


def mean_speeds_km_s(model: Model, wave: str, z_km: np.ndarray) -> np.ndarray:
    """The model's lateral mean at these depths."""
    return np.interp(z_km, model.z_km, model.speeds(wave).reshape(len(model.z_km), -1).mean(axis=1))


def positions_km(records: np.ndarray, offset_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y and x of the points that lie this far from each station towards its source."""
    scale = np.nan_to_num(offset_km) / np.maximum(records["slowness_s_per_km"], 1e-12)[:, None]
    y_km, x_km = (
        records[f"station_{axis}_km"][:, None] - scale * records[f"slowness_{axis}_s_per_km"][:, None]
        for axis in "yx"
    )
    return y_km, x_km


def trace_conversions(
    phase: Mode, records: np.ndarray, model: Model, z_km: np.ndarray, is_spherical: bool = True
) -> Conversions:
    """Lags and offsets at depths that start no lower than the stations, or in uniform rock below them.

    Where the model varies sideways, each leg takes the speeds along its own upgoing path.
    """
    top_km, middles_km = -records["station_elevation_km"], cell_middles_km(z_km)
    legs = {}
    for wave in "PS":
        speeds, offset_km = model.speeds(wave), np.zeros((len(records), 1))
        is_layered = not np.ptp(speeds.reshape(len(speeds), -1), axis=1).any()
        for _ in range(1 if is_layered else 2):
            where = np.zeros((2, 1)) if is_layered else positions_km(records, offset_km)
            along = model.at(speeds, middles_km, where[0], where[1])
            legs[wave] = trace_leg(records["slowness_s_per_km"], top_km, z_km, along, is_spherical)
            offset_km = legs[wave].offset_km
    lag_s = phase.crossings("P") * legs["P"].vertical_time_s
    if phase.crossings("S"):
        lag_s = lag_s + phase.crossings("S") * legs["S"].vertical_time_s
    return Conversions(np.where(z_km >= top_km[:, None], lag_s, np.nan), legs[phase.receiver.wave].offset_km)
