"""The formation: vehicles, what they can see, and the pairs to estimate."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias

from relnav._settings.values import Label, Pose, Positive, RosName, Vector
from relnav.errors import InputError, suggest
from relnav.formation._calibrations import Calibrations
from relnav.formation._imu import Imu
from relnav.formation._learnt import LearntRig
from relnav.formation._tolerances import StatedTolerances, Tolerances, stated_values
from relnav.formation.attitude_settings import AttitudeSettings, RequestSettings
from relnav.formation.cameras import Camera, NamingSettings, Reference
from relnav.formation.devices import ViconObject, ViconServer, Zed, check_wiring
from relnav.formation.ekf_settings import EkfSettings
from relnav.formation.optics import NOMINAL_PIXART
from relnav.formation.topics import Topics
from relnav.geometry import Array, Transform
from relnav.geometry.frames import R_B_OPTICAL

FORMAT_VERSION = 1

PoseSource: TypeAlias = Literal["vicon", "zed", "request", "ekf", "topic"]

_VEHICLE_FRAMES = ("b", "i", "m", "z", "w", "base_link")
_ORIGINS_APART = 1e-4  # m; far below any tolerance, and far above a log's rounding
_HALF_FIELD = 0.35  # rad; where an error of focal length is taken to cause `direction_sigma`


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
    stationary: Pose | None = None
    """T_fb of a vehicle that stands still and has no IMU, such as a camera on a tripod."""

    def __post_init__(self) -> None:
        for name in self.cameras.keys() & _VEHICLE_FRAMES:
            raise InputError(f"a camera cannot be called {name!r}, which is a frame's name")
        if self.pose_source in ("vicon", "zed") and getattr(self, self.pose_source) is None:
            source = self.pose_source
            raise InputError(f"pose_source is {source}, so add `{source}: {{}}` to this vehicle")
        check_wiring({name: c.pixart for name, c in self.cameras.items() if c.pixart})
        if self.zed and self.zed.camera and self.zed.camera not in self.cameras:
            raise InputError(f"zed.camera: add `{self.zed.camera}: {{}}` to this vehicle's cameras")

    @property
    def can_name_blobs(self) -> bool:
        """Whether it has cameras, and the formation alone gives the optics of each."""
        return bool(self.cameras) and all(camera.known_optics for camera in self.cameras.values())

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
        return mount.position + steps * _ORIGINS_APART * mount.rotation[:, 0]

    def camera_at(self, origin: Array) -> str | None:
        """The listed camera whose sightings start at `origin`, if there is one."""
        for name in self.cameras:
            if math.dist(self.ray_origin(name), origin) < _ORIGINS_APART / 2:
                return name
        return None


@dataclass(frozen=True)
class Pair:
    """Two vehicles whose relative pose is wanted: the follower's b in the leader's."""

    leader: str
    follower: str
    runs_on: str | None = None
    """The vehicle whose computer runs the pair's estimators, or `ground`; by default the leader."""
    attitude: AttitudeSettings = field(default_factory=AttitudeSettings)
    ekf: EkfSettings = field(default_factory=EkfSettings)

    def __post_init__(self) -> None:
        if self.leader == self.follower:
            raise InputError(f"{self.leader!r} cannot be its own follower")

    @property
    def name(self) -> str:
        """`leader__follower`, as in replay's file names."""
        return f"{self.leader}__{self.follower}"

    @property
    def host(self) -> str:
        """Where the pair's estimators run."""
        return self.runs_on or self.leader


