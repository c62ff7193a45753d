"""From a config to the tomography that `gradient` and `invert` share."""

import logging
from dataclasses import dataclass

from telemig_hpc.app import migration_setup
from telemig_hpc.app.defaults import solver_settings
from telemig_hpc.app.migration_setup import Setup, build_problem, plan_migration
from telemig_hpc.app.run import Run
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.app.tomography_settings import (
    check_region_and_bounds,
    choose_stages_hz,
    choose_update,
)
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.lags import Lags
from telemig_hpc.methods.tomography.reflection import Choices, ReflectionTomography
from telemig_hpc.methods.tomography.update import Update
from telemig_hpc.parallel.team import Shared

log = logging.getLogger(__name__)

SECTIONS = (*migration_setup.SECTIONS, "inversion")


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
    stages_hz = choose_stages_hz(run, setup)
    check_region_and_bounds(run, setup)
    problem, rejections = build_problem(run, setup)
    if len(problem.fields) * len(problem.layout.modes) < 2:
        raise InputError("tomography compares images, so it needs two usable events, or two imaging.modes")
    return _assembled(run, setup, problem, choose_update(run, problem), stages_hz), rejections


def with_problem(run: Run, tomography: Tomography, problem: Problem) -> Tomography:
    """The same splines and stages, for other events or from another start."""
    return _assembled(run, tomography.setup, problem, tomography.update, tomography.method.stages_hz)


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
