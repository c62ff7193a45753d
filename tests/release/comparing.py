"""Comparing today's files with stored ones. Today's may hold more, but never less."""

import csv

import h5py
import numpy as np

# These say who wrote a file and how, or are prose or HDF5's own.
_NOT_RESULTS = {"config", "versions", "verdict", "DIMENSION_LIST", "REFERENCE_LIST"}


def assert_close(found, stored, tolerance, name, slack=1e-12):
    """Text is the same, and numbers differ by no more than `tolerance` of the stored ones' range or size."""
    found, stored = np.asarray(found), np.asarray(stored)
    assert found.shape == stored.shape, name
    if stored.dtype.kind != "f" or not np.isfinite(stored).any():
        np.testing.assert_array_equal(found, stored, err_msg=name)
        return
    finite = stored[np.isfinite(stored)]
    # By its range, since a date or a speed is large beside any change that matters.
    scale = min(np.ptp(finite), abs(finite).max()) or abs(finite).max()
    np.testing.assert_allclose(found, stored, rtol=0, atol=tolerance * scale + slack, err_msg=name)


def assert_same_hdf5(path, stored_path, tolerance):
    with h5py.File(path) as file, h5py.File(stored_path) as stored:
        for name in ("/", *stored):
            label = f"{path.name}: {name}"
            assert name in file, label
            for key in stored[name].attrs.keys() - _NOT_RESULTS:
                # A checkerboard's scores are shares of one, however near zero they come out.
                slack = 1e-4 if key.startswith("recovery_") else 1e-12
                assert_close(
                    file[name].attrs[key], stored[name].attrs[key], tolerance, f"{label} {key}", slack
                )
            if name != "/":
                found, expected = file[name][()], stored[name][()]
                if name == "eigenvectors":
                    # Their signs are LAPACK's choice.
                    found, expected = abs(found), abs(expected)
                assert_close(found, expected, tolerance, label)


def read_columns(path):
    with path.open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return {name: _numbers([row[place] for row in rows]) for place, name in enumerate(names)}


def _numbers(cells):
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)


def assert_same_table(path, stored_path, tolerance):
    found = read_columns(path)
    for name, stored in read_columns(stored_path).items():
        if name != "detail":
            assert_close(found[name], stored, tolerance, f"{path.name}: {name}", _last_digit(stored))


def _last_digit(column):
    """Of a column that was rounded for print, where any change at all may turn that digit."""
    if column.dtype.kind == "f" and not np.array_equal(column, column.round(), equal_nan=True):
        for digits in range(1, 7):
            if np.array_equal(column, column.round(digits), equal_nan=True):
                return 1.01 * 10.0**-digits
    return 1e-12


def assert_same_results(folder, stored_folder, tolerance):
    paths = [path for path in stored_folder.iterdir() if not path.name.startswith("checkpoint")]
    assert any(path.suffix == ".h5" for path in paths)
    for path in paths:
        if compare := {".h5": assert_same_hdf5, ".csv": assert_same_table}.get(path.suffix):
            compare(folder / path.name, path, tolerance)
