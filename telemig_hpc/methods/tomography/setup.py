"""From a survey and a model to a tomography that is ready to solve."""

import logging
from dataclasses import dataclass
from typing import Generic, TypeVar

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.models import ModelSource
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.rtm.setup import build_problem, plan_migration
from telemig_hpc.methods.tomography.defaults import check_region_and_bounds, choose_stages_hz, choose_update
from telemig_hpc.methods.tomography.evaluator import Evaluator
from telemig_hpc.methods.tomography.lags import Lags
from telemig_hpc.methods.tomography.reflection import ReflectionTomography
from telemig_hpc.methods.tomography.settings import TomographySettings
from telemig_hpc.methods.tomography.update import Update
from telemig_hpc.parallel.context import Context
from telemig_hpc.parallel.team import Shared

log = logging.getLogger(__name__)
Settings = TypeVar("Settings", bound=TomographySettings, covariant=True)
Given = TypeVar("Given", bound=TomographySettings)


@dataclass(frozen=True)
class TomographySetup(Generic[Settings]):
    """`model` is the start, as the user gave it."""

    model: Model
    problem: Problem
    update: Update
    stages_hz: tuple[float, ...]
    settings: Settings


@dataclass(frozen=True)
class Tomography:
    """A set-up whose evaluators are running on all ranks."""

    setup: TomographySetup[TomographySettings]
    problem: Problem
    update: Update
    evaluator: Shared[Evaluator]
    method: ReflectionTomography


def set_up_tomography(
    survey: Survey, model: ModelSource, settings: Given, context: Context
) -> TomographySetup[Given]:
    """All that comes before the first solve: the migration's problem, the stages and the splines."""
    plan = plan_migration(survey, model, settings, context)
    stages_hz = choose_stages_hz(plan.layout, settings, context)
    check_region_and_bounds(plan, settings.inversion)
    problem = build_problem(survey, plan, settings, context)
    if len(problem.fields) * len(problem.layout.modes) < 2:
        raise InputError("tomography compares images, so it needs two usable events, or two imaging.modes")
    update = choose_update(problem, settings.inversion, context)
    return TomographySetup(plan.model, problem, update, stages_hz, settings)


def start_tomography(setup: TomographySetup[TomographySettings], context: Context) -> Tomography:
    """Ready to invert: the input is accepted, and long passes keep a journal."""
    tomography = start_evaluators(setup, context)
    context.accept_input()
    tomography.evaluator.call(Evaluator.keep_journal, context.journal())
    return tomography


def start_evaluators(setup: TomographySetup[TomographySettings], context: Context) -> Tomography:
    """The input is not yet accepted, so the caller may still refuse it."""
    problem, update, settings = setup.problem, setup.update, setup.settings
    evaluator = context.team.create(
        Evaluator, problem, update, settings.solver, context.show_progress, Lags.of(settings.inversion)
    )
    log.info("solver: %s", evaluator.call(Evaluator.describe))
    method = ReflectionTomography(evaluator, problem, update, setup.stages_hz, settings.inversion)
    held_out = sorted(
        event.name for event, is_held in zip(problem.fields, method.is_held_out, strict=True) if is_held
    )
    if held_out:
        log.info("held out of the fit: %s", ", ".join(held_out))
    else:
        log.warning("no event is held out, so nothing checks the fit")
    return Tomography(setup, problem, update, evaluator, method)
