from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import convolution_matrix

from telemig_hpc.methods.receiver import spectral, temporal
from telemig_hpc.methods.receiver.deconvolve import Deconvolution, deconvolve
from telemig_hpc.methods.receiver.settings import ReceiverFunctionSettings

SETTINGS = Deconvolution(interval_s=0.1, lags_s=(-5, 40), gaussian=2.0, max_hz=3.0)
SPIKES = {0.0: 0.4, 4.6: 0.25, 17.0: 0.12, 21.7: -0.15, 35.0: -0.1}
LAGS_S = SETTINGS.lags * 0.1
EXPECTED = sum(size * np.exp(-((2.0 * (LAGS_S - at_s)) ** 2)) for at_s, size in SPIKES.items())


def settings_with(**keys):
    return replace(SETTINGS, section=ReceiverFunctionSettings(**{"water_level": 1e-3} | keys))


def records(count, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    sources = np.zeros((count, 900))
    sources[:, 150:200] = random.standard_normal((count, 50)) * np.exp(-np.arange(50) / 10)
    sources[:, 150] = 5
    responses = sum(size * np.roll(sources, round(at_s * 10), axis=1) for at_s, size in SPIKES.items())
    hiss = noise * random.standard_normal((2, count, 900))
    return sources, (responses + hiss[0])[:, None], hiss[1]


@pytest.mark.parametrize(
    ("method", "damping"),
    [
        *((method, "cross-validation") for method in ("iterative", "water-level", "multitaper")),
        *(
            (m, d)
            for m in ("damped", "least-squares", "simultaneous")
            for d in ("cross-validation", "noise", 1e-3)
        ),
    ],
)
def test_every_method_recovers_a_spike_train(method, damping):
    found = deconvolve(settings_with(method=method, damping=damping), *records(4, noise=0.001))
    assert found.traces.shape == (1 if method == "simultaneous" else 4, 1, len(LAGS_S))
    assert abs(found.traces[:, 0] - EXPECTED).max() < 0.01
    assert found.fit.min() > 0.98


def test_events_together_beat_one_alone():
    data = records(16, noise=0.2)
    alone, together = (deconvolve(settings_with(method=m), *data).traces for m in ("damped", "simultaneous"))
    assert np.std(together - EXPECTED) < 0.4 * np.std(alone - EXPECTED)


def test_cross_validation_finds_the_ratio_of_noise_to_signal():
    random = np.random.default_rng(0)
    response, noise = random.standard_normal((2, 1, 4000)) + 1j * random.standard_normal((2, 1, 4000))
    source = np.logspace(0, -3, 4000)[None]
    for level in (0.01, 0.1):
        # Wiener's optimum, for a white response of unit variance.
        damping = spectral.cross_validated_damping(source, source * response + level * noise)
        assert 0.3 < damping / level**2 < 3


def test_multitaper_errors_match_the_scatter_of_many_trials():
    sources, _, _ = records(1)
    noise = 0.1 * np.random.default_rng(1).standard_normal((100, 1, 900))
    found = deconvolve(
        replace(settings_with(method="multitaper"), lags_s=(-2, 12)), sources.repeat(100, 0), noise
    )
    assert np.sqrt(np.mean(found.errors**2)) == pytest.approx(found.traces.std(), rel=0.2)


@given(st.integers(0, 1000))
def test_solutions_in_time_match_their_plain_forms(seed):
    random = np.random.default_rng(seed)
    matrix = convolution_matrix(random.standard_normal(8), 20)
    data = random.standard_normal(len(matrix))
    normal, correlation = matrix.T @ matrix, matrix.T @ data
    expected = np.linalg.solve(normal + 0.3 * np.eye(20), correlation)
    np.testing.assert_allclose(
        temporal.least_squares(normal[0], correlation[None], 0.3)[0], expected, atol=1e-9
    )
    spikes = np.zeros(20)
    for _ in range(12):
        heights = matrix.T @ (data - matrix @ spikes) / normal[0, 0]
        spikes[abs(heights).argmax()] += heights[abs(heights).argmax()]
    np.testing.assert_allclose(temporal.spike_train(normal[0], correlation, 0.0, 12), spikes, atol=1e-9)
