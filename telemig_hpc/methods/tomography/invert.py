"""A reflection tomography, from its start to its result."""

import logging
from dataclasses import replace

import numpy as np

from telemig_hpc.data.image import Image
from telemig_hpc.inversion.iteration import iterate
from telemig_hpc.inversion.stages import State
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.results import InversionResult, evidence_of
from telemig_hpc.methods.tomography.settings import TomographySettings
from telemig_hpc.methods.tomography.setup import Tomography, TomographySetup, start_tomography
from telemig_hpc.parallel.context import Context

log = logging.getLogger(__name__)


def solve_inversion(setup: TomographySetup[TomographySettings], context: Context) -> InversionResult:
    """Fit the splines stage by stage (Burdick et al. 2014), and migrate in the model that they give."""
    tomography, problem, settings = start_tomography(setup, context), setup.problem, setup.settings.inversion
    if settings.max_iterations and "start_image" in context.listeners:
        context.publish("start_image", _start_image(tomography))
    method = tomography.method
    state = iterate(method, setup.update.size, settings, context)
    images, illumination = tomography.evaluator.call(Evaluator.illuminated_images, state.answer, False)
    windows, _, modes = method.pick(images, problem.layout.band.max_hz)
    verdict = context.notes["verdict"] = _verdict(state, bool(method.is_held_out.any()))
    (log.info if state.answer.any() else log.warning)("%s", verdict)
    return InversionResult(
        model=setup.update.model(state.answer, setup.model, problem.model),
        image=stack_events(problem, images, illumination),
        history=state.rows,
        start=setup.model,
        evidence=evidence_of(problem, windows, modes),
        verdict=verdict,
    )


def _start_image(tomography: Tomography) -> Image:
    """In the first stage's band. That stage needs this migration anyway, so it costs no solve."""
    max_hz = tomography.method.stages_hz[0]
    images = tomography.evaluator.call(Evaluator.images, np.zeros(tomography.update.size), max_hz)
    image = stack_events(tomography.problem, images, np.broadcast_to(np.float32(1), images.shape))
    return replace(image, illumination=None)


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
