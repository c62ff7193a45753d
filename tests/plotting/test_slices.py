"""Figures of fields, judged by their pixels."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Picture
from scipy import ndimage

from telemig_hpc import Image, Model
from telemig_hpc.data.gradient import Gradient
from telemig_hpc.plotting import sections
from telemig_hpc.plotting.canvas import new_figure
from telemig_hpc.plotting.painting import draw_colour_bar, paint
from telemig_hpc.plotting.panels import GREYS, Panel
from telemig_hpc.plotting.slices import strongest_cuts

AXES = np.arange(31.0), np.arange(0, 61.0, 2), np.arange(0, 81.0, 2)


def blob(z_km, y_km, x_km):
    z, y, x = np.ix_(*AXES)
    return np.exp(-((z - z_km) ** 2) / 4 - ((y - y_km) ** 2 + (x - x_km) ** 2) / 30)


def pixels(draw, *arguments, **options):
    file = io.BytesIO()
    draw(file, *arguments, **options)
    return np.array(Picture.open(file), int)


def painted(rows, columns, panel, points):
    """The red of the pixels at (row, column) coordinates."""
    figure = new_figure(3, 2, layout=None)
    axes = figure.subplots()
    paint(axes, np.array(rows, float), np.array(columns, float), panel)
    figure.canvas.draw()
    across, up = axes.transData.transform(np.fliplr(points)).astype(int).T
    return np.array(figure.canvas.buffer_rgba(), int)[::-1][up, across, 0]


@pytest.mark.parametrize(("rows", "columns"), [([0, 1, 4], [0, 7, 8]), ([0, 2, 4], [0, 4, 8])])
def test_values_are_painted_where_the_ticks_say(rows, columns):
    panel = Panel("", np.add.outer(10.0 * np.array(rows), columns), "", GREYS, (0, 51))
    points = np.array([(0.5, 6), (3, 1), (2, 7.5)])
    assert painted(rows, columns, panel, points) == pytest.approx(5 * points @ [10, 1], abs=2)


def test_nan_is_white_and_shade_and_ink_lie_over_the_values():
    values, shade, ink = np.zeros((3, 1, 12))
    values[:, :3], shade[:, 3:6], ink[:, 6:9] = np.nan, 1, 1
    panel = Panel("", values, "", GREYS, (0, 1), shade, ink)
    found = painted([0], range(12), panel, [(0, 1), (0, 4), (0, 7), (0, 10)])
    assert found == pytest.approx([255, 255 * 0.75 * 0.7, 255 * 0.95, 0], abs=2)


@pytest.mark.parametrize(
    ("size", "label", "factor"), [(3e-7, "10⁻⁷ km", 1e-7), (5e4, "10⁴ km", 1e4), (8, "km", 1)]
)
def test_a_colour_bars_ticks_and_units_give_the_values(size, label, factor):
    figure = new_figure(3, 3)
    draw_colour_bar(figure.subplots(), Panel("", np.zeros((1, 1)), "km", limits=(-size, size)))
    figure.canvas.draw()
    bar = figure.axes[1]
    shown = [float(text.get_text().replace("−", "-")) for text in bar.get_yticklabels()]
    assert bar.get_ylabel() == label
    np.testing.assert_allclose(factor * np.array(shown), bar.get_yticks())


def test_cuts_go_through_the_strongest_feature_that_is_lit():
    strong, weak = blob(20, 40, 20), blob(8, 14, 60)
    cuts = strongest_cuts(AXES, weak - 2 * strong)
    assert (cuts.depths[:2], cuts.y, cuts.x) == ((20, 8), 20, 10)
    cuts = strongest_cuts(AXES, weak - 2 * strong, shade=1.0 * (strong > 0.001))
    assert (cuts.depths[0], cuts.y, cuts.x) == (8, 7, 30)
    assert strongest_cuts(AXES, 0 * weak)[1:] == (15, 20)


def test_a_map_has_y_upwards_and_its_station_in_place():
    image = Image(AXES[2], AXES[0], blob(0, 50, 20), AXES[1])
    bare, marked = (pixels(sections.draw_image, image, places) for places in (None, np.array([[60.0, 10]])))
    # The first map is 276 pixels for 82 km, and its frame is the first long upright line.
    left = np.argmax((bare[:280, :, :3].max(axis=2) < 100).sum(axis=0) > 150)
    first = np.s_[:280, left : left + 276]
    red = ndimage.center_of_mass(bare[first][..., 0] - bare[first][..., 2] > 50)
    station = ndimage.center_of_mass((bare != marked).any(axis=2)[first])
    assert np.subtract(station, red) * 82 / 276 == pytest.approx([40, 40], abs=1)
    assert red[1] * 82 / 276 == pytest.approx(21, abs=1)


@settings(max_examples=8, deadline=None)
@given(
    st.lists(st.sampled_from([1, 2, 9, 150]), min_size=2, max_size=3),
    st.sampled_from([0, 1e-30, 1e9, np.nan]),
)
def test_every_figure_takes_any_shape_and_scale(shape, scale):
    shape[0] = min(shape[0], 9)
    z_km, *lateral = (np.arange(float(count)) for count in shape)
    x_km, y_km = lateral[-1], lateral[0] if len(shape) == 3 else None
    values = scale * np.random.default_rng(0).standard_normal(shape)
    image = Image(x_km, z_km, values, y_km, ("E",), values[None], illumination=np.ones(shape))
    model = Model(x_km, z_km, np.full(shape, 6.0), y_km=y_km)
    section = Model(x_km, z_km, np.full((len(z_km), len(x_km)), 5.0))
    for name, arguments in {
        "image": (image,),
        "gathers": (image, "$a\nb$"),
        "model": (replace(section, vs_km_s=section.vp_km_s / 2), image),
        "update": (model, section, image),
        "overlay": (model, image),
        "gradient": (Gradient(0, z_km, x_km, values[None], z_km, x_km, values[None], y_km, y_km),),
        "windows": (image, np.zeros((1, len(shape))), np.ones(1)),
    }.items():
        picture = pixels(getattr(sections, f"draw_{name}"), *arguments)
        # Something is drawn, and none of it runs off the page.
        assert picture.min() == 0 and (picture[[0, -1]] == 255).all() and (picture[:, [0, -1]] == 255).all()
