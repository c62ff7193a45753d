"""Settings that the two ray methods share."""

from pydantic import Field

from telemig_hpc.data.settings import Number, Positive, Section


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
