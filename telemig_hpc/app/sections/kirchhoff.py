"""Settings of the Kirchhoff stack."""

from pydantic import Field

from telemig_hpc.app.sections.rays import RaySection


class KirchhoffSettings(RaySection):
    follow_polarity: bool = Field(
        False, description="Allow for the way that steep dips turn and reverse conversions."
    )
