import base64
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import netcdf_file

from telemig_hpc import Image, InputError, Model, export, write_image, write_model
from telemig_hpc.app.command_line import main
from telemig_hpc.data.geometry import Profile, distance_and_azimuth
from telemig_hpc.data.gradient import Gradient, write_gradient
from telemig_hpc.io.gridded import profile_about, unproject

# A degree of the equator.
DEGREE_KM = 111.319491
EQUATOR = {"profile_latitude_deg": 0.0, "profile_longitude_deg": 179.5, "profile_azimuth_deg": 90.0}


@pytest.fixture
def model(tmp_path):
    """Vp tells where each node is. The depths are uneven."""
    z_km, x_km = np.array([0.0, 10, 40]), DEGREE_KM * np.array([0, 0.5, 1])
    write_model(tmp_path / "model.h5", Model(x_km, z_km, 5 + z_km[:, None] / 20 + x_km / DEGREE_KM), EQUATOR)
    return tmp_path / "model.h5"


def vtk_arrays(path):
    arrays = ElementTree.parse(path).iter("DataArray")
    return {
        element.get("Name"): np.frombuffer(base64.b64decode(element.text)[8:], "<f8") for element in arrays
    }


@given(st.floats(-75, 75), st.floats(-180, 180), st.floats(0, 360), st.floats(-300, 300))
def test_unproject_undoes_project(latitude, longitude, azimuth_deg, x_km):
    profile = Profile((latitude, longitude), (latitude + 1, longitude - 1), azimuth_deg)
    places = unproject(profile, np.array([x_km]), np.array([40.0]))
    assert np.ravel(profile.project(*places)) == pytest.approx([x_km, 40], abs=1e-6)


def test_the_centre_is_found_from_the_origin():
    profile = Profile((60.0, 10.0), (59.5, 7.0), 70.0)
    found = profile_about(profile.origin, 70.0, *np.ravel(profile.project([60.0], [10.0])))
    assert distance_and_azimuth(found.centre, profile.centre)[0] < 1e-3


def test_all_formats_place_a_line_across_the_date_line(model):
    grid, text, vtk = export(model.parent)
    with netcdf_file(grid, mmap=False) as file:
        assert file.variables["longitude"][:] == pytest.approx([179.5, 180, 180.5])
        assert file.variables["z_km"][:] == pytest.approx([0, 10, 20, 30, 40])
        assert file.variables["vp_km_s"][2] == pytest.approx([6, 6.5, 7])
    for table in (np.genfromtxt(text, names=True), vtk_arrays(vtk)):
        assert table["vp_km_s"] == pytest.approx(5 + table["z_km"] / 20 + table["longitude"] - 179.5)
    assert vtk_arrays(vtk)["points_km"].reshape(3, 3, 3)[2, 1] == pytest.approx(
        [40 - 6378.137, 0, 0], abs=1e-4
    )


def test_a_volume_is_placed_by_hand_with_y_to_the_left(tmp_path):
    axis = np.array([0, DEGREE_KM])
    write_image(tmp_path / "cube.h5", Image(axis, np.arange(3.0), np.arange(12.0).reshape(3, 2, 2), axis))
    assert "longitude" not in vtk_arrays(export(tmp_path / "cube.h5", tmp_path / "plain")[2])
    assert main(["export", str(tmp_path / "cube.h5"), "--profile", "0", "-20", "0", "-19"]) == 0
    table = np.genfromtxt(tmp_path / "export/cube.txt", names=True)
    assert table["image"].tolist() == list(range(12))
    assert table["longitude"][:4] == pytest.approx([-20, -19] * 2, abs=0.01)
    assert table["latitude"][:4] == pytest.approx([0, 0, 1, 1], abs=0.01)


def test_a_volume_of_a_gradient_is_exported_with_the_model_beside_it(tmp_path):
    z_km, y_km, x_km = np.arange(2.0), np.arange(3.0), np.arange(4.0)
    z, y, x = np.ix_(z_km, y_km, x_km)
    kernel = np.array([100 * z + 10 * y + x, -x + 0 * y * z])
    gradient = Gradient(0.1, z_km, x_km, kernel, z_km, x_km, kernel, y_km, y_km)
    write_gradient(tmp_path / "gradient.h5", gradient, EQUATOR)
    write_model(tmp_path / "model.h5", Model(x_km, z_km, 5 + kernel[0] / 100, y_km=y_km), EQUATOR)
    assert len(export(tmp_path)) == 6
    for name, field, scale, offset in (("gradient", "kernel_ln_vp", 1, 0), ("model", "vp_km_s", 100, 5)):
        stem = tmp_path / "export" / name
        with netcdf_file(f"{stem}.nc", mmap=False) as file:
            assert file.variables[field][1, 2, 3] == pytest.approx(offset + 123 / scale)
        for table in (np.genfromtxt(f"{stem}.txt", names=True), vtk_arrays(f"{stem}.vts")):
            wanted = 100 * table["z_km"] + 10 * table["y_km"] + table["x_km"]
            assert table[field] == pytest.approx(offset + wanted / scale)


def test_bad_input_is_named_and_nothing_is_replaced(model, tmp_path):
    grid = export(model)[0]
    grid.write_text("edited")
    for source, options, message in (
        (model, {}, "has changed since telemig wrote it"),
        (model, {"profile": ((95, 0), (0, 0))}, "--profile"),
        (tmp_path / "export", {}, "holds no model"),
        (tmp_path / "absent.h5", {}, "no such"),
    ):
        with pytest.raises(InputError, match=message):
            export(source, **options)
    assert grid.read_text() == "edited"


@pytest.mark.skipif(not shutil.which("gmt"), reason="no GMT")
def test_gmt_reads_the_grid(model):
    command = ["gmt", "grd2xyz", f"{export(model)[0]}?vp_km_s"]
    rows = subprocess.run(command, capture_output=True, text=True, check=True, cwd=model.parent).stdout
    x_km, z_km, vp_km_s = np.loadtxt(rows.splitlines()).T
    assert vp_km_s == pytest.approx(5 + z_km / 20 + x_km / DEGREE_KM)
