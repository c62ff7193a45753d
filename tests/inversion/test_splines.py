import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.inversion.splines import SplineField, bounded_factor

EXTENT, AXES = ((0, 40), (0, 100)), (np.linspace(-3, 44, 31), np.linspace(-5, 105, 53))


def test_splines_reproduce_a_plane_and_pass_the_dot_test():
    splines, inside = SplineField.covering(EXTENT, (6, 11)), [np.linspace(*span, 9) for span in EXTENT]
    plane = splines.axes[0].centres[:, None] - 2 * splines.axes[1].centres
    assert splines.evaluate(plane, inside) == pytest.approx(inside[0][:, None] - 2 * inside[1])
    generator = np.random.default_rng(0)
    coefficients, values = generator.standard_normal(splines.size), generator.standard_normal((31, 53))
    assert np.vdot(splines.evaluate(coefficients, AXES), values) == pytest.approx(
        coefficients @ splines.adjoint(values, AXES)
    )


def test_nothing_changes_outside_a_target():
    splines = SplineField.covering(EXTENT, (6, 11), ((0, 20), (30, 70)))
    field = splines.evaluate(np.ones(splines.size), AXES)
    assert not field[AXES[0] >= 20].any()
    assert not field[:, abs(AXES[1] - 50) >= 20].any()
    assert field[np.ix_(AXES[0] < 15, abs(AXES[1] - 50) < 14)] == pytest.approx(1)


@given(st.floats(-50, 50), st.floats(5, 8))
def test_speeds_stay_within_their_bounds(update, start):
    factor, _ = bounded_factor(np.array(update), np.array(start), 5.0, 8.0)
    assert 5 - 1e-6 <= start * factor <= 8 + 1e-6
    assert (factor - 1) * update >= 0
