"""Settings of the scalar migration."""

from dataclasses import dataclass, field

from telemig_hpc.data.modes import SCALAR_MODES, Mode, known_names, named_modes
from telemig_hpc.imaging.settings import ArraySettings
from telemig_hpc.solvers.settings import SolverSettings


@dataclass(frozen=True)
class MigrationSettings(ArraySettings):
    solver: SolverSettings = field(default_factory=SolverSettings)

    def __post_init__(self) -> None:
        known_names(self.imaging.named_modes, SCALAR_MODES)

    @property
    def modes(self) -> tuple[Mode, ...]:
        return named_modes(self.imaging.modes or ("PpPp",))
