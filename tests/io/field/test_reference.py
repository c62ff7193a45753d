import numpy as np
import pytest

from tests.io.field.making import prepare, rows

pytestmark = pytest.mark.reference


def test_qaidam_loses_only_its_event_of_noise(reference_data):
    ends = {"start": (37.52, 91.38), "end": (38.77, 94.70)}
    survey, rejections = prepare(reference_data / "qaidam" / "sac", **ends)
    assert [row[:3] for row in rejections] == [("20231224T020031", "", "low signal-to-noise")]
    assert survey.traces.shape == (12, 84, 3, 701)
    assert survey.sample_interval_s == 0.2
    assert np.ptp(survey.station_x_km) == pytest.approx(319, abs=5)


def test_alps_keeps_every_record(reference_data):
    survey, rejections = prepare(reference_data / "alps")
    assert not rejections
    assert np.isfinite(survey.traces).all(axis=(2, 3)).sum(axis=1).tolist() == [41, 45]
    assert 2 < survey.station_elevation_km.max() < 4


def test_pb01_from_miniseed_stationxml_and_quakeml(reference_data):
    folder = reference_data / "pb01"
    metadata = {"inventory": folder / "example_inventory.xml", "catalog": folder / "example_events.xml"}
    survey, rejections = prepare(folder, **metadata)
    assert rows(rejections) == [("", "distance out of range")] * 4 + [("", "low signal-to-noise")]
    assert survey.traces.shape[:3] == (8, 1, 3)
    assert 1e-6 < np.nanmax(abs(survey.traces)) < 1e-4  # m/s; the farthest events are cut short
