"""Takes a ZED's data from the topics of a running zed-ros2-wrapper."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image, Imu

from relnav.dependencies import optional
from relnav.devices import zed
from relnav.errors import InputError
from relnav.formation.devices import Zed, ZedWrapper
from relnav.messages import Message, read_pose, read_stamp, read_vector
from relnav.records import BlobFrame, to_stamp
from relnav_ros.node import RelnavNode

# The left eye's image and calibration: up to the wrapper's 5.0, and from 5.1.
_IMAGE_TOPICS = (
    ("rgb/image_rect_color", "rgb/camera_info"),
    ("rgb/color/rect/image", "rgb/color/rect/camera_info"),
)
_NEWEST = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)  # images are large
_SILENCE = to_stamp(1.0)
_LONGEST_FOCUS = 1e6  # pixels
_NO_STATUS = "the wrapper's poses are taken even while it is lost in its map"


class WrapperInput:
    """Gives `emit` what a ZedDriver would."""

    def __init__(
        self,
        node: RelnavNode,
        vehicle: str,
        settings: Zed,
        wrapper: ZedWrapper,
        emit: Callable[[zed.ZedOutput], None],
    ) -> None:
        self._node, self._vehicle, self._settings, self._wrapper = node, vehicle, settings, wrapper
        self._emit, self._latency = emit, to_stamp(settings.latency)
        self._intrinsics: zed.Intrinsics | None = None
        self._heard: dict[str, int | None] = {}
        self._fault, self._status_time = "", 0
        if settings.tracking:
            if messages := optional("zed_msgs.msg", _NO_STATUS):
                topic = f"{wrapper.namespace}/pose/status"
                node.listen(messages.PosTrackStatus, topic, self._take_status)
            self._heard["pose"] = None
            node.listen(PoseStamped, f"{wrapper.namespace}/pose", self._take_pose)
        if settings.imu and wrapper.model != "zed":
            self._heard["imu"] = None
            node.listen(Imu, f"{wrapper.namespace}/imu/data", self._take_imu)
        gives_blobs = settings.camera in node.formation.vehicles[vehicle].blob_cameras
        for image, info in _IMAGE_TOPICS if gives_blobs else ():
            self._heard["image"] = None
            node.listen(Image, f"{wrapper.namespace}/{image}", self._take_image, _NEWEST)
            node.listen(CameraInfo, f"{wrapper.namespace}/{info}", self._take_info)

    @property
    def reason(self) -> str:
        """Why tracking is lost, or which of the wanted topics are silent."""
        now = self._node.now()
        silent = [what for what, at in self._heard.items() if at is None or now - at > _SILENCE]
        if self._fault and now - self._status_time <= _SILENCE:
            return f"tracking is lost: {self._fault}"
        if not silent:
            return ""
        cause = "; tracking is lost or off" if silent == ["pose"] else ""
        return f"the wrapper at {self._wrapper.namespace} gives no {', '.join(silent)}{cause}"

    def _take_status(self, message: Message) -> None:
        """It has no stamp, and comes just before the pose of its frame."""
        self._fault, self._status_time = zed.fault_from_wrapper(message), self._node.now()

    def _take_pose(self, message: PoseStamped) -> None:
        if self._fault:
            self._node.health.count("poses withheld")
            return
        pose = zed.pose_from_wrapper(read_pose(message.pose), self._wrapper.model)
        self._emit(zed.ZedPose(read_stamp(message.header.stamp) - self._latency, pose))
        self._heard["pose"] = self._node.now()

    def _take_imu(self, message: Imu) -> None:
        rate, force = map(read_vector, (message.angular_velocity, message.linear_acceleration))
        self._emit(
            zed.imu_from_wrapper(self._vehicle, read_stamp(message.header.stamp), rate, force)
        )
        self._heard["imu"] = self._node.now()

    def _take_image(self, message: Image) -> None:
        spots = zed.find_spots(zed.read_image(message), self._settings.spots)
        stamp = read_stamp(message.header.stamp) - self._latency
        self._emit(BlobFrame(self._vehicle, stamp, self._settings.camera or "", spots))
        self._heard["image"] = self._node.now()

    def _take_info(self, message: CameraInfo) -> None:
        fx, _, cx, _, fy, cy = message.k[:6].tolist()
        inside = 0.0 < cx < message.width and 0.0 < cy < message.height
        if not (inside and 0.0 < fx < _LONGEST_FOCUS and 0.0 < fy < _LONGEST_FOCUS):
            raise InputError("impossible camera matrix")
        intrinsics = zed.Intrinsics(message.width, message.height, fx, fy, cx, cy)
        if intrinsics != self._intrinsics:
            self._intrinsics = intrinsics
            self._emit(intrinsics)
