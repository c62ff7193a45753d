"""`telemig kernel`."""

import logging

import numpy as np

from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.app.tomography_results import gradient_of
from telemig_hpc.app.tomography_settings import axis_names, in_array_order
from telemig_hpc.app.tomography_setup import SECTIONS, Tomography, plan_tomography
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.gradient import Gradient, read_gradient, write_gradient
from telemig_hpc.data.image import Image
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.appraisal import pair_window
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.slownesses import farthest_pair, lateral_slownesses
from telemig_hpc.methods.tomography.windows import OFFSETS, Windows
from telemig_hpc.plotting.panels import Marks

log = logging.getLogger(__name__)

# An event lights a window if it has this share of the best event's weight there.
_LIT = 0.5


@verb((*SECTIONS, "kernel"), outputs=("gradient.h5", "image.h5"), reload=read_gradient)
def kernel(run: Run) -> Gradient:
    """The sensitivity of one pair of events in one window (Burdick et al. 2014, Fig. 10), as gradient.h5."""
    tomography, rejections = plan_tomography(run)
    image, window, title = choose_pair(run, tomography)
    write_rejections(run, rejections)
    result = gradient_of(run, tomography, window, np.ones(1))
    run.attributes["verdict"] = f"the kernel of {title}"
    write_gradient(run.path("gradient.h5"), result, run.attributes)
    marks = Marks(
        np.column_stack([window.z_km, window.lateral_km]), reach_km=OFFSETS[-1] * window.wavelength_km[0]
    )
    save_image(run, image, tomography.setup.model, {"kernel": (result, marks, title)})
    return result


def choose_pair(run: Run, tomography: Tomography) -> tuple[Image, Windows, str]:
    """The image in the given model, the window that `[kernel]` asks for in it, and that in words."""
    settings, problem = run.config.kernel, tomography.problem
    names, modes = [field.name for field in problem.fields], [mode.name for mode in problem.layout.modes]
    if settings.events and (len({*settings.events}) < 2 or not {*settings.events} <= {*names}):
        raise InputError(f"kernel.events must be two of the usable events: {', '.join(sorted(names))}")
    if settings.mode and settings.mode not in modes:
        raise InputError(f"kernel.mode must be one of imaging.modes: {', '.join(modes)}")
    point_km = in_array_order(problem.layout, "kernel.window_km", settings.window_km)
    images, illumination = tomography.evaluator.call(
        Evaluator.lit_images, np.zeros(tomography.update.size), True
    )
    windows = tomography.method.pick(images, problem.layout.band.max_hz)[0]
    if settings.mode:
        windows = windows.select(windows.mode == modes.index(settings.mode))
    if not len(windows) or len(names) < 2:
        raise InputError("kernel needs a window that two events light coherently, and the images offer none")
    number = _window(problem, windows, point_km)
    weights = windows.fitted[number]
    lit = np.flatnonzero(weights >= min(_LIT * weights.max(), np.sort(weights)[-2]))
    farthest = lit[farthest_pair(lateral_slownesses(problem)[lit])]
    pair = [names.index(name) for name in settings.events] if settings.events else farthest.tolist()
    events, mode = [names[event] for event in pair], modes[windows.mode[number]]
    place_km = [*windows.lateral_km[number, ::-1].tolist(), float(windows.z_km[number])]
    for key, value in (("events", events), ("mode", mode), ("window_km", place_km)):
        run.derived(f"kernel.{key}", value)
    place = zip(reversed(axis_names(problem.layout)), place_km, strict=True)
    where = ", ".join(f"{name} = {value:.4g} km" for name, value in place)
    title = f"{' and '.join(events)} in the {mode} window at {where}"
    log.info("%s", title)
    return stack_events(problem, images, illumination), pair_window(windows, number, pair), title


def _window(problem: Problem, windows: Windows, point_km: tuple[float, ...] | None) -> int:
    if point_km:
        return int(np.linalg.norm(np.c_[windows.z_km, windows.lateral_km] - point_km, axis=1).argmin())
    middles, lengths = np.array([(axis.mean(), np.ptp(axis)) for axis in problem.layout.image_axes[1:]]).T
    squares = (((windows.lateral_km - middles) / (lengths / 8)) ** 2).sum(axis=1)
    return int(np.argmax(windows.weight * np.exp(-squares)))
