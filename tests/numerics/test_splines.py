import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from telemig_hpc.numerics.splines import SplineAxis


@given(st.integers(1, 9), st.integers(1, 3))
def test_the_splines_are_scipys_and_keep_their_end_values(intervals, degree):
    axis, points = SplineAxis(2.0, 2.0 + intervals, intervals, degree), np.linspace(0, 12, 49)
    knots = 2.0 + np.arange(-degree, axis.count + 1)
    expected = BSpline.design_matrix(points.clip(axis.low, axis.high), knots, degree)
    assert axis.matrix(points).toarray() == pytest.approx(expected.toarray())
