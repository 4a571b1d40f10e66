import numpy as np
from numpy.testing import assert_allclose

from relnav.estimation.state import Block, State
from relnav.estimation.surer import surer_of

BLOCK, FIXED = Block("a", "free"), Block("a", "fixed")


def test_each_direction_comes_from_the_estimate_that_is_surer_of_it():
    mixing = np.random.default_rng(0).normal(size=(3, 3)) * [[1e-3], [1.0], [30.0]]

    def mixed(mean, variances):
        state = State.of({BLOCK: mixing @ mean}, mixing @ np.diag(variances) @ mixing.T)
        return state.joined(State.independent({FIXED: (np.ones(1), 0.0)}))

    found = surer_of(mixed([1, 2, 3], [1.0, 9.0, 4.0]), mixed([4, 5, 6], [2.0, 1.0, 3.0]))
    expected = mixed([1, 5, 6], [1.0, 1.0, 3.0])
    assert_allclose(found.mean, expected.mean, rtol=1e-5)
    assert_allclose(found.covariance, expected.covariance, rtol=1e-5)
