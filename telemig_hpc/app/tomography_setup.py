"""From a config to the tomography that `gradient` and `invert` share."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from telemig_hpc.app import migration_setup
from telemig_hpc.app.defaults import solver_settings
from telemig_hpc.app.migration_setup import Setup, build_problem, plan_migration
from telemig_hpc.app.run import Run
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.data import files
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.gradient import Gradient
from telemig_hpc.data.survey import Rejection
from telemig_hpc.imaging.layout import Layout, speeds_within
from telemig_hpc.imaging.problem import Problem
from telemig_hpc.parallel.team import Shared
from telemig_hpc.tomography.evaluator import Evaluator
from telemig_hpc.tomography.factoring import MOST_DENSE_UNKNOWNS
from telemig_hpc.tomography.lags import Lags
from telemig_hpc.tomography.picking import ModeEvidence
from telemig_hpc.tomography.reflection import Choices, ReflectionTomography
from telemig_hpc.tomography.splines import SplineField
from telemig_hpc.tomography.update import Update
from telemig_hpc.tomography.windows import Windows

log = logging.getLogger(__name__)

SECTIONS = (*migration_setup.SECTIONS, "inversion")
# The early stages, against the top of the band. They cost a fraction, and cannot skip cycles.
_EARLY_STAGES = (0.6,)
# Knot spacings in depth and sideways, in wavelengths of the sharpest image.
_SPACINGS = (1.0, 2.5)
# Of a section's splines. Those of a volume are bound by `MOST_DENSE_UNKNOWNS`.
_MOST_COEFFICIENTS = 200_000


@dataclass(frozen=True)
class Tomography:
    setup: Setup
    problem: Problem
    update: Update
    evaluator: Shared[Evaluator]
    method: ReflectionTomography


def build_tomography(run: Run) -> Tomography:
    """Ready to invert, with the run's folder taken over."""
    tomography, rejections = plan_tomography(run)
    write_rejections(run, rejections)
    tomography.evaluator.call(Evaluator.keep_journal, run.journal())
    return tomography


def plan_tomography(run: Run) -> tuple[Tomography, list[Rejection]]:
    """Nothing is written yet, so a verb may still refuse its input."""
    setup = plan_migration(run)
    stages_hz = _stages_hz(run, setup)
    _check_region_and_bounds(run, setup)
    problem, rejections = build_problem(run, setup)
    if len(problem.fields) * len(problem.layout.modes) < 2:
        raise InputError("tomography compares images, so it needs two usable events, or two imaging.modes")
    return _assembled(run, setup, problem, _update(run, problem), stages_hz), rejections


def with_problem(run: Run, tomography: Tomography, problem: Problem) -> Tomography:
    """The same splines and stages, for other events or from another start."""
    return _assembled(run, tomography.setup, problem, tomography.update, tomography.method.stages_hz)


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


def axis_names(layout: Layout) -> str:
    """A letter for each of the image's axes, in their order."""
    return "zyx" if len(layout.extent) > 2 else "zx"


def in_array_order(layout: Layout, key: str, given: tuple[float, ...] | None) -> tuple[float, ...] | None:
    """A setting that is [x, z] or [x, y, z], with depth first."""
    names = axis_names(layout)
    if given is not None and len(given) != len(names):
        raise InputError(f"{key} must be [{', '.join(reversed(names))}], since the model is {len(names)}-D")
    return given and given[::-1]


def _assembled(
    run: Run, setup: Setup, problem: Problem, update: Update, stages_hz: tuple[float, ...]
) -> Tomography:
    settings = run.config.inversion
    lags = Lags(sideways=settings.lags == "both", by_pair=settings.widths == "pair")
    evaluator = run.team.create(Evaluator, problem, update, solver_settings(run), run.show_progress, lags)
    log.info("solver: %s", evaluator.call(Evaluator.describe))
    choices = Choices(
        stages_hz, settings.misfit == "normalised", settings.held_out, settings.regularisation or 1, lags
    )
    method = ReflectionTomography(evaluator, problem, update, choices)
    held_out = sorted(
        field.name for field, is_held in zip(problem.fields, method.is_held_out, strict=True) if is_held
    )
    if held_out:
        log.info("held out of the fit: %s", ", ".join(held_out))
    else:
        log.warning("no event is held out, so nothing checks the fit")
    return Tomography(setup, problem, update, evaluator, method)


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


