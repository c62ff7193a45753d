from dataclasses import replace

import numpy as np
import obspy
import pytest
import xarray

import telemig_hpc
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.receiver_functions import CONVERTED, DIRECT, TRANSVERSE, read_receiver_functions
from telemig_hpc.data.survey import event_fields
from telemig_hpc.methods.receiver.deconvolve import Deconvolution, deconvolve
from telemig_hpc.processing.rotation import upgoing_waves
from telemig_hpc.synthetic.layered import RONDENAY_CRUST
from tests.layered_runs import crust_survey, lags_s, long_source, peak, run, table

METHODS = ("iterative", "water-level", "damped", "multitaper", "least-squares", "simultaneous")
SIGNS = {"Ps": 1, "PpPs": 1, "PpSs": -1}
TRUE_SPEEDS = [6.0, 3.4]


def rf(folder, survey, **settings):
    return run(telemig_hpc.rf, folder, survey, rf=settings)[0]


def assert_arrival(lags, trace, at_s, sign):
    time_s, height = peak(lags, trace, at_s, 2.5, sign)
    assert time_s == pytest.approx(at_s, abs=0.06)
    assert sign * height > 0.08


@pytest.mark.parametrize("source", ["station", "array"])
@pytest.mark.parametrize("method", METHODS)
def test_rondenays_figure_4_has_its_analytic_times_and_signs(tmp_path, method, source):
    found = rf(tmp_path, crust_survey([0, 5, 10], noise=1e-3), method=method, source=source)
    for mode, sign in SIGNS.items():
        assert_arrival(found.lags_s, found.traces[1, CONVERTED], lags_s(0.08)[mode], sign)
    assert abs(found.traces[1, TRANSVERSE]).max() < 0.01
    assert (found.errors is not None) == (method == "multitaper")
    if source == "array":
        if method == "iterative":
            # PpPp falls between two samples, and by default the second spike is on the edge of being dropped.
            survey = crust_survey([0, 5, 10], noise=1e-3)
            found = rf(tmp_path, survey, method=method, source=source, min_improvement=1e-6)
        assert_arrival(found.lags_s, found.traces[1, DIRECT], lags_s(0.08)["PpPp"], -1)


def test_p_deconvolved_by_the_known_source_shows_its_multiple():
    survey = crust_survey()
    waves = upgoing_waves(survey.traces[0], survey.components, 0.08, 210, np.array([6.0]), np.array([3.4]))
    settings = Deconvolution(0.2, (-5, 40), 2.5, 2.1)
    found = deconvolve(settings, long_source(np.arange(-100, 300)[None] * 0.2), waves)
    assert_arrival(settings.lags * 0.2, found.traces[0, 0], lags_s(0.08)["PpPp"], -1)


@pytest.mark.parametrize(
    ("rotation", "speeds", "leak"),
    [
        ("RTZ", "estimated", np.tan(2 * np.arcsin(0.08 * 3.4))),
        ("LQT", TRUE_SPEEDS, np.tan(2 * np.arcsin(0.08 * 3.4) - np.arcsin(0.08 * 6.0))),
        ("LQT", "estimated", 0),
        ("P-SV-SH", TRUE_SPEEDS, 0),
        ("psv", "estimated", 0),
    ],
)
def test_each_rotation_leaves_the_analytic_share_of_direct_p(tmp_path, rotation, speeds, leak):
    found = rf(tmp_path, crust_survey(), rotation=rotation, surface_speeds=speeds)
    assert found.traces[0, CONVERTED, abs(found.lags_s).argmin()] == pytest.approx(leak, abs=0.005)
    assert found.records["surface_vs_km_s"][0] == pytest.approx(3.4, abs=0.03)


def p_and_s_survey():
    p, s = (
        crust_survey(slowness=[0.05, 0.07]),
        crust_survey(slowness=[0.1, 0.11], wave="S", window_s=(-50, 30)),
    )
    joined = {
        name: np.concatenate([values, event_fields(s)[name]]) for name, values in event_fields(p).items()
    }
    return replace(p, **joined | {"events": tuple("abcd"), "incident_phases": tuple("PPSS")})


def test_sp_is_positive_at_its_lead_and_gives_the_surface_vp(tmp_path):
    found = rf(tmp_path, p_and_s_survey())
    assert found.records["wave"].tolist() == list("PPSS")
    assert_arrival(found.lags_s, found.traces[3, CONVERTED], lags_s(0.11)["Ps"], 1)
    # The model that supplies the prior has 5.8 and 3.36.
    assert found.records["surface_vp_km_s"][0] == pytest.approx(6.0, abs=0.08)


def test_moveout_lines_ps_up_and_stacks_open_in_xarray(tmp_path):
    survey = crust_survey(slowness=[0.04, 0.06, 0.08], azimuth_deg=[10, 20, 200], station_elevation_km=2.0)
    model = RONDENAY_CRUST.model([0], np.arange(0.25, 60, 0.5))
    found, out = run(telemig_hpc.rf, tmp_path, survey, model, output={"figures": True})
    with xarray.open_dataset(out / "rf.h5", engine="h5netcdf") as file:
        for trace in [*file.corrected_traces.values, file.station_stack_traces.values[0]]:
            assert_arrival(file.lag_s.values, np.nan_to_num(trace[CONVERTED]), lags_s(0.0576, 42)["Ps"], 1)
        assert file.azimuth_stack_back_azimuth_deg.values.tolist() == [15, 195]
        assert file.azimuth_stack_fold.values.tolist() == [2, 1]
    np.testing.assert_array_equal(read_receiver_functions(out / "rf.h5").traces, found.traces)
    assert (out / "rf.png").stat().st_size and (out / "map.png").stat().st_size


