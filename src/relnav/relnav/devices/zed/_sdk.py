"""One opened camera of the ZED SDK, version 4 or 5.

The two name their arguments differently, so none is passed by keyword.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import require
from relnav.devices._errors import DeviceError
from relnav.devices.zed._outputs import Intrinsics
from relnav.devices.zed._status import tracking_fault
from relnav.errors import PackageError
from relnav.formation.devices import Zed
from relnav.geometry import Array, Transform, quaternion_to_rotation

ImuReading = tuple[int, Array, Array]
"""Stamp, rad/s and m/s^2."""


def import_sdk() -> Any:
    """The module `pyzed.sl`."""
    try:
        sl = require("pyzed.sl")
    except PackageError as error:
        raise DeviceError(str(error)) from None
    if _major_version(sl) < 4:
        raise DeviceError(f"the ZED SDK is version {sl.Camera.get_sdk_version()}; install 4 or 5")
    return sl


def _major_version(sl: Any) -> int:
    return int(sl.Camera.get_sdk_version().partition(".")[0])


class SdkCamera:
    """Opens the camera or recording with tracking started, or raises a DeviceError."""

    def __init__(self, sl: Any, settings: Zed) -> None:
        self._sl, self._camera = sl, sl.Camera()
        try:
            self._open(settings)
        except DeviceError:
            self._camera.close()
            raise
        information = self._camera.get_camera_information()
        left = information.camera_configuration.calibration_parameters.left_cam
        size = left.image_size
        self.intrinsics = Intrinsics(size.width, size.height, left.fx, left.fy, left.cx, left.cy)
        self.period = 1.0 / max(information.camera_configuration.fps, 1.0)
        """s between frames."""
        self.has_imu = information.camera_model != sl.MODEL.ZED
        self.batches_imu = hasattr(self._camera, "get_sensors_data_batch")
        self.grab_holds_gil = _major_version(sl) == 4
        self.is_suspect = False
        """Whether the SDK doubts the last image, as it may a sound one that is very dark."""
        self._uses_map = settings.area_memory
        T_zi = information.sensors_configuration.camera_imu_transform
        self._R_zi = quaternion_to_rotation(np.array(T_zi.get_orientation().get(), float))
        self._runtime, self._pose, self._image = sl.RuntimeParameters(), sl.Pose(), sl.Mat()
        self._sensors = sl.SensorsData()

    def grab(self) -> str:
        """Wait for the next frame. Returns the SDK's name for why none came, or empty text."""
        code = self._camera.grab(self._runtime)
        self.is_suspect = code.name == "CORRUPTED_FRAME"
        return str(code.name) if code.value > 0 or code.name == "CAMERA_REBOOTING" else ""

    def frame_stamp(self) -> int:
        """When the frame reached the computer."""
        return int(self._camera.get_timestamp(self._sl.TIME_REFERENCE.IMAGE).get_nanoseconds())

    def pose(self) -> Transform | str:
        """The frame's T_wz, or the name of the state that makes it untrustworthy."""
        sl = self._sl
        state = self._camera.get_position(self._pose, sl.REFERENCE_FRAME.WORLD).name
        if state == "OK" and hasattr(self._camera, "get_positional_tracking_status"):
            status = self._camera.get_positional_tracking_status()
            in_map = status.spatial_memory_status.name if self._uses_map else "OFF"
            state = tracking_fault(status.odometry_status.name, in_map) or "OK"
        if state != "OK":
            return str(state)
        position = self._pose.get_translation(sl.Translation()).get()
        quaternion = self._pose.get_orientation(sl.Orientation()).get()
        is_pose = np.isfinite(position).all() and abs(math.hypot(*quaternion) - 1.0) < 0.01
        if not (self._pose.valid and is_pose):
            return "INVALID_POSE"
        return Transform.from_quaternion(quaternion, position)

    def image(self) -> NDArray[np.uint8] | None:
        """The rectified left image as BGRA, good until the next call."""
        code = self._camera.retrieve_image(self._image, self._sl.VIEW.LEFT)
        return self._image.get_data() if code.value == 0 else None

    def newest_imu(self) -> list[ImuReading]:
        """A live camera's newest sample, which may be the same as last time."""
        return self._one_imu(self._sl.TIME_REFERENCE.CURRENT)

    def frame_imu(self) -> list[ImuReading]:
        """All samples up to the frame if the SDK keeps them, or else the one nearest to it."""
        if not self.batches_imu:
            return self._one_imu(self._sl.TIME_REFERENCE.IMAGE)
        batch: list[Any] = []
        self._camera.get_sensors_data_batch(batch)
        return [self._reading(sensors) for sensors in batch]

    def close(self) -> None:
        """Release the camera."""
        self._camera.disable_positional_tracking()
        self._camera.close()

    def _open(self, settings: Zed) -> None:
        sl, parameters = self._sl, self._sl.InitParameters()
        parameters.coordinate_units = sl.UNIT.METER
        parameters.coordinate_system = sl.COORDINATE_SYSTEM.IMAGE
        parameters.camera_resolution = getattr(sl.RESOLUTION, settings.resolution.upper())
        parameters.camera_fps = settings.fps
        depth = settings.depth if settings.tracking else "none"
        parameters.depth_mode = self._member("DEPTH_MODE", depth.upper(), depth)
        if settings.exposure is not None and hasattr(parameters, "enable_image_validity_check"):
            parameters.enable_image_validity_check = False  # the image is dark on purpose
        if settings.serial is not None:
            parameters.set_from_serial_number(settings.serial)
        if settings.svo is not None:
            parameters.set_from_svo_file(str(settings.svo))
        what = "the ZED; check its cable, and that nothing else uses it"
        _check(self._camera.open(parameters), f"open {settings.svo or what}")
        if settings.exposure is not None and settings.svo is None:
            code = self._camera.set_camera_settings(sl.VIDEO_SETTINGS.EXPOSURE, settings.exposure)
            _check(code, "set the exposure")
        if settings.tracking:
            tracking = sl.PositionalTrackingParameters()
            tracking.enable_area_memory = settings.area_memory
            if depth == "none":  # no earlier generation tracks without depth
                tracking.mode = self._member("POSITIONAL_TRACKING_MODE", "GEN_3", depth)
            _check(self._camera.enable_positional_tracking(tracking), "start tracking")

    def _member(self, kind: str, name: str, depth: str) -> Any:
        member = getattr(getattr(self._sl, kind, None), name, None)
        if member is None:
            version = self._sl.Camera.get_sdk_version()
            raise DeviceError(
                f"SDK {version} cannot track with `zed.depth: {depth}`; choose another"
            )
        return member

    def _one_imu(self, reference: Any) -> list[ImuReading]:
        code = self._camera.get_sensors_data(self._sensors, reference)
        return [self._reading(self._sensors)] if code.value == 0 else []

    def _reading(self, sensors: Any) -> ImuReading:
        imu = sensors.get_imu_data()
        rate = self._R_zi @ np.radians(imu.get_angular_velocity())
        force = self._R_zi @ np.array(imu.get_linear_acceleration())
        return int(imu.timestamp.get_nanoseconds()), rate, force


def _check(code: Any, action: str) -> None:
    if code.value > 0:  # negative codes are warnings
        raise DeviceError(f"{code.name}: cannot {action}")
