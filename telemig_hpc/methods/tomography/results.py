"""What a tomography gives back."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from telemig_hpc.data.gradient import Gradient
from telemig_hpc.data.image import Image
from telemig_hpc.data.model import Model
from telemig_hpc.data.provenance import Provenance
from telemig_hpc.inversion.stages import HistoryRow
from telemig_hpc.methods.rtm.problem import Problem
from telemig_hpc.methods.tomography.crust import CrustTable
from telemig_hpc.methods.tomography.picking import ModeEvidence
from telemig_hpc.methods.tomography.windows import Windows


class Evidence(NamedTuple):
    """What each mode offers, and the columns of a table of the windows in which it does so."""

    modes: list[ModeEvidence]
    windows: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class GradientResult(Gradient):
    """A gradient, with the image in the given model and the windows of the misfit."""

    image: Image
    windows: Windows
    evidence: Evidence

    def alone(self) -> Gradient:
        """Without the image, which is large."""
        return Gradient(**{each.name: getattr(self, each.name) for each in fields(Gradient)})


@dataclass(frozen=True, eq=False)
class InversionResult:
    """The `model` that was found from `start`, the `image` in it, and a row of `history` for each iteration.

    `crust` has the Moho's depth and the mean Vp and Vp/Vs above it, with their errors. `errors` are standard
    deviations on the model's axes, by name; there are none if nothing could be fitted. `verdicts` has a
    sentence each for "moho", "vp" and "vp_vs", and `verdict` sums them up.
    """

    model: Model
    image: Image
    history: list[HistoryRow]
    start: Model
    evidence: Evidence
    verdict: str
    verdicts: dict[str, str]
    crust: CrustTable
    errors: dict[str, np.ndarray]
    provenance: Provenance | None = field(default=None, repr=False)


def evidence_of(problem: Problem, windows: Windows, modes: list[ModeEvidence]) -> Evidence:
    events = (windows.fitted > 0).sum(axis=1)
    dips_deg = np.degrees(np.arctan(windows.dips)).round(1)
    columns = {
        "mode": [problem.layout.modes[mode].name for mode in windows.mode],
        "group": np.unique(windows.group, return_inverse=True)[1],
        "x_km": windows.x_km.round(3),
        **({} if windows.y_km is None else {"y_km": windows.y_km.round(3)}),
        "z_km": windows.z_km.round(3),
        "dip_deg": dips_deg[:, -1],
        **({} if windows.y_km is None else {"dip_y_deg": dips_deg[:, 0]}),
        "sign": windows.sign.astype(int),
        "weight": windows.weight / (windows.weight.sum() or 1),
        "pairs": events * (events - 1) // 2,
        "clarity": windows.clarity.round(2),
    }
    return Evidence(modes, columns)
