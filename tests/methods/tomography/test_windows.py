"""Windows, and what is built on them, against images of plane reflectors."""

from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from telemig_hpc.inversion.splines import SplineField
from telemig_hpc.methods.tomography.aperture import aperture_phases
from telemig_hpc.methods.tomography.lags import Lags
from telemig_hpc.methods.tomography.peaks import envelopes, prominent_peaks
from telemig_hpc.methods.tomography.picking import reflector_dips
from telemig_hpc.methods.tomography.prior import inverse_covariance
from telemig_hpc.methods.tomography.rays import Scattered
from telemig_hpc.methods.tomography.windows import OFFSETS, WAVENUMBERS, spread_traces
from tests.methods.tomography.chain import WAVELENGTH_KM, windows_at

AXES = np.arange(0, 60, 0.25), np.arange(-20, 21, 2.0), np.arange(0, 51, 2.5)
slopes = st.tuples(st.floats(-0.4, 0.4), st.floats(-0.4, 0.4)).map(np.array)


def wavelet(below_km):
    squares = (np.pi * below_km / WAVELENGTH_KM) ** 2
    return (1 - 2 * squares) * np.exp(-squares)


def depth_km(dips, y_km, x_km):
    return 30 + dips[0] * y_km + dips[1] * (x_km - 25)


def plane(dips):
    z, y, x = np.ix_(*AXES)
    return wavelet(z - depth_km(dips, y, x))


def windows_on(dips, events=1):
    """In the middle, off the nodes, and at a corner."""
    lateral_km = np.array([[0, 25], [-7.3, 33.1], [20, 0]])
    return windows_at(depth_km(dips, *lateral_km.T), lateral_km, dips, events)


@pytest.mark.parametrize("dips", [(0.12, -0.05), (0, 0.1), (-0.1, 0)])
def test_the_dips_of_a_plane_are_found(dips):
    found = reflector_dips(plane(dips), np.array([0.25, 2, 2.5]), (3, 5), (10, 10))
    assert found[4, 120] == pytest.approx(dips, rel=0.12, abs=1e-3)


@given(slopes)
def test_traces_along_a_dipping_plane_hold_its_wavelet(dips):
    traces = windows_on(dips).traces(AXES, plane(dips)[..., None, None])
    assert abs(traces - wavelet(WAVELENGTH_KM * OFFSETS)).max() < 0.015


def test_patches_run_down_the_dip():
    dips, lags = np.array([0.16, -0.12]), Lags(sideways=True)
    cuts = lags.cuts(windows_on(dips).select(slice(1)), AXES)
    patch = lags.gathered(cuts.traces(AXES, plane(dips)[..., None, None]))[0, 0, 1:]
    assert abs(patch - wavelet(WAVELENGTH_KM * (OFFSETS + 0.2 * OFFSETS[:, None]))).max() < 0.15


def test_windows_in_a_volume_pass_the_dot_test():
    generator = np.random.default_rng(0)
    phases = generator.standard_normal((3, 2, len(WAVENUMBERS)))
    windows = replace(windows_on(np.array([0.7, -0.6]), events=2), mode=np.array([1, 0, 1]), phases=phases)
    images = generator.standard_normal((*map(len, AXES), 2, 2))
    slopes = generator.standard_normal((3, 2, len(OFFSETS)))
    spread = spread_traces(windows.extraction(AXES, 2), windows.corrected(slopes, adjoint=True), images.shape)
    assert np.vdot(windows.traces(AXES, images), slopes) == pytest.approx(np.vdot(images, spread))


def test_a_round_array_turns_the_phase_as_a_circular_aperture_does():
    height_km, radius_km, slowness = 30.0, 25.0, 1 / 6
    disc = SimpleNamespace(coverage=lambda y, x: np.clip(radius_km + 0.5 - np.hypot(y - 3, x + 4), 0, 1))
    problem = SimpleNamespace(
        top_km=0, fields=[disc], layout=SimpleNamespace(extent=((0, 40), (-40, 40), (-40, 40)))
    )
    window = replace(
        windows_at(np.array([height_km]), np.array([[3, -4]]), (0, 0)), half_width_km=np.full(1, 0.1)
    )
    upright = SimpleNamespace(
        scattered=Scattered(np.array([slowness]), np.zeros((2, 1, 1)), np.ones((1, 1))),
        legs=[None, SimpleNamespace(places_km=window.lateral_km.reshape(2, 1, 1, 1))],
    )
    phases = aperture_phases(problem, window, upright, np.ones((1, 1), bool))[0, 0]
    # On the axis, the whole integral is the direct wave less one from the rim.
    rim_km, used = np.hypot(height_km, radius_km), (WAVENUMBERS > 0.2) & (WAVENUMBERS < 1.5)
    expected = 1 - height_km / rim_km * np.exp(-2j * np.pi * WAVENUMBERS * slowness * (rim_km - height_km))
    assert phases[used] == pytest.approx(np.angle(expected)[used], abs=0.08)


def layered_prior(dips, extent, spacings_km):
    lateral = np.meshgrid(*(np.arange(*span, 9.0) for span in extent[1:]), indexing="ij")
    lateral_km = np.reshape(lateral, (len(dips), -1)).T
    windows = windows_at(30 + (lateral_km - lateral_km.mean(axis=0)) @ dips, lateral_km, dips)
    splines = SplineField.covering(extent, spacings_km)
    return splines, inverse_covariance(splines, windows, 0, 1)


def test_the_prior_favours_layers_that_follow_the_dips():
    splines, prior = layered_prior(np.array([0.3, -0.2]), ((0, 60), (0, 50), (0, 70)), (4, 10, 10))
    z, y, x = np.ix_(*(axis.centres for axis in splines.axes))
    tilts = (0.3, -0.2), (-0.2, 0.3), (0, -0.2), (0.3, 0)
    layers = [np.sin((z - across * y - along * x) / 6).ravel() for across, along in tilts]
    costs = [own @ prior @ own for own in layers]
    assert 2 * costs[0] < min(costs[1:])


def test_the_prior_lets_a_crusts_mean_vary_alike_in_a_volume_and_in_a_section():
    variances = []
    for count in (1, 2):
        splines, prior = layered_prior(np.zeros(count), ((0, 40), *[(0, 150)] * count), (6, *[15] * count))
        down, *along = splines.matrices([np.linspace(0, 30, 20), *[np.array([75.0])] * count])
        mean = reduce(np.kron, [down.toarray().mean(axis=0), *(own.toarray()[0] for own in along)])
        variances.append(mean @ np.linalg.solve(prior.toarray(), mean))
    assert variances[1] == pytest.approx(variances[0], rel=0.25)


@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0, 0.6))
def test_peaks_and_envelopes_are_those_of_scipy(seed, distance, prominence):
    traces = np.random.default_rng(seed).standard_normal((4, 70))
    heights = envelopes(traces)
    assert heights == pytest.approx(abs(signal.hilbert(traces, 140))[:, :70])
    expected = []
    for number, own in enumerate(heights):
        rows, shapes = signal.find_peaks(own, height=0.8, distance=distance, prominence=0)
        expected += [[number, row] for row in rows[shapes["prominences"] > prominence * own[rows]]]
    assert np.transpose(prominent_peaks(heights, 0.8, distance, prominence)).tolist() == expected
