"""The one table of scattering modes (Bostock et al. 2001, Table 1; Burdick et al. 2014, §4.6)."""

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
INCIDENT_S = Leg("S", is_scattered=False, is_upgoing=True)
SCATTERED_P = Leg("P", is_scattered=True, is_upgoing=True)
SCATTERED_S = Leg("S", is_scattered=True, is_upgoing=True)


class Mode(NamedTuple):
    """The `source` leg reaches the scatterer, and the `receiver` leg leaves it for the station.

    `polarity` is the arrival's sign, against a positive direct P, from a flat downward increase of velocity.
    It is 0 for the modes that a flat interface does not put on a channel of their own. That of Sp is the
    sign in a receiver function, which is reversed in time and sign.
    """

    name: str
    source: Leg
    receiver: Leg
    polarity: int
    is_out_of_plane: bool = False

    @property
    def incident_wave(self) -> str:
        """The wave, "P" or "S", that comes from the earthquake, for which the mode is named."""
        return self.name[0]

    @property
    def is_converted(self) -> bool:
        return self.receiver.wave != self.incident_wave

    @property
    def is_forward(self) -> bool:
        """Whether the incident wave scatters on its way up, and not after its reflection at the surface."""
        return self.source.is_upgoing

    def crossings(self, wave: str) -> int:
        """How many vertical times of wave "P" or "S", from the scatterer up, make the mode's lag.

        Sp comes before S, and its lag counts backwards.
        """
        count = (self.receiver.wave == wave) + self.source_sign * (self.source.wave == wave)
        return count if self.incident_wave == "P" else -count

    @property
    def source_sign(self) -> int:
        """Whether the source leg's travel time adds to the lag after P, or is taken from it."""
        return -1 if self.source.is_upgoing else 1

    def lag_per_km(self, slowness_s_per_km: dict[str, np.ndarray]) -> np.ndarray:
        """Lag after P per km of depth, given the vertical slowness of each wave."""
        return slowness_s_per_km[self.receiver.wave] + self.source_sign * slowness_s_per_km[self.source.wave]


MODE_TABLE = {
    mode.name: mode
    for mode in (
        Mode("Pp", INCIDENT_P, SCATTERED_P, 0),
        Mode("Ps", INCIDENT_P, SCATTERED_S, 1),
        Mode("PpPp", REFLECTED_P, SCATTERED_P, -1),
        Mode("PpPs", REFLECTED_P, SCATTERED_S, 1),
        Mode("PpSp", REFLECTED_S, SCATTERED_P, 0),
        Mode("PpSs", REFLECTED_S, SCATTERED_S, -1),
        Mode("PpSh", REFLECTED_S, SCATTERED_S, 0, is_out_of_plane=True),
        Mode("Sp", INCIDENT_S, SCATTERED_P, 1),
    )
}
# Those that each family of methods takes, in the order of its results.
SCALAR_MODES = {name: MODE_TABLE[name] for name in ("PpPp", "Ps", "PpPs", "PpSs")}
RAY_MODES = {name: mode for name, mode in MODE_TABLE.items() if mode.incident_wave == "P"}
RECEIVER_MODES = {name: MODE_TABLE[name] for name in ("Ps", "PpPs", "PpSs", "PpPp", "Sp")}
ELASTIC_MODES = {name: MODE_TABLE[name] for name in ("Ps", "Sp")}


def known_names(
    names: Collection[str], known: Collection[str], key: str = "imaging.modes"
) -> tuple[str, ...]:
    """The modes that a config key names, once each and in the order of those that the verb knows."""
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{key}: this verb takes {', '.join(known)}, not {unknown[0]!r}")
    return tuple(name for name in known if name in names)


def named_modes(names: Sequence[str]) -> tuple[Mode, ...]:
    return tuple(SCALAR_MODES[name] for name in known_names(names, SCALAR_MODES))


def legs_by_wave(modes: Sequence[Mode]) -> dict[str, list[Leg]]:
    """The distinct legs that these modes need. Those of one wave share a factorisation."""
    legs = sorted({leg for mode in modes for leg in (mode.source, mode.receiver)})
    return {wave: [leg for leg in legs if leg.wave == wave] for wave in sorted({leg.wave for leg in legs})}


def incident_waves(names: Collection[str]) -> list[str]:
    """Those of "P" and "S" that these modes need. A mode is named for its incident wave."""
    return sorted({name[0] for name in names})
