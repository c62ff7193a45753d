"""The bins of a common-conversion-point stack."""

from pydantic import Field

from telemig_hpc.data.settings import Count, Positive, Section


class CcpSettings(Section):
    volume: bool | None = Field(
        None,
        description="Make a volume, not a profile. Default: if the model is 3-D or `imaging.y_km` is set.",
    )
    radius_km: Positive | None = Field(
        None,
        le=1000,
        description="Where a bin's weight falls to zero. Default: the Fresnel zone at each depth.",
    )
    half_width_km: Positive | None = Field(
        None, description="Conversions farther than this from a profile are left out. Default: none is."
    )
    spacing_km: Positive | None = Field(None, description="Of the image, sideways. Default: from the bins.")
    depth_step_km: Positive | None = Field(
        None, description="Of the image, in depth. Default: from the band."
    )
    bootstrap: Count = Field(
        100, le=2000, description="Resamplings of the records, for the errors. 0 for none."
    )
    earth_flattening: bool = Field(True, description="Trace rays in a sphere.")
    own_slowness: bool | None = Field(
        None, description="Give Ps and Sp their own slowness. Default: if the image goes below 200 km."
    )
