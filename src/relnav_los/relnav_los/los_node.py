"""Turns one vehicle's blobs into named sightings."""

from functools import partial

from sensor_msgs.msg import CameraInfo

from relnav.dependencies import optional
from relnav.errors import InputError
from relnav.formation.optics import Optics, optics_from_camera_info
from relnav.formation.topics import camera_info_topic
from relnav.records import BlobFrame, SightingFrame
from relnav.sensors.naming import BlobNamer
from relnav_ros.node import RelnavNode


class LosNode(RelnavNode):
    """Publishes a frame of sightings for each image in which `BlobNamer` can name an LED."""

    def __init__(self) -> None:
        super().__init__("los")
        self._vehicle = self.vehicle_parameter()
        cameras = self.formation.vehicle(self._vehicle).blob_cameras
        if not cameras:
            raise InputError(f"{self._vehicle} has no `cameras` for blobs in {self.formation_path}")
        optional("cv2", "the blobs of pinhole cameras will not be named")
        self._announced_optics: dict[str, Optics] = {}
        self._namer = self._new_namer()
        self._heard = False
        self.advertise_records(self._vehicle, SightingFrame)
        self.listen_records(self._vehicle, BlobFrame, self._take_blobs)
        for name in (name for name, camera in cameras.items() if camera.optics is None):
            topic = camera_info_topic(self._vehicle, name)
            self.listen_camera_info(topic, partial(self._take_camera_info, name))

    def on_time_jump(self) -> None:
        self._namer.reset()

    def on_formation_changed(self) -> None:
        self._namer = self._new_namer()

    def update_health(self) -> None:
        namer = self._namer
        reason = namer.reason if self._heard else "no blobs are arriving"
        self.health.reason, self._heard = reason or next(iter(namer.problems), ""), False
        self.health.values = {
            "tracked": ", ".join(namer.tracked),
            **{f"camera {name}": why or "ok" for name, why in namer.camera_reasons.items()},
            **{f"problem {i}": problem for i, problem in enumerate(namer.problems, 1)},
            **{f"{name} late by (s)": f"{age:.3f}" for name, age in namer.late_ages.items()},
        }

    def _new_namer(self) -> BlobNamer:
        namer = BlobNamer(self.formation, self._vehicle)
        namer.on_event = lambda event: self.health.count(event.reason, event.subject)
        for camera, optics in self._announced_optics.items():
            namer.use_optics(camera, optics)
        return namer

    def _take_blobs(self, blobs: BlobFrame) -> None:
        self._heard = True
        for frame in self._namer.add(blobs):
            self.publish_as_source(frame)

    def _take_camera_info(self, camera: str, info: CameraInfo) -> None:
        self._announced_optics[camera] = optics_from_camera_info(info)
        self._namer.use_optics(camera, self._announced_optics[camera])
