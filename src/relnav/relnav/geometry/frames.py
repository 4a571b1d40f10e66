"""The eight frames, and the conversion of each sensor's output to the pose of b in f.

On the vehicle: b (body: forward, right, down), i (IMU), m (VICON markers), z (ZED camera).
On the ground: f (lab, z down), v (VICON, z up), n (north, east, down), w (a ZED's world).
"""

from typing import Literal

import numpy as np
from transforms3d.euler import euler2mat

from relnav.geometry.rotations import Array, cross
from relnav.geometry.transform import Transform

GRAVITY = 9.80665
"""Standard gravity in m/s^2, along f's z axis."""

R_FV = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
"""VICON's frame in the lab's: x and y swapped and z flipped. It is its own inverse."""

R_NED_ENU = R_FV
"""East, north, up in north, east, down: the same swap."""

R_B_BASE_LINK = np.diag([1.0, -1.0, -1.0])
"""REP 103's forward, left, up in b."""

R_B_OPTICAL = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
"""Image axes (right, down, forward) in b, for an upright camera that looks ahead."""

T_FV = Transform(R_FV)


def rotation_from_ypr_deg(yaw: float, pitch: float, roll: float) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll) from degrees: R_ni for the angles that a VN-100 reports."""
    return np.array(euler2mat(*np.radians([yaw, pitch, roll]), axes="rzyx"))


def imu_attitude_in_ned(attitude: Array, world: Literal["enu", "ned"]) -> Array:
    """R_ni from the attitude that an IMU reports against `world`."""
    return R_NED_ENU @ attitude if world == "enu" else attitude


def attitude_from_imu(R_ni: Array, R_fn: Array, R_bi: Array) -> Array:
    """R_fb = R_fn R_ni R_ib."""
    return R_fn @ R_ni @ R_bi.T


def rate_from_imu(rate_i: Array, R_bi: Array) -> Array:
    """The angular velocity in b."""
    return R_bi @ rate_i


def acceleration_from_imu(
    force_i: Array, rate_i: Array, angular_acceleration_i: Array, R_fb: Array, T_bi: Transform
) -> Array:
    """The acceleration of b's origin in f, from the specific force felt at the IMU's lever arm p.

    a = R_fb (R_bi force - alpha x p - omega x (omega x p)) + g e3
    """
    omega, alpha = T_bi.rotation @ rate_i, T_bi.rotation @ angular_acceleration_i
    from_turning = cross(alpha, T_bi.position) + cross(omega, cross(omega, T_bi.position))
    return R_fb @ (T_bi.rotation @ force_i - from_turning) + np.array([0.0, 0.0, GRAVITY])


def pose_from_vicon(T_vm: Transform, T_bm: Transform) -> Transform:
    """T_fb = T_fv T_vm T_mb."""
    return T_FV @ T_vm @ T_bm.inverse()


def pose_from_zed(T_wz: Transform, T_fw: Transform, T_bz: Transform) -> Transform:
    """T_fb = T_fw T_wz T_zb."""
    return T_fw @ T_wz @ T_bz.inverse()
