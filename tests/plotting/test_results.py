"""The results' `plot` methods, judged by what lies on the axes."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

from telemig_hpc import (
    Image,
    InputError,
    Model,
    read_gradient,
    read_image,
    read_receiver_functions,
    read_survey,
)
from telemig_hpc.plotting.canvas import new_figure
from tests.release.cases import HERE, RELEASED

Z_KM, Y_KM, X_KM = np.arange(6.0), 10 * np.arange(7.0), 20 * np.arange(8.0)
VALUES = np.random.default_rng(0).uniform(-1, 1, (6, 7, 8))


@pytest.fixture
def axes():
    return new_figure(6, 4).subplots()


def wiggles(axes):
    """(row, sample, time and value), less each row's offset."""
    curves = np.array(axes.collections[-1].get_segments())
    return curves - np.arange(len(curves))[:, None, None] * [0, 1]


def row_labels(axes):
    return [text.get_text() for text in axes.get_yticklabels()]


def test_only_a_plot_without_axes_makes_a_figure(axes):
    image, before = Image(X_KM, Z_KM, VALUES[:, 0]), pyplot.get_fignums()
    assert image.plot(axes) is axes and pyplot.get_fignums() == before
    made = image.plot()
    assert made is pyplot.gca() and made.images
    pyplot.close(made.figure)


def test_a_section_has_depth_downwards_and_white_at_zero(axes):
    Image(X_KM, Z_KM, VALUES[:, 0] + 0.5).plot(axes)
    np.testing.assert_array_equal(axes.images[0].get_array(), VALUES[:, 0] + 0.5)
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 140), (5, 0))
    assert sum(axes.images[0].get_clim()) == 0


@pytest.mark.parametrize(
    ("place", "cut", "title"),
    [
        ({"z_km": 2.2}, np.s_[2], "depth 2 km"),
        ({"y_km": 38}, np.s_[:, 4], "y = 40 km"),
        ({"x_km": 0}, np.s_[..., 0], "x = 0 km"),
    ],
)
def test_a_volume_is_cut_where_asked(axes, place, cut, title):
    Image(X_KM, Z_KM, VALUES, Y_KM).plot(axes, **place)
    np.testing.assert_array_equal(axes.images[0].get_array(), VALUES[cut])
    assert axes.get_title("left").endswith(title)
    assert axes.yaxis_inverted() == ("z_km" not in place)


def test_a_model_is_cut_through_its_anomaly(axes):
    vp_km_s = 6 + 0 * VALUES + Z_KM[:, None, None] / 3
    vp_km_s[1, 5, 3] -= 0.2
    Model(X_KM, Z_KM, vp_km_s, np.full(VALUES.shape, 3.0), y_km=Y_KM).plot(axes, field="vp_vs")
    np.testing.assert_allclose(axes.images[0].get_array(), vp_km_s[:, 5] / 3)


def test_fields_are_chosen_by_name(axes):
    image, gradient = read_image(RELEASED / "grt/image.h5"), read_gradient(RELEASED / "gradient/gradient.h5")
    for result, choice, values in (
        (image, {"field": "dvs"}, image.extras["dvs"].values),
        (image, {"field": image.modes[1]}, image.mode_images[1]),
        (image, {"field": image.events[2]}, image.event_images[2]),
        (gradient, {"parameter": "ln Vp/Vs"}, gradient.kernel[1]),
    ):
        np.testing.assert_array_equal(result.plot(axes, **choice).images[-1].get_array(), values)


def test_records_are_timed_from_their_onsets_and_missing_ones_left_out(axes):
    survey = read_survey(RELEASED / "prepare/survey.h5")
    curves = wiggles(survey.plot(axes, event=survey.events[1], component="N"))
    assert row_labels(axes) == ["XX.A", "XX.B"]
    # The north pulse was made 5 s after the onset.
    assert [curve[curve[:, 1].argmax(), 0] for curve in curves] == pytest.approx([5, 5], abs=0.13)


def test_without_onsets_a_plane_wave_is_lined_up(axes):
    survey = read_survey(HERE / "inputs/line.h5")
    curves = wiggles(replace(survey, predicted_onset_s=None).plot(axes, event=1))
    assert np.ptp(survey.start_time_s[1]) > 10
    assert np.ptp([curve[curve[:, 1].argmax(), 0] for curve in curves]) < survey.sample_interval_s


def test_receiver_functions_are_drawn_by_station_or_by_back_azimuth(axes):
    functions = read_receiver_functions(RELEASED / "rf/rf.h5")
    assert row_labels(functions.plot(axes)) == ["XX.A", "XX.B", "XX.C"]
    curves = wiggles(functions.plot(axes, station="XX.B", component="transverse"))
    chosen = functions.select(functions.records["station"] == "XX.B")
    traces = chosen.traces[np.argsort(chosen.records["back_azimuth_deg"]), 1]
    assert np.corrcoef(curves[..., 1].ravel(), traces.ravel())[0, 1] > 0.999
    np.testing.assert_allclose(curves[0, :, 0], functions.lags_s)


@pytest.mark.parametrize(
    ("is_volume", "choice", "message"),
    [
        (False, {"field": "dvp"}, "no field 'dvp'; there are: image"),
        (False, {"y_km": 0}, "a section at none"),
        (True, {"y_km": 0, "x_km": 0}, "at one of"),
        (True, {"z_km": 5000}, "outside the volume's 0 to 5"),
    ],
)
def test_a_bad_choice_is_named_and_leaves_no_figure(is_volume, choice, message):
    image = Image(X_KM, Z_KM, VALUES, Y_KM) if is_volume else Image(X_KM, Z_KM, VALUES[:, 0])
    before = pyplot.get_fignums()
    with pytest.raises(InputError, match=message):
        image.plot(**choice)
    assert pyplot.get_fignums() == before
