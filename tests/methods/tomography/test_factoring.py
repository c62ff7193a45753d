import numpy as np
import pytest
from scipy import sparse

from telemig_hpc.methods.tomography import factoring


@pytest.mark.parametrize("most", [1, factoring.MOST_DENSE_UNKNOWNS])
@pytest.mark.parametrize("shape", [(1, 4, 9), (2, 3, 5, 4), (2, 3, 4, 5)])
def test_the_inverse_undoes_the_matrix_as_a_band_or_not(monkeypatch, shape, most):
    monkeypatch.setattr(factoring, "MOST_DENSE_UNKNOWNS", most)
    generator, size = np.random.default_rng(0), np.prod(shape)
    rays = generator.standard_normal((size, size)) * (generator.random((size, size)) < 0.03)
    matrix, vector = sparse.csr_array(rays.T @ rays + np.eye(size)), generator.standard_normal(size)
    assert factoring.factored(matrix, shape)(matrix @ vector) == pytest.approx(vector)