def _stages_hz(run: Run, setup: Setup) -> tuple[float, ...]:
    given, layout = run.config.inversion.stages_hz, setup.layout
    # A stage needs a handful of frequencies, and an octave above the band's foot.
    lowest_hz = max(layout.frequencies_hz[:6].max(), 2 * layout.band.min_hz)
    if given and not lowest_hz <= min(given) <= max(given) <= (run.config.band.max_hz or np.inf):
        raise InputError(f"inversion.stages_hz must lie between {lowest_hz:.2g} Hz and band.max_hz")
    early = [share * layout.band.max_hz for share in _EARLY_STAGES if share * layout.band.max_hz >= lowest_hz]
    stages_hz = tuple(min(own, layout.band.max_hz) for own in given or (*early, layout.band.max_hz))
    run.derived("inversion.stages_hz", stages_hz)
    return stages_hz


def _check_region_and_bounds(run: Run, setup: Setup) -> None:
    settings, extent = run.config.inversion, setup.layout.extent
    names = axis_names(setup.layout)
    for key in ("spline_y_km", "target_y_km"):
        if getattr(settings, key) and "y" not in names:
            raise InputError(f"inversion.{key} needs a 3-D model, and this one has no y axis")
    for name, (low, high) in zip(names, extent, strict=True):
        target = getattr(settings, f"target_{name}_km")
        if target and (target[0] >= high or target[1] <= low):
            raise InputError(f"inversion.target_{name}_km lies outside the model's {low:g} to {high:g} km")
    if settings.vp_km_s:
        speeds = speeds_within(setup.near_surface.replaced, "P", extent)
        if not 0 < settings.vp_km_s[0] <= speeds.min() + 1e-6 or speeds.max() - 1e-6 > settings.vp_km_s[1]:
            raise InputError(
                f"inversion.vp_km_s must be positive and hold the start's "
                f"{speeds.min():.3g} to {speeds.max():.3g} km/s"
            )
    if settings.vp_vs[0] < 1.2:
        raise InputError("inversion.vp_vs must be at least 1.2")


def _update(run: Run, problem: Problem) -> Update:
    settings, layout = run.config.inversion, problem.layout
    names, wavelength_km = axis_names(layout), problem.finest_detail_km(layout.band.max_hz)
    parameters = 1 + any(mode.is_converted for mode in layout.modes)
    is_volume, targets = "y" in names, [getattr(settings, f"target_{name}_km") for name in names]
    most = MOST_DENSE_UNKNOWNS // parameters if is_volume else _MOST_COEFFICIENTS
    # By default, a volume that would have too many knots gets them farther apart sideways.
    for widening in 1.05 ** np.arange(100 if is_volume and not settings.spline_x_km else 1):
        down_km, along_km = (
            float(f"{own * wavelength_km:.2g}") for own in np.multiply(_SPACINGS, (1, widening))
        )
        along_km = settings.spline_x_km or along_km
        spacings_km = {
            "z": settings.spline_z_km or down_km,
            "y": settings.spline_y_km or along_km,
            "x": along_km,
        }
        splines = SplineField.covering(layout.extent, [spacings_km[name] for name in names], targets)
        if math.prod(splines.shape) <= most:
            break
    else:
        keys = ", ".join(f"spline_{name}_km" for name in names[:-1])
        raise InputError(f"inversion.{keys} and spline_x_km give over {most} coefficients")
    if widening > 1:
        log.warning("knots are %g km apart sideways, so as to have at most %d coefficients", along_km, most)
    for name in names:
        run.derived(f"inversion.spline_{name}_km", spacings_km[name])
    return Update(splines, parameters, settings.vp_km_s, settings.vp_vs)
