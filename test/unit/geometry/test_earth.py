import numpy as np
from numpy.testing import assert_allclose

from relnav.geometry.earth import gravitation, ned_in_ecef


def test_the_equator_and_the_pole_are_at_the_published_radii():
    assert_allclose(ned_in_ecef(0.0, np.pi / 2, 100.0).position, [0, 6_378_237.0, 0], atol=1e-3)
    assert_allclose(ned_in_ecef(np.pi / 2, 0.0).position, [0, 0, 6_356_752.3142], atol=1e-3)


def test_north_east_and_down_follow_latitude_longitude_and_height():
    place = np.array([0.66, -1.34, 50.0])
    steps = np.diag([1e-7, 1e-7, -1.0])
    moves = [ned_in_ecef(*place + s).position - ned_in_ecef(*place - s).position for s in steps]
    axes = np.transpose(moves) / np.linalg.norm(moves, axis=1)
    assert_allclose(ned_in_ecef(*place).rotation, axes, atol=1e-8)


def test_gravitation_at_the_equator_points_down():
    assert_allclose(gravitation(ned_in_ecef(0.0, 0.0).position), [-9.7983, 0, 0], atol=1e-4)
