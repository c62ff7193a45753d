import numpy as np
import pytest

from tests.io.field.making import (
    LATER,
    QUAKE,
    STATIONS,
    UPRIGHT,
    assert_true_motion,
    channel_epochs,
    motion,
    prepare,
    record,
    rows,
    write_catalog,
    write_inventory,
    write_miniseed,
    write_sac,
)


def put(trace, where, value):
    trace.data[where] = value


FAULTS = {
    "missing": (lambda stream: stream.pop(), "missing component"),
    "zero": (lambda stream: put(stream[1], slice(None), 0), "dead component"),
    "constant": (lambda stream: put(stream[0], slice(None), 812), "dead component"),
    "faint": (lambda stream: put(stream[1], slice(None), stream[1].data * 1e-4), "dead component"),
    "clipped": (lambda stream: put(stream[0], stream[0].data > 600, 600), "clipped component"),
    "nan": (lambda stream: put(stream[2], 700, np.nan), "samples not finite"),
    "infinite": (lambda stream: put(stream[2], 700, np.inf), "samples not finite"),
    "zero-filled": (lambda stream: put(stream[1], slice(800, 850), 0), "gap in the window"),
    "short": (lambda stream: stream[1].trim(endtime=stream[1].stats.starttime + 65), "record too short"),
    "coarse": (lambda stream: stream.decimate(10, no_filter=True), "sampling too coarse"),
}


@pytest.mark.parametrize(("damage", "reason"), FAULTS.values(), ids=FAULTS)
def test_a_bad_component_costs_only_its_record(tmp_path, damage, reason):
    bad = record("B")
    damage(bad)
    write_sac(tmp_path, record() + bad + record("B", LATER))
    survey, rejections = prepare(tmp_path)
    assert [row[:3] for row in rejections] == [(survey.events[0], "XX.B", reason)]
    assert np.isnan(survey.traces[0, 1]).all()
    assert np.isfinite(survey.start_time_s).all()
    assert_true_motion(survey)
    assert_true_motion(survey, "XX.B", event=1)


def test_faults_outside_the_window_do_not_count(tmp_path):
    stream = record()
    stream[0].data[50] = np.nan
    stream[1].data[1650:1700] = 0
    write_sac(tmp_path, stream)
    assert_true_motion(prepare(tmp_path)[0])


def test_flat_peaks_of_few_counts_are_not_clipping(tmp_path):
    stream = record(rate_hz=100)
    for trace in stream:
        trace.data = np.round(trace.data / 40)
    assert np.count_nonzero(stream[0].data == stream[0].data.max()) > 3
    write_sac(tmp_path, stream)
    assert not prepare(tmp_path)[1]


def test_stillness_of_a_synthetic_record_is_not_a_gap(tmp_path):
    stream = record()
    for trace in stream:
        trace.data[abs(trace.data) < 50] = 0
        trace.data[1000] = 100
    write_sac(tmp_path, stream)
    survey, rejections = prepare(tmp_path)
    assert not rejections
    assert survey.traces.shape[-1] == 1401


def test_a_component_that_starts_days_off(tmp_path):
    bad = record("B")
    bad[2].stats.starttime += 3 * 86400
    write_sac(tmp_path, record() + bad)
    _, rejections = prepare(tmp_path)
    assert rows(rejections) == [("XX.B", "missing component")]
    assert "BHE starts 259140 s after" in rejections[0].detail


@pytest.mark.parametrize(("gap_s", "is_kept"), [((5, 10), True), ((70, 71), False), ((15, 25), False)])
def test_a_gap_matters_only_in_the_window(tmp_path, gap_s, is_kept):
    stream = record("B")
    east = stream.pop()
    start = east.stats.starttime
    stream.extend([east.slice(endtime=start + gap_s[0]), east.slice(start + gap_s[1])])
    write_miniseed(tmp_path / "data.mseed", record() + stream)
    inventory = write_inventory(tmp_path / "i", A=channel_epochs(), B=channel_epochs(station="B"))
    survey, rejections = prepare(tmp_path, inventory=inventory, catalog=write_catalog(tmp_path / "q", QUAKE))
    assert rows(rejections) == ([] if is_kept else [("XX.B", "gap in the window")])
    assert_true_motion(survey, "XX.B" if is_kept else "XX.A")


@pytest.mark.parametrize("second_start_s", [3, -10])
def test_files_that_abut_or_overlap_are_joined(tmp_path, second_start_s):
    write_sac(tmp_path, record(span_s=(-60, 3)) + record(span_s=(second_start_s, 120)))
    survey, _ = prepare(tmp_path)
    assert survey.traces.shape[-1] == 1401
    assert_true_motion(survey)


