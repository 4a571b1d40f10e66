"""A stand-in for `pyzed.sl`, with the real one's defaults and traps, in any version from 4.0.

$ZED_SCRIPT is JSON: the `version`, and what happens at which call of `grab`, counted from 0:
`codes` {call: ERROR_CODE}, `states` {call: tracking state}, `odometry` and `memory` {call: status},
and `refusals`, the calls of `open` that fail. With `period`, that many calls repeat for ever.
With `dark`, the check of each image's validity fails, if it is on.

From where tracking starts, the camera goes 1 cm forward and turns 0.01 rad to the right per frame.
"""

import json
import os
import time
from enum import Enum
from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

SCRIPT = json.loads(os.environ.get("ZED_SCRIPT", "{}"))
VERSION = SCRIPT.get("version", "5.1.2")
_RELEASE = tuple(map(int, VERSION.split(".")[:2]))
LOG = SimpleNamespace(opens=0, grabs=0, open_now=0, waits_in_grab=0, settings={})

FRAME, IMU_STEP = 10_000_000, 2_500_000
SVO_START, SVO_FRAMES = 1_600_000_000 * 10**9, 6
RATE, FORCE = np.array([0.2, 1.0, -0.1]), np.array([0.3, -9.8, 0.5])  # in the image's axes
_IMU_IN_CAMERA = Rotation.from_rotvec([0.01, -0.02, 0.005])

ERROR_CODE = Enum(
    "ERROR_CODE",
    {
        "POTENTIAL_CALIBRATION_ISSUE": -5,
        "CORRUPTED_FRAME": -2,
        "CAMERA_REBOOTING": -1,
        "SUCCESS": 0,
        "CAMERA_NOT_DETECTED": 4,
        "SENSORS_NOT_AVAILABLE": 6,
        "INVALID_FUNCTION_PARAMETERS": 18,
        "END_OF_SVOFILE_REACHED": 14,
    },
)
POSITIONAL_TRACKING_STATE = Enum("POSITIONAL_TRACKING_STATE", "SEARCHING OK OFF FPS_TOO_LOW")
ODOMETRY_STATUS = Enum("ODOMETRY_STATUS", "OK UNAVAILABLE INSUFFICIENT_FEATURES")
UNIT = Enum("UNIT", {"MILLIMETER": 1000.0, "METER": 1.0})
COORDINATE_SYSTEM = Enum("COORDINATE_SYSTEM", "IMAGE")
RESOLUTION = Enum("RESOLUTION", "HD2K HD1200 HD1080 HD720 SVGA VGA AUTO")
SPATIAL_MEMORY_STATUS = Enum("SPATIAL_MEMORY_STATUS", "OK LOOP_CLOSED SEARCHING LOST OFF")
DEPTH_MODE = Enum("DEPTH_MODE", "NONE PERFORMANCE NEURAL" + " NEURAL_LIGHT" * (_RELEASE >= (5, 0)))
POSITIONAL_TRACKING_MODE = Enum(
    "POSITIONAL_TRACKING_MODE", "GEN_1" + " GEN_3" * (_RELEASE >= (5, 0))
)
MODEL = Enum("MODEL", "ZED ZED2i")
REFERENCE_FRAME = Enum("REFERENCE_FRAME", "WORLD")
TIME_REFERENCE = Enum("TIME_REFERENCE", "IMAGE CURRENT")
VIEW = Enum("VIEW", "LEFT")
VIDEO_SETTINGS = Enum("VIDEO_SETTINGS", "EXPOSURE")


class InitParameters:
    __slots__ = (
        "camera_fps",
        "camera_resolution",
        "coordinate_system",
        "coordinate_units",
        "depth_mode",
        "enable_image_validity_check",
        "serial",
        "svo",
    )

    def __init__(self):
        self.coordinate_units, self.coordinate_system = UNIT.MILLIMETER, COORDINATE_SYSTEM.IMAGE
        self.depth_mode = DEPTH_MODE.NEURAL if _RELEASE >= (5, 0) else DEPTH_MODE.PERFORMANCE
        self.enable_image_validity_check = tuple(map(int, VERSION.split("."))) >= (5, 2, 1)
        self.serial = self.svo = None

    def set_from_serial_number(self, number, /):
        self.serial = number

    def set_from_svo_file(self, path, /):
        self.svo = "" + path  # text only


class PositionalTrackingParameters:
    __slots__ = ("enable_area_memory", "mode")


class RuntimeParameters:
    pass


class Translation:
    def get(self):
        return self.values


class Orientation(Translation):
    pass


def _filled(target, values):
    target.values = np.array(values)
    return target


def _timestamp(nanoseconds):
    return SimpleNamespace(get_nanoseconds=lambda: nanoseconds)


class Pose:
    valid = False

    def get_translation(self, target, /):
        return _filled(target, self.position)

    def get_orientation(self, target, /):
        return _filled(target, self.quaternion)


class Mat:
    def get_data(self):
        return self.pixels


class SensorsData:
    def __init__(self, stamp=0):
        self.stamp = stamp

    def get_imu_data(self):
        return IMUData(self.stamp)


