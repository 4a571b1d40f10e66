import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.geometry import (
    Transform,
    cross,
    exp_rotation,
    log_rotation,
    nearest_rotation,
    quaternion_to_rotation,
    rotation_error,
    rotation_to_quaternion,
    skew,
    tangent_basis,
)

vectors = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array)
axes = vectors.filter(lambda v: np.linalg.norm(v) > 1e-3).map(lambda v: v / np.linalg.norm(v))
angles = st.sampled_from([0.0, 1e-12, 1e-8, np.pi - 1e-9, np.pi]) | st.floats(0, np.pi)
rotations = st.builds(lambda axis, angle: Rotation.from_rotvec(axis * angle), axes, angles)


@given(axes, angles)
def test_exponential_agrees_with_scipy(axis, angle):
    expected = Rotation.from_rotvec(axis * angle).as_matrix()
    assert_allclose(exp_rotation(axis * angle), expected, atol=1e-14)


@given(rotations)
def test_logarithm_recovers_every_rotation(rotation):
    vector = log_rotation(rotation.as_matrix())
    assert np.linalg.norm(vector) <= np.pi + 1e-12
    assert (Rotation.from_rotvec(vector) * rotation.inv()).magnitude() < 1e-14


@given(rotations, st.floats(0.1, 10))
def test_quaternions_are_hamilton_xyzw(rotation, scale):
    quaternion = rotation_to_quaternion(rotation.as_matrix())
    assert quaternion[3] >= 0
    assert_allclose(abs(quaternion @ rotation.as_quat()), 1, atol=1e-14)
    assert_allclose(quaternion_to_rotation(-scale * quaternion), rotation.as_matrix(), atol=1e-14)


@given(rotations, vectors)
def test_rotation_error_is_about_the_parents_axes(truth, error):
    estimate = Rotation.from_rotvec(error) * truth
    assert_allclose(rotation_error(estimate.as_matrix(), truth.as_matrix()), error, atol=1e-12)


@given(axes)
def test_tangent_basis_completes_a_right_handed_frame(direction):
    frame = np.vstack([tangent_basis(direction), direction])
    assert_allclose(frame @ frame.T, np.eye(3), atol=1e-14)
    assert np.linalg.det(frame) > 0


@given(vectors, vectors)
def test_cross_products_agree_with_numpy(a, b):
    assert_allclose([cross(a, b), skew(a) @ b], [np.cross(a, b)] * 2, atol=1e-15)


@given(rotations)
def test_nearest_rotation_never_reflects(rotation):
    mirrored = rotation.as_matrix() @ np.diag([3.0, 2.0, -0.5])
    assert_allclose(nearest_rotation(mirrored), rotation.as_matrix(), atol=1e-12)


@given(rotations, rotations, vectors, vectors)
def test_transforms_compose_and_invert_like_homogeneous_matrices(r1, r2, p1, p2):
    def homogeneous(pose):
        return np.vstack([np.column_stack([pose.rotation, pose.position]), [0, 0, 0, 1]])

    first, second = Transform(r1.as_matrix(), p1), Transform.from_quaternion(r2.as_quat(), p2)
    expected = homogeneous(first) @ np.linalg.inv(homogeneous(second))
    assert_allclose(homogeneous(first @ second.inverse()), expected, atol=1e-12)
