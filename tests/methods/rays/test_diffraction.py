import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.methods.rays import diffraction, filters
from telemig_hpc.methods.rays.wavenumbers import DIPS_DEG, SectionFilter
from telemig_hpc.numerics.tapers import Band


@given(st.integers(0, 1000), st.floats(-30, 40))
def test_the_compiled_stack_matches_a_plain_sum_along_hyperbolas(seed, first_station_km):
    random, step_km, columns, depths_km = np.random.default_rng(seed), 0.5, 40, np.array([8.0, 20.0])
    offsets_km = depths_km[:, None] * np.tan(np.linspace(-1.1, 1.1, 101))

    def ray_table(offset_km, depth_km):
        distance = np.hypot(offset_km, depth_km)
        fade = np.maximum(1 - (offset_km / depth_km / 1.9) ** 2, 0) ** 2
        parts = [np.cos(offset_km / 30 + part) for part in range(4)]
        level = 0.1 * abs(offset_km)
        return np.stack(
            [offset_km, 4 * distance, 4 * offset_km / distance, level, *parts, fade, -fade, 0 * fade], -1
        )

    samples = np.arange(120)
    traces = np.sin(0.3 * samples[:, None] + random.uniform(0, 6, (6, 3, 1, 4))).astype(np.float32)
    stations = np.column_stack([first_station_km + random.uniform(0, 20, 6), random.uniform(-1, 1, (6, 3))])
    corrections = random.uniform(-2, 2, (2, columns))
    images, plain = np.zeros((2, 2, columns, diffraction.OUTPUTS))
    diffraction.diffraction_stack(
        images, step_km, ray_table(offsets_km, depths_km[:, None]), traces, stations, corrections
    )
    is_near_the_end = np.zeros((2, columns), bool)
    for trace, (x_km, weight, static, coarseness) in zip(traces, stations, strict=True):
        rays = ray_table(x_km - step_km * np.arange(columns) + 0 * depths_km[:, None], depths_km[:, None])
        lags = rays[..., diffraction.LAG] + static + corrections
        is_near_the_end |= abs(lags - samples[-1]) < 0.05
        for level, part in np.ndindex(3, 4):
            share = np.interp(rays[..., diffraction.LEVEL] + coarseness, range(3), np.eye(3)[level])
            values = (
                np.interp(lags, samples, trace[level, :, part], 0, 0) * rays[..., diffraction.PARTS + part]
            )
            plain += (weight * share * values)[..., None] * rays[..., diffraction.WEIGHTS :]
    np.testing.assert_allclose(images[~is_near_the_end], plain[~is_near_the_end], atol=0.05)


@pytest.mark.parametrize(
    ("response", "power", "phase_deg"),
    [(filters.radon_filter, -0.5, 45), (filters.half_derivative, 0.5, -45)],
)
def test_filters_scale_and_turn_a_sine_and_the_bank_stops_what_would_alias(response, power, phase_deg):
    band, frequency_hz, lags_s = Band(0.05, 1.0), 0.4, np.arange(-60, 60, 1 / 6)
    omega = 2 * np.pi * frequency_hz
    trace = np.cos(omega * lags_s) * np.exp(-((lags_s / 25) ** 2))
    filtered = filters.filter_traces(trace[None, None], lags_s, band, response)
    at_zero = filtered.traces[0, :, round(-filtered.first_lag_s / filtered.interval_s), :2] @ [1, -1j]
    assert at_zero[0] == pytest.approx(omega**power * np.exp(1j * np.radians(phase_deg)), rel=0.01)
    # Half a period between stations passes, and a whole one is stopped.
    half, whole = filters.alias_level(band, np.array([0.5, 1.0]) / frequency_hz)
    assert abs(at_zero[int(half)]) == pytest.approx(abs(at_zero[0]), rel=0.01)
    assert abs(at_zero[int(np.ceil(whole))]) < 0.01 * abs(at_zero[0])


def test_a_section_filter_picks_out_one_dip_and_changes_with_depth():
    z_km, x_km = np.arange(0, 60, 0.5), np.arange(0, 80, 1.0)
    bell = np.exp(-(((z_km[:, None] - 30) / 14) ** 2) - ((x_km - 40) / 18) ** 2)
    right, left = (bell * np.sin(1.5 * (z_km[:, None] * 0.866 - side * 0.5 * x_km)) for side in (1, -1))
    gains = np.array([1, 3])[:, None, None] * (DIPS_DEG > 0)[:, None] * np.ones(2)
    dip_filter = SectionFilter(z_km, x_km, z_km[[0, -1]], np.array([0.0, 10.0]))
    found = dip_filter.mix((right + left)[None], gains[None, None])[0]
    np.testing.assert_allclose(found, right * np.linspace(1, 3, len(z_km))[:, None], atol=0.03)
