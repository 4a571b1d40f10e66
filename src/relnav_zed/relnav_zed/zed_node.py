"""Publishes a vehicle's ZED: its pose, its IMU and the bright spots in its left image."""

import math
from dataclasses import replace

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, Imu

from relnav.dependencies import optional
from relnav.devices.zed import Intrinsics, ZedDriver, ZedImage, ZedOutput, ZedPose
from relnav.errors import InputError
from relnav.formation import topics
from relnav.formation.devices import Zed
from relnav.formation.optics import Optics, Pinhole
from relnav.geometry import rotation_error
from relnav.geometry.frames import pose_from_zed
from relnav.messages import fill_header, record_topic
from relnav.records import BlobFrame, ImuSample, PoseSample
from relnav.sensors.tags import CameraImage
from relnav.sensors.tags.drivers import fill_camera_info
from relnav_ros import qos
from relnav_ros.conversions import pose_message, record_message
from relnav_ros.images import ImageOutput
from relnav_ros.node import RelnavNode
from relnav_ros.worker import Worker
from relnav_zed._wrapper_input import WrapperInput

_MOUNT_TOLERANCE = math.radians(10.0)
_RECTIFIED = (0.0,) * 5  # its distortion
_NO_SPOTS = "no spots are found without OpenCV"
_NEW_WORLD = (
    "tracking began anew, so zed.world no longer holds and b in f is withheld; "
    "calibrate against VICON, or restart this node at the starting point"
)


class ZedNode(RelnavNode):
    """Opens the camera through the SDK, or listens to zed-ros2-wrapper."""

    def __init__(self) -> None:
        super().__init__("zed")
        self._vehicle = self.vehicle_parameter()
        settings = self._settings
        self._blind = settings.camera is not None and not optional("cv2", _NO_SPOTS)
        if self._blind:
            settings = replace(settings, camera=None)  # poses and IMU samples need no OpenCV
        self._check_imu_mount()
        self._advertise_all()
        self._world = self._calibrated_world = 0
        self._p_fw = settings.world.position
        self._worker: Worker | None = None
        self._source: ZedDriver | WrapperInput
        if settings.wrapper is None:
            self._source = ZedDriver(
                self._vehicle, settings, self._publish, gives_images=self._is_for_tags
            )
            self._announce_opening(settings)
            self._worker = Worker(self._source.step, self._source.close)
        else:
            self._source = WrapperInput(
                self, self._vehicle, settings, settings.wrapper, self._publish
            )

    def on_formation_changed(self) -> None:
        # Only a calibration that finds w's origin, not just its axes, places a new w.
        p_fw = self._settings.world.position
        if (p_fw != self._p_fw).any():
            self._p_fw, self._calibrated_world = p_fw, self._world

    def update_health(self) -> None:
        stale = self._world != self._calibrated_world
        reason = self._source.reason or (_NEW_WORLD if stale else "")
        reason = reason or (_NO_SPOTS if self._blind else "")
        if reason and reason != self.health.reason:
            self.get_logger().warning(reason)
        self.health.reason = reason
        if isinstance(self._source, ZedDriver):
            self.health.values = {**self._source.counts}

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop()

    @property
    def _settings(self) -> Zed:
        settings = self.formation.vehicle(self._vehicle).zed
        if settings is None:
            raise InputError(f"{self._vehicle} has no ZED; add `zed: {{}}` to it in the formation")
        return settings

    @property
    def _is_for_tags(self) -> bool:
        return self._settings.camera in self.formation.vehicles[self._vehicle].tag_cameras

    def _topic(self, name: str) -> str:
        return topics.absolute_topic(self._vehicle, name)

    def _announce_opening(self, settings: Zed) -> None:
        """Beforehand, since the SDK stops every thread of Python while it opens a camera."""
        self.get_logger().info("opening the camera; this node answers nothing until it is open")
        if settings.tracking and settings.depth.startswith("neural"):
            self.get_logger().warning(
                f"the SDK prepares {settings.depth} depth on first use, which takes minutes"
            )

    def _check_imu_mount(self) -> None:
        if record_topic(self.formation, self._vehicle, ImuSample) == self._topic(topics.ZED_IMU):
            R_bi = self.formation.vehicles[self._vehicle].imu.mount.rotation
            if math.hypot(*rotation_error(R_bi, self._settings.mount.rotation)) > _MOUNT_TOLERANCE:
                raise InputError(
                    f"{self._vehicle} takes its IMU from the ZED, whose axes are right, down, "
                    "forward; turn imu.mount as zed.mount is (upright: ypr_deg: [90, 0, 90])"
                )

    def _advertise_all(self) -> None:
        vehicle, camera = self.formation.vehicles[self._vehicle], self._settings.camera
        bodies = {self._topic(topics.ZED_BODY)}
        if vehicle.vicon is None and vehicle.pose_source != "topic":
            bodies.add(record_topic(self.formation, self._vehicle, PoseSample))
        self._bodies = [self.advertise(PoseStamped, topic) for topic in bodies]
        self._pose = self.advertise(PoseStamped, self._topic(topics.ZED_POSE))
        self._imu, self._imu_message = self.advertise(Imu, self._topic(topics.ZED_IMU)), Imu()
        if camera is None or (self._is_for_tags and self._settings.wrapper):
            return  # the tags node takes the wrapper's own images
        if not self._is_for_tags:
            self.advertise_records(self._vehicle, BlobFrame)
        elif vehicle.cameras[camera].images:
            self._images = ImageOutput(self, self._vehicle, camera)
        else:
            raise InputError(f"the ZED's {camera} cannot have `detections`; give it `images`")
        topic = self.formation.camera_info_topic(self._vehicle, camera)
        self._camera_info = self.advertise(CameraInfo, topic, qos.LATCHED)

    def _publish(self, output: ZedOutput) -> None:
        if isinstance(output, ImuSample):
            message = record_message(output, self.formation, self._imu_message)
            message.header.frame_id = f"{self._vehicle}/z"
            self._imu.publish(message)
        elif isinstance(output, ZedPose):
            self._publish_pose(output)
        elif isinstance(output, BlobFrame):
            self.publish_record(output)
        elif isinstance(output, ZedImage):
            green = output.pixels[:, :, 1].copy()  # as good as grey for a black and white tag
            camera = self._settings.camera or ""
            self._images.publish(CameraImage(self._vehicle, output.stamp, camera, green))
        elif self._settings.camera is not None:
            self._publish_intrinsics(output)

    def _publish_pose(self, output: ZedPose) -> None:
        self._world, settings = output.world, self._settings
        self._pose.publish(pose_message(output.stamp, f"{self._vehicle}/w", output.pose))
        if output.world == self._calibrated_world:
            T_fb = pose_from_zed(output.pose, settings.world, settings.mount)
            message = pose_message(output.stamp, topics.body_frame(None), T_fb)
            for body in self._bodies:
                body.publish(message)

    def _publish_intrinsics(self, lens: Intrinsics) -> None:
        pinhole, message = Pinhole((lens.fx, lens.fy), (lens.cx, lens.cy), _RECTIFIED), CameraInfo()
        fill_header(message.header, self.now(), f"{self._vehicle}/z")
        fill_camera_info(message, Optics(pinhole, size=(lens.width, lens.height)))
        self._camera_info.publish(message)
