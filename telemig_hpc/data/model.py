"""Velocity models, and their file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
from scipy import ndimage

from telemig_hpc.data import files
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import EARTH_RADIUS_KM

if TYPE_CHECKING:
    from telemig_hpc.data.datasets import Dataset
    from telemig_hpc.plotting.results import Axes

log = logging.getLogger(__name__)

PROPERTY_UNITS = {"vp_km_s": "km/s", "vs_km_s": "km/s", "density_g_cm3": "g/cm3"}
# No speed in km/s or density in g/cm3 comes near this, and none in SI units is below it.
SI_THRESHOLD = 50.0


@dataclass(frozen=True, eq=False)
class Model:
    """Properties on increasing axes, shaped (z, x) or (z, y, x). z is depth below sea level.

    Edge values continue outside the axes.
    """

    x_km: np.ndarray
    z_km: np.ndarray
    vp_km_s: np.ndarray
    vs_km_s: np.ndarray | None = None
    density_g_cm3: np.ndarray | None = None
    y_km: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name, axis in named_axes(self.z_km, self.y_km, self.x_km).items():
            if axis.ndim != 1 or not axis.size or not np.isfinite(axis).all() or (np.diff(axis) <= 0).any():
                raise InputError(f"{name} must be a finite, increasing axis")
        if self.z_km[-1] > EARTH_RADIUS_KM:
            raise InputError(f"z_km reaches {self.z_km[-1]:g}; is it in metres?")
        shape = tuple(len(axis) for axis in self.axes)
        for name, values in self.properties.items():
            if values.shape != shape:
                raise InputError(f"{name} has shape {values.shape}, but its axes, depth first, give {shape}")
            if not np.isfinite(values).all():
                raise InputError(f"{name} holds values that are not finite")
            if values.min() < 0 or (values.min() == 0 and name != "vs_km_s"):
                raise InputError(f"{name} must be positive")
        if self.vs_km_s is not None and (self.vs_km_s >= self.vp_km_s).any():
            raise InputError("vs_km_s is not below vp_km_s everywhere")

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The axes in km, in array order: (z, x) or (z, y, x)."""
        return tuple(named_axes(self.z_km, self.y_km, self.x_km).values())

    @property
    def properties(self) -> dict[str, np.ndarray]:
        """Those of "vp_km_s", "vs_km_s" and "density_g_cm3" that the model has, by name."""
        return {name: getattr(self, name) for name in PROPERTY_UNITS if getattr(self, name) is not None}

    @property
    def shear_speeds_km_s(self) -> np.ndarray:
        """Vs, or that of a Poisson solid if the model has none."""
        return self.vp_km_s / np.sqrt(3) if self.vs_km_s is None else self.vs_km_s

    def speeds(self, wave: str) -> np.ndarray:
        """The speeds of `wave` "P" or "S" in km/s, on the model's axes. S has `shear_speeds_km_s`."""
        return self.vp_km_s if wave == "P" else self.shear_speeds_km_s

    def at(self, values: np.ndarray, z_km: np.ndarray, y_km: np.ndarray, x_km: np.ndarray) -> np.ndarray:
        """`values` on this model's axes, linearly interpolated to points. A 2-D model ignores `y_km`.

        The coordinates are broadcast together, and the result has their shape.
        """
        points = np.broadcast_arrays(*((z_km, x_km) if self.y_km is None else (z_km, y_km, x_km)))
        positions = [
            np.interp(p, axis, np.arange(len(axis))) for axis, p in zip(self.axes, points, strict=True)
        ]
        return ndimage.map_coordinates(values, positions, order=1, mode="nearest")

    def sample(self, values: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """`values` on this model's axes, linearly interpolated onto other `axes`, in km and depth first."""
        for dimension, (axis, new) in enumerate(zip(self.axes, axes, strict=True)):
            position = np.interp(new, axis, np.arange(len(axis)))
            below = position.astype(int)
            above = np.minimum(below + 1, len(axis) - 1)
            share = (position - below).reshape((-1,) + (1,) * (values.ndim - dimension - 1))
            values = values.take(below, dimension) * (1 - share) + values.take(above, dimension) * share
        return values

    def to_xarray(self) -> "Dataset":
        """A Dataset of `vp_km_s`, and any `vs_km_s` and `density_g_cm3`, on (z_km, [y_km,] x_km).

        It shares this object's arrays.
        """
        from telemig_hpc.data.datasets import model_to_dataset

        return model_to_dataset(self)

    @staticmethod
    def from_xarray(dataset: "Dataset") -> "Model":
        """The model in a Dataset like that of `to_xarray`.

        Dimensions may be in any order and run either way. Speeds in m/s and densities in kg/m3 are converted,
        with a warning.
        """
        from telemig_hpc.data.datasets import model_from_dataset

        return model_from_dataset(dataset)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        field: str = "vp_km_s",
        z_km: float | None = None,
        y_km: float | None = None,
        x_km: float | None = None,
    ) -> "Axes":
        """Draw one property against distance and depth in km, with a colour bar, and return the axes.

        Parameters
        ----------
        ax
            Matplotlib's axes. Default: those of a new pyplot figure.
        field
            "vp_km_s", "vs_km_s", "vp_vs" or "density_g_cm3".
        z_km, y_km, x_km
            One of these cuts a volume, at the nearest node. Default: along x, where it is least layered.
        """
        from telemig_hpc.plotting.results import plot_model

        return plot_model(self, ax, field, (z_km, y_km, x_km))


