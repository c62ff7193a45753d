"""`telemig gradient`."""

import numpy as np

from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.tomography_results import gradient_of, write_evidence
from telemig_hpc.app.tomography_setup import SECTIONS, build_tomography
from telemig_hpc.data.gradient import Gradient, read_gradient, write_gradient
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.surrogate import window_curvatures


@verb(SECTIONS, outputs=("gradient.h5", "image.h5"), reload=read_gradient)
def gradient(run: Run) -> Gradient:
    """The misfit in the given model, and its exact gradient. Writes gradient.h5 and image.h5."""
    tomography = build_tomography(run)
    problem, update, evaluator = tomography.problem, tomography.update, tomography.evaluator
    start, layout = np.zeros(update.size), problem.layout
    images, illumination = evaluator.call(Evaluator.lit_images, start, True)
    windows, traces, evidence = tomography.method.pick(images, layout.band.max_hz)
    image = stack_events(problem, images, illumination)
    del images, illumination
    curvatures = window_curvatures(windows, traces) if len(windows) else np.zeros(0)
    result = gradient_of(run, tomography, windows, curvatures)
    write_evidence(run, problem, windows, evidence)
    write_gradient(run.path("gradient.h5"), result, run.attributes)
    save_image(run, image, tomography.setup.model, {"gradient": (result,)})
    return result
