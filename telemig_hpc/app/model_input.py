"""The velocity model of a run."""

from pathlib import Path

import h5py
import numpy as np
from scipy import ndimage

from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model, read_model
from telemig_hpc.data.survey import Survey
from telemig_hpc.io.column import read_column
from telemig_hpc.io.earth import REFERENCE_MODELS, reference_model
from telemig_hpc.synthetic.models import BUILT_IN

# A radial model's steps are seldom where the real ones are, and would scatter waves of their own.
_SMOOTHING_KM = 3.0


def load_model(run: Run, survey: Survey | None = None) -> Model:
    """`model.file` (HDF5 or a 1-D table) or `model.name`; without either, iasp91, smoothed."""
    settings = run.config.model
    if settings.file and settings.name:
        raise InputError("give model.file or model.name, but not both")
    if settings.file and _is_text(settings.file):
        return read_column(
            settings.file, _default_depth_km(run, survey), is_fixed=bool(run.config.imaging.z_km)
        )
    if settings.file:
        return read_model(settings.file)
    name = (settings.name or "iasp91").lower()
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if name not in REFERENCE_MODELS:
        raise InputError(
            f"model.name must be one of {', '.join([*REFERENCE_MODELS, *BUILT_IN])}, not {name!r}"
        )
    run.derived("model.name", name)
    depth_km = _default_depth_km(run, survey)
    step_km = max(0.5, depth_km / 2000)
    column = reference_model(name, np.zeros(1), np.arange(0, max(depth_km, 0) + step_km, step_km))
    smooth = {
        key: 1
        / ndimage.gaussian_filter1d(1 / np.maximum(values, 0.1), _SMOOTHING_KM / step_km, 0, mode="nearest")
        for key, values in column.properties.items()
    }
    return Model(x_km=column.x_km, z_km=column.z_km, **smooth)


def deep_model(run: Run, model: Model, depth_km: float) -> Model:
    """The run's model, but down to `depth_km` if it is a radial one or a table."""
    settings = run.config.model
    if settings.file:
        return read_column(settings.file, depth_km, is_fixed=True) if _is_text(settings.file) else model
    name = (settings.name or "iasp91").lower()
    return model if name in BUILT_IN else reference_model(name, np.zeros(1), np.arange(0, depth_km, 0.5))


def _default_depth_km(run: Run, survey: Survey | None) -> float:
    if run.config.imaging.z_km:
        return run.config.imaging.z_km[1]
    # An array resolves dips down to about a third of its length; crust can be 80 km thick.
    return float(np.clip(0.0 if survey is None else np.ptp(survey.station_x_km) / 3, 100, 150))


def _is_text(path: Path) -> bool:
    """A file that is named as HDF5 is reported as a damaged one, whatever it holds."""
    return path.is_file() and path.suffix.lower() not in (".h5", ".hdf5", ".nc") and not h5py.is_hdf5(path)
