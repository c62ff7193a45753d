import numpy as np
import pytest

from telemig_hpc.processing.averaging import averaged_curves, averaged_waves
from telemig_hpc.processing.regrid import AreaFit, LineFit

FREQUENCIES_HZ, WAVELENGTH_KM = np.linspace(0.1, 0.8, 30), 13.0


@pytest.fixture(params=["line", "area"])
def array(request):
    """The fit, its values at the stations, and how far these lie down a dip that is oblique to an area."""
    random = np.random.default_rng(0)
    if request.param == "line":
        x_km = np.arange(0, 200, 2.0) + random.uniform(-0.7, 0.7, 100)
        fit = LineFit(x_km, 10)
        return fit, fit.matrix(x_km), x_km
    nodes = np.reshape(np.meshgrid(np.arange(0, 40, 2.5), np.arange(0, 40, 2.5)), (2, -1))
    places = nodes + random.uniform(-0.7, 0.7, nodes.shape)
    fit = AreaFit(*places, 10)
    return fit, fit.matrix(*places), np.dot([0.6, 0.8], places)


def arrival(lags_s):
    return np.exp(2j * np.pi * np.outer(lags_s, FREQUENCIES_HZ))


def noise_like(spectra):
    """Of unit power on average, and some stations far noisier than others."""
    random = np.random.default_rng(1)
    noise = random.normal(size=(*spectra.shape, 2)) @ [1, 1j] * random.lognormal(0, 0.4, (len(spectra), 1))
    return noise / noise.std()


def test_noise_on_a_flat_arrival_is_averaged_away(array):
    fit, at_stations, distances_km = array
    flat = arrival(5 + 0 * distances_km)
    found = at_stations @ averaged_waves(fit, flat + 2 * noise_like(flat), WAVELENGTH_KM)
    assert np.std(found - flat) < 0.3 * 2


def test_a_steep_arrival_weaker_than_the_noise_keeps_its_strength(array):
    fit, at_stations, distances_km = array
    flat, steep = arrival(5 + 0 * distances_km), 0.5 * arrival(12 + 0.1 * distances_km)
    found = at_stations @ averaged_waves(fit, flat + steep + noise_like(flat), WAVELENGTH_KM)
    assert np.vdot(steep, found - flat).real / np.vdot(steep, steep).real > 0.85


def test_clean_records_are_left_as_they_are(array):
    fit, at_stations, distances_km = array
    clean = arrival(5 + 0 * distances_km) + 0.2 * arrival(12 + 0.1 * distances_km)
    change = averaged_waves(fit, clean, WAVELENGTH_KM) - fit.coefficients(clean)
    assert abs(at_stations @ change).max() < 0.002


@pytest.mark.parametrize(("width_km", "scatter_s", "error_s"), [(4, 0.002, 0.004), (40, 0.15, 0.05)])
def test_delays_keep_a_basin_and_lose_their_scatter(array, width_km, scatter_s, error_s):
    fit, at_stations, distances_km = array
    delays_s = 0.5 * np.exp(-0.5 * ((distances_km - distances_km.mean()) / width_km) ** 2)
    measured_s = delays_s + np.random.default_rng(2).normal(0, scatter_s, len(delays_s))
    assert np.std(at_stations @ averaged_curves(fit, measured_s) - delays_s) < error_s
