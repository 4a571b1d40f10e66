import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from relnav.errors import NoSolutionError
from relnav.estimators.attitude import out_of_plane_sensitivity, solve_triangle
from relnav.geometry import skew, unit
from relnav.sensors.los_noise import quest_covariance, rank_one_update

pytestmark = pytest.mark.kernels

seeds = st.integers(0, 2**32 - 1)


def triangle(A, rng):
    """v1, w1, v2, w2 for a well-shaped triangle turned at random."""
    turn = Rotation.random(random_state=rng).as_matrix()
    first, common = turn @ [2, 0, 0], turn @ [rng.uniform(-1, 3), rng.uniform(1, 3), 0]
    return np.array([A.T @ unit(first), unit(first), A.T @ unit(common - first), unit(common)])


def isotropic(vectors, sigma=1e-3):
    return [quest_covariance(v, sigma) for v in vectors]


def papers_attitude(v1, w1, v2, w2):
    """Equation 27 of McGreevy and others."""
    B = np.outer(w1 + v1, w1 + v1) / (1 + v1 @ w1) - np.eye(3)
    theta = np.arctan2(w2 @ skew(w1) @ B @ v2, w2 @ skew(w1) @ skew(w1) @ B @ v2) + np.pi
    cos, sin = np.cos(theta), np.sin(theta)
    return (cos * np.eye(3) + (1 - cos) * np.outer(w1, w1) - sin * skew(w1)) @ B


def papers_covariance(A, vectors, covariances):
    """Their equations 32 and 33."""
    v1, w1, v2, w2 = vectors
    Rv1, Rw1, Rv2, Rw2 = map(rank_one_update, covariances, vectors)
    W1, V2 = skew(w1), skew(A @ v2)
    H = np.vstack([-skew(A @ v1), -w2 @ W1 @ V2])
    R = np.empty((4, 4))
    R[:3, :3] = Rw1 + A @ Rv1 @ A.T
    R[3, 3] = -(
        w2 @ V2 @ Rw1 @ V2 @ w2
        + A @ v2 @ W1 @ Rw2 @ W1 @ A @ v2
        + w2 @ W1 @ A @ Rv2 @ A.T @ W1 @ w2
    )
    R[:3, 3] = R[3, :3] = -Rw1 @ V2 @ w2
    return np.linalg.inv(H.T @ np.linalg.solve(R, H))


@given(seeds, st.sampled_from([0.0, np.pi]) | st.floats(0, np.pi))
def test_every_attitude_is_recovered(seed, angle):
    rng = np.random.default_rng(seed)
    A = Rotation.from_rotvec(angle * unit(rng.normal(size=3))).as_matrix()
    vectors = triangle(A, rng)
    assert_allclose(solve_triangle(vectors, isotropic(vectors))[0], A, atol=1e-12)


def test_vehicles_exactly_facing_each_other_are_no_special_case():
    vectors = np.array(
        [[-1, 0, 0], [1, 0, 0], unit(np.array([1, -1, 0])), unit(np.array([1, 1, 0]))]
    )
    attitude, _ = solve_triangle(vectors, isotropic(vectors))
    assert_allclose(attitude, np.diag([-1, -1, 1]), atol=1e-15)


@given(seeds)
def test_noisy_sightings_give_the_papers_attitude(seed):
    rng = np.random.default_rng(seed)
    exact = triangle(Rotation.random(random_state=rng).as_matrix(), rng)
    vectors = [unit(v) for v in rng.normal(exact, 0.02)]
    attitude, _ = solve_triangle(vectors, isotropic(vectors))
    assert_allclose(attitude, papers_attitude(*vectors), atol=1e-9)


@given(seeds)
def test_the_covariance_is_the_papers(seed):
    rng = np.random.default_rng(seed)
    A = Rotation.random(random_state=rng).as_matrix()
    vectors = triangle(A, rng)
    spreads = [skew(v) @ np.diag(rng.uniform(1e-4, 3e-3, 3)) for v in vectors]
    covariances = [spread @ spread.T for spread in spreads]
    expected = papers_covariance(A, vectors, covariances)
    assert_allclose(solve_triangle(vectors, covariances)[1], expected, rtol=1e-6, atol=1e-13)


def test_monte_carlo_nees_is_inside_its_bounds():
    rng, runs, total = np.random.default_rng(3), 1000, 0.0
    for _ in range(runs):
        truth = Rotation.random(random_state=rng)
        vectors = [unit(v) for v in rng.normal(triangle(truth.as_matrix(), rng), 1e-3)]
        attitude, covariance = solve_triangle(vectors, isotropic(vectors))
        error = (Rotation.from_matrix(attitude) * truth.inv()).as_rotvec()
        total += error @ np.linalg.solve(covariance, error)
    assert chi2.ppf(0.025, 3 * runs) < total < chi2.ppf(0.975, 3 * runs)


def test_sensitivity_predicts_the_effect_of_leaving_the_plane():
    v1, w1, v2, w2 = vectors = triangle(np.eye(3), np.random.default_rng(4))
    deflected = unit(v2 + 1e-5 * unit(np.cross(v1, v2)))
    attitude, _ = solve_triangle([v1, w1, deflected, w2], isotropic(vectors))
    turned = Rotation.from_matrix(attitude).magnitude()
    assert turned == pytest.approx(1e-5 * out_of_plane_sensitivity(v1, v2), rel=1e-4)


@pytest.mark.parametrize("off_line", [0.0, 1e-3])
def test_an_object_in_line_gives_no_answer(off_line):
    vectors = np.array([[1, 0, 0], [1, 0, 0], [1, off_line, 0], [1, off_line, 0]])
    with pytest.raises(NoSolutionError, match="in line"):
        solve_triangle(vectors, isotropic(vectors))
