import numpy as np
import pytest
from scipy import optimize, sparse, special
from scipy.sparse.linalg import spsolve

from telemig_hpc.data.model import Model
from telemig_hpc.data.modes import named_modes
from telemig_hpc.imaging.layout import plan_layout
from telemig_hpc.numerics.tapers import Band, ramp
from telemig_hpc.solvers.embedded import EmbeddedSolver
from telemig_hpc.waves.grid import Grid
from telemig_hpc.waves.helmholtz import Helmholtz
from telemig_hpc.waves.launch import surface_source, unbounded_source
from tests.cases import flat_model

SPEED, OMEGA = 6.0, 2 * np.pi


def uniform(extent, points_per_wavelength=5, cross=0.0):
    grid = Grid.covering(extent, SPEED / points_per_wavelength)
    return grid, Helmholtz(grid, np.full(grid.shape, SPEED), OMEGA, SPEED, cross).matrix()


@pytest.mark.parametrize("cross", [0.0, 0.07])
def test_a_point_source_gives_the_hankel_function(cross):
    grid, matrix = uniform(((0, 72), (0, 72)), cross=cross)
    source, centre = np.zeros(grid.shape), grid.shape[0] // 2
    source[centre, centre] = -1
    field = spsolve(matrix.tocsc(), source.ravel()).reshape(grid.shape)
    distance = np.hypot(*np.meshgrid(*(axis - axis[centre] for axis in grid.axes)))
    k, ring = OMEGA * np.sqrt(SPEED**-2 - cross**2), (distance > 10) & (distance < 34)
    # The stencil's point source is too strong by kh / sin(kh).
    expected = 0.25j * special.hankel1(0, k * distance[ring]) / np.sinc(k * grid.spacing_km / np.pi)
    assert np.linalg.norm(field[ring] - expected) < 0.005 * np.linalg.norm(expected)


