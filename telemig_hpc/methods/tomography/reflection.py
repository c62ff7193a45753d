"""Reflection tomography (Burdick et al. 2014) as the master sees it: each stage designs its misfit."""

import logging
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from telemig_hpc.inversion.settings import InversionSettings
from telemig_hpc.inversion.stages import Fit
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.deformation import common_slopes
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.factoring import factored
from telemig_hpc.methods.tomography.lags import Lags
from telemig_hpc.methods.tomography.misfit import window_misfit, within_modes
from telemig_hpc.methods.tomography.picking import ModeEvidence, pick_windows
from telemig_hpc.methods.tomography.prior import inverse_covariance, regularisation_weight
from telemig_hpc.methods.tomography.quadratic import QuadraticMisfit, event_depths, window_curvatures
from telemig_hpc.methods.tomography.rays import WindowRays
from telemig_hpc.methods.tomography.slownesses import held_out_events, lateral_slownesses
from telemig_hpc.methods.tomography.update import Update
from telemig_hpc.methods.tomography.windows import Windows
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.team import Shared

log = logging.getLogger(__name__)

_FEWEST_WINDOWS = 4
# Waves also feel what rays cannot. The preconditioner would overshoot there, with only the prior to check it.
_CAUTION = 4.0


class ReflectionTomography:
    """The `StagedMethod` that `run_stages` drives."""

    iterations_per_stage = 3

    def __init__(
        self,
        evaluator: Shared[Evaluator],
        problem: Problem,
        update: Update,
        stages_hz: tuple[float, ...],
        settings: InversionSettings,
    ) -> None:
        self._evaluator, self._problem, self._update = evaluator, problem, update
        self.stages_hz, self._lags = stages_hz, Lags.of(settings)
        self._is_normalised, self._regularisation = (
            settings.misfit == "normalised",
            settings.regularisation or 1,
        )
        self.is_held_out = held_out_events(lateral_slownesses(problem), settings.held_out)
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
        lags, axes, compared = self._lags, self._problem.layout.image_axes, traces
        if lags.sideways:
            compared = lags.gathered(lags.cuts(windows, axes).traces(axes, images))
        del images
        curvatures = window_curvatures(windows, traces)
        quadratic, prior = self._linearised(windows, curvatures)
        depths = event_depths(windows, curvatures, traces).ravel()
        misfit = window_misfit(Communicator(), windows, curvatures, traces, normalised=True).value
        # The scatter is what a linear fit leaves. It depends so weakly on the weight that two rounds do.
        scatter = max(misfit - quadratic.misfit(depths), 0)
        for _round in range(2):
            weight = self._regularisation * regularisation_weight(windows, curvatures, scatter)
            pull = quadratic.pull(depths) + weight * (prior @ point)
            step = -factored(quadratic.stiffness + weight * prior, self._update.shape)(pull)
            scatter = max(misfit - quadratic.misfit(depths), 0) + quadratic.misfit(
                depths + quadratic.jacobian @ step
            )
        log.info("the regularisation weighs %.3g", weight)
        floor_slope = np.zeros_like(point)
        if self._is_normalised:
            self._evaluator.call(Evaluator.set_windows, windows, curvatures, max_hz, True)
            slopes = within_modes(windows, compared, True, lags.stretches(self._problem, max_hz))[2]
            slopes = common_slopes(windows, compared, slopes)
            floor_slope = self._evaluator.call(Evaluator.gradient, slopes)
        design = {"max_hz": max_hz, "windows": asdict(windows), "curvatures": curvatures, "weight": weight}
        return design | {"origin": point, "first_step": step, "drift": floor_slope}

    def enter_stage(self, design: dict[str, Any]) -> None:
        windows, curvatures = Windows(**design["windows"]), design["curvatures"]
        self._evaluator.call(
            Evaluator.set_windows, windows, curvatures, design["max_hz"], self._is_normalised
        )
        quadratic, prior = self._linearised(windows, curvatures)
        self._origin, self._floor_slope = design["origin"], design["drift"]
        self._penalty = design["weight"] * prior
        self._inverse = factored(2 * (quadratic.stiffness + _CAUTION * self._penalty), self._update.shape)

    def value(self, point: np.ndarray) -> float:
        self._point, (misfit, held_out) = point, self._evaluator.call(Evaluator.fit, point)
        floor_slope = float(self._floor_slope @ (point - self._origin))
        # Held-out events have much the same floor, and must not be credited with its fall.
        self.fit = Fit(misfit - floor_slope, held_out - floor_slope * held_out / (held_out.sum() or 1))
        return self.fit.misfit + float(point @ (self._penalty @ point))

    def gradient(self) -> np.ndarray:
        return (
            self._evaluator.call(Evaluator.gradient) - self._floor_slope + 2 * (self._penalty @ self._point)
        )

    def precondition(self, gradient: np.ndarray) -> np.ndarray:
        return self._inverse(gradient)

    def _linearised(
        self, windows: Windows, curvatures: np.ndarray
    ) -> tuple[QuadraticMisfit, sparse.csr_array]:
        splines, parameters = self._update.splines, self._update.parameters
        jacobian = WindowRays(self._problem, windows).jacobian(splines, with_ratio=parameters > 1)
        prior = inverse_covariance(splines, windows, self._problem.top_km, parameters)
        return QuadraticMisfit(windows, curvatures, jacobian), prior
