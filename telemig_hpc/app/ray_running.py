"""Running `grt` or `kirchhoff` on all ranks, and writing their files."""

import logging
from functools import partial

import numpy as np

from telemig_hpc.app.outputs import save_image
from telemig_hpc.app.ray_setup import RaySetup
from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.image import Image
from telemig_hpc.data.survey import horizontal_slowness
from telemig_hpc.methods.rays.events import RayEventOptions, ray_event
from telemig_hpc.methods.rays.images import assemble_image
from telemig_hpc.methods.rays.methods import RayMethod
from telemig_hpc.methods.rays.migration import RayMigration
from telemig_hpc.methods.rays.problem import RayProblem
from telemig_hpc.methods.rays.resolution import Resolution, ewald_samples, write_resolution
from telemig_hpc.processing.events import process_events, separation_options

log = logging.getLogger(__name__)

OUTPUTS = ("image.h5", "resolution.h5")


def migrate_rays(
    run: Run, setup: RaySetup, method: RayMethod, damping: float = 1.0, balances_points: bool = False
) -> Image:
    """Separate every event, migrate on all ranks, and write the results."""
    survey, settings = setup.survey, setup.settings
    headings = horizontal_slowness(np.ones(1), survey.back_azimuth_deg, survey.profile_azimuth_deg)
    separation = separation_options(run.config.processing, settings.band, setup.longest_lag_s)
    options = RayEventOptions(separation, settings.turn_deg, dict(zip(survey.events, headings, strict=True)))
    events = process_events(survey, setup.model, partial(ray_event, options), run.context)
    problem = RayProblem(
        settings, setup.model, setup.column, setup.z_km, setup.x_km, setup.shown, tuple(events)
    )
    migration = run.context.team.create(RayMigration, problem, run.context.show_progress)
    names = np.array([mode.name for mode in settings.modes])
    is_blind = migration.call(RayMigration.blind_modes)
    if is_blind.all():
        weighting = "" if settings.jacobian == "single" else f" with grt.jacobian = {settings.jacobian!r}"
        raise InputError(
            f"imaging.modes: {', '.join(names)} can show nothing in this image from these events{weighting}"
        )
    log.info(
        "%d events on %d stations; %s%s; up to %.3g Hz; the stack is %d x %d",
        len(events),
        len(survey.stations),
        ", ".join(names[~is_blind]),
        f" (these events do not excite {', '.join(names[is_blind])})" if is_blind.any() else "",
        settings.band.max_hz,
        len(setup.z_km),
        len(setup.x_km),
    )
    run.context.accept_input()
    migrated = migration.call(RayMigration.migrate, method, setup.mode_weights, damping)
    weights = dict(zip(names.tolist(), migrated.mode_weights.tolist(), strict=True))
    run.context.derived[f"{run.verb}.weights"] = weights
    if len(weights) > 1:
        log.info("weights: %s", ", ".join(f"{name} {weight:g}" for name, weight in weights.items()))
    image = assemble_image(problem, migrated, balances_points)
    _save(run, setup, problem, migrated.resolution, image)
    return image


def _save(run: Run, setup: RaySetup, problem: RayProblem, resolution: Resolution, image: Image) -> None:
    write_resolution(run.path("resolution.h5"), resolution, run.attributes)
    save_image(run, image, setup.model)
    if run.config.output.figures:
        from telemig_hpc.methods.rays import figures

        figures.draw_dips(run.path("dips.png"), image)
        if setup.ewald_points_km:
            samples = {point: ewald_samples(problem, *point) for point in setup.ewald_points_km}
            figures.draw_ewald(run.path("ewald.png"), samples)
        if resolution.point_response is not None:
            figures.draw_perturbations(run.path("perturbations.png"), image)
            figures.draw_eigen_analysis(run.path("eigenvalues.png"), resolution)
