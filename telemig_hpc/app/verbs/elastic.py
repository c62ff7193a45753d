"""`telemig elastic`."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from telemig_hpc.app.defaults import solver_settings
from telemig_hpc.app.events import process_events, separation_recipe
from telemig_hpc.app.limits import refuse_volume
from telemig_hpc.app.migration_setup import SECTIONS, Setup, plan_for_modes
from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.survey_input import write_rejections
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Image, read_image
from telemig_hpc.data.rejections import Rejection
from telemig_hpc.imaging.modes import known_names, named_modes
from telemig_hpc.methods.elastic.condition import Condition
from telemig_hpc.methods.elastic.motion import MODES, MotionRecipe, event_motion
from telemig_hpc.methods.elastic.problem import Domain, ElasticProblem, cross_slownesses
from telemig_hpc.methods.elastic.stack import stack_images
from telemig_hpc.methods.elastic.worker import ElasticMigration
from telemig_hpc.parallel.memory import check_memory
from telemig_hpc.parallel.team import Shared
from telemig_hpc.waves.elastic import unknowns_per_node
from telemig_hpc.waves.mesh import POINTS_PER_WAVELENGTH

log = logging.getLogger(__name__)

# Polarisations depend on p_y to first order, so only events that are all but alike share an operator.
_SHARING_ERROR = 3e-4
# Below this, the elements' waves run several per cent fast.
_FEWEST_POINTS_PER_WAVELENGTH = 4


@verb((*SECTIONS, "elastic"), outputs=("image.h5",), reload=read_image)
def elastic(run: Run) -> Image:
    """Passive-source elastic reverse-time migration (Shang et al. 2012). Writes image.h5."""
    setup, domain = plan_elastic(run)
    problem, rejections = _build_problem(run, setup, domain)
    migration = run.team.create(ElasticMigration, problem, solver_settings(run), run.show_progress)
    log.info("solver: %s", migration.call(ElasticMigration.describe))
    write_rejections(run, rejections)
    migration.call(ElasticMigration.keep_journal, run.journal())
    image = stack_images(problem, *_event_images(run, problem, migration))
    save_image(run, image, setup.model)
    return image


def plan_elastic(run: Run) -> tuple[Setup, Domain]:
    """All that can be known without touching the traces."""
    settings = run.config.imaging
    known_names(settings.modes or (), MODES)
    sampling = settings.points_per_wavelength or POINTS_PER_WAVELENGTH
    if sampling < _FEWEST_POINTS_PER_WAVELENGTH:
        raise InputError(
            f"imaging.points_per_wavelength: this verb needs {_FEWEST_POINTS_PER_WAVELENGTH} or more"
        )
    run.derived("imaging.points_per_wavelength", sampling)
    refuse_volume(run)
    # Either conversion needs the frequencies and the bands of a scalar Ps migration.
    setup = plan_for_modes(run, named_modes(["Ps"]), sampling, min(settings.sharing_error, _SHARING_ERROR))
    if setup.model.vs_km_s is None:
        log.warning("the model has no Vs, so Vp/Vs is taken as 1.73; the depths of conversions depend on it")
    domain = Domain.of(setup.near_surface.replaced, setup.layout)
    crosses = cross_slownesses(setup.survey.horizontal_slowness_s_per_km[:, 1], domain.model)
    check_memory(
        domain.working_bytes(unknowns_per_node(crosses.max()), len(crosses)), run.config.solver.memory_gb
    )
    return setup, domain


def _build_problem(run: Run, setup: Setup, domain: Domain) -> tuple[ElasticProblem, list[Rejection]]:
    survey, layout = setup.survey, domain.layout
    modes = ["Sp" if survey.incident_wave(event) == "S" else "Ps" for event in range(len(survey.events))]
    wanted = run.config.imaging.modes or (("Ps",) if "Ps" in modes else ("Sp",))
    if missing := [mode for mode in wanted if mode not in modes]:
        raise InputError(
            f"imaging.modes: {missing[0]} needs incident {missing[0][0]} waves, and the data hold none"
        )
    run.derived("imaging.modes", known_names(wanted, MODES))
    arrivals = {
        name: (mode if mode in wanted else None, float(azimuth - survey.profile_azimuth_deg + 90))
        for name, mode, azimuth in zip(survey.events, modes, survey.back_azimuth_deg, strict=True)
    }
    separation = separation_recipe(run, layout.band, domain.longest_lag_s)
    recipe = MotionRecipe(separation, layout.frequencies_hz, setup.near_surface, arrivals)
    # The chain takes P events alone; `event_motion` turns S events into their likeness.
    motions, rejections = process_events(
        run, replace(survey, incident_phases=None), setup.model, partial(event_motion, recipe)
    )
    motions.sort(key=lambda motion: abs(motion.slowness_s_per_km[1]))
    log.info(
        "%d events on %d stations; %d frequencies up to %.3g Hz; the finest mesh has %d x %d nodes",
        *(len(motions), len(survey.stations), len(layout.frequencies_hz), layout.band.max_hz),
        *domain.mesh(0).shape,
    )
    return ElasticProblem(domain, tuple(motions)), setup.rejections + rejections


def _event_images(
    run: Run, problem: ElasticProblem, migration: Shared[ElasticMigration]
) -> tuple[np.ndarray, np.ndarray]:
    """Each event's raw image and lighting. A checkpoint follows each batch but the last."""
    domain, count = problem.domain, len(problem.motions)
    axes = domain.product_axes, domain.layout.image_axes
    condition = Condition(domain.model, *axes, run.config.elastic.sign_angle_deg)
    images = np.zeros((count, *domain.layout.image_shape), np.float32)
    lighting = np.zeros((count, *domain.sums_shape[1:]), np.float32)
    finished = 0
    if saved := run.load_checkpoint():
        finished = len(saved["images"])
        images[:finished], lighting[:finished] = saved["images"], saved["lighting"]
        log.info("resuming after %d of %d events", finished, count)
    for batch in (batch for batch in problem.batches if batch.stop > finished):
        label = f"events {batch.start + 1}-{batch.stop} of {count}"
        sums = migration.call(ElasticMigration.sums, batch, problem.tasks(batch, run.team.size), label)
        for event, own in zip(batch, sums, strict=True):
            images[event], lighting[event] = condition.image(own, problem.motions[event].mode), own[-1].real
        if batch.stop < count:
            run.save_checkpoint({"images": images[: batch.stop], "lighting": lighting[: batch.stop]})
            log.info("%s are done", label)
    return images, lighting
