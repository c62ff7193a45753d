"""The whole chain from spline coefficients to the misfit, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from telemig_hpc.imaging.migration import Migration
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.solvers.selection import SolverSettings
from telemig_hpc.tomography.correlation import shifted
from telemig_hpc.tomography.deformation import common_slopes
from telemig_hpc.tomography.evaluator import Evaluator
from telemig_hpc.tomography.misfit import within_modes
from telemig_hpc.tomography.picking import pick_windows
from telemig_hpc.tomography.rays import Rays
from telemig_hpc.tomography.surrogate import event_depths, window_curvatures
from telemig_hpc.tomography.windows import OFFSETS, cut_traces, spread_traces
from tests.cases import ALL_MODES, flat_model, flat_survey, tomography_of, write_case

MAX_HZ = 0.7


class Chain:
    def __init__(self, folder, modes, normalised=True, **settings):
        # The first two events share an operator that is exact for neither.
        survey = flat_survey(slownesses=[0.04, 0.075, 0.06], back_azimuths=[70, 270, 100])
        config = write_case(folder, survey, flat_model(vp_factor=0.95, ratio_factor=0.97), MAX_HZ, modes)
        self.parts = tomography_of(config, folder / "out", settings=settings)
        self.problem, self.update = self.parts.problem, self.parts.update
        self.evaluator = Evaluator(
            Communicator(), self.problem, self.update, SolverSettings(precision="double"), False
        )
        self.images = self.evaluator.images(np.zeros(self.update.size), MAX_HZ)
        self.windows, _ = pick_windows(self.problem, self.images, MAX_HZ, np.zeros(3, bool))
        self.extraction = self.windows.extraction(self.problem.layout.image_axes, len(modes))
        self.traces = cut_traces(self.extraction, self.images)
        self.curvatures = window_curvatures(self.windows, self.traces)
        self.evaluator.set_windows(self.windows, self.curvatures, MAX_HZ, normalised)

    def check_second_order(self, parameter):
        generator = np.random.default_rng(parameter)
        # Away from zero, the bounds bend the map.
        point, change = 0.01 * generator.standard_normal(self.update.size), np.zeros(self.update.size)
        np.split(change, self.update.parameters)[parameter][:] = 0.5 + generator.standard_normal(
            self.update.splines.size
        )
        value, slope = self.evaluator.fit(point).misfit, self.evaluator.gradient() @ change
        # With both signs, the cubic term cannot cancel the quadratic one.
        steps = np.outer([8e-4, 2e-4], [1, -1])
        values = np.array(
            [[self.evaluator.fit(point + step * change).misfit for step in pair] for pair in steps]
        )
        remainders = abs(values - value - steps * slope).sum(axis=1)
        assert abs(values[1] - value).sum() > 10 * remainders[1]
        # A wrong gradient gives order 1. Where the curvature happens to be small, the order is above 2.
        assert np.log(remainders[0] / remainders[1]) / np.log(4) > 1.9


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    return Chain(tmp_path_factory.mktemp("joint"), ALL_MODES)


@pytest.mark.parametrize("mode", ALL_MODES)
def test_taylor_for_each_mode_and_parameter(tmp_path, mode):
    chain = Chain(tmp_path, [mode])
    for parameter in range(1 if mode == "PpPp" else 2):
        chain.check_second_order(parameter)


@pytest.mark.parametrize("parameter", [0, 1])
def test_taylor_with_pairs_across_modes(joint, parameter):
    assert len(np.unique(joint.windows.group)) < len(joint.windows) / 2
    joint.check_second_order(parameter)


def test_taylor_for_the_papers_misfit_in_a_target_with_tight_bounds(tmp_path):
    settings = {"inversion.target_x_km": [30, 70], "inversion.vp_km_s": [5.7, 7.8]}
    Chain(tmp_path, ["PpPp"], normalised=False, **settings).check_second_order(0)


def test_the_migrations_adjoint_passes_the_dot_test(joint):
    generator = np.random.default_rng(0)
    migration = Migration(Communicator(), joint.problem, SolverSettings(precision="double"))
    speeds = migration.start_speeds
    change = {key: generator.standard_normal(own.shape) for key, own in speeds.items()}
    ahead, behind = (
        migration.forward({k: speeds[k] + h * change[k] for k in speeds}, MAX_HZ) for h in (1e-5, -1e-5)
    )
    slopes = generator.standard_normal(migration.forward(speeds, MAX_HZ).shape)
    expected = np.vdot(slopes, ahead - behind) / 2e-5
    assert sum(np.vdot(own, change[key]) for key, own in migration.adjoint(slopes).items()) == pytest.approx(
        expected, rel=1e-4
    )


def test_windows_pass_the_dot_test(joint):
    extraction = replace(joint.windows, dips=joint.windows.dips + 0.3).extraction(
        joint.problem.layout.image_axes, 4
    )
    traces = np.random.default_rng(0).standard_normal(joint.traces.shape)
    spread = spread_traces(extraction, traces, joint.images.shape)
    assert np.vdot(cut_traces(extraction, joint.images), traces) == pytest.approx(
        np.vdot(joint.images, spread)
    )


def test_rays_and_waves_agree_on_how_depths_move(joint):
    jacobian = Rays(joint.problem, joint.windows).jacobian(joint.update.splines, with_ratio=True)
    depths = event_depths(joint.windows, joint.curvatures, joint.traces).ravel()
    moved = joint.evaluator.images(np.full(joint.update.size, 0.005), MAX_HZ)
    traces = cut_traces(joint.extraction, moved)
    by_waves = event_depths(joint.windows, joint.curvatures, traces).ravel() - depths
    by_rays = jacobian @ np.full(joint.update.size, 0.005)
    # Waves average over a wavelength around the Moho, where the speeds change by a quarter. Rays do not.
    assert np.linalg.norm(by_rays - by_waves) < 0.25 * np.linalg.norm(by_waves)


def test_a_common_stretch_is_told_from_a_shift_between_events(joint):
    windows, traces = joint.windows, joint.traces
    slopes = within_modes(windows, traces, normalised=True)[2]
    common, downward = common_slopes(windows, traces, slopes), shifted(traces, 0.01) - shifted(traces, -0.01)
    assert np.vdot(common, OFFSETS * downward) == pytest.approx(np.vdot(slopes, OFFSETS * downward), rel=1e-3)
    depths = event_depths(windows, joint.curvatures, traces)
    apart = (depths - (windows.fitted * depths).sum(axis=1, keepdims=True))[..., None] * downward
    assert abs(np.vdot(common, apart)) < 0.2 * abs(np.vdot(slopes, apart))
