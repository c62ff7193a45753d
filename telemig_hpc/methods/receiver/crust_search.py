"""H-κ stacks of a whole array, and the starting model that they give."""

import logging
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import neighbour_spacing_km
from telemig_hpc.data.model import Model
from telemig_hpc.data.provenance import Provenance
from telemig_hpc.data.receiver_functions import ReceiverFunctionSet, station_layout
from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.defaults import image_extent
from telemig_hpc.imaging.models import ModelSource
from telemig_hpc.methods.receiver.crust_model import crust_model
from telemig_hpc.methods.receiver.h_kappa import Crust, Search, search_station
from telemig_hpc.methods.receiver.making import functions_of
from telemig_hpc.methods.receiver.settings import CrustSearchSettings, HKappaSettings
from telemig_hpc.parallel.context import Context
from telemig_hpc.waves.grid import Extent

log = logging.getLogger(__name__)

_USUAL_VP_KM_S = 6.3
_MANTLE_VP_KM_S = 7.4
_THICKNESS_STEP_KM, _VP_VS_STEP, _MOST_STEPS = 0.2, 0.005, 400
_DEPTH_STEP_KM, _MOST_NODES = 0.5, {1: 400, 2: 100}


@dataclass(frozen=True)
class CrustSearchSetup:
    """`speeds_km_s` are the crust's Vp at each station, and `extent` is that of the model to be made."""

    functions: ReceiverFunctionSet
    search: Search
    speeds_km_s: list[float]
    extent: Extent
    settings: CrustSearchSettings


@dataclass(frozen=True, eq=False)
class HKappaResult:
    """Each station's crust, in order along the profile, and a smooth `model` through them.

    `stacks` is (station, thickness, Vp/Vs), at the `thickness_km` and `vp_vs` of the `search`.
    """

    crusts: list[Crust]
    model: Model
    search: Search
    stacks: np.ndarray
    provenance: Provenance | None = field(default=None, repr=False)


def set_up_hk(
    data: Survey | ReceiverFunctionSet, model: ModelSource, settings: CrustSearchSettings, context: Context
) -> CrustSearchSetup:
    """The receiver functions of P, and the trials."""
    functions, loaded = functions_of(data, model, settings, context, ("P",))
    extent, hk = image_extent(station_layout(functions), loaded, settings.imaging), settings.hk
    search = Search(
        _trials(*hk.thickness_km, _THICKNESS_STEP_KM),
        _trials(*hk.vp_vs, _VP_VS_STEP),
        hk.weights,
        hk.bootstrap,
    )
    if hk.vp_km_s or model is None:
        vp_km_s = context.derived["hk.vp_km_s"] = hk.vp_km_s or _USUAL_VP_KM_S
        speeds_km_s = [vp_km_s] * len(functions.stations)
    else:
        speeds_km_s = [
            _crustal_vp_km_s(loaded, station, hk.thickness_km[1]) for station in functions.stations
        ]
    if max(speeds_km_s) * functions.records["slowness_s_per_km"].max() >= 1:
        raise InputError(
            f"hk.vp_km_s: P cannot cross a crust of {max(speeds_km_s):.2f} km/s at these slownesses"
        )
    return CrustSearchSetup(functions, search, speeds_km_s, extent, settings)


def solve_hk(setup: CrustSearchSetup, context: Context) -> HKappaResult:
    """Search under each station (Zhu and Kanamori 2000)."""
    tasks = zip(setup.functions.by_station(), setup.speeds_km_s, strict=True)
    results = list(
        context.map("stations", partial(search_station, setup.search), tasks, len(setup.speeds_km_s))
    )
    crusts, stacks = [crust for crust, _ in results], np.array([stack for _, stack in results])
    _summarise(crusts, setup.functions)
    context.accept_input()
    return HKappaResult(
        crusts, _starting_model(crusts, setup.extent, setup.settings.hk, context), setup.search, stacks
    )


def _trials(low: float, high: float, step: float) -> np.ndarray:
    return np.linspace(low, high, int(np.clip(round((high - low) / step), 20, _MOST_STEPS)) + 1)


def _crustal_vp_km_s(model: Model, station: np.void, thickest_km: float) -> float:
    """The mean from the station down to the model's mantle, or to the greatest thickness that is searched."""
    z_km = np.arange(0.125, thickest_km + 0.25, 0.25) - station["station_elevation_km"]
    column = model.at(model.vp_km_s, z_km, station["station_y_km"], station["station_x_km"])
    count = max(int(np.argmax(np.append(column >= _MANTLE_VP_KM_S, True))), 1)
    return float(1 / np.mean(1 / column[:count]))


def _summarise(crusts: list[Crust], functions: ReceiverFunctionSet) -> None:
    thickness_km, vp_vs, vp_km_s = np.median(
        [(crust.thickness_km, crust.vp_vs, crust.vp_km_s) for crust in crusts], axis=0
    )
    log.info(
        "the median crust is %.1f km thick, with Vp/Vs %.3f, for Vp %.2f km/s", thickness_km, vp_vs, vp_km_s
    )
    if count := sum(crust.at_search_limit for crust in crusts):
        log.warning("%d of %d stations peak at a limit of hk.thickness_km or hk.vp_vs", count, len(crusts))
    if np.median(functions.records["last_lag_s"]) < 2 * thickness_km * vp_vs / vp_km_s:
        log.warning("most records end before the multiples of such a crust, so Vp/Vs is poorly known")


def _starting_model(crusts: list[Crust], extent: Extent, settings: HKappaSettings, context: Context) -> Model:
    (top_km, bottom_km), *lateral = extent
    points = np.array([(crust.y_km, crust.x_km)[-len(lateral) :] for crust in crusts])
    # The multiples meet the Moho about half its depth to the side of a station.
    thickness_km = float(np.median([crust.thickness_km for crust in crusts]))
    smoothing_km = settings.smoothing_km or max(neighbour_spacing_km(points), thickness_km / 3)
    context.derived["hk.smoothing_km"] = smoothing_km
    counts = [int(min(np.ceil(high - low), _MOST_NODES[len(lateral)])) + 1 for low, high in lateral]
    axes = [np.linspace(*span, count) for span, count in zip(lateral, counts, strict=True)]
    z_km = np.linspace(top_km, bottom_km, int(min(np.ceil((bottom_km - top_km) / _DEPTH_STEP_KM), 2000)) + 1)
    return crust_model(crusts, z_km, axes, smoothing_km)
