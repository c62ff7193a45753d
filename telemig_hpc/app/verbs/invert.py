"""`telemig invert`."""

from functools import partial

from telemig_hpc.app.config import sections_of
from telemig_hpc.app.inputs import run_set_up
from telemig_hpc.app.outputs import save_history, save_image, save_model, write_evidence, write_history
from telemig_hpc.app.run import Run, verb
from telemig_hpc.data.image import Image, write_image
from telemig_hpc.data.model import Model
from telemig_hpc.methods.tomography.invert import solve_inversion
from telemig_hpc.methods.tomography.settings import TomographySettings
from telemig_hpc.methods.tomography.setup import TomographySetup, set_up_tomography


def set_up(run: Run) -> TomographySetup[TomographySettings]:
    return run_set_up(run, set_up_tomography, TomographySettings)


@verb(sections_of(TomographySettings), outputs=("model.h5", "image.h5", "history.csv", "checkpoint.h5"))
def invert(run: Run) -> Model:
    """Reflection tomography (Burdick et al. 2014). Writes model.h5, image.h5 and history.csv."""
    setup = set_up(run)
    run.context.listeners["history"] = partial(write_history, run)
    if not run.stored("checkpoint.h5"):
        run.context.listeners["start_image"] = partial(_write_start, run, setup.stages_hz[0])
    result = solve_inversion(setup, run.context)
    save_history(run, result.history)
    write_evidence(run, result.evidence)
    save_model(run, result.model, result.start, result.image)
    save_image(run, result.image, result.model)
    return result.model


def _write_start(run: Run, max_hz: float, image: Image) -> None:
    write_image(run.path("start_image.h5"), image, run.attributes | {"max_hz": max_hz})
