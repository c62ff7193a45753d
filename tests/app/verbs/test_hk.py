import numpy as np
import pytest

import telemig_hpc
from telemig_hpc.data.errors import InputError
from telemig_hpc.methods.receiver.crust_model import crust_model
from telemig_hpc.methods.receiver.h_kappa import Crust
from telemig_hpc.synthetic.layered import RONDENAY_CRUST
from tests.layered_runs import crust_survey, run, table

SLOWNESSES = np.linspace(0.045, 0.08, 8)


def test_the_crust_and_its_model_are_recovered_below_sea_level(tmp_path):
    survey = crust_survey([0, 30], SLOWNESSES, station_elevation_km=[0, 3], noise=0.002)
    crusts, out = run(telemig_hpc.hk, tmp_path, survey, RONDENAY_CRUST.model([0], np.arange(0, 80, 0.1)))
    assert [crust.thickness_km for crust in crusts] == pytest.approx([40, 43], abs=0.3)
    for row in table(out / "hk.csv"):
        assert float(row["moho_depth_km"]) == pytest.approx(40, abs=0.3)
        assert float(row["vp_vs"]) == pytest.approx(6.0 / 3.4, abs=0.01)
    model = telemig_hpc.read_model(out / "model.h5")
    at = np.array([20, 40, 60]), np.zeros(3), np.full(3, 15)
    assert model.at(model.vp_km_s, *at) == pytest.approx([6.0, 2 / (1 / 6.0 + 1 / 8.04), 8.04], abs=0.1)
    assert model.at(model.vs_km_s, *at)[0] == pytest.approx(3.4, abs=0.02)


def test_bootstrap_errors_match_the_scatter_between_stations(tmp_path):
    survey = crust_survey(np.arange(20.0), np.linspace(0.045, 0.08, 16), noise=0.03)
    settings = {"vp_km_s": 6.0, "thickness_km": [37, 43], "vp_vs": [1.7, 1.85]}
    crusts, _ = run(telemig_hpc.hk, tmp_path, survey, hk=settings, rf={"method": "water-level"})
    values, errors = np.array([(crust.thickness_km, crust.thickness_error_km) for crust in crusts]).T
    assert 0.5 < np.median(errors) / values.std() < 2


def test_a_peak_at_the_limit_is_flagged(tmp_path, caplog):
    (crust,), _ = run(
        telemig_hpc.hk, tmp_path, crust_survey(), hk={"vp_km_s": 6.0, "thickness_km": [30, 39.4]}
    )
    assert crust.at_search_limit and np.isnan(crust.thickness_error_km)
    assert "peak at a limit" in caplog.text


def test_a_station_on_the_wrong_peak_does_not_dent_the_model():
    crusts = [
        Crust("", x_km, 0, 0, 0, 0, 9, 6.3, depth_km, 0.5, 1.75, 0.02, depth_km, False)
        for x_km, depth_km in zip(range(0, 70, 10), [40, 40, 40, 65, 40, 40, 40], strict=True)
    ]
    model = crust_model(crusts, np.arange(80.0), [np.arange(-500, 500.0, 10)], 12.0)
    assert (abs(model.vp_km_s - 7.06).argmin(axis=0) == 40).all()


def test_weights_that_fix_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"hk\.weights"):
        run(telemig_hpc.hk, tmp_path, crust_survey(), hk={"weights": [1, 0, 0]})
