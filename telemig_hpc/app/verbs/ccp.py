"""`telemig ccp`."""

import logging
from functools import partial

import numpy as np

from telemig_hpc.app.ccp_setup import CcpGrid, plan_grid
from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.receiver_input import SECTIONS, load_functions, map_functions
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Extra, Image, read_image
from telemig_hpc.data.model import Model
from telemig_hpc.data.receiver_functions import DIRECT, ReceiverFunctionSet
from telemig_hpc.data.rejections import write_rejections
from telemig_hpc.imaging.modes import known_names
from telemig_hpc.methods.receiver.ccp.binning import Binned, CcpBinning, bin_depths
from telemig_hpc.methods.receiver.ccp.curvature import wavefront_curvature
from telemig_hpc.methods.receiver.ccp.mapping import Mapping, Samples, map_to_depth
from telemig_hpc.methods.receiver.rays import PHASES
from telemig_hpc.methods.receiver.stacking import record_weights

log = logging.getLogger(__name__)

_PLANE_WAVE_DEPTH_KM = 200.0
_DEPTHS_PER_TASK = 64
# Beyond these, images of single events would take more room and time than all else.
_MOST_EVENT_IMAGES, _MOST_EVENT_VALUES = 200, 5e7


@verb((*SECTIONS, "ccp"), outputs=("image.h5",), reload=read_image)
def ccp(run: Run) -> Image:
    """Common-conversion-point stack of receiver functions (Rondenay 2009, §6). Writes image.h5."""
    modes = _modes(run)
    waves = sorted({PHASES[mode].wave for mode in modes})
    functions, model, rejections = load_functions(run, waves, needs_array="PpPp" in modes)
    if "PpPp" in modes and not functions.traces[:, DIRECT].any():
        raise InputError(
            "imaging.modes: PpPp needs the direct component, and data.receiver_functions has none"
        )
    grid = plan_grid(run, functions, model, modes)
    events = tuple(np.unique(functions.records["event"]))
    if len(events) > _MOST_EVENT_IMAGES or len(events) * np.prod(grid.shape) > _MOST_EVENT_VALUES:
        events = ()
    stacks = [_stack(run, mode, functions.of_wave(PHASES[mode].wave), model, grid, events) for mode in modes]
    if not any(stack.fold.any() for stack in stacks):
        raise InputError(
            "no conversion point lies in the image; see imaging.x_km, z_km and ccp.half_width_km"
        )
    image = _combined(grid, modes, stacks, events, run.config.ccp.bootstrap > 0)
    write_rejections(run.path("rejected.csv"), rejections)
    save_image(run, image)
    if run.config.output.figures:
        from telemig_hpc.methods.receiver.ccp.figures import draw_ccp

        draw_ccp(run.path("ccp.png"), image, run.stations_km)
    return image


def _modes(run: Run) -> tuple[str, ...]:
    modes = known_names(run.config.imaging.modes or ("Ps",), PHASES)
    if "PpPp" in modes and run.config.rf.source == "station":
        raise InputError('imaging.modes: PpPp needs rf.source = "array", since a station\'s own P holds it')
    run.context.derived["imaging.modes"] = modes
    return modes


def _stack(
    run: Run, mode: str, functions: ReceiverFunctionSet, model: Model, grid: CcpGrid, events: tuple[str, ...]
) -> Binned:
    settings, phase, records = run.config.ccp, PHASES[mode], functions.records
    is_curved = (
        grid.z_km[-1] > _PLANE_WAVE_DEPTH_KM if settings.own_slowness is None else settings.own_slowness
    )
    run.context.derived["ccp.own_slowness"] = bool(is_curved)
    curvature = wavefront_curvature(phase, model, grid.ray_z_km) if is_curved and phase.p_legs < 0 else None
    lead = len(grid.ray_z_km) - len(grid.z_km)
    mapping = Mapping(phase, model, grid.ray_z_km, lead, settings.earth_flattening, curvature)
    parts, lost = zip(
        *map_functions(run, f"{mode} rays", partial(map_to_depth, mapping), functions), strict=True
    )
    samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
    lost_km = np.concatenate(lost)
    if count := np.isfinite(lost_km).sum():
        note = "%s: a leg turns evanescent for %d of %d records, first at %.0f km; masked from there down"
        log.warning(note, mode, count, len(records), np.nanmin(lost_km))

    numbers = np.searchsorted(np.array(events, object), records["event"]) if events else None
    weights, half_width_km = record_weights(functions), settings.half_width_km or np.inf
    binning = CcpBinning(grid.lateral_km, weights, settings.bootstrap, len(events), numbers, half_width_km)
    slabs = [slice(first, first + _DEPTHS_PER_TASK) for first in range(0, len(grid.z_km), _DEPTHS_PER_TASK)]
    tasks = [(Samples(*(values[:, slab] for values in samples)), grid.radii_km[mode][slab]) for slab in slabs]
    *stacked, by_event = zip(
        *run.context.map(f"{mode} bins", partial(bin_depths, binning), tasks), strict=True
    )
    return Binned._make([*map(np.concatenate, stacked), np.concatenate(by_event, axis=1)])


def _combined(
    grid: CcpGrid, modes: tuple[str, ...], stacks: list[Binned], events: tuple[str, ...], has_errors: bool
) -> Image:
    """The mean of the modes. They come from different lags, so their errors are taken as independent."""
    means, errors, folds, by_event = (np.array(values) for values in zip(*stacks, strict=True))
    extras = {
        "fold": Extra(folds.mean(axis=0), "1", "fold: records in the bin, each counted by its weight there")
    }
    if has_errors:
        error = np.sqrt((errors**2).sum(axis=0)) / len(modes)
        extras["standard_error"] = Extra(error, "1", "bootstrap standard error of the image")
    return Image(
        x_km=grid.lateral_km[-1],
        y_km=grid.lateral_km[0] if len(grid.lateral_km) == 2 else None,
        z_km=grid.z_km,
        image=means.mean(axis=0).astype(float),
        events=events,
        event_images=by_event.mean(axis=0) if events else None,
        modes=modes,
        mode_images=means,
        extras=extras,
    )
