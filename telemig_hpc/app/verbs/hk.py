"""`telemig hk`."""

import logging
from functools import partial

import numpy as np

from telemig_hpc.app.receiver_input import SECTIONS, load_functions
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data import files
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import neighbour_spacing_km
from telemig_hpc.data.model import Model, write_model
from telemig_hpc.data.receiver_functions import ReceiverFunctionSet, station_layout
from telemig_hpc.data.rejections import write_rejections
from telemig_hpc.imaging.defaults import image_extent
from telemig_hpc.methods.receiver.crust_model import crust_model
from telemig_hpc.methods.receiver.h_kappa import Crust, Search, search_station

log = logging.getLogger(__name__)

_USUAL_VP_KM_S = 6.3
_MANTLE_VP_KM_S = 7.4
_THICKNESS_STEP_KM, _VP_VS_STEP, _MOST_STEPS = 0.2, 0.005, 400
_DEPTH_STEP_KM, _MOST_NODES = 0.5, {1: 400, 2: 100}


@verb((*SECTIONS, "hk"), outputs=("hk.csv", "hk.h5", "model.h5"))
def hk(run: Run) -> list[Crust]:
    """H-κ stacks of each station (Zhu and Kanamori 2000). Writes hk.csv, hk.h5 and a starting model.h5."""
    settings = run.config.hk
    functions, model, rejections = load_functions(run, ("P",))
    extent = image_extent(station_layout(functions), model, run.config.imaging)
    thickness_km = _trials(*settings.thickness_km, _THICKNESS_STEP_KM)
    search = Search(thickness_km, _trials(*settings.vp_vs, _VP_VS_STEP), settings.weights, settings.bootstrap)
    speeds_km_s = [_crustal_vp_km_s(run, model, station) for station in functions.stations]
    if max(speeds_km_s) * functions.records["slowness_s_per_km"].max() >= 1:
        raise InputError(
            f"hk.vp_km_s: P cannot cross a crust of {max(speeds_km_s):.2f} km/s at these slownesses"
        )
    tasks = zip(functions.by_station(), speeds_km_s, strict=True)
    results = list(run.context.map("stations", partial(search_station, search), tasks, len(speeds_km_s)))
    crusts, stacks = [crust for crust, _ in results], np.array([stack for _, stack in results])
    _summarise(crusts, functions)

    write_rejections(run.path("rejected.csv"), rejections)
    rows = (
        [round(float(cell), 5) if isinstance(cell, float) else cell for cell in crust] for crust in crusts
    )
    files.write_table(run.path("hk.csv"), Crust._fields, rows)
    write_model(run.path("model.h5"), _starting_model(run, crusts, extent), run.attributes)
    with files.create_hdf5(run.path("hk.h5"), "hk", run.attributes) as file:
        files.write_axis(file, "station", [crust.station for crust in crusts])
        files.write_axis(file, "thickness_km", search.thickness_km, "km")
        files.write_axis(file, "vp_vs", search.vp_vs, "1")
        files.write_field(file, "stacks", stacks, ("station", "thickness_km", "vp_vs"))
    if run.config.output.figures:
        from telemig_hpc.methods.receiver.figures import draw_h_kappa

        draw_h_kappa(run.path("hk.png"), search, crusts, stacks)
    return crusts


def _trials(low: float, high: float, step: float) -> np.ndarray:
    return np.linspace(low, high, int(np.clip(round((high - low) / step), 20, _MOST_STEPS)) + 1)


def _crustal_vp_km_s(run: Run, model: Model, station: np.void) -> float:
    """The mean from the station down to the model's mantle, or to the greatest thickness that is searched."""
    config = run.config
    if config.hk.vp_km_s or not (config.model.file or config.model.name):
        run.context.derived["hk.vp_km_s"] = config.hk.vp_km_s or _USUAL_VP_KM_S
        return config.hk.vp_km_s or _USUAL_VP_KM_S
    z_km = np.arange(0.125, config.hk.thickness_km[1] + 0.25, 0.25) - station["station_elevation_km"]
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


def _starting_model(run: Run, crusts: list[Crust], extent: tuple[tuple[float, float], ...]) -> Model:
    (top_km, bottom_km), *lateral = extent
    points = np.array([(crust.y_km, crust.x_km)[-len(lateral) :] for crust in crusts])
    # The multiples meet the Moho about half its depth to the side of a station.
    thickness_km = float(np.median([crust.thickness_km for crust in crusts]))
    smoothing_km = run.config.hk.smoothing_km or max(neighbour_spacing_km(points), thickness_km / 3)
    run.context.derived["hk.smoothing_km"] = smoothing_km
    counts = [int(min(np.ceil(high - low), _MOST_NODES[len(lateral)])) + 1 for low, high in lateral]
    axes = [np.linspace(*span, count) for span, count in zip(lateral, counts, strict=True)]
    z_km = np.linspace(top_km, bottom_km, int(min(np.ceil((bottom_km - top_km) / _DEPTH_STEP_KM), 2000)) + 1)
    return crust_model(crusts, z_km, axes, smoothing_km)
