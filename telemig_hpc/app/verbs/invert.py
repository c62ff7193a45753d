"""`telemig invert`."""

import logging
from dataclasses import replace

import numpy as np

from telemig_hpc.app.iteration import iterate
from telemig_hpc.app.outputs import save_image, save_model
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.tomography_results import write_evidence
from telemig_hpc.app.tomography_setup import SECTIONS, Tomography, build_tomography
from telemig_hpc.data.image import write_image
from telemig_hpc.data.model import Model
from telemig_hpc.inversion.stages import State
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.evaluator import Evaluator

log = logging.getLogger(__name__)


@verb(SECTIONS, outputs=("model.h5", "image.h5", "history.csv", "checkpoint.h5"))
def invert(run: Run) -> Model:
    """Reflection tomography (Burdick et al. 2014). Writes model.h5, image.h5 and history.csv."""
    tomography = build_tomography(run)
    setup, problem, method = tomography.setup, tomography.problem, tomography.method
    if run.config.inversion.max_iterations and not run.stored("checkpoint.h5"):
        _save_start(run, tomography)
    state = iterate(run, method, tomography.update.size)
    images, illumination = tomography.evaluator.call(Evaluator.lit_images, state.answer, False)
    windows, _, evidence = method.pick(images, problem.layout.band.max_hz)
    write_evidence(run, problem, windows, evidence)
    run.attributes["verdict"] = _verdict(state, bool(method.is_held_out.any()))
    (log.info if state.answer.any() else log.warning)("%s", run.attributes["verdict"])
    model = tomography.update.model(state.answer, setup.model, problem.model)
    image = stack_events(problem, images, illumination)
    save_model(run, model, setup.model, image)
    save_image(run, image, model)
    return model


def _save_start(run: Run, tomography: Tomography) -> None:
    """start_image.h5, for comparison. The first stage needs this migration anyway, so it costs no solve."""
    max_hz = tomography.method.stages_hz[0]
    images = tomography.evaluator.call(Evaluator.images, np.zeros(tomography.update.size), max_hz)
    image = stack_events(tomography.problem, images, np.broadcast_to(np.float32(1), images.shape))
    attributes = run.attributes | {"max_hz": max_hz}
    write_image(run.path("start_image.h5"), replace(image, illumination=None), attributes)


def _verdict(state: State, is_checked: bool) -> str:
    if np.any(state.answer):
        return (
            "the held-out events support the update" if is_checked else "no held-out event checks the update"
        )
    if state.iteration:
        return "the held-out events do not support an update, so the starting model is kept"
    if state.is_converged:
        return "the windows are too few or too incoherent to fit, so the starting model is kept"
    return "no iteration was made, so the starting model is kept"
