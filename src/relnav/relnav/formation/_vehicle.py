"""One vehicle's entry in the formation file."""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from relnav._settings.schema import write_settings
from relnav._settings.values import Label, Pose, Positive, RosName, Vector
from relnav.errors import InputError
from relnav.formation._imu import Imu
from relnav.formation._tolerances import StatedTolerances
from relnav.formation.attitude_settings import RequestSettings
from relnav.formation.cameras import Camera, NamingSettings
from relnav.formation.devices import ViconObject, Zed, check_wiring
from relnav.formation.mounts import FromTf
from relnav.formation.sources import Delay, PoseConventions, SightingSource, check_sighting_sources
from relnav.formation.tags import Tag, with_corners
from relnav.formation.topics import IMU_FRAME, Topics
from relnav.geometry import Array, Transform
from relnav.geometry.frames import R_B_OPTICAL

PoseSource: TypeAlias = Literal["vicon", "zed", "request", "ekf", "topic", "stationary"]

_VEHICLE_FRAMES = ("b", "i", "m", "z", "w", "base_link")
_ORIGINS_APART = 1e-4  # m; far below any tolerance, and far above a log's rounding


@dataclass(frozen=True)
class Vehicle:
    """One vehicle's sensors and beacons."""

    imu: Imu = field(default_factory=Imu)
    beacons: dict[Label, Vector] = field(default_factory=dict)
    """m, in b."""
    cameras: dict[RosName, Camera] = field(default_factory=dict)
    naming: NamingSettings = field(default_factory=NamingSettings)
    vicon: ViconObject | None = None
    zed: Zed | None = None
    pose_source: PoseSource | None = None
    """Who places b in the tf tree; see `Formation.pose_source` for the default."""
    sighting_sigma: Positive = 0.002
    """rad per axis, for sightings that state no noise of their own."""
    request: RequestSettings = field(default_factory=RequestSettings)
    topics: Topics = field(default_factory=Topics)
    tolerances: StatedTolerances = field(default_factory=dict)
    """Those that differ from the formation's; `Formation.tolerances_of` gives them all."""
    antennas: dict[Label, Vector] = field(default_factory=dict, kw_only=True)
    """m, in b; of its ranging radios."""
    range_sigma: Positive = field(default=0.1, kw_only=True)
    """m, for ranges that state no noise of their own, until the filter has measured it."""
    stationary: Pose | None = None
    """T_fb of a vehicle that stands still and has no IMU, such as a camera on a tripod."""
    clock_offset: Delay = 0.0
    """s by which the stamps of its IMU, cameras and ranges are ahead of the common clock."""
    sightings: tuple[SightingSource, ...] = ()
    poses: PoseConventions = field(default_factory=PoseConventions)
    tags: tuple[Tag, ...] = field(default=(), kw_only=True)
    base_frame: str | None = field(default=None, kw_only=True)
    """For mounts from tf: the frame at b's origin that is forward, left, up."""

    def __post_init__(self) -> None:
        for name in self.cameras.keys() & _VEHICLE_FRAMES:
            raise InputError(f"a camera cannot be called {name!r}, which is a frame's name")
        source = self.pose_source
        if source in ("vicon", "zed", "stationary") and getattr(self, source) is None:
            raise InputError(f"pose_source is {source}, so add `{source}: {{}}` to this vehicle")
        check_sighting_sources(self.sightings)
        with_corners(self.beacons, self.tags)
        check_wiring({name: c.pixart for name, c in self.cameras.items() if c.pixart})
        if self.zed and self.zed.camera and self.zed.camera not in self.cameras:
            raise InputError(f"zed.camera: add `{self.zed.camera}: {{}}` to this vehicle's cameras")
        if self.zed and self.zed.camera in self.tf_mounts:
            raise InputError(f"{self.zed.camera} is placed by `zed.mount`; remove its own mount")
        if self.stationary is not None:
            self._check_standing_still()

    @property
    def points(self) -> dict[str, Array]:
        """Its LEDs and its tags' corners in b, by name."""
        return with_corners(self.beacons, self.tags)

    @property
    def blob_cameras(self) -> dict[str, Camera]:
        """Those of its cameras that report blobs."""
        return {name: camera for name, camera in self.cameras.items() if not camera.tag_topic}

    @property
    def tag_cameras(self) -> dict[str, Camera]:
        """Those in whose images tags are found."""
        return {name: camera for name, camera in self.cameras.items() if camera.tag_topic}

    @property
    def tf_mounts(self) -> dict[str, FromTf]:
        """The mounts that have yet to be found in tf, by camera or `IMU_FRAME`."""
        mounts = {IMU_FRAME: self.imu.mount} | {n: c.mount for n, c in self.cameras.items()}
        return {name: mount for name, mount in mounts.items() if isinstance(mount, FromTf)}

    @property
    def can_name_blobs(self) -> bool:
        """Whether it has cameras for blobs, and the formation alone gives the optics of each."""
        cameras = self.blob_cameras.values()
        return bool(cameras) and all(camera.known_optics for camera in cameras)

    def camera_mount(self, name: str) -> Transform:
        """A camera in b, as forward, right, down. The ZED's left eye is wherever the ZED is."""
        if self.zed is not None and self.zed.camera == name:
            return self.zed.mount @ Transform(R_B_OPTICAL.T)
        return self.cameras[name].mount

    def ray_origin(self, camera: str) -> Array:
        """Where a camera's sightings start, in b. This is how a sighting names its camera.

        So cameras that are drawn at one point get origins a few tenths of a millimetre apart.
        """
        mount = self.camera_mount(camera)
        together = [
            name
            for name in sorted(self.cameras)
            if math.dist(self.camera_mount(name).position, mount.position) < _ORIGINS_APART
        ]
        steps = together.index(camera) + 1 if len(together) > 1 else 0
        point = self.camera_mount(together[0]).position
        return point + steps * _ORIGINS_APART * mount.rotation[:, 0]

    def camera_at(self, origin: Array) -> str | None:
        """The listed camera whose sightings start at `origin`, if there is one."""
        for name in self.cameras:
            if math.dist(self.ray_origin(name), origin) < _ORIGINS_APART / 2:
                return name
        return None

    def _check_standing_still(self) -> None:
        """Refuse the keys that only a vehicle with an IMU has a use for."""
        stated = {
            "imu": write_settings(self.imu) != write_settings(Imu()),
            "topics.imu": self.topics.imu != Topics().imu,
            "request": self.request.enabled
            and write_settings(self.request) != write_settings(RequestSettings()),
            "pose_source: request": self.pose_source == "request",
        }
        for key in (key for key, is_stated in stated.items() if is_stated):
            raise InputError(
                f"a stationary vehicle has no IMU and runs no REQUEST; remove `{key}`, "
                "or remove `stationary` if it moves"
            )
