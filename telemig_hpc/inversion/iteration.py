"""Running an inversion's stages from the start, or from a checkpoint."""

import logging
from typing import Any

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.inversion.settings import InversionSettings
from telemig_hpc.inversion.stages import StagedMethod, State, run_stages
from telemig_hpc.parallel.context import Context

log = logging.getLogger(__name__)


def iterate(method: StagedMethod, unknowns: int, settings: InversionSettings, context: Context) -> State:
    """Start from zero, or resume. Each iteration saves a checkpoint, and publishes the "history"."""
    state = State(np.zeros(unknowns))
    if context.store is not None and (saved := context.load_checkpoint()) is not None:
        state = State.from_checkpoint(saved)
        if len(state.point) != unknowns:
            raise InputError(
                f"{context.store.directory} has a checkpoint of {len(state.point)} unknowns, and this "
                f"version of telemig-hpc chooses {unknowns}; resume with the earlier version, "
                "or pass --overwrite"
            )
        log.info("resuming after iteration %d", state.iteration)

    def save(stored: dict[str, Any]) -> None:
        context.save_checkpoint(stored)
        context.publish("history", state.rows)

    run_stages(method, state, settings.optimiser, settings.max_iterations, save, context.progress)
    return state
