import numpy as np
import pytest
from obspy.taup import TauPyModel

from telemig_hpc.data.errors import InputError
from telemig_hpc.io.earth import incident_phase, reference_model, travel_times_s


def test_iasp91_has_its_published_crust_and_continues_above_sea_level():
    model = reference_model("iasp91", np.array([0.0, 50]), np.array([-3.0, 10, 25, 35]))
    np.testing.assert_allclose(model.vp_km_s.T, [[5.8, 5.8, 6.5, 8.04]] * 2)
    np.testing.assert_allclose(model.vs_km_s[:, 0], [3.36, 3.36, 3.75, 4.47])
    np.testing.assert_allclose(model.density_g_cm3[:, 0], [2.72, 2.72, 2.92, 3.32], atol=0.001)


@pytest.mark.parametrize(("name", "vs_km_s"), [("ak135", 3.46), ("PREM", 3.2)])
def test_other_models_by_name_whatever_the_working_directory_holds(name, vs_km_s, tmp_path, monkeypatch):
    (tmp_path / name.lower()).mkdir()
    monkeypatch.chdir(tmp_path)
    assert reference_model(name, np.zeros(1), np.zeros(1)).vs_km_s == pytest.approx(vs_km_s)


def test_an_unknown_model_is_refused():
    with pytest.raises(InputError, match="iasp91, ak135, prem"):
        reference_model("iasp92", np.zeros(1), np.zeros(1))


@pytest.mark.parametrize(
    ("phase", "depth_km", "distances_deg"),
    [("P", 10, [30.3, 33.1, 61.7, 94.9]), ("P", 600, [45.0, 88.8]), ("PKIKP", 100, [120.5, 151.0, 180.0])],
)
def test_interpolated_times_match_taup(phase, depth_km, distances_deg):
    taup = TauPyModel("iasp91")
    exact_s = [taup.get_travel_times(depth_km, distance, [phase])[0].time for distance in distances_deg]
    np.testing.assert_allclose(travel_times_s(phase, depth_km, np.array(distances_deg)), exact_s, atol=0.005)


def test_no_time_is_made_up_where_the_phase_does_not_arrive():
    assert np.isnan(travel_times_s("PKIKP", 10, np.array([60.0, 130]))).tolist() == [True, False]


def test_phases_by_distance():
    assert [incident_phase(each) for each in (29, 30, 95, 96, 119, 121)] == [
        None,
        "P",
        "P",
        None,
        None,
        "PKIKP",
    ]
