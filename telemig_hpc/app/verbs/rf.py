"""`telemig rf`."""

from functools import partial

import numpy as np

from telemig_hpc.app.receiver_input import SECTIONS, load_functions, map_functions
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data.receiver_functions import (
    ReceiverFunctionSet,
    read_receiver_functions,
    write_receiver_functions,
)
from telemig_hpc.data.rejections import write_rejections
from telemig_hpc.imaging.models import deep_model
from telemig_hpc.methods.receiver.stacking import MOVEOUT_DEPTH_KM, correct_moveout, stack_records

_PACKAGES = {"both": ("rf", "seispy"), "rf": ("rf",), "seispy": ("seispy",), "none": ()}
# Other tools tell events apart by time, so those of a survey without origins get a day each from 2000 on.
_YEAR_2000_S, _DAY_S = 946_684_800.0, 86_400.0


@verb(SECTIONS, outputs=("rf.h5",), reload=read_receiver_functions)
def rf(run: Run) -> ReceiverFunctionSet:
    """Ps and Sp receiver functions and their stacks (Rondenay 2009, §3-6). Writes rf.h5, and SAC files."""
    settings = run.config.rf
    functions, model, rejections = load_functions(run)
    moveout = partial(
        correct_moveout,
        deep_model(run.config.model.source, model, MOVEOUT_DEPTH_KM),
        settings.reference_slowness_s_per_km,
    )
    corrected = np.concatenate(list(map_functions(run, "moveout", moveout, functions)))
    stacks = {
        "station_stack": stack_records(functions, corrected),
        "azimuth_stack": stack_records(functions, corrected, settings.azimuth_bin_deg),
    }
    write_rejections(run.path("rejected.csv"), rejections)
    attributes = run.attributes | {"reference_slowness_s_per_km": settings.reference_slowness_s_per_km}
    write_receiver_functions(run.path("rf.h5"), functions, attributes, corrected, stacks)
    for package in _PACKAGES[settings.sac]:
        _export(run, package, functions)
    if run.config.output.figures:
        from telemig_hpc.methods.receiver.figures import draw_functions
        from telemig_hpc.plotting.records import draw_map

        draw_map(run.path("map.png"), functions.records)
        for wave in set(functions.records["wave"]):
            name = "rf.png" if wave == "P" else "rf-S.png"
            draw_functions(run.path(name), wave, functions, corrected, stacks["station_stack"])
    return functions


def _export(run: Run, package: str, functions: ReceiverFunctionSet) -> None:
    from telemig_hpc.io.field.export import export_station

    events = np.unique(functions.records["event"])
    undated_s = {event: _YEAR_2000_S + day * _DAY_S for day, event in enumerate(events)}
    export = partial(export_station, package, undated_s)
    for wave in sorted(set(functions.records["wave"])):
        own = functions.of_wave(wave)
        for contents in run.context.map(f"SAC for {package}", export, own.by_station(), len(own.stations)):
            run.write_all("sac", contents)
