"""Reflection tomography (Burdick et al. 2014) as the master sees it: each stage designs its misfit."""

import logging
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from telemig_hpc.inversion.stages import Fit
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.deformation import common_slopes
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.factoring import factored
from telemig_hpc.methods.tomography.lags import Lags
from telemig_hpc.methods.tomography.misfit import window_misfit, within_modes
from telemig_hpc.methods.tomography.picking import ModeEvidence, pick_windows
from telemig_hpc.methods.tomography.prior import inverse_covariance, regularisation_weight
from telemig_hpc.methods.tomography.rays import Rays
from telemig_hpc.methods.tomography.slownesses import held_out_events, lateral_slownesses
from telemig_hpc.methods.tomography.surrogate import Surrogate, event_depths, window_curvatures
from telemig_hpc.methods.tomography.update import Update
from telemig_hpc.methods.tomography.windows import Windows
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.team import Shared

log = logging.getLogger(__name__)

_FEWEST_WINDOWS = 4
# Waves also feel what rays cannot. The preconditioner would overshoot there, with only the prior to check it.
_CAUTION = 4.0


@dataclass(frozen=True)
class Choices:
    stages_hz: tuple[float, ...]
    normalised: bool = True
    held_out_share: float = 0.2
    # Multiplies the weight that is derived from the data.
    regularisation: float = 1.0
    lags: Lags = field(default_factory=Lags)


class ReflectionTomography:
    """The `Method` that `run_stages` drives."""

    iterations_per_stage = 3

    def __init__(
        self, evaluator: Shared[Evaluator], problem: Problem, update: Update, choices: Choices
    ) -> None:
        self._evaluator, self._problem, self._update, self._choices = evaluator, problem, update, choices
        self.stages_hz = choices.stages_hz
        self.is_held_out = held_out_events(lateral_slownesses(problem), choices.held_out_share)
        self.fit = Fit(np.nan, np.zeros(0))

    def pick(self, images: np.ndarray, max_hz: float) -> tuple[Windows, np.ndarray, list[ModeEvidence]]:
        """Windows, their traces, and what each mode offers. There are no windows if they would be too few."""
        windows, evidence = pick_windows(self._problem, images, max_hz, self.is_held_out)
        for own in evidence:
            log.info("up to %.3g Hz, %s", max_hz, own.describe())
        if len(windows) < _FEWEST_WINDOWS:
            log.warning("up to %.3g Hz the windows are too few or too incoherent to fit", max_hz)
            windows = windows.select(slice(0))
        return windows, windows.traces(self._problem.layout.image_axes, images), evidence

    def design_stage(self, max_hz: float, point: np.ndarray) -> dict[str, Any] | None:
        images = self._evaluator.call(Evaluator.images, point, max_hz)
        windows, traces, _ = self.pick(images, max_hz)
        if not len(windows):
            return None
        lags, axes, compared = self._choices.lags, self._problem.layout.image_axes, traces
        if lags.sideways:
            compared = lags.gathered(lags.cuts(windows, axes).traces(axes, images))
        del images
        curvatures = window_curvatures(windows, traces)
        surrogate, prior = self._linearised(windows, curvatures)
        depths = event_depths(windows, curvatures, traces).ravel()
        misfit = window_misfit(Communicator(), windows, curvatures, traces, normalised=True).value
        # The scatter is what a linear fit leaves. It depends so weakly on the weight that two rounds do.
        scatter = max(misfit - surrogate.misfit(depths), 0)
        for _round in range(2):
            weight = self._choices.regularisation * regularisation_weight(windows, curvatures, scatter)
            pull = surrogate.pull(depths) + weight * (prior @ point)
            step = -factored(surrogate.stiffness + weight * prior, self._update.shape)(pull)
            scatter = max(misfit - surrogate.misfit(depths), 0) + surrogate.misfit(
                depths + surrogate.jacobian @ step
            )
        log.info("the regularisation weighs %.3g", weight)
        drift = np.zeros_like(point)
        if self._choices.normalised:
            self._evaluator.call(Evaluator.set_windows, windows, curvatures, max_hz, True)
            slopes = within_modes(windows, compared, True, lags.stretches(self._problem, max_hz))[2]
            slopes = common_slopes(windows, compared, slopes)
            drift = self._evaluator.call(Evaluator.gradient, slopes)
        design = {"max_hz": max_hz, "windows": asdict(windows), "curvatures": curvatures, "weight": weight}
        return design | {"origin": point, "first_step": step, "drift": drift}

    def enter_stage(self, design: dict[str, Any]) -> None:
        windows, curvatures = Windows(**design["windows"]), design["curvatures"]
        self._evaluator.call(
            Evaluator.set_windows, windows, curvatures, design["max_hz"], self._choices.normalised
        )
        surrogate, prior = self._linearised(windows, curvatures)
        self._origin, self._drift = design["origin"], design["drift"]
        self._penalty = design["weight"] * prior
        self._inverse = factored(2 * (surrogate.stiffness + _CAUTION * self._penalty), self._update.shape)

    def value(self, point: np.ndarray) -> float:
        self._point, (misfit, held_out) = point, self._evaluator.call(Evaluator.fit, point)
        drift = float(self._drift @ (point - self._origin))
        # Held-out events have much the same floor, and must not be credited with its fall.
        self.fit = Fit(misfit - drift, held_out - drift * held_out / (held_out.sum() or 1))
        return self.fit.misfit + float(point @ (self._penalty @ point))

    def gradient(self) -> np.ndarray:
        return self._evaluator.call(Evaluator.gradient) - self._drift + 2 * (self._penalty @ self._point)

    def precondition(self, gradient: np.ndarray) -> np.ndarray:
        return self._inverse(gradient)

    def _linearised(self, windows: Windows, curvatures: np.ndarray) -> tuple[Surrogate, sparse.csr_array]:
        splines, parameters = self._update.splines, self._update.parameters
        jacobian = Rays(self._problem, windows).jacobian(splines, with_ratio=parameters > 1)
        prior = inverse_covariance(splines, windows, self._problem.top_km, parameters)
        return Surrogate(windows, curvatures, jacobian), prior
