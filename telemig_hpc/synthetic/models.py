"""Built-in test models, by the names that `model.name` takes.

NAME is sharp, to simulate in. NAME-smooth is the model to migrate in, and NAME-start begins an inversion.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from telemig_hpc.data.model import Model
from telemig_hpc.waves.mesh import densities_g_cm3

_STEP_KM = 0.25
_SMOOTHING_KM = 2.0
# Wide enough that the background does not give away where a step is.
_KINK_SMOOTHING_KM = 4.0


def mesh(length_km: float, depth_km: float) -> tuple[np.ndarray, np.ndarray]:
    """z as a column and x as a row."""
    z_km, x_km = (np.arange(0, end + _STEP_KM / 2, _STEP_KM) for end in (depth_km, length_km))
    return z_km[:, None], x_km[None]


def below(z_km: np.ndarray, interface_km: np.ndarray | float) -> np.ndarray:
    """The share of each cell that lies below an interface, so that a dipping one is not a staircase."""
    return np.clip((z_km - interface_km) / _STEP_KM + 0.5, 0, 1)


def subduction() -> Model:
    """Oceanic crust and mantle sinking under a continent, after Burdick et al. (2014), Fig. 2."""
    z, x = mesh(300, 100)
    slab_top = 14 + 0.09 * x + 0.0003 * x**2
    vp = 6.3 + (7.7 - 6.3) * below(z, 32 + 2 * np.sin(2 * np.pi * (x - 170) / 220))
    for depth, speed in ((slab_top, 6.9), (slab_top + 8, 8.25), (slab_top + 32, 7.8)):
        vp = vp + (speed - vp) * below(z, depth)
    return Model(x[0], z[:, 0], vp)


def lens(strength: float = 0.08) -> Model:
    """A slow lens in the crust, above two reflectors. It is small enough to invert in a minute."""
    z, x = mesh(140, 48)
    vp = 6.0 + 0.7 * below(z, 24 + 0 * x) + 1.2 * below(z, 35 + 0.03 * x)
    return Model(x[0], z[:, 0], vp * (1 - strength * np.exp(-(((x - 70) / 18) ** 2) - ((z - 13) / 8) ** 2)))


def lens_3d(strength: float = 0.1) -> Model:
    """A round, slow lens in the crust, above a level Moho at 28 km. It is small enough for a laptop."""
    z_km, x_km = mesh(0, 40)[0][:, 0], np.arange(71.0)
    z, y, x = np.ix_(z_km, x_km, x_km)
    lens = np.exp(-((x - 35) ** 2 + (y - 35) ** 2) / 15**2 - ((z - 13) / 7) ** 2)
    return Model(x_km, z_km, 5.9 * (1 - strength * lens) * (1 - below(z, 28)) + 7.9 * below(z, 28), y_km=x_km)


class Kink(NamedTuple):
    """A level interface that steps down, from `left_km` to `right_km` deep, at x = `at_km`."""

    at_km: float
    left_km: float
    right_km: float

    def below(self, z_km: np.ndarray, x_km: np.ndarray) -> np.ndarray:
        beyond = below(x_km, self.at_km)
        return below(z_km, self.left_km) * (1 - beyond) + below(z_km, self.right_km) * beyond


KINKS = {"lens-kink": Kink(50.0, 30.0, 40.0), "layer-kink": Kink(45.0, 20.0, 30.0)}


def lens_kink() -> Model:
    """A step in the Moho, beside a lens that is 7% slow, after Shang et al. (2012), Fig. 2c."""
    z, x = mesh(90, 60)
    crust = 6.2 * (1 - 0.07 * np.exp(-(((x - 30) / 9) ** 2) - ((z - 15) / 6) ** 2))
    return _solid(z, x, crust + (7.8 - crust) * KINKS["lens-kink"].below(z, x))


def layer_kink() -> Model:
    """A step in the crust, above a level Moho, after Shang et al. (2012), Fig. 2d."""
    z, x = mesh(90, 60)
    return _solid(z, x, 6.0 + 1.0 * KINKS["layer-kink"].below(z, x) + 1.0 * below(z, 45 + 0 * x))


def _solid(z: np.ndarray, x: np.ndarray, vp: np.ndarray) -> Model:
    """Vs and density are scaled from Vp."""
    model = Model(x[0], z[:, 0], vp)
    return replace(model, vs_km_s=model.shear_speeds_km_s, density_g_cm3=densities_g_cm3(model))


def smoothed(model: Model, width_km: float = _SMOOTHING_KM) -> Model:
    """Smoothing slowness, not speed, keeps vertical travel times."""
    width = [width_km * (len(axis) - 1) / (np.ptp(axis) or 1) for axis in model.axes]
    smooth = {
        key: 1 / ndimage.gaussian_filter(1 / values, width, mode="nearest")
        for key, values in model.properties.items()
    }
    return replace(model, **smooth)


def _levelled(model: Model) -> Model:
    """The 1-D model with the same mean slowness at each depth."""
    columns = {
        key: 1 / np.mean(1 / values, axis=1, keepdims=True) for key, values in model.properties.items()
    }
    return replace(
        model, **{key: np.repeat(values, len(model.x_km), axis=1) for key, values in columns.items()}
    )


BUILT_IN: dict[str, Callable[[], Model]] = {
    "subduction": subduction,
    "subduction-smooth": lambda: smoothed(subduction()),
    "subduction-start": lambda: _levelled(smoothed(subduction())),
    "lens": lens,
    "lens-smooth": lambda: smoothed(lens()),
    "lens-start": lambda: smoothed(lens(strength=0)),
    "lens-3d": lens_3d,
    "lens-3d-smooth": lambda: smoothed(lens_3d()),
    "lens-3d-start": lambda: smoothed(lens_3d(strength=0)),
    "lens-kink": lens_kink,
    "lens-kink-smooth": lambda: smoothed(lens_kink(), _KINK_SMOOTHING_KM),
    "lens-kink-start": lambda: _levelled(smoothed(lens_kink(), _KINK_SMOOTHING_KM)),
    "layer-kink": layer_kink,
    "layer-kink-smooth": lambda: smoothed(layer_kink(), _KINK_SMOOTHING_KM),
    "layer-kink-start": lambda: _levelled(smoothed(layer_kink(), _KINK_SMOOTHING_KM)),
}