def test_a_point_source_in_a_volume_gives_the_spherical_wave():
    grid, matrix = uniform(((0, 21.5), (0, 23.9), (0, 26.3)))
    source, centre = np.zeros(grid.shape, np.complex64), tuple(count // 2 for count in grid.shape)
    source[centre] = -1 / grid.spacing_km
    field = EmbeddedSolver().factor(matrix, grid.shape).solve(source.reshape(-1, 1)).reshape(grid.shape)
    offsets = np.meshgrid(
        *(axis - axis[index] for axis, index in zip(grid.axes, centre, strict=True)), indexing="ij"
    )
    distance, k = np.linalg.norm(offsets, axis=0), OMEGA / SPEED
    distance, field = (values[(distance > 5) & (distance < 11)] for values in (distance, field))
    expected = np.exp(1j * k * distance) / (4 * np.pi * distance) / np.sinc(k * grid.spacing_km / np.pi)
    assert np.linalg.norm(field - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_phase_speed_errs_by_under_1e_4_at_the_coarsest_default_sampling(dimensions):
    model, extent = flat_model(), ((0, 45), (0, 100), (0, 100))[:dimensions]
    if dimensions == 3:
        model = Model(model.x_km, model.z_km, model.vp_km_s[:, None].repeat(2, 1), y_km=model.x_km)
    layout = plan_layout(model, named_modes(["PpPp"]), extent, extent, Band(0.1, 2))
    spacings = np.array([layout.grids[level].spacing_km for level in layout.grid_of["P"]])
    coarsest = (model.vp_km_s.min() / layout.frequencies_hz / spacings).min()
    grid, matrix = uniform(((0, 6),) * dimensions, coarsest)
    places = np.reshape(np.meshgrid(*grid.axes, indexing="ij"), (dimensions, -1)).T
    node = np.ravel_multi_index((grid.shape[0] // 2,) * dimensions, grid.shape)
    row = matrix[[node]]
    offsets = places[row.indices] - places[node]
    # The axes and the diagonals, and then any direction.
    directions = [*np.tri(dimensions), *np.random.default_rng(0).normal(size=(200, dimensions))]
    for direction in directions:
        phases = OMEGA / SPEED * offsets @ direction / np.linalg.norm(direction)
        ratio = optimize.brentq(lambda r, phases=phases: row.data.real @ np.cos(r * phases), 0.9, 1.1)
        assert abs(ratio - 1) < 1e-4


@pytest.mark.parametrize("angle", np.radians([0, 30]))
def test_a_launched_plane_wave_goes_down_unchanged(angle):
    grid, matrix = uniform(((0, 24), (0, 240)))
    (z, x), k = grid.axes, OMEGA / SPEED
    recorded = np.exp(1j * k * np.sin(angle) * x) * ramp(abs(x - 120), 120, 70)
    source = np.zeros(grid.shape, complex)
    source[grid.surface_row] = surface_source(recorded, (k * grid.spacing_km) ** 2)
    field = spsolve(matrix.tocsc(), source.ravel()).reshape(grid.shape)
    expected = np.exp(1j * k * (np.sin(angle) * x + np.cos(angle) * z[:, None]))
    inside = np.ix_((z >= 0) & (z <= 24), abs(x - 120) < 30)
    assert abs(field - expected)[inside].max() < 0.01


def test_an_unbounded_plane_wave_fills_a_volume_to_its_sides():
    grid = Grid.covering(((0, 12), (0, 14), (0, 18)), SPEED / 5)
    operator, k = Helmholtz(grid, np.full(grid.shape, SPEED), OMEGA, SPEED), OMEGA / SPEED
    (z, y, x), lateral = np.ix_(*grid.axes), k * np.array([0.2, -0.35])
    expected = np.exp(1j * (np.sqrt(k**2 - lateral @ lateral) * z + lateral[0] * y + lateral[1] * x))
    source = unbounded_source(
        operator, expected[grid.surface_row, ..., None], grid.spacing_km * lateral[None]
    )
    factors = EmbeddedSolver().factor(operator.matrix(), grid.shape)
    field = factors.solve(source.reshape(-1, 1).astype(np.complex64)).reshape(grid.shape)
    assert abs(field - expected)[(slice(grid.surface_row, -grid.surface_row),) * 3].max() < 0.01


def test_the_rows_of_some_planes_are_those_of_the_whole():
    grid = Grid.covering(((0, 2), (0, 1), (0, 3)), 1.0)
    operator = Helmholtz(grid, 6 + np.random.default_rng(0).random(grid.shape), OMEGA, SPEED)
    parts = [operator.matrix(planes) for planes in (slice(1), slice(1, 7), slice(7, None))]
    assert (sparse.vstack(parts) != operator.matrix()).nnz == 0


@pytest.mark.parametrize("extent", [((0, 10), (0, 14)), ((0, 2), (0, 3), (0, 4))])
def test_the_operator_is_symmetric_and_its_sensitivity_is_its_derivative(extent):
    generator, grid = np.random.default_rng(0), Grid.covering(extent, 1.0)
    speeds, change = 6 + generator.random(grid.shape), generator.standard_normal(grid.shape)
    left, right = generator.standard_normal((2, *grid.shape, 6)).view(complex)
    # Fields have died before they reach the outermost nodes.
    for axis in range(len(extent)):
        left.swapaxes(0, axis)[[0, -1]] = right.swapaxes(0, axis)[[0, -1]] = 0
    left, right = left.reshape(-1, 3), right.reshape(-1, 3)

    def operator(step):
        return Helmholtz(grid, speeds + step * change, OMEGA, SPEED, 0.05)

    assert abs(operator(0).matrix() - operator(0).matrix().T).max() < 1e-14
    difference = (operator(1e-5).matrix() - operator(-1e-5).matrix()) / 2e-5
    expected = np.sum(left * (difference @ right)).real
    assert np.sum(operator(0).sensitivity(left, right) * change) == pytest.approx(expected, rel=1e-6)
