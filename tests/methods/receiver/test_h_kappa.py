import numpy as np

from telemig_hpc import api
from telemig_hpc.methods.receiver.crust_model import crust_model
from telemig_hpc.methods.receiver.h_kappa import Crust
from tests.layered_runs import crust_survey

SLOWNESSES = np.linspace(0.045, 0.08, 8)


def test_bootstrap_errors_match_the_scatter_between_stations():
    survey = crust_survey(np.arange(20.0), np.linspace(0.045, 0.08, 16), noise=0.03)
    settings = {"vp_km_s": 6.0, "thickness_km": [37, 43], "vp_vs": [1.7, 1.85]}
    crusts = api.hk(survey, method="water-level", **settings).crusts
    values, errors = np.array([(crust.thickness_km, crust.thickness_error_km) for crust in crusts]).T
    assert 0.5 < np.median(errors) / values.std() < 2


def test_a_peak_at_the_limit_is_flagged(caplog):
    (crust,) = api.hk(crust_survey(), vp_km_s=6.0, thickness_km=(30, 39.4)).crusts
    assert crust.at_search_limit and np.isnan(crust.thickness_error_km)
    assert "peak at a limit" in caplog.text


def test_a_station_on_the_wrong_peak_does_not_dent_the_model():
    crusts = [
        Crust("", x_km, 0, 0, 0, 0, 9, 6.3, depth_km, 0.5, 1.75, 0.02, depth_km, False)
        for x_km, depth_km in zip(range(0, 70, 10), [40, 40, 40, 65, 40, 40, 40], strict=True)
    ]
    model = crust_model(crusts, np.arange(80.0), [np.arange(-500, 500.0, 10)], 12.0)
    assert (abs(model.vp_km_s - 7.06).argmin(axis=0) == 40).all()