@pytest.mark.parametrize("channels", [[0], [0, 1, 2]])
@pytest.mark.parametrize("source", ["station", "array"])
def test_a_reversed_station_is_reported_and_turned_over(tmp_path, channels, source):
    survey = crust_survey(np.arange(5.0))
    survey.traces[0, 2, channels] *= -1
    found, out = run(telemig_hpc.rf, tmp_path, survey, rf={"source": source})
    np.testing.assert_allclose(found.traces[2], found.traces[1], atol=2e-3)
    assert [(row["station"], row["reason"][:17]) for row in table(out / "rejected.csv")] == [
        ("SY.S002", "reversed polarity")
    ]


def test_onsets_are_found_and_bad_records_cost_only_themselves(tmp_path):
    survey = replace(crust_survey(np.arange(7.0), noise=1e-3), predicted_onset_s=None)
    survey.traces[0, 0, 1, 200] = np.nan
    survey.traces[0, 1, 1:] = 0
    survey.traces[0, 2, 0] = 0
    found, out = run(telemig_hpc.rf, tmp_path, survey)
    assert sorted(row["station"] for row in table(out / "rejected.csv")) == ["SY.S000", "SY.S001", "SY.S002"]
    assert_arrival(found.lags_s, found.traces[0, CONVERTED], lags_s(0.08)["Ps"], 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_fit": 1}, "poor fit"),
        ({"min_signal_to_noise": 1e9}, "low signal-to-noise"),
        ({"surface_speeds": [3.4, 6.0]}, "rf.surface_speeds"),
        ({"lags_s": [5, 30]}, "rf.lags_s"),
        ({"gausian": 2}, "did you mean rf.gaussian"),
    ],
)
def test_what_cannot_be_done_is_named(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        rf(tmp_path, crust_survey(noise=0.01), **settings)
    assert not list(tmp_path.glob("*/out"))


def test_stations_of_one_name_keep_their_own_places(tmp_path, caplog):
    found = rf(tmp_path, replace(crust_survey([0, 5, 10]), stations=("A", "A", "A-2")))
    assert found.records[["station", "station_x_km"]].tolist() == [("A", 0), ("A-3", 5), ("A-2", 10)]
    assert "station names are repeated" in caplog.text


def test_verticals_alone_are_refused(tmp_path):
    survey = crust_survey()
    with pytest.raises(InputError, match="horizontal"):
        rf(tmp_path, replace(survey, traces=survey.traces[:, :, :1], components=("Z",)))


def test_sac_files_follow_each_packages_conventions(tmp_path):
    found, out = run(telemig_hpc.rf, tmp_path, p_and_s_survey(), rf={"sac": "both", "gaussian": 2})
    for_rf, for_seispy, sp_for_rf, sp_for_seispy = (
        obspy.read(str(out / "sac" / package / "SY.S000" / name))[0]
        for package, name in [
            ("rf", "a_P_Q.sac"),
            ("seispy", "a_P_R.sac"),
            ("rf-S", "c_S_L.sac"),
            ("seispy-S", "c_S_Z.sac"),
        ]
    )
    header = for_rf.stats.sac
    assert (header.user1, header.baz, header.b, header.a) == pytest.approx(
        (0.05 * 111.195, 210, -10, 0), rel=1e-5
    )
    assert (header.kuser0, header.kuser1) == ("rf", "P")
    assert (for_seispy.stats.sac.user0, for_seispy.stats.sac.user1) == pytest.approx((0.05, 2))
    np.testing.assert_array_equal([for_rf.data, for_seispy.data], found.traces[[0, 0], CONVERTED])
    np.testing.assert_array_equal([-sp_for_rf.data, sp_for_seispy.data], found.traces[[2, 2], CONVERTED])
    listed = np.loadtxt(out / "sac/seispy/SY.S000/SY.S000finallist.dat", usecols=(6, 7, 9))
    np.testing.assert_allclose(listed, [[210, 0.05, 2], [210, 0.07, 2]])


def test_odd_names_stay_text_in_files_tables_and_figures(tmp_path):
    names = ("../<script>", "=1+1", '$\\frac$ "é', "..")
    survey = replace(crust_survey(np.arange(4.0)), stations=names, events=("a/b 'c' " * 40,))
    _, out = run(telemig_hpc.rf, tmp_path, survey, rf={"sac": "both"}, output={"figures": True})
    assert tuple(read_receiver_functions(out / "rf.h5").records["station"]) == names
    written = list(tmp_path.rglob("*.sac"))
    assert len(written) == 4 * 5
    assert {path.parents[2] for path in written} == {out / "sac"}
    _, out = run(telemig_hpc.hk, tmp_path, None, data={"receiver_functions": out}, output={"figures": True})
    assert [row["station"] for row in table(out / "hk.csv")] == [names[0], "'=1+1", *names[2:]]
