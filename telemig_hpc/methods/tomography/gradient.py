"""The misfit in one model, and its gradient."""

import logging
from typing import Any

import numpy as np

from telemig_hpc.data.gradient import Gradient
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.defaults import axis_names
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.quadratic import window_curvatures
from telemig_hpc.methods.tomography.results import GradientResult, evidence_of
from telemig_hpc.methods.tomography.settings import TomographySettings
from telemig_hpc.methods.tomography.setup import Tomography, TomographySetup, start_tomography
from telemig_hpc.methods.tomography.windows import Windows
from telemig_hpc.parallel.context import Context

log = logging.getLogger(__name__)


def solve_gradient(setup: TomographySetup[TomographySettings], context: Context) -> GradientResult:
    """One migration, and its adjoint (Burdick et al. 2014, eq. 8-13)."""
    tomography, problem = start_tomography(setup, context), setup.problem
    images, illumination = tomography.evaluator.call(
        Evaluator.illuminated_images, np.zeros(setup.update.size), True
    )
    windows, traces, modes = tomography.method.pick(images, problem.layout.band.max_hz)
    image = stack_events(problem, images, illumination)
    del images, illumination
    curvatures = window_curvatures(windows, traces) if len(windows) else np.zeros(0)
    gradient = gradient_of(tomography, windows, curvatures)
    return GradientResult(
        **vars(gradient), image=image, windows=windows, evidence=evidence_of(problem, windows, modes)
    )


def gradient_of(tomography: Tomography, windows: Windows, curvatures: np.ndarray) -> Gradient:
    """The whole band's misfit of these windows in the given model, and its derivatives."""
    update, evaluator, layout = tomography.update, tomography.evaluator, tomography.problem.layout
    start = np.zeros(update.size)
    misfit, by_splines, kernels = np.nan, start, np.zeros((update.parameters, *layout.image_shape))
    if len(windows):
        normalised = tomography.setup.settings.inversion.misfit == "normalised"
        evaluator.call(Evaluator.set_windows, windows, curvatures, layout.band.max_hz, normalised)
        misfit = evaluator.call(Evaluator.fit, start).misfit
        by_splines, kernels = evaluator.call(Evaluator.gradient), evaluator.call(Evaluator.kernels)
        log.info("misfit %.6g; the gradient's norm is %.6g", misfit, np.linalg.norm(by_splines))
    axes: dict[str, Any] = {}
    for name, axis, spline in zip(axis_names(layout), layout.image_axes, update.splines.axes, strict=True):
        axes |= {f"{name}_km": axis, f"spline_{name}_km": spline.centres}
    return Gradient(misfit=misfit, gradient=by_splines.reshape(update.shape), kernel=kernels, **axes)
