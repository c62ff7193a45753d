"""What a tomography says of one model: its gradient, and the windows that it rests on."""

import logging
from typing import Any

import numpy as np

from telemig_hpc.app.run import Run
from telemig_hpc.app.tomography_settings import (
    axis_names,
)
from telemig_hpc.app.tomography_setup import Tomography
from telemig_hpc.data import files
from telemig_hpc.data.gradient import Gradient
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.picking import ModeEvidence
from telemig_hpc.methods.tomography.windows import Windows

log = logging.getLogger(__name__)


def gradient_of(run: Run, tomography: Tomography, windows: Windows, curvatures: np.ndarray) -> Gradient:
    """The whole band's misfit of these windows in the given model, and its derivatives."""
    update, evaluator, layout = tomography.update, tomography.evaluator, tomography.problem.layout
    start = np.zeros(update.size)
    misfit, by_splines, kernels = np.nan, start, np.zeros((update.parameters, *layout.image_shape))
    if len(windows):
        normalised = run.config.inversion.misfit == "normalised"
        evaluator.call(Evaluator.set_windows, windows, curvatures, layout.band.max_hz, normalised)
        misfit = evaluator.call(Evaluator.fit, start).misfit
        by_splines, kernels = evaluator.call(Evaluator.gradient), evaluator.call(Evaluator.kernels)
        log.info("misfit %.6g; the gradient's norm is %.6g", misfit, np.linalg.norm(by_splines))
    axes: dict[str, Any] = {}
    for name, axis, spline in zip(axis_names(layout), layout.image_axes, update.splines.axes, strict=True):
        axes |= {f"{name}_km": axis, f"spline_{name}_km": spline.centres}
    return Gradient(misfit=misfit, gradient=by_splines.reshape(update.shape), kernel=kernels, **axes)


def write_evidence(run: Run, problem: Problem, windows: Windows, evidence: list[ModeEvidence]) -> None:
    """modes.csv says what each mode offers, and windows.csv where it does so."""
    files.write_table(run.path("modes.csv"), ModeEvidence._fields, evidence)
    events = (windows.fitted > 0).sum(axis=1)
    dips_deg = np.degrees(np.arctan(windows.dips)).round(1)
    columns = {
        "mode": [problem.layout.modes[mode].name for mode in windows.mode],
        "group": windows.group,
        "x_km": windows.x_km.round(3),
        **({} if windows.y_km is None else {"y_km": windows.y_km.round(3)}),
        "z_km": windows.z_km.round(3),
        "dip_deg": dips_deg[:, -1],
        **({} if windows.y_km is None else {"dip_y_deg": dips_deg[:, 0]}),
        "sign": windows.sign.astype(int),
        "weight": windows.weight,
        "pairs": events * (events - 1) // 2,
    }
    files.write_table(run.path("windows.csv"), list(columns), zip(*columns.values(), strict=True))
