"""The formation: vehicles, what they can see, and the pairs to estimate."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated

from relnav._settings.schema import Check
from relnav._settings.values import Label, Pose, Positive, RosName, Vector
from relnav.errors import InputError, suggest
from relnav.formation._calibrations import Calibrations, StoredRig
from relnav.formation._learnt import LearntRig
from relnav.formation._sight_checks import check_tags, check_what_cameras_see
from relnav.formation._tolerance_sources import tolerances_in_force
from relnav.formation._tolerances import StatedTolerances, Tolerances
from relnav.formation._vehicle import PoseSource, Vehicle
from relnav.formation.attitude_settings import AttitudeSettings
from relnav.formation.cameras import Reference
from relnav.formation.devices import ViconServer
from relnav.formation.ekf_settings import EkfSettings
from relnav.formation.topics import absolute_topic, camera_info_beside, camera_info_topic
from relnav.geometry import Array, Transform

FORMAT_VERSION = 1

_Rate = Annotated[float, Check(lambda rate: 0.01 <= rate <= 1e4, "from 0.01 to 10000 Hz")]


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


def _group(pair: Pair) -> tuple[str, ...]:
    is_joint = pair.ekf.enabled and pair.ekf.joint and not pair.ekf.known_leader
    return (pair.leader, pair.host) if is_joint else (pair.name,)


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
    live_rate: _Rate | None = None
    """The most live estimates of each estimator in a second; by default, one for each record."""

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
        check_tags(self.vehicles, self.bodies)
        for name in self.vehicles:
            self._check_pose_source(name)
            check_what_cameras_see(name, self.vehicles[name], self.bodies, self.landmarks)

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
        """A vehicle's LEDs and tags' corners in its b, by target name (`uav2/led1`)."""
        return {f"{vehicle}/{name}": at for name, at in self.vehicle(vehicle).points.items()}

    @property
    def bodies(self) -> dict[str, Vehicle | Reference]:
        """All that can carry LEDs and tags, by name."""
        return {**self.vehicles, **self.references}

    @cached_property
    def tag_corners(self) -> frozenset[str]:
        """The target names of all tags' corners (`uav2/tag7_top_left`)."""
        tags = [(name, tag) for name, body in self.bodies.items() for tag in body.tags]
        return frozenset(f"{name}/{corner}" for name, tag in tags for corner in tag.corners)

    def is_led(self, target: str) -> bool:
        """Whether a target is of a kind that blobs are named as: no origin, object or corner."""
        return ("/" in target or target in self.landmarks) and target not in self.tag_corners

    @cached_property
    def unmounted(self) -> tuple[str, ...]:
        """The vehicles that have a mount still to be found in tf, whose data cannot be used."""
        return tuple(name for name, vehicle in self.vehicles.items() if vehicle.tf_mounts)

    def camera_info_topic(self, vehicle: str, camera: str) -> str:
        """The full name of any camera's CameraInfo."""
        if camera in self.vehicle(vehicle).tag_cameras:
            return self.tag_topics(vehicle, camera)[1]
        return camera_info_topic(vehicle, camera)

    def tag_topics(self, vehicle: str, camera: str) -> tuple[str, str]:
        """The full names of a camera's `images` or `detections`, and of its CameraInfo."""
        settings = self.vehicle(vehicle).tag_cameras[camera]
        topic = absolute_topic(vehicle, settings.tag_topic or "")
        return topic, absolute_topic(vehicle, settings.camera_info or camera_info_beside(topic))

    def tolerances_of(self, vehicle: str, camera: str | None = None) -> Tolerances:
        """The tolerances in force for a vehicle, or for one of its listed cameras.

        A value named under `tolerances` beats the older sigma keys, and a vehicle's beats the
        formation's. A saved camera calibration beats them all.
        """
        own = self.vehicle(vehicle)
        if camera is not None and camera not in own.cameras:
            raise InputError(f"no camera {camera!r}; {suggest(camera, own.cameras)}")
        listed = None if camera is None else own.cameras[camera]
        results = self.calibrations.vehicles.get(vehicle)
        calibrated = results is not None and camera in results.cameras
        return tolerances_in_force(self.tolerances, self.vehicles.values(), own, listed, calibrated)

    def stored_rig(self, vehicle: str) -> StoredRig | None:
        """A vehicle's saved rig, unless its b has moved since, which voids errors against it."""
        results = self.calibrations.vehicles.get(vehicle)
        if results is None or (stored := results.learnt) is None:
            return None
        if vehicle in self.vehicles and (vicon := self.vehicles[vehicle].vicon):
            fit = results.mounts.get("imu_vicon")
            if (fit and fit.revision > stored.revision) or not stored.fits_vicon(vicon.mount):
                return None
        return stored

    def learnt_rig(self, vehicle: str) -> LearntRig | None:
        """What a saved calibration says that earlier flights showed of a vehicle, if it holds."""
        stored = self.stored_rig(vehicle)
        return stored.rig if stored else None

    def runs_filter(self, pair: Pair) -> bool:
        """Whether a pair's relative INS is enabled, and has beacons or a guess to start from."""
        others = [each.follower for each in self.pairs if _group(each) == _group(pair)]
        has_beacons = any(self.beacons(n) for n in (pair.leader, pair.follower, *others))
        return pair.ekf.enabled and bool(has_beacons or pair.ekf.guess)

    def filter_groups(self) -> list[tuple[Pair, ...]]:
        """The pairs of each filter: together if they share a leader and a computer."""
        groups: dict[tuple[str, ...], list[Pair]] = {}
        for pair in filter(self.runs_filter, self.pairs):
            groups.setdefault(_group(pair), []).append(pair)
        return list(map(tuple, groups.values()))

    def runs_request(self, vehicle: str) -> bool:
        """Whether a vehicle's REQUEST is enabled, and has landmarks and a gyro to work with."""
        own = self.vehicle(vehicle)
        return own.request.enabled and own.stationary is None and bool(self.known_points())

    def known_points(self) -> dict[str, Array]:
        """The positions in f of landmarks and of surveyed references' beacons, by target name."""
        points = dict(self.landmarks)
        for name, reference in self.references.items():
            if reference.pose is not None:
                for beacon, position in reference.points.items():
                    points[f"{name}/{beacon}"] = reference.pose.apply(position)
        return points

    def pose_source(self, name: str) -> PoseSource:
        """Who places a vehicle's b in the tf tree.

        By default its `stationary` pose, else VICON, else the ZED, else its pose topic.
        """
        vehicle = self.vehicle(name)
        usual: tuple[PoseSource, ...] = ("stationary", "vicon", "zed")
        return vehicle.pose_source or next((key for key in usual if getattr(vehicle, key)), "topic")

    def placing_pair(self, name: str) -> Pair | None:
        """The pair whose filter places this vehicle in the tf tree, if its pose source is `ekf`."""
        if self.pose_source(name) != "ekf":
            return None
        return next((p for p in self.pairs if p.follower == name and p.ekf.enabled), None)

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
            if self.vehicles[pair.leader].stationary and self.vehicles[pair.follower].stationary:
                raise InputError(
                    f"pairs.{index}: {pair.leader} and {pair.follower} are both stationary, so "
                    "their poses already say where each is from the other; remove the pair"
                )
            seen.add(pair.name)

    def _check_pose_source(self, name: str) -> None:
        key = f"vehicles.{name}.pose_source"
        if self.pose_source(name) == "request" and not self.runs_request(name):
            raise InputError(f"{key}: request needs landmarks, and must be enabled")
        chain = [name]
        while self.pose_source(chain[-1]) == "ekf":
            pair = self.placing_pair(chain[-1])
            if pair is None:
                raise InputError(f"{key}: ekf needs a pair whose follower is {chain[-1]}")
            if pair.leader in chain:
                raise InputError(f"{key}: {', '.join(chain)} place each other, so none has a root")
            chain.append(pair.leader)
