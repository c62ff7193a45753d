"""What `checkerboard` and `resample` share: several inversions in one run, and their results as an image."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run
from telemig_hpc.app.tomography_setup import Tomography, with_problem
from telemig_hpc.data.image import Extra, Image
from telemig_hpc.inversion.stages import State, run_stages
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.rtm.stack import stack_events
from telemig_hpc.methods.tomography.evaluator import Evaluator

log = logging.getLogger(__name__)

# The unknowns, as they are named in files and in figures.
PARAMETERS = {"vp": "Vp", "vp_vs": "Vp/Vs"}


def invert_each(run: Run, tomography: Tomography, problems: Mapping[str, Problem]) -> np.ndarray:
    """(problem, parameter, z, ..., x): each logarithm's change in an inversion, on the image's axes.

    Those that have finished are part of the checkpoint. It holds no image, so it stays small.
    """
    settings, size = run.config.inversion, tomography.update.size
    saved = run.load_checkpoint() or {}
    answers = list(saved.get("answers", ()))
    state = State.from_checkpoint(saved["open"]) if "open" in saved else State(np.zeros(size))
    if saved.get("max_iterations", settings.max_iterations) != settings.max_iterations:
        log.info("inversion.max_iterations has changed, so the inversions begin again")
        answers, state = [], State(np.zeros(size))

    def save(opened: dict[str, Any] | None) -> None:
        done = np.reshape(answers, (-1, size))
        run.save_checkpoint({"answers": done, "open": opened, "max_iterations": settings.max_iterations})

    for title, problem in list(problems.items())[len(answers) :]:
        log.info("inversion %d of %d: %s", len(answers) + 1, len(problems), title)
        own = with_problem(run, tomography, problem)
        run_stages(own.method, state, settings.optimiser, settings.max_iterations, save, run.progress)
        own.evaluator.call(Evaluator.close)
        answers.append(state.answer)
        state = State(np.zeros(size))
        save(None)
    return np.array([_changes(tomography, *pair) for pair in zip(problems.values(), answers, strict=True)])


def save_appraisal(run: Run, tomography: Tomography, extras: Callable[[Image], dict[str, Extra]]) -> Image:
    """image.h5: the image in the given model, with further fields."""
    lit = tomography.evaluator.call(Evaluator.lit_images, np.zeros(tomography.update.size), False)
    image = stack_events(tomography.problem, *lit)
    image = replace(image, extras=extras(image))
    save_image(run, image, tomography.setup.model, {"appraisal": (replace(image, event_images=None),)})
    return image


def _changes(tomography: Tomography, problem: Problem, point: np.ndarray) -> np.ndarray:
    axes, model = problem.layout.image_axes, problem.model
    speeds = [model.sample(np.maximum(model.speeds(wave), 1e-3), axes) for wave in "PS"]
    return np.log([factor for factor, _ in tomography.update.factors(point, axes, *speeds)])
