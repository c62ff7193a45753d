"""`telemig annihilate`."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from telemig_hpc.app.outputs import save_history, save_image, save_model, write_history
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.shot_setup import plan_shots
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model
from telemig_hpc.inversion.iteration import iterate
from telemig_hpc.methods.shots.angle_gathers import write_angle_gathers
from telemig_hpc.methods.shots.continuation import (
    DownwardContinuation,
    fewest_surveys,
    survey_bytes,
    working_bytes,
)
from telemig_hpc.methods.shots.layout import SLABS_FOR_IMAGE, ShotLayout
from telemig_hpc.methods.shots.method import AnnihilatorMethod, ShotProblem
from telemig_hpc.methods.shots.rays import curvature_bytes, gather_mask
from telemig_hpc.methods.shots.results import migrate_shots
from telemig_hpc.parallel.memory import check_fits
from telemig_hpc.parallel.team import Shared

log = logging.getLogger(__name__)

SECTIONS = ("data", "profile", "model", "band", "imaging", "inversion", "annihilator", "solver")
# The interpreter, its libraries, and a block of traces.
_BASE_BYTES = 0.25e9
_FAINTEST_MASK = 0.01


@verb(SECTIONS, outputs=("model.h5", "image.h5", "history.csv", "gathers.h5"))
def annihilate(run: Run) -> Model:
    """Annihilator tomography of shot gathers (de Hoop et al.). Writes model.h5, image.h5 and history.csv."""
    problem = plan_shots(run)
    continuation = start_continuation(run, problem)
    run.context.listeners["history"] = partial(write_history, run)
    state = iterate(
        AnnihilatorMethod(problem, continuation), problem.field.size, run.config.inversion, run.context
    )
    save_history(run, state.rows)
    model = problem.model(state.answer)
    top_km = run.config.imaging.z_km[0] if run.config.imaging.z_km else -np.inf
    image, gathers = migrate_shots(problem, continuation, image_layout(run, problem), model, top_km)
    save_model(run, model, problem.layout.start, image)
    save_image(run, image, model)
    write_angle_gathers(run.path("gathers.h5"), gathers, run.attributes)
    if run.config.output.figures:
        from telemig_hpc.methods.shots.figures import draw_angle_gathers

        draw_angle_gathers(run.path("gathers.png"), gathers)
    return model


def image_layout(run: Run, problem: ShotProblem) -> ShotLayout:
    sampling = run.config.imaging.points_per_wavelength or SLABS_FOR_IMAGE
    run.context.derived["imaging.points_per_wavelength"] = sampling
    return replace(problem.layout, slabs_per_wavelength=sampling)


def start_continuation(run: Run, problem: ShotProblem) -> Shared[DownwardContinuation]:
    """Check that the job fits and has something to fit, and have every rank bin its own frequencies."""
    layout, bins = problem.layout, problem.layout.bins
    limit = run.context.memory_limit_bytes(run.config.solver.memory_gb)
    reserved = _BASE_BYTES + curvature_bytes(layout, problem.field)
    needed = reserved + _least_bytes(problem, image_layout(run, problem), run.context.team.size)
    what = f"a line of {bins.nodes} nodes {bins.spacing_km:.3g} km apart"
    check_fits(what, needed, limit, "lower band.max_hz, or narrow imaging.x_km")
    reference = layout.slowness(layout.start)[:, layout.transform.interior].mean(axis=1)
    if gather_mask(layout, problem.binning, reference).max() < _FAINTEST_MASK:
        raise InputError(
            "no reflection is recorded over a range of angles: the offsets (see annihilator.max_offset_km) "
            f"and the records are too short for waves {layout.wavelength_km:.3g} km long"
        )
    log.info(
        "%d traces of %d shots, on %d nodes %.3g km apart; %d slabs; %d frequencies from %.3g to %.3g Hz",
        len(problem.binning.shots.numbers),
        len(np.unique(problem.binning.shots.positions.source_x_km)),
        bins.nodes,
        bins.spacing_km,
        layout.slab_count,
        len(problem.frequencies_hz),
        layout.band.min_hz,
        layout.band.max_hz,
    )
    return run.context.team.create(
        DownwardContinuation, problem.binning, problem.frequencies_hz, limit - reserved
    )


def _least_bytes(problem: ShotProblem, finest: ShotLayout, ranks: int) -> float:
    """The binned spectra, and the most that any stage or the image needs beside them."""
    needs = []
    for layout in (finest, *map(problem.stage_layout, problem.stages_hz)):
        transform, count = layout.transform, layout.slab_count
        sizes = len(transform.offsets_km), len(transform.slowness_s_per_km)
        held = fewest_surveys(count) * survey_bytes(transform.nodes)
        needs.append(held + working_bytes(transform.nodes, count, problem.order, *sizes))
    own = np.ceil(len(problem.frequencies_hz) / ranks)
    return 8 * (own + 2) * finest.bins.nodes * finest.bins.offsets + max(needs)
