"""A process that is behind skips frames, and one that merely hears of them late does not."""

import time

import numpy as np

from relnav.formation import load_formation
from relnav.records import ImuSample, Sighting, SightingFrame, to_stamp
from relnav_ros.thinning import Thinning

SKIPPED = "dropped: a frame, to keep up"


def frame(stamp, origin=(0, 0, 0)):
    ray = Sighting("door", np.array([1.0, 0, 0]), 1e-6 * np.eye(3), np.array(origin, float))
    return SightingFrame("uav1", stamp, (ray,))


def test_each_camera_is_thinned_only_while_all_streams_are_later_than_usual():
    thinning, taken = Thinning(), []
    ages = [(0.0, 0.2), (0.0, 0.4), (0.2, 0.4), (0.0, 0.2)]  # of the IMU's and of the frames
    for phase, (imu_age, frame_age) in enumerate(ages):
        taken.append([0, 0])
        for k in range(100):
            now = to_stamp(10 + phase + k / 100)
            thinning.arrived(ImuSample("uav1", now - to_stamp(imu_age), np.zeros(3)), now)
            seen = frame(now - to_stamp(frame_age), (k % 2, 0, 0))
            thinning.arrived(seen, now)
            taken[-1][k % 2] += not thinning.skips(seen)
    assert taken == [[50, 50], [50, 50], [10, 10], [50, 50]]


def test_a_node_says_that_it_skips_frames(ros):
    path = ros.write("version: 1\nvehicles: {uav1: {}}\nlandmarks: {door: [3, 0, 0]}")
    ros.start("relnav_request", "request_node", "uav1", formation=path, stale_after=5.0)
    formation = load_formation(path)

    def send_a_backlog():
        began = time.time_ns()
        ros.send(frame(began), formation)
        time.sleep(0.5)
        for k in range(1, 10):
            ros.send(frame(began + k * to_stamp(0.01)), formation)

    ros.wait(lambda: SKIPPED in ros.diagnostics("/uav1/request"), each=send_a_backlog)
