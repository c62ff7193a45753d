"""Settings of the generalised Radon transform."""

from typing import Literal

from pydantic import Field

from telemig_hpc.app.sections.rays import RaySection
from telemig_hpc.data.settings import Number


class GrtSettings(RaySection):
    jacobian: Literal["single", "azimuth", "slowness"] = Field(
        "single", description="Count each event singly, or integrate over back azimuth or over slowness."
    )
    damping: Number = Field(
        0.1, ge=1e-6, le=10, description="Of the 3 x 3 normal equations, over their largest eigenvalue."
    )
    normalisation: Literal["interface", "point"] = Field(
        "interface", description="Keep interfaces' contrasts true, or make like points equally bright."
    )
