"""The two kinds of calibration, each with the topics that feed it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped

from relnav.calibration import PAIRINGS, Calibration, MountSession, Sensor
from relnav.calibration.camera import MODELS, CameraCalibrator, ModelName
from relnav.errors import InputError, suggest
from relnav.formation import Calibrations
from relnav.formation.topics import VICON_POSE, ZED_POSE, absolute_topic
from relnav.messages import Message, read_pose, read_stamp
from relnav.records import ImuSample
from relnav_ros.node import RelnavNode

_POSE_TOPICS = {"vicon": VICON_POSE, "zed": ZED_POSE}


@dataclass(frozen=True)
class PendingResult:
    """A result that can be applied or saved."""

    summary: str
    results: Calibrations
    """All that were known when it was found, and itself as the newest."""
    pairing: Calibration | None = None


class Recording(ABC):
    """Listens from its making until `stop`, except while `paused`."""

    def __init__(self, node: RelnavNode, vehicle: str) -> None:
        self.paused = False
        self._node, self._vehicle = node, vehicle
        self._subscriptions = list(self._listen())

    def stop(self) -> None:
        """Unsubscribe, so that the node costs nothing between calibrations."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    @abstractmethod
    def progress(self) -> tuple[dict[str, int], dict[str, float]]:
        """The samples of each input, and the coverage of each axis."""

    @abstractmethod
    def solve(self, known: Calibrations) -> PendingResult:
        """Slow, and safe on another thread while `paused`."""

    @abstractmethod
    def _listen(self) -> Iterator[Any]:
        """Make the subscriptions."""

    def _unless_paused(self, take: Callable[[Any], object]) -> Callable[[Any], object]:
        return lambda item: None if self.paused else take(item)


def start_recording(node: RelnavNode, vehicle: str, request: Message) -> Recording:
    """The recording that a StartCalibration request asks for."""
    if request.kind == "camera":
        return _CameraRecording(node, vehicle, request)
    if request.kind not in PAIRINGS:
        kinds = [*PAIRINGS, "camera"]
        raise InputError(f"no calibration {request.kind!r}; {suggest(request.kind, kinds)}")
    return _MountRecording(node, vehicle, request)


class _MountRecording(Recording):
    def __init__(self, node: RelnavNode, vehicle: str, request: Message) -> None:
        self._session = MountSession(node.formation, vehicle, request.kind)
        super().__init__(node, vehicle)

    def progress(self) -> tuple[dict[str, int], dict[str, float]]:
        return self._session.counts(), self._session.coverage()

    def solve(self, known: Calibrations) -> PendingResult:
        result = self._session.solve()
        lines = [result.summary(), *(f"warning: {warning}" for warning in result.warnings)]
        return PendingResult("\n".join(lines), self._session.stored(result, known), result)

    def _listen(self) -> Iterator[Any]:
        for sensor in self._session.sensors:
            if sensor == "imu":
                take = self._unless_paused(self._take_imu)
                yield self._node.listen_records(self._vehicle, ImuSample, take)
            else:
                topic = absolute_topic(self._vehicle, _POSE_TOPICS[sensor])
                take = self._unless_paused(partial(self._take_pose, sensor))
                yield self._node.listen(PoseStamped, topic, take)

    def _take_imu(self, sample: ImuSample) -> None:
        if sample.attitude is None:
            raise InputError("the IMU gives no orientation")
        self._session.add("imu", sample.stamp, sample.attitude)

    def _take_pose(self, sensor: Sensor, message: Message) -> None:
        pose = read_pose(message.pose)
        self._session.add(sensor, read_stamp(message.header.stamp), pose.rotation, pose.position)


class _CameraRecording(Recording):
    def __init__(self, node: RelnavNode, vehicle: str, request: Message) -> None:
        self._camera: str = request.camera
        self._model: ModelName = request.model or "pinhole"
        if self._model not in MODELS:
            raise InputError(f"no camera model {self._model!r}; {suggest(self._model, MODELS)}")
        self._calibrator = CameraCalibrator(node.formation, vehicle, self._camera, request.beacon)
        super().__init__(node, vehicle)

    def progress(self) -> tuple[dict[str, int], dict[str, float]]:
        samples, coverage = self._calibrator.progress()
        return {self._camera: samples}, {"image": coverage}

    def solve(self, known: Calibrations) -> PendingResult:
        fit = self._calibrator.solve(self._model)
        results = known.with_camera(self._vehicle, self._camera, fit.mount, fit.optics)
        return PendingResult(fit.summary(), results)

    def _listen(self) -> Iterator[Any]:
        for vehicle, kind in self._calibrator.inputs:
            yield self._node.listen_records(
                vehicle, kind, self._unless_paused(self._calibrator.add)
            )
