"""The filters and windows of receiver functions, from their settings and the survey."""

import numpy as np

from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.defaults import choose_band
from telemig_hpc.imaging.settings import BandSettings
from telemig_hpc.methods.receiver.deconvolve import Deconvolution
from telemig_hpc.methods.receiver.settings import ReceiverFunctionSettings
from telemig_hpc.methods.receiver.windows import TAPER_S, WindowOptions
from telemig_hpc.parallel.context import Context

_USUAL_GAUSSIAN = {"P": 2.5, "S": 1.0}
# The Gaussian is down to a tenth at a / 2.07 Hz, and to a thousandth at 0.84 a Hz.
_GAUSSIAN_PER_HZ, _HZ_PER_GAUSSIAN = 2.07, 0.84
# Long periods keep a pulse free of side lobes, so they are cut lower than for migration.
_USUAL_MIN_HZ = 0.03
_FIRST_LAG_S = -10.0
# How long a source may last, and so how much record past the last lag still tells of it.
_SOURCE_S = 35.0


def window_options(
    survey: Survey, settings: ReceiverFunctionSettings, given: BandSettings, context: Context
) -> dict[str, WindowOptions]:
    """For incident "P" and "S", with the same lags."""
    band = choose_band(survey, given, _HZ_PER_GAUSSIAN * (settings.gaussian or _USUAL_GAUSSIAN["P"]), context)
    gaussian = min(_GAUSSIAN_PER_HZ * band.max_hz, np.inf if given.max_hz else _USUAL_GAUSSIAN["P"])
    min_hz = given.min_hz or min(band.min_hz, _USUAL_MIN_HZ)
    longest_s = _longest_lag_s(survey)
    first_s, last_s = settings.lags_s or (_FIRST_LAG_S, longest_s)
    lags_s = first_s, min(last_s, longest_s)
    context.derived["rf.gaussian"] = settings.gaussian or gaussian
    context.derived["rf.lags_s"] = lags_s
    context.derived["band.min_hz"] = min_hz

    spans_s = {
        "P": (first_s - TAPER_S, min(last_s + _SOURCE_S, longest_s)),
        "S": (-min(last_s + 3 * TAPER_S, longest_s), max(_SOURCE_S, TAPER_S - first_s)),
    }
    margins_s = TAPER_S, spans_s["P"][1] - lags_s[1]
    options_by_wave = {}
    for wave, usual in (("P", gaussian), ("S", min(gaussian, _USUAL_GAUSSIAN["S"]))):
        deconvolution = Deconvolution(
            survey.sample_interval_s, lags_s, settings.gaussian or usual, band.max_hz, settings, margins_s
        )
        options_by_wave[wave] = WindowOptions(
            wave, spans_s[wave], min_hz, deconvolution, settings.min_signal_to_noise
        )
    return options_by_wave


def _longest_lag_s(survey: Survey) -> float:
    """What the records hold after P or before S; their whole length if the onsets are not yet known."""
    duration_s = (survey.traces.shape[-1] - 1) * survey.sample_interval_s
    if survey.predicted_onset_s is None:
        return duration_s
    before_s = survey.predicted_onset_s - survey.start_time_s
    is_s = np.array([[survey.incident_wave(event) == "S"] for event in range(len(survey.events))])
    held_s = np.where(is_s, before_s, duration_s - before_s)
    held_s = held_s[(held_s > 1) & (held_s <= duration_s)]
    return float(held_s.max()) if held_s.size else duration_s
