"""Checks and defaults of `[inversion]` that hold for both tomographies."""

import numpy as np

from telemig_hpc.data.errors import InputError
from telemig_hpc.inversion.settings import InversionSettings

# The early stage, against the top of the band. It costs a fraction, and cannot skip cycles.
EARLY_STAGE = 0.6
# Without bounds from the user, Vp stays within this factor of the start.
WIDEST_FACTOR = 1.5
_ROUNDING = 1 + 1e-6


def check_stages(settings: InversionSettings, lowest_hz: float, highest_hz: float) -> None:
    if (
        settings.stages_hz
        and not lowest_hz <= min(settings.stages_hz) <= max(settings.stages_hz) <= highest_hz
    ):
        raise InputError(f"inversion.stages_hz must lie between {lowest_hz:.3g} Hz and band.max_hz")


def target_km(settings: InversionSettings, axis: str, low_km: float, high_km: float) -> tuple[float, float]:
    """The stretch of axis "z", "y" or "x" that may be updated. It must meet the stretch that is imaged."""
    first_km, last_km = getattr(settings, f"target_{axis}_km") or (-np.inf, np.inf)
    if first_km >= high_km or last_km <= low_km:
        raise InputError(f"inversion.target_{axis}_km lies outside the model's {low_km:g} to {high_km:g} km")
    return first_km, last_km


def check_bounds(bounds_km_s: tuple[float, float], start_km_s: np.ndarray) -> None:
    """Of `inversion.vp_km_s`."""
    least, most = start_km_s.min(), start_km_s.max()
    if not 0 < bounds_km_s[0] <= least * _ROUNDING or bounds_km_s[1] < most / _ROUNDING:
        raise InputError(
            f"inversion.vp_km_s must be positive and hold the start's {least:.3g} to {most:.3g} km/s"
        )
