"""Poses from rays, against the poses that made the rays."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.diagnosis._resection import likely_namings, resect

TETRAHEDRON = np.array([[0.25, 0, 0], [-0.1, 0.2, 0.03], [-0.1, -0.2, 0], [0, 0.03, -0.2]])


def scene(points, distance, count=400, noise=0.0):
    rng = np.random.default_rng(0)
    R = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    p = rng.normal(size=(count, 3))
    p *= distance / np.linalg.norm(p, axis=1, keepdims=True)
    lines = points @ R.transpose(0, 2, 1) + p[:, None]
    rays = lines / np.linalg.norm(lines, axis=2, keepdims=True)
    rays += np.cross(rays, noise * rng.normal(size=rays.shape))
    return R, p, rays / np.linalg.norm(rays, axis=2, keepdims=True)


@pytest.mark.parametrize("distance", [0.05, 3.0, 30.0], ids=["from inside", "near", "far"])
def test_exact_rays_give_the_pose(distance):
    R, p, rays = scene(TETRAHEDRON, distance)
    found = resect(rays, TETRAHEDRON)
    assert np.allclose(found.rotation, R, atol=1e-4)
    assert np.allclose(found.position, p, atol=1e-4 * distance)


def test_the_dilution_bounds_the_error_of_noisy_rays():
    R, _, rays = scene(TETRAHEDRON, 3.0, noise=1e-3)
    found = resect(rays, TETRAHEDRON)
    angles = Rotation.from_matrix(found.rotation @ R.transpose(0, 2, 1)).magnitude()
    assert 1.0 < np.mean((angles / (1e-3 * found.turn_dilution)) ** 2) < 3.0


def test_three_rays_from_afar_have_a_twin():
    _, _, rays = scene(TETRAHEDRON, 3.0)
    rays[:, 3] = np.nan
    found = resect(rays, TETRAHEDRON)
    assert np.median(found.twin_gap) < 1e-12
    assert np.median(found.twin_angle) > 0.5


def test_one_frame_puts_seven_shuffled_names_right():
    points = np.random.default_rng(1).uniform(-0.3, 0.3, (7, 3))
    order = np.array([3, 0, 6, 1, 2, 5, 4])
    _, _, rays = scene(points[order], 3.0, count=1, noise=1e-3)
    assert likely_namings(rays[0], points)[0].tolist() == order.tolist()