class IMUData:
    def __init__(self, stamp):
        self.timestamp = _timestamp(stamp)

    def get_angular_velocity(self, shared=[0, 0, 0], /):  # noqa: B006 (as in the real one)
        shared[:] = np.degrees(_IMU_IN_CAMERA.inv().apply(RATE))
        return shared

    def get_linear_acceleration(self, shared=[0, 0, 0], /):  # noqa: B006
        shared[:] = _IMU_IN_CAMERA.inv().apply(FORCE)
        return shared


def _scripted(key, call, usual):
    return SCRIPT.get(key, {}).get(str(call % SCRIPT.get("period", 10**9)), usual)


class Camera:
    def __init__(self):
        self._parameters, self._stamp, self._previous, self._tracked = None, 0, 0, None
        self._model = MODEL[SCRIPT.get("model", "ZED2i")]

    @staticmethod
    def get_sdk_version():
        return VERSION

    def open(self, parameters, /):
        LOG.opens += 1
        if LOG.opens - 1 in SCRIPT.get("refusals", ()) or LOG.open_now:
            return ERROR_CODE.CAMERA_NOT_DETECTED
        self._parameters, LOG.parameters, LOG.open_now = parameters, parameters, 1
        return ERROR_CODE[SCRIPT.get("open", "SUCCESS")]

    def close(self):
        LOG.open_now -= self._parameters is not None
        self._parameters = None

    def set_camera_settings(self, setting, value, /):
        LOG.settings[setting.name] = value
        return ERROR_CODE.SUCCESS

    def enable_positional_tracking(self, parameters, /):
        self._tracked, LOG.tracking = -1, parameters
        return ERROR_CODE.SUCCESS

    def disable_positional_tracking(self):
        self._tracked = None

    def get_camera_information(self):
        size = SimpleNamespace(width=96, height=64)
        left = SimpleNamespace(fx=70.0, fy=71.0, cx=47.0, cy=31.0, image_size=size)
        orientation = _filled(Orientation(), _IMU_IN_CAMERA.as_quat())
        return SimpleNamespace(
            camera_model=self._model,
            camera_configuration=SimpleNamespace(
                fps=1e9 / FRAME, calibration_parameters=SimpleNamespace(left_cam=left)
            ),
            sensors_configuration=SimpleNamespace(
                camera_imu_transform=SimpleNamespace(get_orientation=lambda: orientation)
            ),
        )

    def grab(self, _runtime, /):
        self._call, LOG.grabs = LOG.grabs, LOG.grabs + 1
        code = ERROR_CODE[_scripted("codes", self._call, "SUCCESS")]
        if code.value > 0:
            return code
        if SCRIPT.get("dark") and self._parameters.enable_image_validity_check:
            code = ERROR_CODE.CORRUPTED_FRAME
        if self._parameters.svo is None:
            early = self._stamp + FRAME - time.time_ns()
            LOG.waits_in_grab += early > 1_000_000
            time.sleep(max(early, 0) / 1e9)
            stamp = max(time.time_ns() // FRAME * FRAME, self._stamp + FRAME)
        else:
            stamp = max(self._stamp + FRAME, SVO_START)
            if stamp == SVO_START + SVO_FRAMES * FRAME:
                return ERROR_CODE.END_OF_SVOFILE_REACHED
        self._previous, self._stamp = self._stamp or stamp - FRAME, stamp
        if self._tracked is not None:
            self._tracked += 1
        return code

    def get_timestamp(self, _reference, /):
        return _timestamp(self._stamp)

    def get_position(self, pose, _frame, /):
        if self._tracked is None:
            return POSITIONAL_TRACKING_STATE.OFF
        state = POSITIONAL_TRACKING_STATE[_scripted("states", self._call, "OK")]
        leap = 0 if state.name == _scripted("odometry", self._call, "OK") == "OK" else 7
        metres = np.array([leap, 0, 0.01 * self._tracked])
        pose.position, pose.valid = metres * self._parameters.coordinate_units.value, True
        pose.quaternion = Rotation.from_rotvec([0, 0.01 * self._tracked, 0]).as_quat()
        return state

    def retrieve_image(self, mat, _view, /):
        mat.pixels = np.full((64, 96, 4), (30, 30, 30, 255), np.uint8)
        mat.pixels[9:12, 19:22, 2] = 255  # a red LED at (20, 10)
        mat.pixels[39:43, 69:73, :3] = 255  # a white one at (70.5, 40.5)
        return ERROR_CODE.SUCCESS

    def get_sensors_data(self, data, reference, /):
        if self._model is MODEL.ZED:
            return ERROR_CODE.SENSORS_NOT_AVAILABLE
        if reference is TIME_REFERENCE.IMAGE:
            data.stamp = self._stamp
        elif self._parameters.svo is None:
            data.stamp = time.time_ns() // IMU_STEP * IMU_STEP
        else:
            return ERROR_CODE.INVALID_FUNCTION_PARAMETERS
        return ERROR_CODE.SUCCESS

    if _RELEASE >= (4, 1):

        def get_positional_tracking_status(self):
            status = ODOMETRY_STATUS[_scripted("odometry", self._call, "OK")]
            memory = SPATIAL_MEMORY_STATUS[_scripted("memory", self._call, "OK")]
            return SimpleNamespace(odometry_status=status, spatial_memory_status=memory)

    if _RELEASE >= (5, 1):

        def get_sensors_data_batch(self, batch, /):
            batch[:] = map(SensorsData, range(self._previous, self._stamp + 1, IMU_STEP))
            return ERROR_CODE.SUCCESS
