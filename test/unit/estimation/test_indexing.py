"""Both ways of writing each function, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relnav.estimation import indexing
from relnav.estimation.directions import Directions

RNG = np.random.default_rng(0)
P, X = RNG.normal(size=(6, 6)), RNG.normal(size=(3, 6))
SOME, REPEATING = np.array([4, 0, 2]), np.array([4, 0, 4, 1, 1, 5])


@pytest.fixture(params=["numpy", "loops"])
def way(request):
    return lambda function: function.loops if request.param == "loops" else function


def test_reading_and_scattering(way):
    E = np.eye(6)[REPEATING]
    assert_allclose(way(indexing.square_part)(P, REPEATING), E @ P @ E.T)
    assert_allclose(way(indexing.scattered)(X, REPEATING, 6), X @ E)


def test_adding_in_place(way):
    E, total = np.eye(6)[SOME], P.copy()
    way(indexing.add_both_ways)(total, SOME, X)
    way(indexing.add_to_diagonal)(total, X[0])
    assert_allclose(total, P + E.T @ X + X.T @ E + np.diag(X[0]))


def test_the_variances_along_sparse_directions():
    C = np.zeros((4, 6))
    C[0, 5], C[1:, 1:4] = 1.0, np.linalg.qr(X[:, :3])[0]
    assert_allclose(Directions(C).variances(P @ P.T), np.diag(C @ P @ P.T @ C.T))
