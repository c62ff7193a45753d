import numpy as np
import pytest

from telemig_hpc.data.errors import InputError
from tests.io.field.making import (
    LATER,
    QUAKE,
    STATIONS,
    Quake,
    arrival,
    assert_true_motion,
    prepare,
    record,
    rows,
    write_catalog,
    write_sac,
)

NO_EVENT = {"evla": None, "evlo": None, "evdp": None, "o": None}


def assert_true_event(survey, quake=QUAKE):
    expected = arrival(STATIONS["A"], quake)
    assert survey.predicted_onset_s[0, 0] == pytest.approx(expected.time, abs=0.005)
    assert survey.slowness_s_per_km[0] == pytest.approx(expected.ray_param / 6371, rel=1e-3)
    assert_true_motion(survey)


def test_stale_distances_picks_and_slownesses_are_ignored(tmp_path):
    quake = Quake(latitude=-20.0, longitude=92.0)
    write_sac(tmp_path, record(quake=quake), baz=10.0, gcarc=80.0, t0=3.0, a=9.0, user0=403.0, user1=0.07)
    survey, _ = prepare(tmp_path)
    assert survey.events == ("20200301T120000",)
    assert survey.back_azimuth_deg[0] == pytest.approx(180)
    assert_true_event(survey, quake)


@pytest.mark.parametrize("ends", [{}, {"start": (61.0, 184.0), "end": (60.0, 177.0)}])
@pytest.mark.parametrize("quake", [Quake(), Quake(latitude=20.0, longitude=-105.0)])
def test_the_plane_wave_matches_taup_across_a_long_line(tmp_path, quake, ends):
    positions = {"A": (60.0, 177.5), "B": (60.9, -177.5), "C": (60.75, 179.75), "D": (60.2, -179.8)}
    for name, position in positions.items():
        write_sac(tmp_path, record(name, quake, position=position))
    survey, _ = prepare(tmp_path, **ends)
    plane_s = survey.horizontal_slowness_s_per_km[0] @ [survey.station_x_km, survey.station_y_km]
    miss_s = {
        name: plane_s[survey.stations.index(f"XX.{name}")] - arrival(position, quake).time
        for name, position in positions.items()
    }
    # The wavefront's curvature cancels between opposite stations. An azimuth 1° off would leave 0.1 s.
    assert miss_s["A"] == pytest.approx(miss_s["B"], abs=0.02)
    assert miss_s["C"] == pytest.approx(miss_s["D"], abs=0.02)
    assert survey.station_elevation_km.tolist() == [3] * 4
    assert (survey.profile_azimuth_deg > 180) == bool(ends)


def test_depth_in_metres_warns_once(tmp_path, caplog):
    write_sac(tmp_path, record(), evdp=33000.0)
    assert_true_event(prepare(tmp_path)[0])
    assert caplog.text.count("metres") == 1


@pytest.mark.parametrize("header", [NO_EVENT, {"o": None}, {"o": -95.0, "evla": 10.4}])
def test_the_catalog_supplies_or_corrects_the_event(tmp_path, header):
    write_sac(tmp_path, record(), **header)
    survey, rejections = prepare(tmp_path, catalog=write_catalog(tmp_path / "q.xml", LATER, QUAKE))
    assert not rejections
    assert_true_event(survey)


def test_a_catalog_that_misses_says_by_how_much(tmp_path):
    write_sac(tmp_path, record(), **NO_EVENT)
    catalog = write_catalog(tmp_path / "q.xml", QUAKE._replace(time=QUAKE.time - 3600))
    with pytest.raises(InputError, match=r"no matching event.*starts 3540 s after"):
        prepare(tmp_path, catalog=catalog)


def test_no_event_at_all_points_to_the_catalog(tmp_path):
    write_sac(tmp_path, record(), **NO_EVENT)
    with pytest.raises(InputError, match=r"no matching event.*data\.catalog"):
        prepare(tmp_path)


def test_without_an_origin_time_p_is_found_in_the_traces(tmp_path):
    for station, span_s in zip("ABC", [(-60, 120), (-75, 200), (-50, 150)], strict=True):
        write_sac(tmp_path, record(station, span_s=span_s), o=None, a=0.0)
    survey, _ = prepare(tmp_path)
    peak_s = survey.start_time_s + survey.traces[:, :, 0].argmax(axis=-1) * survey.sample_interval_s
    assert survey.traces.shape[:2] == (1, 3)
    assert abs(peak_s - survey.predicted_onset_s).max() < 3
    assert np.ptp(peak_s - survey.predicted_onset_s) < 0.15


def test_files_without_an_origin_time_join_those_with_one(tmp_path):
    write_sac(tmp_path, record(), o=None)
    write_sac(tmp_path, record("B"))
    survey, rejections = prepare(tmp_path)
    assert not rejections
    assert_true_motion(survey)


def test_a_wrong_origin_time_is_named(tmp_path):
    write_sac(tmp_path, record(), o=900.0)
    with pytest.raises(InputError, match=r"onset outside the record.*ends 880 s before"):
        prepare(tmp_path)


def test_of_two_earthquakes_seconds_apart_the_larger_is_kept(tmp_path):
    larger = Quake(QUAKE.time + 8, magnitude=6.5)
    write_sac(tmp_path, record(quake=larger))
    write_sac(tmp_path, record(quake=larger), o=-108.0, mag=6.0)
    survey, rejections = prepare(tmp_path)
    assert survey.events == ("20200301T120008",)
    assert [row[:3] for row in rejections] == [("20200301T120000", "", "overlaps another event")]
    assert_true_motion(survey)


def test_noise_is_judged_across_the_array(tmp_path):
    for station, signal in zip("ABC", [0, 0.2, 0.2], strict=True):
        write_sac(tmp_path, record(station, signal=signal) + record(station, LATER, signal=0.2 - signal))
    survey, rejections = prepare(tmp_path)
    assert survey.events == ("20200301T120000",)
    assert np.isfinite(survey.traces).all()
    assert rows(rejections) == [("", "low signal-to-noise")]
    assert len(prepare(tmp_path, min_signal_to_noise=0)[0].events) == 2


def test_core_phases_are_kept_and_other_distances_rejected(tmp_path):
    core = Quake(latitude=-30.0, longitude=-60.0)
    near, shadowed = Quake(QUAKE.time + 9000, 18.0, 92.0), Quake(QUAKE.time + 18000, -79.0, 92.0)
    write_sac(tmp_path, record(quake=core) + record(quake=near) + record(quake=shadowed))
    survey, rejections = prepare(tmp_path)
    assert_true_event(survey, core)
    assert rows(rejections) == [("", "distance out of range")] * 2
    assert [row.detail.split("°")[0] for row in rejections] == ["19.9", "116.7"]
