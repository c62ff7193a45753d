"""The search for crustal thickness and Vp/Vs."""

from pydantic import Field, field_validator

from telemig_hpc.data.settings import Count, Number, Positive, Section, Span


class HKappaSettings(Section):
    vp_km_s: Positive | None = Field(
        None, ge=1, le=9, description="The crust's mean Vp. Default: that of `[model]`, or 6.3 without one."
    )
    thickness_km: Span = Field((20.0, 80.0), description="The thicknesses searched, below each station.")
    vp_vs: Span = Field((1.55, 2.05), description="The ratios searched.")
    weights: tuple[Number, Number, Number] = Field((0.6, 0.3, 0.1), description="Of Ps, PpPs and PpSs.")
    bootstrap: Count = Field(
        200, le=2000, description="Resamplings of each station's records, for the errors."
    )
    smoothing_km: Positive | None = Field(
        None,
        description="Lateral smoothing of the starting model. Default: from the spacing and the thickness.",
    )

    @field_validator("thickness_km")
    @classmethod
    def _is_a_crust(cls, span: tuple[float, float]) -> tuple[float, float]:
        if span[0] <= 0 or span[1] > 300:
            raise ValueError("must lie between 0 and 300 km")
        return span

    @field_validator("vp_vs")
    @classmethod
    def _is_a_solid(cls, span: tuple[float, float]) -> tuple[float, float]:
        if span[0] < 1.2 or span[1] > 6:
            raise ValueError("must lie between 1.2 and 6")
        return span

    @field_validator("weights")
    @classmethod
    def _fixes_two_unknowns(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        if min(weights) < 0 or sorted(weights)[1] == 0:
            raise ValueError("must not be negative, and two must be positive; PpSs is given its sign for you")
        return weights
