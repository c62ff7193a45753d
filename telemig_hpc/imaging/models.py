"""The velocity model that a method is given: in memory, in a file, by name, or by default."""

from pathlib import Path

import h5py
import numpy as np
from scipy import ndimage

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.model import Model, read_model
from telemig_hpc.data.survey import Survey
from telemig_hpc.imaging.settings import AUTO, ImagingSettings
from telemig_hpc.io.column import read_column
from telemig_hpc.io.earth import REFERENCE_MODELS, reference_model
from telemig_hpc.parallel.context import Context
from telemig_hpc.synthetic.models import BUILT_IN

# A model; its HDF5 file or 1-D table; the name of a radial or built-in one; or None for iasp91, smoothed.
ModelSource = Model | Path | str | None
# A radial model's steps are seldom where the real ones are, and would scatter waves of their own.
_SMOOTHING_KM = 3.0


def is_automatic(source: ModelSource) -> bool:
    """Whether the model is to be built from the records, which `methods.automatic` does before any set-up."""
    return isinstance(source, str) and source.lower() == AUTO


def load_model(
    source: ModelSource, survey: Survey | None, imaging: ImagingSettings, context: Context
) -> Model:
    """A 1-D table or radial model goes down to `imaging.z_km`, or as deep as the survey's array resolves."""
    if isinstance(source, Model):
        return source
    if isinstance(source, Path) and _is_text(source):
        return read_column(source, _default_depth_km(survey, imaging), is_fixed=bool(imaging.z_km))
    if isinstance(source, Path):
        return read_model(source)
    name = (source or "iasp91").lower()
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if name not in REFERENCE_MODELS:
        raise InputError(
            f"model.name must be one of {', '.join([AUTO, *REFERENCE_MODELS, *BUILT_IN])}, not {name!r}"
        )
    context.derived["model.name"] = name
    depth_km = _default_depth_km(survey, imaging)
    step_km = max(0.5, depth_km / 2000)
    column = reference_model(name, np.zeros(1), np.arange(0, max(depth_km, 0) + step_km, step_km))
    smooth = {
        key: 1
        / ndimage.gaussian_filter1d(1 / np.maximum(values, 0.1), _SMOOTHING_KM / step_km, 0, mode="nearest")
        for key, values in column.properties.items()
    }
    return Model(x_km=column.x_km, z_km=column.z_km, **smooth)


def deep_model(source: ModelSource, model: Model, depth_km: float) -> Model:
    """The `model` that was loaded from `source`, but down to `depth_km` if it is a radial one or a table."""
    if isinstance(source, Model):
        return model
    if isinstance(source, Path):
        return read_column(source, depth_km, is_fixed=True) if _is_text(source) else model
    name = (source or "iasp91").lower()
    return model if name in BUILT_IN else reference_model(name, np.zeros(1), np.arange(0, depth_km, 0.5))


def refuse_volume(source: ModelSource, method: str) -> None:
    """For the methods that are 2-D only. It needs no records, so a large archive is not read in vain."""
    # A table is 1-D, and reading it twice would report it twice.
    if is_automatic(source) or (isinstance(source, Path) and not h5py.is_hdf5(source)):
        return
    if load_model(source, None, ImagingSettings(), Context()).y_km is not None:
        key = (
            "model.file" if isinstance(source, Path) else "model.name" if isinstance(source, str) else "model"
        )
        raise InputError(
            f"{key} has a y axis, but {method} takes 1-D and 2-D models; "
            "migrate, gradient, invert, simulate and ccp take volumes"
        )


def _default_depth_km(survey: Survey | None, imaging: ImagingSettings) -> float:
    if imaging.z_km:
        return imaging.z_km[1]
    # An array resolves dips down to about a third of its length; crust can be 80 km thick.
    return float(np.clip(0.0 if survey is None else np.ptp(survey.station_x_km) / 3, 100, 150))


def _is_text(path: Path) -> bool:
    """A file that is named as HDF5 is reported as a damaged one, whatever it holds."""
    return path.is_file() and path.suffix.lower() not in (".h5", ".hdf5", ".nc") and not h5py.is_hdf5(path)
