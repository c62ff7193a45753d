"""The surveys and the starting model of the paper's experiments, all cut from one simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import Interfaces
from scipy import fft

from telemig_hpc import Model, Survey, read_survey, write_model, write_survey
from telemig_hpc.data.survey import select_events
from telemig_hpc.numerics.tapers import ramp
from telemig_hpc.synthetic.models import BUILT_IN

TARGET_KM = (75.0, 225.0)
# As records.toml has them.
_ANGLES_DEG, _PEAK_HZ = np.linspace(-30, 30, 29), 0.8


def interfaces() -> Interfaces:
    """Those of the built-in subduction model that cross the whole line."""
    x_km = np.arange(301.0)
    top = 14 + 0.09 * x_km + 0.0003 * x_km**2
    return {"slab_moho": (x_km, top + 8, 1), "slab_base": (x_km, top + 32, -1)}


def central_start() -> Model:
    """1-D in the target, and right outside it (the paper's Fig. 11)."""
    truth, level = BUILT_IN["subduction-smooth"](), BUILT_IN["subduction-start"]()
    inside = ramp(np.minimum(truth.x_km - TARGET_KM[0], TARGET_KM[1] - truth.x_km), 0, 12)
    return replace(truth, vp_km_s=truth.vp_km_s + inside * (level.vp_km_s - truth.vp_km_s))


def thinned(survey: Survey, spacing_km: float, span_km: tuple[float, float] = (0, 300)) -> Survey:
    x_km = survey.station_x_km
    kept = np.flatnonzero((x_km % spacing_km == 0) & (x_km >= span_km[0]) & (x_km <= span_km[1]))
    places = ("station_x_km", "station_y_km", "station_elevation_km")
    return replace(
        survey,
        traces=survey.traces[:, kept],
        start_time_s=survey.start_time_s[:, kept],
        stations=tuple(survey.stations[station] for station in kept),
        **{name: getattr(survey, name)[kept] for name in places},
    )


def with_mixed_pulses(survey: Survey) -> Survey:
    """Ricker pulses that peak at 0.7 Hz at -30° and at 1.2 Hz at 30° (Fig. 18a)."""
    count = survey.traces.shape[-1]
    squares = np.minimum(fft.rfftfreq(2 * count, survey.sample_interval_s), 2.0) ** 2
    peaks_hz = np.linspace(0.7, 1.2, len(survey.events))[:, None, None, None]
    ratios = (_PEAK_HZ / peaks_hz) ** 3 * np.exp(squares * (_PEAK_HZ**-2 - peaks_hz**-2))
    return replace(survey, traces=fft.irfft(fft.rfft(survey.traces, 2 * count) * ratios)[..., :count])


def write_inputs(records: Path, folder: Path) -> None:
    dense = read_survey(records)
    full = thinned(dense, 2)
    teleseismic = np.flatnonzero((abs(_ANGLES_DEG) > 14.99) | (abs(_ANGLES_DEG) < 0.01))
    surveys = {
        "full": full,
        "incidence": select_events(full, teleseismic.tolist()),
        "aperture": thinned(dense, 2, (84, 214)),
        "mixed": with_mixed_pulses(full),
        "pair": select_events(full, [int(abs(_ANGLES_DEG - angle).argmin()) for angle in (-23, 0)]),
        **{f"spacing-{km:g}": thinned(dense, km) for km in (2.5, 5, 10)},
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, survey in surveys.items():
        write_survey(folder / f"{name}.h5", survey)
    write_model(folder / "smooth.h5", BUILT_IN["subduction-smooth"]())
    write_model(folder / "start.h5", central_start())
