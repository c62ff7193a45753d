"""The direct wave's arrival at each station, refined on the traces, for any number and layout of stations."""

from typing import NamedTuple

import numpy as np

from telemig_hpc.data.rejections import Rejection
from telemig_hpc.data.sampling import usable_hz
from telemig_hpc.data.survey import Survey
from telemig_hpc.numerics.tapers import Band
from telemig_hpc.processing.alignment import align, find_onset
from telemig_hpc.processing.gather import Gather, make_gather
from telemig_hpc.processing.records import EventRecords, ground_records

# Where each wave is strong, and alike at all stations. A small P only shows above the microseism.
_BANDS = {"P": (Band(0.04, 1.0), Band(0.5, 2.0)), "S": (Band(0.02, 0.4),)}
# Stations that agree less than this have been aligned on noise.
_LEAST_AGREEMENT = 0.7
# It takes two stations to outvote a third.
_FEWEST_TO_ALIGN = 3
# What the crust and the upper mantle can add to a radial model's times.
_LARGEST_DELAY_S = {"P": 3.0, "S": 6.0}
# A prediction is moved if the array has risen out of the noise between these times before it.
_EARLY_S = (2.0, 10.0)
_CLEARLY_REVERSED = -0.7


class Onsets(NamedTuple):
    """`after_start_s` counts from each record's first sample. Without alignment, correlations are NaN."""

    after_start_s: np.ndarray
    delays_s: np.ndarray  # against the expected times, and less the typical station's
    correlations: np.ndarray

    @property
    def is_reversed(self) -> np.ndarray:
        return self.correlations < _CLEARLY_REVERSED


def direct_component(wave: str) -> int:
    """Which of Z, R and T holds most of the incident wave."""
    return "PS".index(wave)


def pick_onsets(records: EventRecords, wave: str) -> Onsets:
    """Align Z, R, T records on the incident "P" or "S" (Rondenay 2009, §4).

    Where the stations are too few or too unlike, the expected times stand.
    """
    starts_s = records.start_time_s - records.expected_time_s
    clock_s = starts_s - starts_s.min()
    traces, interval_s = records.traces[:, direct_component(wave)], records.sample_interval_s
    predicted_s, count = -starts_s.min(), len(clock_s)
    unaligned = None
    for usual in _BANDS[wave]:
        max_hz = min(usual.max_hz, usable_hz(interval_s))
        gather = make_gather(traces, clock_s, interval_s, Band(min(usual.min_hz, max_hz / 4), max_hz))
        onset_s = find_onset(gather)
        # A late onset does no harm, but an early one would fall among what is taken for noise.
        is_early = wave == "P" and _EARLY_S[0] < predicted_s - onset_s < _EARLY_S[1]
        base_s = predicted_s if records.onset_is_known else onset_s
        unaligned = unaligned or Onsets(base_s - clock_s, np.zeros(count), np.full(count, np.nan))
        if count < _FEWEST_TO_ALIGN:
            break
        onset_s = onset_s if is_early else base_s
        _, delays_s, correlations = align(gather, onset_s, _LARGEST_DELAY_S[wave])
        if np.median(abs(correlations)) >= _LEAST_AGREEMENT:
            # At short periods, half a cycle's delay looks like a reversal.
            signed = correlations if usual is _BANDS[wave][0] else abs(correlations)
            return Onsets(onset_s + delays_s - clock_s, delays_s, signed)
    assert unaligned is not None
    return unaligned


def reversal_notes(records: EventRecords, onsets: Onsets, outcome: str) -> list[Rejection]:
    """A row for each station whose direct wave is upside down against the array's."""
    found = zip(records.stations[onsets.is_reversed], onsets.correlations[onsets.is_reversed], strict=True)
    reason = f"reversed polarity ({outcome})"
    return [Rejection(records.name, station, reason, f"correlation {value:.2f}") for station, value in found]


def review_event(survey: Survey) -> tuple[np.ndarray, float, list[Rejection]]:
    """Of a survey's first event: each station's onset, how well the stations agree in sum, and any faults."""
    records, notes = ground_records(survey, 0)
    picks_s = np.full(len(survey.stations), np.nan)
    if not len(records.stations):
        return picks_s, 0.0, notes
    onsets = pick_onsets(records, survey.incident_wave(0))
    picks_s[[survey.stations.index(name) for name in records.stations]] = (
        records.start_time_s + onsets.after_start_s
    )
    agreement = float(abs(np.nan_to_num(onsets.correlations, nan=0.5)).sum())
    return picks_s, agreement, notes + reversal_notes(records, onsets, "kept as recorded")


def onset_gathers(records: EventRecords, after_start_s: np.ndarray, band: Band) -> list[Gather]:
    """A gather of each component, with these times moved to time zero. Earlier times wrap round."""
    zeros = np.zeros(len(after_start_s))
    return [
        make_gather(traces, zeros, records.sample_interval_s, band).advanced(after_start_s)
        for traces in records.traces.swapaxes(0, 1)
    ]
