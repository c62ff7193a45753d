from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemig_hpc.imaging.tracking import best_surface


@given(st.integers(0, 10_000))
def test_a_line_gets_the_best_of_all_paths(seed):
    scores, costs = (
        np.random.default_rng(seed).standard_normal((4, 3, 2)),
        [np.array([0, 0.4]), np.array([0, 0.7])],
    )

    def total(path):
        moves = abs(np.diff(path, axis=0))
        if moves.max() > 1:
            return -np.inf
        return sum(scores[column, *state] for column, state in enumerate(path)) - (moves @ [0.4, 0.7]).sum()

    best = max(product(list(np.ndindex(3, 2)), repeat=4), key=total)
    assert np.transpose(best_surface(scores, costs)).tolist() == list(map(list, best))


@pytest.mark.parametrize("shape", [(60,), (20, 24)])
def test_a_dipping_surface_is_followed_past_brighter_patches(shape):
    places, depths = np.indices(shape), np.arange(70)
    truth = 12 + 0.6 * places[-1] + 0.3 * places[0]
    truth = truth * 40 / truth.max()
    scores = 2 * np.exp(-(((depths - truth[..., None]) / 2) ** 2))
    scores += 0.5 * np.random.default_rng(0).standard_normal(scores.shape)
    for first, last in list(pairwise(range(0, shape[-1], 3)))[::3]:
        scores[..., first:last, 60] += 4
    (found,) = best_surface(scores, [np.array([0, 0.2, 0.8])])
    assert abs(scores.argmax(axis=-1) - truth).max() > 15
    assert abs(found - truth).max() < 3
