"""Limits that several verbs check before they start work."""

import h5py

from telemig_hpc.app.model_input import load_model
from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError


def refuse_volume(run: Run) -> None:
    """For the verbs that are 2-D only. It needs no records, so a large archive is not read in vain."""
    file = run.config.model.file
    # A table is 1-D, and reading it twice would report it twice.
    if (file is None or h5py.is_hdf5(file)) and load_model(run).y_km is not None:
        raise InputError(
            f"model.{'file' if file else 'name'} has a y axis, but {run.verb} takes 1-D and 2-D models; "
            "migrate, gradient, invert, simulate and ccp take volumes"
        )
