"""Settings of the elastic migration."""

from dataclasses import dataclass, field

from pydantic import Field

from telemig_hpc.data.errors import InputError
from telemig_hpc.data.modes import ELASTIC_MODES, known_names
from telemig_hpc.data.settings import Positive, Section
from telemig_hpc.imaging.settings import ArraySettings
from telemig_hpc.solvers.settings import SolverSettings

# Below this, the elements' waves run several per cent fast.
_FEWEST_POINTS_PER_WAVELENGTH = 4


class ElasticSettings(Section):
    sign_angle_deg: Positive = Field(
        15.0,
        le=90,
        description="Where P and S meet at a smaller angle, polarity is weighted by its sine, not its sign.",
    )


@dataclass(frozen=True)
class ElasticMigrationSettings(ArraySettings):
    solver: SolverSettings = field(default_factory=SolverSettings)
    elastic: ElasticSettings = field(default_factory=ElasticSettings)

    def __post_init__(self) -> None:
        known_names(self.imaging.named_modes, ELASTIC_MODES)
        if 0 < (self.imaging.points_per_wavelength or 0) < _FEWEST_POINTS_PER_WAVELENGTH:
            raise InputError(
                f"imaging.points_per_wavelength: this verb needs {_FEWEST_POINTS_PER_WAVELENGTH} or more"
            )
