"""The state, its prediction and its update, against textbook formulas and SciPy."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from relnav.estimation.hypotheses import MARGIN, distinct, plausible
from relnav.estimation.predict import Dynamics, predict
from relnav.estimation.state import Block, State
from relnav.estimation.update import Measurement, stacked, update, with_gain

pytestmark = pytest.mark.kernels

PLACE, TURN, BIAS = Block("a", "place"), Block("a", "turn"), Block("b", "bias")
ONCE = {"gate_probability": 1.0, "max_iterations": 1}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def state(rng):
    root = rng.normal(size=(8, 8))
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    means = {PLACE: rng.normal(size=3), TURN: turn, BIAS: rng.normal(size=2)}
    return State.of(means, root @ root.T / 8 + 0.1 * np.eye(8))


def linear(H, residuals, noise, dimension=2):
    return lambda _: Measurement(np.reshape(residuals, (-1, dimension)), H, noise)


def test_an_error_adds_to_vectors_and_turns_rotations_from_the_left(state, rng):
    error = rng.normal(size=8)
    moved = state.plus(error)
    assert_allclose(moved[PLACE], state[PLACE] + error[:3])
    assert_allclose(moved[TURN], Rotation.from_rotvec(error[3:6]).as_matrix() @ state[TURN])
    assert_allclose(moved.minus(state), error)


def test_blocks_come_and_go_and_keep_their_correlations(state):
    new = Block("c", "bias")
    changed = state.without([TURN]).joined(State.independent({new: (np.ones(2), 3.0)}))
    kept = [0, 1, 2, 6, 7]
    assert list(changed.columns) == [PLACE, BIAS, new]
    assert_allclose(changed.covariance[:5, :5], state.covariance[np.ix_(kept, kept)])
    assert_allclose(changed.covariance[5:], 9 * np.eye(7)[5:])
    assert_allclose(state.marginal([BIAS, TURN])[TURN], state[TURN])


def test_a_new_marginal_does_what_the_measurement_that_gave_it_would(state):
    measured = update(state, linear(np.eye(8)[6:], [0.3, -0.2], 0.1 * np.eye(2)), **ONCE).state
    replaced = state.with_marginal(measured.marginal([BIAS]))
    assert_allclose(replaced.mean, measured.mean)
    assert_allclose(replaced.covariance, measured.covariance, atol=1e-12)


def test_prediction_matches_van_loans_method(state, rng):
    moving, dt = np.array([3, 4, 5, 0]), 0.02
    F, white, walk = np.zeros((8, 8)), np.zeros(8), np.zeros(8)
    F[moving], white[6:], walk[6:] = rng.normal(size=(4, 8)), [0.5, 2.0], [1.0, 0.3]
    density = F * white @ F.T + np.diag(walk)
    blocks = expm(np.block([[-F, density], [0 * F, F.T]]) * dt)
    transition = blocks[8:, 8:].T
    expected = transition @ state.covariance @ transition.T + transition @ blocks[:8, 8:]

    after = predict(state, Dynamics(moving, np.arange(4.0), F[moving], white), walk, dt)
    assert np.abs(expected - state.covariance).max() > 0.05
    assert_allclose(after.covariance, expected, atol=3e-5)
    assert after.mean[moving].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_linear_update_is_the_textbook_one(state, rng, dimension):
    H, residuals, root = rng.normal(size=(6, 8)), rng.normal(0, 0.3, 6), rng.normal(size=(6, 6))
    P, R = state.covariance, root @ root.T
    S = H @ P @ H.T + R
    K = P @ H.T @ np.linalg.inv(S)
    after, accepted, rejected, nis, _ = update(state, linear(H, residuals, R, dimension), **ONCE)
    assert (len(accepted), rejected) == (6 // dimension, [])
    assert_allclose(after.minus(state), K @ residuals)
    assert_allclose(after.covariance, P - K @ H @ P, atol=1e-12)
    assert_allclose(nis, residuals @ np.linalg.solve(S, residuals))
    assert_allclose(
        with_gain(state, linear(H, residuals, R)(state), K).covariance, after.covariance
    )


def test_a_considered_direction_lends_its_uncertainty_and_learns_nothing(state, rng):
    H, residuals, R = rng.normal(size=(4, 8)), rng.normal(size=4), np.eye(4)
    considered, P = np.linalg.qr(rng.normal(size=(8, 2)))[0].T.copy(), state.covariance
    K = (np.eye(8) - considered.T @ considered) @ P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    kept = np.eye(8) - K @ H
    after = update(state, linear(H, residuals, R), **ONCE, considered=considered).state
    assert_allclose(after.minus(state), K @ residuals)
    assert_allclose(after.covariance, kept @ P @ kept.T + K @ K.T, atol=1e-12)


def test_a_fixed_block_never_moves(state, rng):
    state = state.joined(State.independent({BIAS: (np.ones(2), 0.0)}))
    after = update(state, linear(rng.normal(size=(2, 8)), [1.0, 1.0], np.eye(2)), **ONCE).state
    assert (after[BIAS].tolist(), after.variances(BIAS).tolist()) == ([1, 1], [0, 0])


def test_iterating_on_ranges_reaches_the_least_squares_answer_and_finds_the_long_one(rng):
    anchors, true, sigma = rng.normal(0, 3, (7, 3)), np.array([1.0, -0.5, 2.0]), 0.01
    ranges = np.linalg.norm(anchors - true, axis=1) + rng.normal(0, sigma, 7)
    ranges[4] += 0.4
    prior = State.independent({PLACE: (true + np.array([1.0, 0.8, -1.0]), 1.0)})

    def model(state):
        apart = state[PLACE] - anchors
        lengths = np.linalg.norm(apart, axis=1, keepdims=True)
        rows = zip(
            ranges[:, None, None] - lengths[:, None], (apart / lengths)[:, None], strict=True
        )
        return stacked([Measurement(*row, np.full((1, 1), sigma**2)) for row in rows])

    def whitened(place):
        misses = (np.linalg.norm(anchors - place, axis=1) - ranges) / sigma
        return np.append(np.delete(misses, 4), place - prior[PLACE])

    after, _, rejected, *_ = update(prior, model, gate_probability=0.999, max_iterations=10)
    best = least_squares(whitened, true)
    assert rejected == [4]
    assert_allclose(after[PLACE], best.x, atol=1e-3)
    assert_allclose(after.covariance, np.linalg.inv(best.jac.T @ best.jac), atol=5e-6)


@pytest.mark.parametrize(("residual", "variance"), [(1e3, 1.0), (np.nan, 1.0), (0.0, -1e3)])
def test_a_senseless_measurement_changes_nothing(state, residual, variance):
    model = linear(np.eye(8)[:2], [residual] * 2, variance * np.eye(2))
    after, accepted, rejected, *_ = update(state, model, gate_probability=0.999, max_iterations=10)
    assert (accepted, rejected) == ([], [0])
    assert_allclose(after.mean, state.mean)
    assert_allclose(after.covariance, state.covariance)


def test_hypotheses_that_repeat_or_trail_a_better_one_are_dropped():
    class Answer(NamedTuple):
        cost: float
        value: int

    answers = [Answer(9.0, 1), Answer(3 * MARGIN, 3), Answer(4.0, 1), Answer(MARGIN, 2)]
    left = plausible(distinct(answers, lambda a, b: a.value == b.value))
    assert left == [Answer(4.0, 1), Answer(MARGIN, 2)]
