"""The linear model, on data whose variances are known."""

import numpy as np
import pytest
from scipy import sparse

from telemig_hpc.inversion.splines import SplineField
from telemig_hpc.methods.tomography.least_squares import Equations, LeastSquares, Unknowns, near_zero
from telemig_hpc.methods.tomography.marginal import Marginal
from telemig_hpc.methods.tomography.prior import prior_equations, spline_places_km
from tests.methods.tomography.chain import windows_at

COUNT = 200


def two_instruments(seed, outliers=0):
    """Each reads every unknown thrice. Unknowns scatter by 3, and readings by 0.5 and 2; all claim 1."""
    generator, unknowns = np.random.default_rng(seed), Unknowns()
    unknowns.add("values", np.arange(float(COUNT)))
    unknowns.add("offset", np.full(1, np.nan))
    truth, rows = (
        3 * generator.standard_normal(COUNT),
        sparse.vstack([sparse.eye_array(COUNT)] * 3, format="csr"),
    )
    sets = [near_zero("values", COUNT, 1.0, doubt=5), near_zero("offset", 1, 100.0)]
    for name, error, offset in (("good", 0.5, 0), ("poor", 2.0, 1)):
        targets = rows @ truth + 4 * offset + error * generator.standard_normal(3 * COUNT)
        targets[:outliers] += 15 * (name == "good")
        parts = {"values": rows, "offset": sparse.csr_array(np.full((3 * COUNT, 1), offset))}
        sets.append(Equations(name, parts, targets, np.ones(3 * COUNT), doubt=5, sharing=1))
    system = LeastSquares(unknowns, sets)
    system.weigh()
    return system, truth


@pytest.mark.parametrize("seed", range(3))
def test_variances_are_found_and_the_errors_hold(seed):
    system, truth = two_instruments(seed)
    errors = [np.sqrt(system.scales[name]) for name in ("values", "good", "poor")]
    # Student's scale is 0.83 of a Gaussian's standard deviation.
    assert errors == pytest.approx([3, 0.83 * 0.5, 0.83 * 2], rel=0.17)
    stated = system.deviations(200)[:COUNT].std(axis=1)
    assert 0.8 < np.std((system.solution[:COUNT] - truth) / stated) < 1.4
    assert system.solution[-1] == pytest.approx(4, abs=0.3)


def test_wild_readings_pull_little():
    system, truth = two_instruments(0, outliers=20)
    # Plain least squares would be off by 5.
    assert abs(system.solution[:20] - truth[:20]).mean() < 0.6


def test_the_marginal_is_least_at_the_solution_and_has_its_gradient():
    system, _ = two_instruments(0)
    marginal, best = Marginal(system, COUNT), system.solution[:COUNT]
    marginal.evaluate(best)
    assert marginal.solution == pytest.approx(system.solution)
    assert marginal.gradient() == pytest.approx(0, abs=1e-6)
    change = np.random.default_rng(1).standard_normal(COUNT)
    ahead, behind, _ = (sum(marginal.evaluate(step * change).values()) for step in (1, -1, 0))
    assert marginal.gradient() @ change == pytest.approx((ahead - behind) / 2)


def layered_prior(dips, extent, spacings_km):
    """The splines, and the inverse covariance of their smooth field."""
    lateral = np.meshgrid(*(np.arange(*span, 9.0) for span in extent[1:]), indexing="ij")
    lateral_km = np.reshape(lateral, (len(dips), -1)).T
    windows = windows_at(30 + (lateral_km - lateral_km.mean(axis=0)) @ dips, lateral_km, dips)
    splines, unknowns = SplineField.covering(extent, spacings_km), Unknowns()
    unknowns.add("vp", spline_places_km(splines))
    field = prior_equations(unknowns, splines, windows, 0, 1, True)[0]
    return splines, (field.parts["vp"].T @ sparse.diags_array(field.weights) @ field.parts["vp"]).toarray()


def test_the_prior_favours_layers_that_follow_the_dips():
    splines, prior = layered_prior(np.array([0.3, -0.2]), ((0, 60), (0, 50), (0, 70)), (4, 10, 10))
    z, y, x = np.ix_(*(axis.centres for axis in splines.axes))
    tilts = (0.3, -0.2), (-0.2, 0.3), (0, -0.2), (0.3, 0)
    layers = [np.sin((z - across * y - along * x) / 6).ravel() for across, along in tilts]
    costs = [layer @ prior @ layer for layer in layers]
    assert 2 * costs[0] < min(costs[1:])


@pytest.mark.parametrize("lateral", [1, 2])
def test_the_prior_lets_a_crusts_mean_vary_alike_in_a_volume_and_in_a_section(lateral):
    splines, prior = layered_prior(np.zeros(lateral), ((0, 40), *[(0, 150)] * lateral), (6, *[15] * lateral))
    above = [np.linspace(0, 30, 20), *[np.array([60.0])] * lateral]
    mean = splines.adjoint(np.full([len(axis) for axis in above], 1 / 20), above)
    assert np.sqrt(mean @ np.linalg.solve(prior, mean)) == pytest.approx(0.015, rel=0.1)
