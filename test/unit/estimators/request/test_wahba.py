import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.errors import NoSolutionError
from relnav.estimators.request import solve_wahba
from relnav.geometry import unit

pytestmark = pytest.mark.kernels


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.0, np.pi]) | st.floats(0, np.pi))
def test_attitude_and_covariance_agree_with_scipy_at_every_angle(seed, angle):
    rng = np.random.default_rng(seed)
    truth, sigmas = (
        Rotation.from_rotvec(angle * unit(rng.normal(size=3))),
        rng.uniform(1e-3, 1e-2, 4),
    )
    in_lab = [unit(v) for v in rng.normal(size=(4, 3))]
    in_body = [unit(v) for v in rng.normal(truth.inv().apply(in_lab), sigmas[:, None])]
    attitude, covariance = solve_wahba(in_lab, in_body, sigmas)
    expected, _, sensitivity = Rotation.align_vectors(in_lab, in_body, sigmas**-2, True)
    assert_allclose(attitude, expected.as_matrix(), atol=1e-10)
    assert_allclose(covariance, sensitivity / np.mean(sigmas**-2), rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("second", [[0.6, 0.8, 0], [-0.6, -0.8, 0], [np.nan, 0, 0]])
def test_parallel_or_unknown_directions_give_no_answer(second):
    with pytest.raises(NoSolutionError):
        solve_wahba([[0.6, 0.8, 0], second], [[0.6, 0.8, 0], second], [0.01, 0.01])
