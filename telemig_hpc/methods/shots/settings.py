"""Settings of the annihilator tomography of shot gathers."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from telemig_hpc.data.settings import Count, MethodSettings, Number, Positive, Section
from telemig_hpc.imaging.settings import BandSettings, ImagingSettings
from telemig_hpc.inversion.settings import InversionSettings
from telemig_hpc.io.settings import ProfileSettings
from telemig_hpc.solvers.settings import SolverSettings


class AnnihilatorSettings(Section):
    source: Literal["line", "point"] = Field(
        "line",
        description="`line` for 2-D synthetics. `point` converts the phase and spreading of real shots.",
    )
    first_receiver_km: Number | None = Field(
        None, description="The model's x at the first receiver. Default: GroupX if every Y is zero, else 0."
    )
    max_offset_km: Positive | None = Field(None, description="Longer offsets are left out. Default: none is.")
    mute_first_arrivals: bool = Field(True, description="Mute the direct and refracted waves of the start.")
    max_angle_deg: Number = Field(
        50.0, ge=15, le=60, description="The widest angle of incidence to be fitted."
    )
    screen_order: Count = Field(
        2, le=6, description="Of the generalised screen. 0 is split-step; strong lateral contrasts need more."
    )
    misfit: Literal["phase", "paper"] = Field(
        "phase", description="`paper` also counts changes of amplitude with angle, which biases it."
    )


@dataclass(frozen=True)
class ShotSettings(MethodSettings):
    """Of `solver`, only the memory counts."""

    profile: ProfileSettings = field(default_factory=ProfileSettings)
    band: BandSettings = field(default_factory=BandSettings)
    imaging: ImagingSettings = field(default_factory=ImagingSettings)
    inversion: InversionSettings = field(default_factory=InversionSettings)
    annihilator: AnnihilatorSettings = field(default_factory=AnnihilatorSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
