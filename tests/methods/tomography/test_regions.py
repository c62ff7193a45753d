from dataclasses import replace

import numpy as np
import pytest

from telemig_hpc.methods.tomography.regions import source_regions, stack_region
from telemig_hpc.numerics.tapers import Band
from telemig_hpc.processing.records import event_records
from telemig_hpc.processing.scattered import SeparationOptions, separate_event
from tests.cases import CRUST, STATIONS_KM, flat_survey


def separated(survey, event):
    speeds = (np.full(len(STATIONS_KM), each[0]) for each in (CRUST.vp_km_s, CRUST.vs_km_s))
    return separate_event(SeparationOptions(Band(0.05, 0.8), 20.0), event_records(survey, event, *speeds)[0])[
        0
    ]


def test_only_events_from_one_direction_share_a_region():
    slownesses = np.array([[0.06, 0], [-0.06, 0], [0.061, 0.001], [0.07, 0], [0.06, 0.02]])
    assert source_regions(slownesses, 1.0) == [[0, 2], [1], [3], [4]]


def test_a_stack_has_less_noise_and_every_station_with_its_delay():
    geometry = {"slownesses": [0.06] * 6, "back_azimuths": [90] * 6}
    clean, noisy = flat_survey(**geometry, noise=1e-5), flat_survey(**geometry, noise=0.03)
    delays_s = 0.3 * np.sin(STATIONS_KM / 15)
    noisy = replace(noisy, start_time_s=noisy.start_time_s + delays_s + 0.4 * np.arange(6)[:, None])
    for event in range(6):
        noisy.traces[event, 5 * event : 5 * event + 8] = np.nan
    truth, events = separated(clean, 0), [separated(noisy, event) for event in range(6)]
    stack = stack_region(events)

    def error(event):
        found = event.scattered[-3:, 1] / event.pulse.max()
        return np.std(
            found - np.interp(event.lags_s, truth.lags_s, truth.scattered[0, 1] / truth.pulse.max())
        )

    assert stack.records.x_km == pytest.approx(STATIONS_KM)
    assert error(stack) < 0.6 * np.median([error(event) for event in events])
    assert np.std(stack.arrival_s - truth.arrival_s - delays_s) < 0.02
