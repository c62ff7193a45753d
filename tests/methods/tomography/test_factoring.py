import numpy as np
import pytest
from scipy import sparse

from telemig_hpc.methods.tomography import factoring


@pytest.mark.parametrize("most", [1, factoring.MOST_DENSE_UNKNOWNS])
@pytest.mark.parametrize("placeless", [0, 7, 60])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_the_inverse_undoes_the_matrix_as_a_band_or_not(monkeypatch, most, placeless, columns):
    monkeypatch.setattr(factoring, "MOST_DENSE_UNKNOWNS", most)
    generator, size = np.random.default_rng(0), 60
    rays = generator.standard_normal((size, size)) * (generator.random((size, size)) < 0.03)
    matrix, vector = (
        sparse.csr_array(rays.T @ rays + np.eye(size)),
        generator.standard_normal((size, *columns)),
    )
    places_km = generator.permutation(np.r_[np.full(placeless, np.nan), generator.random(size - placeless)])
    assert factoring.factored(matrix, places_km)(matrix @ vector) == pytest.approx(vector)
