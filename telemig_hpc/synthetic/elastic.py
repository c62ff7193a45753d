"""Three-component motion of a free surface, for plane waves from below and for buried explosions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from telemig_hpc.data.model import Model
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.journal import JournalPlace
from telemig_hpc.parallel.progress import Progress
from telemig_hpc.parallel.task_loop import TaskLoop
from telemig_hpc.solvers.selection import create_solver
from telemig_hpc.solvers.settings import SolverSettings
from telemig_hpc.synthetic.elastic_sources import Explosion, Source
from telemig_hpc.waves.elastic import ElasticOperator, relative_cost, unknowns_per_node
from telemig_hpc.waves.grid import Extent
from telemig_hpc.waves.mesh import Mesh, estimated_nodes
from telemig_hpc.waves.resampling import Resampler
from telemig_hpc.waves.sides import Sides

# Multiples travel several times as far as migrated waves do, so they need a finer mesh.
POINTS_PER_WAVELENGTH = 6.0
# Each band has its own mesh. These are their frequencies, as shares of the highest, where little is left.
_BANDS = 0.85 / 1.2 ** np.arange(6)
# Sources that are solved for at one time. It bounds the memory.
BLOCK = 32


@dataclass(frozen=True)
class ElasticDomain:
    """The free surface is the extent's top. Plane waves start at its base, where the model is uniform."""

    model: Model
    extent: Extent
    max_hz: float
    points_per_wavelength: float

    @classmethod
    def of(
        cls,
        model: Model,
        sources: Sequence[Source],
        top_km: float,
        x_km: np.ndarray,
        max_hz: float,
        sampling: float,
    ) -> "ElasticDomain":
        """It holds the stations, the explosions, and all of the model that the waves cross on their way."""
        wavelength_km = float(model.vp_km_s[-1].mean()) / max_hz
        bottom_km, low, high = model.z_km[-1], x_km.min(), x_km.max()
        if len(model.x_km) > 1:
            reach_km = bottom_km - top_km
            low, high = (
                min(low, max(model.x_km[0], low - reach_km)),
                max(high, min(model.x_km[-1], high + reach_km)),
            )
        if explosions := [source for source in sources if isinstance(source, Explosion)]:
            # On the coarsest mesh an explosion is spread over about this distance.
            margin_km = wavelength_km / _BANDS[-1] / 2
            bottom_km = max(bottom_km, *(source.z_km + margin_km for source in explosions))
            low = min(low, *(source.x_km - margin_km for source in explosions))
            high = max(high, *(source.x_km + margin_km for source in explosions))
        elif any(np.ptp(values[-1]) > 0 for values in model.properties.values()):
            bottom_km += 2.5 * wavelength_km
            faded = {
                name: np.vstack([values, np.full_like(values[-1], 1 / np.mean(1 / values[-1]))])
                for name, values in model.properties.items()
            }
            model = replace(model, z_km=np.append(model.z_km, bottom_km), **faded)
        # A lone station in flat layers still needs some width.
        margin_km = max(wavelength_km - (high - low), 0) / 2
        return cls(model, ((top_km, bottom_km), (low - margin_km, high + margin_km)), max_hz, sampling)

    def band(self, frequency_hz: float) -> int:
        """The coarsest that will do; 0 is the finest."""
        return max(int((_BANDS * self.max_hz >= frequency_hz).sum()) - 1, 0)

    def mesh(self, band: int) -> Mesh:
        return Mesh.covering(self.model, self.extent, self._nodes_per_second(band), free_surface=True)

    def nodes(self, band: int) -> float:
        return estimated_nodes(self.model, self.extent, self._nodes_per_second(band))

    def _nodes_per_second(self, band: int) -> float:
        return float(_BANDS[band] * self.max_hz * self.points_per_wavelength)


class ElasticWaves:
    """One rank's share of the solves. Sources with the same |p_y| share a factorisation."""

    def __init__(
        self, communicator: Communicator, domain: ElasticDomain, settings: SolverSettings, show_progress: bool
    ) -> None:
        self._communicator, self._domain = communicator, domain
        self._solver = create_solver(settings)
        self._progress = Progress(show_progress and communicator.rank == 0)

    def describe(self) -> str:
        return self._solver.description

    def responses(
        self,
        angular_frequencies: np.ndarray,
        sources: Sequence[Source],
        x_km: np.ndarray,
        y_km: np.ndarray,
        journal: JournalPlace | None = None,
    ) -> np.ndarray:
        """Displacement shaped (source, station, down/x/y, frequency), for time going as exp(-iωt)."""
        signed = np.array([source.cross_slowness_s_per_km for source in sources]).round(9)
        crosses, groups, sizes = np.unique(abs(signed), return_inverse=True, return_counts=True)
        bands = [self._domain.band(omega.real / (2 * np.pi)) for omega in angular_frequencies]
        responses = np.zeros((len(sources), len(x_km), 3, len(bands)), complex)
        shape = len(bands), len(crosses)
        inputs, sums, tasks = [angular_frequencies.real], [responses.view(float)], list(np.ndindex(shape))
        loop: TaskLoop[tuple[int, ...]] = TaskLoop(
            self._communicator, journal, "simulating", inputs, sums, shape, tuple, self._progress
        )
        nodes = [self._domain.nodes(band) for band in range(len(_BANDS))]
        costs = np.array(
            [
                relative_cost(nodes[bands[f]], unknowns_per_node(crosses.item(g)), sizes.item(g))
                for f, g in tasks
            ]
        )
        band = -1
        for frequency, group in loop.each("simulating", tasks, costs):
            if bands[frequency] != band:
                band, mesh = bands[frequency], self._domain.mesh(bands[frequency])
            omega, events = angular_frequencies[frequency], np.flatnonzero(groups == group)
            operator = ElasticOperator(mesh, omega, crosses[group])
            motion = self._surface_motion(operator, [sources[event] for event in events.tolist()], x_km)
            motion[..., 2:] *= 1j * np.sign(signed[events])[:, None, None]
            phases = np.exp(1j * omega * np.outer(signed[events], y_km))
            responses[events, :, : operator.unknowns, frequency] = motion * phases[..., None]
        return self._communicator.sum(responses.view(float)).view(complex)

    def _surface_motion(
        self, operator: ElasticOperator, sources: list[Source], x_km: np.ndarray
    ) -> np.ndarray:
        """Shaped (source, station, unknown)."""
        mesh, omega = operator.mesh, operator.angular_frequency
        sides, inside = Sides(operator), mesh.inside[1]
        # Rayleigh waves are a little slower than S.
        sampling = 0.85 * mesh.points_per_wavelength(omega.real / (2 * np.pi))
        to_stations = Resampler(mesh.x.nodes_km[inside], x_km, sampling)
        factors = self._solver.factor(operator.matrix(), operator.elements)
        motions = []
        for first in range(0, len(sources), BLOCK):
            block = sources[first : first + BLOCK]
            forces = np.empty((*mesh.shape, operator.unknowns, len(block)), self._solver.dtype)
            zeros_s = np.empty(len(block))
            for column, source in enumerate(block):
                forces[..., column], zeros_s[column] = source.forces(operator, sides)
            fields = factors.solve(forces.reshape(-1, len(block))).reshape(forces.shape)
            motions.append(to_stations(fields[0, inside]) * np.exp(1j * omega * zeros_s))
        factors.release()
        return np.concatenate(motions, axis=-1).transpose(2, 0, 1)
