"""Running an inversion's stages in a run's folder: checkpoints, resuming, and the history."""

import logging
import math
from typing import Any

import numpy as np

from telemig_hpc.app.run import Run
from telemig_hpc.data import files
from telemig_hpc.data.errors import InputError
from telemig_hpc.inversion.stages import HistoryRow, Method, State, run_stages

log = logging.getLogger(__name__)


def iterate(run: Run, method: Method, unknowns: int) -> State:
    """Start from zero, or resume. Writes checkpoint.h5, history.csv and its figure."""
    state = State(np.zeros(unknowns))
    if (saved := run.load_checkpoint()) is not None:
        state = State.from_checkpoint(saved)
        if len(state.point) != unknowns:
            raise InputError(
                f"{run.directory} has a checkpoint of {len(state.point)} unknowns, and this version of "
                f"telemig-hpc chooses {unknowns}; resume with the earlier version, or pass --overwrite"
            )
        log.info("resuming after iteration %d", state.iteration)

    def save(stored: dict[str, Any]) -> None:
        run.save_checkpoint(stored)
        _write_history(run, state)

    settings = run.config.inversion
    run_stages(method, state, settings.optimiser, settings.max_iterations, save, run.progress)
    _write_history(run, state)
    if run.config.output.figures:
        from telemig_hpc.plotting.history import draw_history

        draw_history(run.path("history.png"), state.rows)
    return state


def _write_history(run: Run, state: State) -> None:
    rows = [["" if math.isnan(cell) else cell for cell in row] for row in state.rows]
    files.write_table(run.path("history.csv"), HistoryRow._fields, rows)