def test_mixed_rates_are_resampled_without_aliasing(tmp_path):
    fast = record(rate_hz=100)
    for trace in fast:
        trace.data += 1e5 + 500 * np.sin(2 * np.pi * 9.3 * trace.times())  # would fold to 0.7 Hz
    write_sac(tmp_path, fast + record("B", rate_hz=50) + record("C", rate_hz=8))
    survey, _ = prepare(tmp_path)
    assert survey.sample_interval_s == 0.1
    for station in "ABC":
        assert_true_motion(survey, f"XX.{station}")


def test_rates_that_differ_in_the_last_digits(tmp_path):
    write_sac(tmp_path, record(rate_hz=5), delta=0.19999999)
    write_sac(tmp_path, record("B", rate_hz=5.00004) + record("C", rate_hz=5.00004))
    survey, _ = prepare(tmp_path)
    assert survey.sample_interval_s == 0.2
    for station in "ABC":
        assert_true_motion(survey, f"XX.{station}")


@pytest.mark.parametrize(("max_hz", "rate_hz"), [(None, 10), (0.2, 5), (1.5, 8), (3, 20), (20, 40)])
def test_the_band_sets_the_rate(tmp_path, max_hz, rate_hz):
    write_sac(tmp_path, record(rate_hz=40))
    survey, _ = prepare(tmp_path, max_hz=max_hz)
    assert survey.sample_interval_s == pytest.approx(1 / rate_hz)
    assert_true_motion(survey)


def test_components_a_fraction_of_a_sample_apart_are_aligned(tmp_path):
    spans_s = [(-30, 60), (-29.96, 60), (-30.03, 59.8)]
    for index, span_s in enumerate(spans_s):
        write_sac(tmp_path, record(span_s=span_s)[index : index + 1])
    assert_true_motion(prepare(tmp_path)[0])


def test_the_window_shrinks_to_what_most_records_hold(tmp_path):
    write_sac(tmp_path, record(span_s=(-10, 50.05)) + record("B", span_s=(-10, 50.05)) + record(quake=LATER))
    write_sac(tmp_path, record("C", span_s=(-8, 30.05)))
    survey, rejections = prepare(tmp_path)
    assert not rejections
    assert survey.traces.shape[-1] == 601
    assert_true_motion(survey)
    assert_true_motion(survey, event=1)
    short = survey.traces[0, 2]
    assert np.isnan(short[:, :20]).all() and np.isnan(short[:, 401:]).all()
    np.testing.assert_allclose(short[:, 20:401], motion(np.arange(-80, 301) / 10), atol=3)


def test_one_code_in_two_networks_is_two_stations(tmp_path):
    write_sac(tmp_path, record())
    write_sac(tmp_path, record(position=STATIONS["B"]), knetwk="YY")
    assert prepare(tmp_path)[0].stations == ("XX.A", "YY.A")


@pytest.mark.parametrize(("band", "location"), [("BH", "10"), ("EH", "00"), ("HN", "00")])
def test_the_best_sensor_is_used_and_the_next_stands_in(tmp_path, band, location):
    channels = {band + code[-1]: angles for code, angles in UPRIGHT.items()}
    other = record(channels=channels) + record(quake=LATER, channels=channels)
    for trace in other:
        trace.data *= 2
    write_sac(tmp_path, other, khole=location)
    write_sac(tmp_path, record() + record(quake=LATER)[:2], khole="00")
    survey, rejections = prepare(tmp_path)
    assert not rejections
    assert_true_motion(survey)
    assert_true_motion(survey, event=1, gain=2)


def test_pressure_channels_do_not_make_verticals_three_component(tmp_path):
    write_sac(tmp_path, record(channels={"BHZ": (0, -90), "BDH": (0, 0)}))
    assert prepare(tmp_path)[0].components == ("Z",)


def test_stations_without_a_place_or_in_another_place(tmp_path):
    third = QUAKE._replace(time=QUAKE.time + 9000)
    write_sac(tmp_path, record() + record(quake=LATER) + record(quake=third, position=STATIONS["C"]))
    write_sac(tmp_path, record("B"), stla=None)
    survey, rejections = prepare(tmp_path)
    assert len(survey.events) == 2
    assert rows(rejections) == [
        ("XX.B", "no station coordinates"),
        ("", "no usable records"),
        ("XX.A", "station moved"),
    ]
