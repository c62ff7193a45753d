"""Settings of the reflection tomography, and of the methods that appraise it."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from telemig_hpc.data.settings import Count, Number, Positive, Section
from telemig_hpc.inversion.settings import InversionSettings
from telemig_hpc.methods.rtm.settings import MigrationSettings


class CheckerboardSettings(Section):
    pattern: Literal["checks", "spike"] = Field("checks", description="Cells of either sign, or one alone.")
    parameter: Literal["vp", "vp_vs"] = Field("vp", description="`vp_vs` needs a converted mode.")
    amplitude: Positive = Field(0.04, le=0.15, description="The pattern's peak, as a share of the model.")
    cell_km: tuple[Positive, ...] | None = Field(
        None, description="A cell's size in [x, z] or [x, y, z]. Default: four knot spacings each way."
    )
    centre_km: tuple[Number, ...] | None = Field(
        None, description="The [x, z] or [x, y, z] of a positive cell. Default: at the top, in the middle."
    )


class ResampleSettings(Section):
    groups: Count = Field(5, ge=2, le=100, description="The inversion is repeated without each in turn.")


class KernelSettings(Section):
    events: tuple[str, str] | None = Field(
        None, description="The pair's names. Default: the two that light the window from the farthest apart."
    )
    window_km: tuple[Number, ...] | None = Field(
        None, description="Take the window nearest this [x, z] or [x, y, z]. Default: a strong, central one."
    )
    mode: str | None = Field(None, description="The window's mode. Default: any of `imaging.modes`.")


@dataclass(frozen=True)
class TomographySettings(MigrationSettings):
    inversion: InversionSettings = field(default_factory=InversionSettings)


@dataclass(frozen=True)
class CheckerboardTestSettings(TomographySettings):
    checkerboard: CheckerboardSettings = field(default_factory=CheckerboardSettings)


@dataclass(frozen=True)
class JackknifeSettings(TomographySettings):
    resample: ResampleSettings = field(default_factory=ResampleSettings)


@dataclass(frozen=True)
class PairKernelSettings(TomographySettings):
    kernel: KernelSettings = field(default_factory=KernelSettings)
