"""What the user may choose about reading field files."""

import math
from dataclasses import dataclass
from pathlib import Path

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.geometry import check_profile_ends
from telemig_hpc.io.earth import RANGES_DEG

# The least that a record must hold around the predicted onset: some noise, and P with its first coda.
LEAST_BEFORE_S = 5.0
LEAST_AFTER_S = 15.0


def window_s(phase: str, before_s: float, after_s: float) -> tuple[float, float]:
    """Seconds before and after the onset. The conversions of S come before it, so its window is mirrored."""
    return (after_s, before_s) if phase == "S" else (before_s, after_s)


@dataclass(frozen=True)
class FieldSettings:
    """Where the files are, and what to keep of them. Points are latitude, longitude."""

    waveforms: tuple[str, ...]  # files, folders or globs
    inventory: tuple[str, ...] = ()  # likewise, of StationXML or station tables
    catalog: Path | None = None  # QuakeML or a table
    profile_start: tuple[float, float] | None = None
    profile_end: tuple[float, float] | None = None
    before_s: float = 40.0  # the window around the predicted P; that around S is its mirror image
    after_s: float = 100.0
    max_hz: float | None = None  # lets the survey be decimated
    min_signal_to_noise: float = 1.8  # noise alone gave 1.3 on field data, and the weakest clear P 2.3
    phases: tuple[str, ...] = ("P", "PKIKP")
    remove_response: bool = False

    def __post_init__(self) -> None:
        if not self.waveforms:
            raise InputError("data.waveforms names no files")
        if unknown := [name for name in self.phases if name not in RANGES_DEG]:
            raise InputError(f"data.phases takes {', '.join(RANGES_DEG)}, not {unknown[0]!r}")
        if self.remove_response and not self.inventory:
            raise InputError("data.remove_response needs the responses in data.inventory")
        if (self.profile_start is None) != (self.profile_end is None):
            raise InputError("profile.start and profile.end must be given together")
        if self.profile_start is not None and self.profile_end is not None:
            check_profile_ends(self.profile_start, self.profile_end)
        for key, value, least in (
            ("data.before_s", self.before_s, LEAST_BEFORE_S),
            ("data.after_s", self.after_s, LEAST_AFTER_S),
            ("data.min_signal_to_noise", self.min_signal_to_noise, 0),
        ):
            if not least <= value < math.inf:
                raise InputError(f"{key} must be finite and at least {least:g}, not {value:g}")
        if self.max_hz is not None and not 0 < self.max_hz < math.inf:
            raise InputError(f"band.max_hz must be positive, not {self.max_hz:g}")
