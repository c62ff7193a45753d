"""An annihilator tomography, from its start to its result."""

from dataclasses import dataclass, field

import numpy as np

from telemig_hpc.data.image import Image
from telemig_hpc.data.model import Model
from telemig_hpc.data.provenance import Provenance
from telemig_hpc.inversion.iteration import iterate
from telemig_hpc.inversion.stages import HistoryRow
from telemig_hpc.methods.shots.angle_gathers import AngleGathers
from telemig_hpc.methods.shots.continuation import DownwardContinuation
from telemig_hpc.methods.shots.method import AnnihilatorMethod
from telemig_hpc.methods.shots.results import migrate_shots
from telemig_hpc.methods.shots.setup import ShotSetup
from telemig_hpc.parallel.context import Context
from telemig_hpc.parallel.team import Shared


@dataclass(frozen=True, eq=False)
class AnnihilatorResult:
    """The `model` that was found from `start`, the `image` and angle `gathers` in it, and the `history`."""

    model: Model
    image: Image
    gathers: AngleGathers
    history: list[HistoryRow]
    start: Model
    provenance: Provenance | None = field(default=None, repr=False)


def solve_shots(setup: ShotSetup, context: Context) -> AnnihilatorResult:
    """Fit the splines until the gathers focus at zero offset (de Hoop et al. 2006, eq. 18)."""
    problem, settings = setup.problem, setup.settings
    continuation = start_continuation(setup, context)
    state = iterate(AnnihilatorMethod(problem, continuation), problem.field.size, settings.inversion, context)
    model = problem.model(state.answer)
    top_km = settings.imaging.z_km[0] if settings.imaging.z_km else -np.inf
    image, gathers = migrate_shots(problem, continuation, setup.image_layout, model, top_km)
    return AnnihilatorResult(model, image, gathers, state.rows, problem.layout.start)


def start_continuation(setup: ShotSetup, context: Context) -> Shared[DownwardContinuation]:
    """Every rank bins its share of the frequencies."""
    problem = setup.problem
    return context.team.create(
        DownwardContinuation, problem.binning, problem.frequencies_hz, setup.room_bytes
    )
