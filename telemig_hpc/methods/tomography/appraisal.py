"""What is needed to judge a tomogram: test patterns, the jackknife, and the misfit of one pair."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from telemig_hpc.data.model import Model
from telemig_hpc.methods.tomography.update import model_on
from telemig_hpc.methods.tomography.windows import Windows
from telemig_hpc.numerics.tapers import ramp


def cell_pattern(
    axes: Sequence[np.ndarray], centre_km: Sequence[float], cell_km: Sequence[float], is_spike: bool
) -> np.ndarray:
    """Cosine cells that peak at ±1, or the central one alone. All is in the order of `axes`."""
    cells = [(axis - at) / size for axis, at, size in zip(axes, centre_km, cell_km, strict=True)]
    return reduce(
        np.multiply.outer, [ramp(abs(at), 1.0, 0) if is_spike else np.cos(np.pi * at) for at in cells]
    )


def without_pattern(model: Model, axes: Sequence[np.ndarray], pattern: np.ndarray, of_ratio: bool) -> Model:
    """The model that needs `pattern` added to ln Vp, or to ln(Vp/Vs), to become `model` again."""
    properties = {name: model.sample(values, axes) for name, values in model.properties.items()}
    factor, shear = np.exp(-pattern), model.sample(model.shear_speeds_km_s, axes)
    if of_ratio:
        properties["vs_km_s"] = np.minimum(shear / factor, properties["vp_km_s"] / 1.05)
    else:
        properties |= {"vp_km_s": properties["vp_km_s"] * factor, "vs_km_s": shear * factor}
    return model_on(axes, **properties)


def recovery(pattern: np.ndarray, recovered: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The weighted correlation of the two, and the share of the pattern's amplitude that comes back."""
    product, wanted, found = (
        float(np.sum(weights * term)) for term in (pattern * recovered, pattern**2, recovered**2)
    )
    return product / (np.sqrt(wanted * found) or 1), product / (wanted or 1)


def jackknife_error(estimates: np.ndarray) -> np.ndarray:
    """The standard error of the estimate from all data, given those that each lack one group."""
    return np.sqrt((len(estimates) - 1) * np.var(estimates, axis=0))


def pair_window(windows: Windows, window: int, pair: Sequence[int]) -> Windows:
    """One window, whose misfit is that between two events."""
    fitted = np.zeros((1, windows.fitted.shape[1]))
    fitted[0, list(pair)] = 0.5
    one = windows.select(np.array([window]))
    # The pair counts in both orders, each with the product of the events' weights.
    return replace(one, group=np.zeros(1, int), weight=np.full(1, 2.0), fitted=fitted, held_out=0 * fitted)
