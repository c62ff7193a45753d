"""Settings of the two ray methods."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from pydantic import Field

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.modes import RAY_MODES, known_names
from telemig_hpc.data.settings import Number, Positive, Section
from telemig_hpc.imaging.settings import ArraySettings
from telemig_hpc.methods.rays.modes import BEST_MODES
from telemig_hpc.solvers.settings import SolverSettings


class RaySection(Section):
    weights: dict[str, Positive] = Field(
        default_factory=dict,
        description="Of modes, such as `{ Ps = 1, PpPs = 0.5 }`. Default: up to 1, by how well events agree.",
    )
    strike_deg: Number | None = Field(
        None, description="The azimuth along which structure is constant. Default: square to the profile."
    )
    max_dip_deg: Number = Field(
        60, ge=5, le=90, description="Dips fade out over the 20° below this. At 90 none does."
    )
    max_angle_deg: Number = Field(
        70, ge=10, le=85, description="Scattered rays fade out towards this angle from the vertical."
    )
    anti_aliasing: Number = Field(
        1, ge=0, le=10, description="Scales the station spacing that the anti-alias filter sees. 0 is off."
    )
    ewald_points_km: tuple[tuple[Number, Number], ...] | None = Field(
        None, max_length=12, description="`[[x, z], ...]` for Ewald plots. Default: the image's middle."
    )


class KirchhoffSettings(RaySection):
    follow_polarity: bool = Field(
        False, description="Allow for the way that steep dips turn and reverse conversions."
    )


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


@dataclass(frozen=True)
class RayMigrationSettings(ArraySettings):
    """`name` is that of the method and of its section, and `usual_modes` are its default.

    Of `solver`, only the memory counts.
    """

    name: ClassVar[str]
    usual_modes: ClassVar[tuple[str, ...]]
    solver: SolverSettings = field(default_factory=SolverSettings)

    def __post_init__(self) -> None:
        known_names(self.imaging.named_modes, RAY_MODES)
        known_names(self.rays.weights, RAY_MODES, f"{self.name}.weights")

    @property
    def rays(self) -> RaySection:
        return getattr(self, self.name)


@dataclass(frozen=True)
class KirchhoffStackSettings(RayMigrationSettings):
    name, usual_modes = "kirchhoff", ("Ps",)
    kirchhoff: KirchhoffSettings = field(default_factory=KirchhoffSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Only the modes that a flat interface makes on its own channel have a scalar polarity.
        for name in () if self.kirchhoff.follow_polarity else self.imaging.named_modes:
            if not RAY_MODES[name].polarity:
                raise InputError(f"imaging.modes: {name} needs kirchhoff.follow_polarity = true")


@dataclass(frozen=True)
class RadonSettings(RayMigrationSettings):
    name, usual_modes = "grt", BEST_MODES
    grt: GrtSettings = field(default_factory=GrtSettings)
