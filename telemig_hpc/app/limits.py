"""Limits that several verbs check before they start work."""

import h5py
import numpy as np

from telemig_hpc.app.model_input import load_model
from telemig_hpc.app.run import Run
from telemig_hpc.data.errors import InputError
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.memory import limit_bytes


def refuse_volume(run: Run) -> None:
    """For the verbs that are 2-D only. It needs no records, so a large archive is not read in vain."""
    file = run.config.model.file
    # A table is 1-D, and reading it twice would report it twice.
    if (file is None or h5py.is_hdf5(file)) and load_model(run).y_km is not None:
        raise InputError(
            f"model.{'file' if file else 'name'} has a y axis, but {run.verb} takes 1-D and 2-D models; "
            "migrate, gradient, invert, simulate and ccp take volumes"
        )


def memory_limit_bytes(run: Run) -> float:
    """What each rank on the master's machine may fill."""
    return limit_bytes(run.config.solver.memory_gb, run.team.create(_ranks_here).call(int))


def check_fits(what: str, needed_bytes: float, allowed_bytes: float, remedy: str) -> None:
    if needed_bytes > allowed_bytes:
        # Rounded up, so that the figure will do as the setting.
        raise InputError(
            f"{what} needs about {np.ceil(needed_bytes / 1e7) / 100:g} GB, but solver.memory_gb and the free "
            f"memory allow {allowed_bytes / 1e9:.3g}; {remedy}"
        )


def _ranks_here(communicator: Communicator) -> int:
    return communicator.ranks_on_this_machine()
