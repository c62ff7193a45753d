"""The scattering modes of Burdick et al. (2014), §4.6, as pairs of fields launched from the surface."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from telemig_hpc.data.errors import InputError


class Leg(NamedTuple):
    """A field of wave "P" or "S": the incident wave or what the free surface makes of it, or a scattered one.

    An upgoing leg is continued backwards in time, as the causal field of its conjugate record.
    """

    wave: str
    is_scattered: bool
    is_upgoing: bool


INCIDENT_P = Leg("P", is_scattered=False, is_upgoing=True)
REFLECTED_P = Leg("P", is_scattered=False, is_upgoing=False)
REFLECTED_S = Leg("S", is_scattered=False, is_upgoing=False)
SCATTERED_P = Leg("P", is_scattered=True, is_upgoing=True)
SCATTERED_S = Leg("S", is_scattered=True, is_upgoing=True)


class Mode(NamedTuple):
    """`polarity` is the arrival's sign, against a positive direct P, from a flat downward increase."""

    name: str
    source: Leg
    receiver: Leg
    polarity: int

    @property
    def is_converted(self) -> bool:
        return self.receiver.wave == "S"

    @property
    def source_sign(self) -> int:
        """Whether the source leg's travel time adds to the lag after P, or is taken from it."""
        return -1 if self.source.is_upgoing else 1

    def lag_per_km(self, slowness_s_per_km: dict[str, np.ndarray]) -> np.ndarray:
        """Lag after P per km of depth, given the vertical slowness of each wave."""
        return slowness_s_per_km[self.receiver.wave] + self.source_sign * slowness_s_per_km[self.source.wave]


MODES = {
    mode.name: mode
    for mode in (
        Mode("PpPp", REFLECTED_P, SCATTERED_P, -1),
        Mode("Ps", INCIDENT_P, SCATTERED_S, 1),
        Mode("PpPs", REFLECTED_P, SCATTERED_S, 1),
        Mode("PpSs", REFLECTED_S, SCATTERED_S, -1),
    )
}


def known_names(
    names: Collection[str], known: Collection[str], key: str = "imaging.modes"
) -> tuple[str, ...]:
    """The modes that a config key names, once each and in the order of those that the verb knows."""
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{key}: this verb takes {', '.join(known)}, not {unknown[0]!r}")
    return tuple(name for name in known if name in names)


def named_modes(names: Sequence[str]) -> tuple[Mode, ...]:
    return tuple(MODES[name] for name in known_names(names, MODES))


def legs_by_wave(modes: Sequence[Mode]) -> dict[str, list[Leg]]:
    """The distinct legs that these modes need. Those of one wave share a factorisation."""
    legs = sorted({leg for mode in modes for leg in (mode.source, mode.receiver)})
    return {wave: [leg for leg in legs if leg.wave == wave] for wave in sorted({leg.wave for leg in legs})}


def incident_waves(names: Collection[str]) -> list[str]:
    """Those of "P" and "S" that these modes need. A mode is named for its incident wave."""
    return sorted({name[0] for name in names})
