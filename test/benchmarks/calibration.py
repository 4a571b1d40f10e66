"""Solving R = X Q Y with positions, beside OpenCV's `calibrateRobotWorldHandEye`."""

import cv2
import numpy as np
from results import Comparison, require_agreement
from scipy.spatial.transform import Rotation
from timing import time_in_turns

from relnav.calibration import fit_pairs
from relnav.geometry import Transform, exp_rotation


def measure(options):
    count = 500 if options.quick else 10_000
    R, Q, p_R, p_Q = _pairs(count)
    lists = [list(stack) for stack in (R, p_R[:, :, None], Q, p_Q[:, :, None])]
    times, (fit, solution) = time_in_turns(
        [
            lambda: fit_pairs(R, Q, p_R, p_Q),
            lambda: cv2.calibrateRobotWorldHandEye(
                *lists, method=cv2.CALIB_ROBOT_WORLD_HAND_EYE_SHAH
            ),
        ],
        1 if options.quick else 25,
    )
    # OpenCV solves R Y^-1 = X Q.
    Y = Transform(solution[0], solution[1].ravel()).inverse()
    X = Transform(solution[2], solution[3].ravel())
    for ours, theirs in ((fit.X, X), (fit.Y, Y)):
        require_agreement("rotations", np.abs(ours.rotation - theirs.rotation).max(), 1e-3)
        require_agreement("positions", np.abs(ours.position - theirs.position).max(), 1e-3)
    yield Comparison(
        f"R = XQY for {count:,} pairs, with positions",
        "OpenCV, Shah",
        *times,
        3.0,
        "CPU time of one public call on simulated poses with 2 mrad and 2 mm of noise. fit_pairs "
        "also checks its input, weighs outliers down and gives a covariance. X and Y must agree.",
    )


def _pairs(count):
    rng = np.random.default_rng(0)
    X, Y = (Transform(exp_rotation(rng.normal(size=3)), rng.normal(size=3) / 3) for _ in "XY")
    Q = Rotation.from_rotvec(0.6 * rng.normal(size=(count, 3))).as_matrix()
    p_Q = rng.normal(size=(count, 3))
    noise = Rotation.from_rotvec(2e-3 * rng.normal(size=(count, 3))).as_matrix()
    p_R = X.position + (p_Q + Q @ Y.position) @ X.rotation.T + 2e-3 * rng.normal(size=(count, 3))
    return noise @ X.rotation @ Q @ Y.rotation, Q, p_R, p_Q
