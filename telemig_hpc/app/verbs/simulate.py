"""`telemig simulate`."""

import logging
from dataclasses import replace

import numpy as np

from telemig_hpc.app.elastic_simulation import check_solid, elastic_events, elastic_responses
from telemig_hpc.app.run import Run, verb
from telemig_hpc.app.simulation_setup import even_geometry, given_geometry
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model, write_model
from telemig_hpc.data.survey import Survey, read_survey, write_survey
from telemig_hpc.imaging.defaults import datum_km, unaliased_hz
from telemig_hpc.imaging.models import load_model
from telemig_hpc.methods.rtm.budget import INTERPRETER_BYTES
from telemig_hpc.parallel.memory import check_memory
from telemig_hpc.synthetic.acoustic_domain import POINTS_PER_WAVELENGTH, AcousticDomain
from telemig_hpc.synthetic.plane_waves import PlaneWaves, working_bytes
from telemig_hpc.synthetic.recording import Recording

log = logging.getLogger(__name__)

_DEFAULT_MAX_HZ = 1.0


@verb(
    sections=("data", "profile", "model", "band", "imaging", "simulation", "solver"),
    outputs=("survey.h5", "model.h5"),
    reload=read_survey,
)
def simulate(run: Run) -> Survey:
    """Synthetic records of plane waves or buried explosions. Writes survey.h5, and the model as model.h5."""
    settings, geometry = run.config.simulation, given_geometry(run)
    if run.config.model.file is None and run.config.model.name is None and geometry is None:
        raise InputError('simulate needs model.file, or a model.name such as "subduction"')
    model = load_model(run.config.model.source, geometry, run.config.imaging, run.context)
    is_elastic = settings.physics == "elastic"
    if is_elastic and model.y_km is not None:
        raise InputError('simulation.physics = "elastic" takes 2-D models only, but the model has a y axis')
    if is_elastic:
        check_solid(model)
    max_hz = run.config.band.max_hz or (
        _DEFAULT_MAX_HZ if geometry is None else unaliased_hz(geometry, model)
    )
    geometry = geometry or even_geometry(run, model, max_hz)
    if model.z_km[-1] <= datum_km(geometry):
        raise InputError("model.file reaches no depth below the stations")
    if is_elastic:
        geometry, sources = elastic_events(run, model, geometry, max_hz)
    peak_hz = settings.peak_hz or max_hz / 2.5
    if not max_hz / 20 <= peak_hz <= max_hz / 2:
        raise InputError(f"simulation.peak_hz must lie between 0.05 and 0.5 of band.max_hz = {max_hz:g}")
    run.context.derived["band.max_hz"] = max_hz
    run.context.derived["simulation.peak_hz"] = peak_hz
    generator = np.random.default_rng(settings.seed)
    peaks_hz = peak_hz * (1 - settings.peak_spread * generator.random(len(geometry.events)))

    onsets_s = None
    if is_elastic:
        recording, responses, onsets_s = elastic_responses(
            run, model, geometry, sources, max_hz, peaks_hz.min()
        )
        start_time_s = onsets_s - recording.before_s
    else:
        recording, responses, start_time_s = _acoustic(run, model, geometry, max_hz, peaks_hz.min())
    traces = recording.traces(responses, start_time_s, peaks_hz)
    if settings.noise:
        direct = np.median(abs(traces).max(axis=(2, 3)), axis=1)
        traces += settings.noise * direct[:, None, None, None] * recording.noise(traces.shape[:-1], generator)
    survey = replace(
        geometry,
        traces=traces.astype(np.float32),
        start_time_s=start_time_s,
        sample_interval_s=recording.sample_interval_s,
        components=("Z", "N", "E") if is_elastic else ("Z",),
        predicted_onset_s=onsets_s,
    )
    write_model(run.path("model.h5"), model, run.attributes)
    write_survey(run.path("survey.h5"), survey, run.attributes)
    return survey


def _acoustic(
    run: Run, model: Model, geometry: Survey, max_hz: float, lowest_peak_hz: float
) -> tuple[Recording, np.ndarray, np.ndarray]:
    slownesses, top_km = geometry.horizontal_slowness_s_per_km, datum_km(geometry)
    if geometry.slowness_s_per_km.max() * model.vp_km_s[-1].max() > 0.95:
        slowest = geometry.events[geometry.slowness_s_per_km.argmax()]
        raise InputError(f"event {slowest} is too slow to rise as a P wave through the model's base")
    sampling = run.config.imaging.points_per_wavelength or POINTS_PER_WAVELENGTH[len(model.axes)]
    run.context.derived["imaging.points_per_wavelength"] = sampling
    places_km = np.column_stack([geometry.station_x_km, geometry.station_y_km])
    domain = AcousticDomain.of(model, top_km, places_km, slownesses, max_hz, sampling)
    # Long enough for the pulse, for noise before it, and for the multiple from below the model's base.
    before_s = 4 + 2 / lowest_peak_hz
    deepest_s = domain.rise_times_s(np.zeros((1, 2)), model.z_km[-1])[0] + 2.5 / max_hz
    recording = Recording(max_hz, 2 * before_s + 2.1 * deepest_s, before_s)
    grid, solver = domain.grid(max_hz), run.config.solver
    needed_bytes = working_bytes(grid, len(slownesses), solver) + recording.working_bytes(
        geometry.start_time_s.size
    )
    check_memory(
        INTERPRETER_BYTES + needed_bytes,
        solver.memory_gb,
        "; in a simulation, narrow the array or the model instead",
    )
    omegas = recording.angular_frequencies
    waves = run.context.team.create(PlaneWaves, domain, solver, run.context.show_progress)
    log.info(
        "%d events on %d stations; %d frequencies up to %.3g Hz; the finest grid is %s",
        *(len(slownesses), len(places_km), len(omegas), max_hz, " x ".join(map(str, grid.shape))),
    )
    log.info("solver: %s", waves.call(PlaneWaves.describe))
    responses = waves.call(PlaneWaves.responses, omegas, slownesses, places_km, run.journal())
    start_time_s = slownesses @ places_km.T + domain.rise_times_s(slownesses)[:, None] - before_s
    return recording, responses[:, :, None], start_time_s