def named_axes(z_km: np.ndarray, y_km: np.ndarray | None, x_km: np.ndarray) -> dict[str, np.ndarray]:
    return {"z_km": z_km, "x_km": x_km} if y_km is None else {"z_km": z_km, "y_km": y_km, "x_km": x_km}


def write_axes(file: h5py.File, axes: dict[str, np.ndarray]) -> tuple[str, ...]:
    for name, axis in axes.items():
        files.write_axis(file, name, axis, "km")
    file["z_km"].attrs["positive"] = "down"
    return tuple(axes)


def in_model_units(name: str, values: np.ndarray, source: str) -> np.ndarray:
    """Speeds in m/s and densities in kg/m3 are converted, with a warning."""
    if values.size and np.isfinite(values).all() and np.median(values) > SI_THRESHOLD:
        log.warning("%s: %s is in SI units; dividing it by 1000", source, name)
        return values / 1000
    return values


def read_model(path: str | Path) -> Model:
    """Read the `telemig-model` file at `path`: km/s and g/cm3, shaped (z, x) or (z, y, x), on axes in km.

    Speeds in m/s and densities in kg/m3 are converted, with a warning. A bad file raises InputError.
    """
    with files.open_hdf5(path, "model") as file:
        names = [name for name in PROPERTY_UNITS if name in file or name == "vp_km_s"]
        properties = {name: in_model_units(name, files.read_array(file, name), str(path)) for name in names}
        return Model(
            x_km=files.read_array(file, "x_km"),
            z_km=files.read_array(file, "z_km"),
            y_km=files.read_optional(file, "y_km"),
            **properties,
        )


def write_model(
    path: str | Path,
    model: Model,
    attributes: files.Attributes | None = None,
    extra_speeds_km_s: dict[str, np.ndarray] | None = None,
) -> None:
    """Write a `telemig-model` file at `path`, atomically.

    `attributes` go beside those of the format, at the file's root. `extra_speeds_km_s` are further
    fields, on the model's axes.
    """
    with files.create_hdf5(path, "model", attributes) as file:
        axes = write_axes(file, named_axes(model.z_km, model.y_km, model.x_km))
        for name, values in (model.properties | (extra_speeds_km_s or {})).items():
            files.write_array(
                file, name, values, axes, PROPERTY_UNITS.get(name, "km/s" if name.endswith("km_s") else "1")
            )
