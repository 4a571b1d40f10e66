import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.sensors.pose_leaps import impossible_poses


def track(rate=100.0, vigour=1.0):
    """Twenty seconds of tumbling along a curve, with a tracker's noise."""
    rng, t = np.random.default_rng(1), np.arange(0, 20, 1 / rate)
    waves = np.sin(vigour * np.outer(t, [1.0, 1.3, 0.7]))
    turns = Rotation.from_euler("xyz", waves * [0.5, 0.5, 2] + rng.normal(0, 0.003, waves.shape))
    return t, 1.5 * waves + [3, 1, -2] + rng.normal(0, 0.001, waves.shape), turns.as_matrix()


def turn(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()


@pytest.mark.parametrize("rate", [10.0, 30.0, 200.0])
def test_violent_motion_with_gaps_and_bunched_stamps_is_possible(rate):
    t, positions, rotations = track(rate, vigour=5.0)
    kept = t % 4 < 3.3
    bunched = np.ceil(t / 0.03) * 0.03 + 1e-6 * np.arange(len(t))
    assert not impossible_poses(t[kept], positions[kept], rotations[kept]).any()
    assert not impossible_poses(bunched, positions, rotations).any()


@pytest.mark.parametrize("length", [0.005, 0.05, 1.0, 1.8])
@pytest.mark.parametrize("fault", ["flip", "quarter", "small", "world", "jump", "zero", "noise"])
def test_exactly_the_poses_of_each_excursion_are_marked(fault, length):
    t, positions, rotations = track()
    wrong = (t + 1e-6 - 2) % 4 < length
    if fault in ("flip", "quarter", "small"):
        rotations[wrong] = rotations[wrong] @ turn({"flip": 180, "quarter": 90, "small": 25}[fault])
    elif fault == "world":
        rotations[wrong] = turn(120) @ rotations[wrong]
    elif fault == "jump":
        positions[wrong] += [0, 0.4, 0]
    elif fault == "zero":
        positions[wrong] = -10
    else:
        rotations[wrong] = Rotation.random(wrong.sum(), random_state=2).as_matrix()
    assert np.array_equal(impossible_poses(t, positions, rotations), wrong)


def test_a_track_may_begin_and_end_flipped():
    t, positions, rotations = track()
    wrong = (t < 0.3) | ((t > 5) & (t < 5.2)) | (t > 19.9)
    rotations[wrong] = rotations[wrong] @ turn(180)
    assert np.array_equal(impossible_poses(t, positions, rotations), wrong)


def test_the_way_back_may_hide_in_a_gap():
    t, positions, rotations = track(vigour=0.3)
    wrong, kept = (t > 5) & (t < 5.5), (t < 5.5) | (t > 6)
    rotations[wrong] = rotations[wrong] @ turn(180)
    assert np.array_equal(impossible_poses(t[kept], positions[kept], rotations[kept]), wrong[kept])


def test_positions_alone_will_do_and_a_lasting_jump_condemns_nothing():
    t, positions, _ = track()
    positions[1000:] += 1.0
    positions[300:305] -= 0.5
    assert np.flatnonzero(impossible_poses(t, positions)).tolist() == [300, 301, 302, 303, 304]
    assert not impossible_poses(t[:1], positions[:1]).any()
