import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.methods.receiver.ccp.binning import CcpBinning, bin_depths
from telemig_hpc.methods.receiver.ccp.mapping import Samples


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_bins_match_a_plain_weighted_mean(seed, dimensions):
    random = np.random.default_rng(seed)
    amplitudes, (y_km, x_km) = random.standard_normal((300, 1)), random.uniform(-15, 35, (2, 300, 1))
    amplitudes[:20] = np.nan
    weights, events = random.uniform(0.2, 1, 300), np.arange(300) % 2
    axes = (np.arange(0, 10.0, 0.5), np.arange(0, 20.0, 0.5))[-dimensions:]
    found = bin_depths(CcpBinning(axes, weights, 0, 2, events), (Samples(amplitudes, y_km, x_km), [12.0]))
    kernel = np.isfinite(amplitudes[:, 0]) * 1.0
    for axis, points in zip(axes, (y_km, x_km)[-dimensions:], strict=True):
        kernel = (
            kernel[..., None, :] * np.cos(np.pi / 2 * np.minimum(abs(axis[:, None] - points.T) / 12, 1)) ** 2
        )
    np.testing.assert_allclose(found.fold[0], kernel.sum(axis=-1), rtol=0.01)
    for stack, share in ((found.mean, weights), (found.by_event[1], weights * events)):
        np.testing.assert_allclose(
            stack[0], kernel @ (share * np.nan_to_num(amplitudes[:, 0])) / (kernel @ share), atol=0.01
        )


def test_the_bootstrap_gives_the_standard_error_of_a_mean():
    amplitudes = np.random.default_rng(0).normal(1, 0.5, (400, 1))
    samples = Samples(amplitudes, np.zeros((400, 1)), np.zeros((400, 1)))
    found = bin_depths(CcpBinning((np.arange(30.0),), np.ones(400), 400), (samples, [10.0]))
    assert found.error[0, 0] == pytest.approx(amplitudes.std() / 20, rel=0.1)
    assert not found.mean[0, 11:].any() and not found.error[0, 11:].any()
