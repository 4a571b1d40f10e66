import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from relnav.calibration import fit_pairs
from relnav.errors import InputError, NoSolutionError


def degrees_between(a, b):
    return np.degrees(Rotation.from_matrix(a @ b.T).magnitude())


def all_pairs_method(R, Q):
    """The paper's equations 13 to 17: Wahba's problem over the logarithms of every pair."""
    i, j = np.triu_indices(len(R), 1)
    R, Q = Rotation.from_matrix(R), Rotation.from_matrix(Q)
    X = Rotation.align_vectors((R[i] * R[j].inv()).as_rotvec(), (Q[i] * Q[j].inv()).as_rotvec())
    Y = Rotation.align_vectors((Q[j].inv() * Q[i]).as_rotvec(), (R[j].inv() * R[i]).as_rotvec())
    return X[0].as_matrix(), Y[0].as_matrix()


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_the_papers_all_pairs_method(make_rig, seed):
    R, Q, *_ = make_rig(seed, reach_deg=(25, 25, 30)).pairs(150, noise_deg=0.5)
    result, (X, Y) = fit_pairs(R, Q), all_pairs_method(R, Q)
    assert degrees_between(result.X.rotation, X) < result.sigma_deg < 0.2
    assert degrees_between(result.Y.rotation, Y) < result.sigma_deg


def test_lever_arm_and_origin_agree_with_opencv(make_rig):
    R, Q, p_R, p_Q = make_rig().pairs(200, noise_deg=0.02)
    result = fit_pairs(R, Q, p_R, p_Q)
    # OpenCV solves A X = Z B, which is R Y^-1 = X Q.
    poses = [list(stack) for stack in (R, p_R[:, :, None], Q, p_Q[:, :, None])]
    _, p_Y_inverse, _, p_X = cv2.calibrateRobotWorldHandEye(*poses)
    np.testing.assert_allclose(result.X.position, p_X.ravel(), atol=2e-4)
    np.testing.assert_allclose(result.Y.inverse().position, p_Y_inverse.ravel(), atol=2e-4)


quaternions = st.tuples(*[st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1, 1)] * 4).filter(
    lambda q: np.linalg.norm(q) > 0.1
)


@settings(max_examples=40)
@given(quaternions, quaternions)
def test_exact_data_gives_the_exact_answer_for_any_rotations_and_half_turns(x, y):
    X, Y = Rotation.from_quat([x, y]).as_matrix()
    Q = Rotation.from_quat(np.random.default_rng(1).normal(size=(12, 4))).as_matrix()
    result = fit_pairs(X @ Q @ Y, Q)
    np.testing.assert_allclose([result.X.rotation, result.Y.rotation], [X, Y], atol=1e-9)
    assert result.outliers == 0


def test_a_third_of_wild_poses_changes_little_and_is_reported(make_rig):
    rig = make_rig()
    result = fit_pairs(*rig.pairs(900, wild=0.33))
    rig.assert_found(result)
    assert result.outliers == pytest.approx(300, abs=45)
    assert "do not fit" in result.warnings[0]


def test_a_stretch_of_markers_seen_half_a_turn_round_is_left_out(make_rig):
    rig = make_rig()
    R, Q, p_R, p_Q = rig.pairs()
    Q[200:350] = Q[200:350] @ np.diag([-1, -1, 1])
    result = fit_pairs(R, Q, p_R, p_Q)
    rig.assert_found(result)
    assert result.outliers == 150


@pytest.mark.parametrize(("axis", "missing"), [(0, "y and z"), (1, "x and z"), (2, "x and y")])
@pytest.mark.parametrize("noise_deg", [0.0, 0.3, 3.0])
def test_turning_about_one_axis_is_refused_naming_the_others(make_rig, axis, missing, noise_deg):
    rig = make_rig(reach_deg=90 * np.eye(3)[axis])
    R, Q, *_ = rig.pairs(noise_deg=noise_deg)
    Q = Q @ Rotation.from_rotvec(rig.noise(len(Q), np.radians(noise_deg))).as_matrix()
    with pytest.raises(NoSolutionError, match=f"undetermined.*also turn it about {missing}"):
        fit_pairs(R, Q)


def test_standing_still_is_refused(make_rig):
    with pytest.raises(NoSolutionError, match="hardly turns"):
        fit_pairs(*make_rig(reach_deg=(0, 0, 0)).pairs())


def test_inverted_and_unrelated_poses_are_told_apart(make_rig):
    R, Q, *_ = make_rig().pairs()
    with pytest.raises(NoSolutionError, match="probably inverted"):
        fit_pairs(R, Q.swapaxes(1, 2))
    with pytest.raises(NoSolutionError, match="unrelated"):
        fit_pairs(R, make_rig(1).pairs()[1])


@pytest.mark.parametrize("fault", ["millimetres", "inverted"])
def test_positions_that_do_not_fit_give_no_lever_arm_and_say_so(make_rig, fault):
    R, Q, p_R, p_Q = make_rig().pairs()
    p_Q = 1000 * p_Q if fault == "millimetres" else -np.einsum("nji,nj->ni", Q, p_Q)
    result = fit_pairs(R, Q, p_R, p_Q)
    assert not result.has_positions
    assert result.as_dict()["Y_position"] is None
    assert "positions do not fit" in result.warnings[0]


def test_bad_arrays_are_named(make_rig):
    R, Q, p_R, p_Q = make_rig().pairs(20)
    with pytest.raises(InputError, match="Q must be finite and of shape"):
        fit_pairs(R, Q[1:])
    with pytest.raises(InputError, match="p_Q must be finite"):
        fit_pairs(R, Q, p_R, p_Q * np.nan)
    with pytest.raises(InputError, match=r"R\[0\] is not a rotation"):
        fit_pairs(-R, Q)
    with pytest.raises(NoSolutionError, match="too few"):
        fit_pairs(R[:3], Q[:3])
