"""Figures of fields, judged by their pixels."""

import io
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Picture
from scipy import ndimage

from telemig_hpc import Image, Model
from telemig_hpc.data.gradient import Gradient
from telemig_hpc.plotting import sections
from telemig_hpc.plotting.panels import DIVERGING, GREYS, SEQUENTIAL, Panel
from telemig_hpc.plotting.sheet import LEFT, Plot, Sheet, coloured, ticks
from telemig_hpc.plotting.slices import strongest_cuts

AXES = np.arange(31.0), np.arange(0, 61.0, 2), np.arange(0, 81.0, 2)


def blob(z_km, y_km, x_km):
    z, y, x = np.ix_(*AXES)
    return np.exp(-((z - z_km) ** 2) / 4 - ((y - y_km) ** 2 + (x - x_km) ** 2) / 30)


def pixels(draw, *arguments, **options):
    file = io.BytesIO()
    draw(file, *arguments, **options)
    return np.array(Picture.open(file), int)


@pytest.mark.parametrize("name", [DIVERGING, SEQUENTIAL, GREYS])
def test_colours_are_matplotlibs_and_nan_is_white(name):
    values = np.linspace(-0.2, 1.2, 500)
    assert abs(coloured(values, name, (0, 1)) - 255 * matplotlib.colormaps[name](values)[:, :3]).max() < 8
    assert coloured(np.array([np.nan]), name, (0, 1)).tolist() == [[255] * 3]


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.floats(5, 9))
def test_ticks_lie_in_their_span_and_say_where_they_are(low, length, most):
    found = ticks((low + length, low), most)
    assert 2 <= len(found) <= most + 1
    for value, label in found.items():
        assert low - 1e-6 * length <= value <= low + 1.000001 * length
        assert float(label.replace("−", "-")) == pytest.approx(value, abs=1e-6 * length)


def test_values_on_uneven_axes_are_painted_where_the_ticks_say():
    sheet = Sheet(300, 200)
    plot, rows, columns = (
        Plot(sheet, 20, 30, 256, 128, (0, 8), (4, 0)),
        np.array([0, 1, 4.0]),
        np.array([0, 7, 8.0]),
    )
    plot.paint(rows, columns, Panel("", 10 * rows[:, None] + columns, "", GREYS, (0, 51)))
    for down, across in ((0.5, 6), (3, 1), (2, 7.5)):
        grey = sheet.picture.getpixel((plot.column(across), plot.row(down)))[0]
        assert grey == pytest.approx(5 * (10 * down + across), abs=2)


def test_cuts_go_through_the_strongest_feature_that_is_lit():
    strong, weak = blob(20, 40, 20), blob(8, 14, 60)
    cuts = strongest_cuts(AXES, weak - 2 * strong)
    assert (cuts.depths[:2], cuts.y, cuts.x) == ((20, 8), 20, 10)
    cuts = strongest_cuts(AXES, weak - 2 * strong, shade=1.0 * (strong > 0.001))
    assert (cuts.depths[0], cuts.y, cuts.x) == (8, 7, 30)
    assert strongest_cuts(AXES, 0 * weak)[1:] == (15, 20)


def test_a_map_has_y_upwards_and_its_station_in_place():
    image = Image(AXES[2], AXES[0], blob(0, 50, 20), AXES[1])
    bare, marked = (pixels(sections.draw_image, image, own) for own in (None, np.array([[60.0, 10]])))
    # The first map is 276 pixels for 82 km.
    first = np.s_[:280, LEFT : LEFT + 276]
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


def test_a_migrations_figures_need_no_matplotlib():
    script = "import sys, telemig_hpc.plotting.sections; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], timeout=100).returncode == 0