@dataclass(frozen=True)
class Formation:
    """Everything a fleet is described by. `load_formation` reads one from a file."""

    version: int
    vehicles: dict[RosName, Vehicle]
    sync_tolerance: Positive = 0.05
    """s; the largest time between two vehicles' sightings that are used together."""
    landmarks: dict[Label, Vector] = field(default_factory=dict)
    """m, in f."""
    references: dict[Label, Reference] = field(default_factory=dict)
    pairs: tuple[Pair, ...] = ()
    ned: Pose = field(default_factory=Transform)
    """T_fn"""
    vicon: ViconServer | None = None
    calibration_file: Path | None = None
    """Where results are saved; by default `fleet.calibration.yaml` beside `fleet.yaml`."""
    calibrations: Calibrations = field(default_factory=Calibrations)
    """The results in force, which relnav writes into the copy of the formation in a log."""
    tolerances: StatedTolerances = field(default_factory=dict)
    """How far the rigs may differ from this file; `tolerances_of` gives the values in force."""

    def __post_init__(self) -> None:
        if not self.vehicles:
            raise InputError("vehicles: list at least one")
        for reserved in self.vehicles.keys() & {"ground", "all"}:
            raise InputError(f"vehicles: {reserved!r} already names a host; choose another name")
        names = [*self.vehicles, *self.landmarks, *self.references]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{twice!r} names two of: a vehicle, a landmark, a reference")
        self._check_pairs()
        for name in self.vehicles:
            self._check_pose_source(name)
            self._check_what_cameras_see(name)

    def vehicle(self, name: str) -> Vehicle:
        """The vehicle of this name, or an InputError that suggests one."""
        if name not in self.vehicles:
            raise InputError(f"no vehicle {name!r}; {suggest(name, self.vehicles)}")
        return self.vehicles[name]

    def pair(self, leader: str, follower: str) -> Pair:
        """The pair of these vehicles, or an InputError that suggests one."""
        pairs, name = {pair.name: pair for pair in self.pairs}, f"{leader}__{follower}"
        if name not in pairs:
            raise InputError(f"no pair {name!r}; {suggest(name, pairs)}")
        return pairs[name]

    def beacons(self, vehicle: str) -> dict[str, Array]:
        """A vehicle's beacons in its b, by target name (`uav2/led1`)."""
        return {f"{vehicle}/{name}": at for name, at in self.vehicle(vehicle).beacons.items()}

    def tolerances_of(self, vehicle: str, camera: str | None = None) -> Tolerances:
        """The tolerances in force for a vehicle, or for one of its listed cameras.

        From the weakest say to the strongest: the defaults, the formation's `tolerances`, the
        older sigma keys, the vehicle's `tolerances`, and the camera's `direction_sigma`.
        """
        own = self.vehicle(vehicle)
        values = stated_values(self.tolerances) | self._older_sigmas(own)
        if camera is None:
            return Tolerances(**values | stated_values(own.tolerances))
        if own.cameras[camera].optics is None and own.cameras[camera].pixart:
            values.setdefault("camera_scale", NOMINAL_PIXART.direction_sigma / _HALF_FIELD)
        tolerances = Tolerances(**values | stated_values(own.tolerances))
        optics = own.cameras[camera].optics
        if optics is None or not (sigma := optics.direction_sigma):
            return tolerances
        return replace(
            tolerances, camera_mount_deg=math.degrees(sigma), camera_scale=sigma / _HALF_FIELD
        )

    def learnt_rig(self, vehicle: str) -> LearntRig | None:
        """What a saved calibration says that earlier flights showed of a vehicle."""
        results = self.calibrations.vehicles.get(vehicle)
        return results.learnt.rig if results and results.learnt else None

    def runs_filter(self, pair: Pair) -> bool:
        """Whether a pair's relative INS is enabled, and has beacons or a guess to start from."""
        has_beacons = self.vehicle(pair.leader).beacons or self.vehicle(pair.follower).beacons
        return pair.ekf.enabled and bool(has_beacons or pair.ekf.guess)

    def known_points(self) -> dict[str, Array]:
        """The positions in f of landmarks and of surveyed references' beacons, by target name."""
        points = dict(self.landmarks)
        for name, reference in self.references.items():
            if reference.pose is not None:
                for beacon, position in reference.beacons.items():
                    points[f"{name}/{beacon}"] = reference.pose.apply(position)
        return points

    def pose_source(self, name: str) -> PoseSource:
        """Who places a vehicle's b in the tf tree: by default VICON, the ZED, or its pose topic."""
        vehicle = self.vehicle(name)
        return vehicle.pose_source or (
            "vicon" if vehicle.vicon else "zed" if vehicle.zed else "topic"
        )

    def placing_pair(self, name: str) -> Pair | None:
        """The pair whose filter places this vehicle in the tf tree, if its pose source is `ekf`."""
        if self.pose_source(name) != "ekf":
            return None
        return next((p for p in self.pairs if p.follower == name and p.ekf.enabled), None)

    def _older_sigmas(self, own: Vehicle) -> dict[str, float]:
        """The tolerances that `naming` and `request` state, other than by default."""
        usual, values = NamingSettings(), {}
        if own.naming.mount_sigma_deg != usual.mount_sigma_deg:
            values["camera_mount_deg"] = own.naming.mount_sigma_deg
        # It describes the patterns that a vehicle sees, so each pattern takes the largest.
        sigmas = {vehicle.naming.beacon_sigma for vehicle in self.vehicles.values()}
        if sigmas := sigmas - {usual.beacon_sigma}:
            values["beacon_position"] = max(sigmas)
        if own.request.position_sigma:
            values["landmark_position"] = own.request.position_sigma
        return values

    def _check_pairs(self) -> None:
        seen = set()
        for index, pair in enumerate(self.pairs):
            try:
                self.vehicle(pair.leader)
                self.vehicle(pair.follower)
                if pair.host != "ground":
                    self.vehicle(pair.host)
            except InputError as problem:
                raise InputError(f"pairs.{index}: {problem}") from None
            if pair.name in seen:
                raise InputError(f"pairs.{index}: {pair.leader} and {pair.follower} come twice")
            seen.add(pair.name)

    def _check_what_cameras_see(self, name: str) -> None:
        lit = [other for other in self.vehicles if other != name and self.beacons(other)]
        lit += [*self.references, *self.landmarks]
        for camera, settings in self.vehicles[name].cameras.items():
            for target in set(settings.sees or ()).difference(lit):
                raise InputError(
                    f"vehicles.{name}.cameras.{camera}.sees: {target!r} is not another vehicle "
                    f"with beacons, a reference or a landmark; {suggest(target, lit)}"
                )

    def _check_pose_source(self, name: str) -> None:
        key = f"vehicles.{name}.pose_source"
        can_run_request = self.vehicles[name].request.enabled and self.known_points()
        if self.pose_source(name) == "request" and not can_run_request:
            raise InputError(f"{key}: request needs landmarks, and must be enabled")
        chain = [name]
        while self.pose_source(chain[-1]) == "ekf":
            pair = self.placing_pair(chain[-1])
            if pair is None:
                raise InputError(f"{key}: ekf needs a pair whose follower is {chain[-1]}")
            if pair.leader in chain:
                raise InputError(f"{key}: {', '.join(chain)} place each other, so none has a root")
            chain.append(pair.leader)
