"""A simulated flight: the truth, and the records that its sensors produce."""

import heapq
import zlib
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import product
from operator import attrgetter
from typing import TypeVar

import numpy as np

from relnav.errors import InputError
from relnav.geometry import Array, Transform
from relnav.records import (
    NANOSECONDS,
    BlobFrame,
    ImuSample,
    PoseSample,
    RangeSample,
    Record,
    SightingFrame,
    to_stamp,
)
from relnav.sensors.tags import CameraImage
from relnav.simulation._as_built import draw_landmarks, draw_rig
from relnav.simulation._cameras import Exposure, SimulatedCamera
from relnav.simulation._filming import FilmingCamera, with_tags_found
from relnav.simulation._imu import SimulatedImu
from relnav.simulation._ranges import Antenna, measure
from relnav.simulation._scenario import Scenario
from relnav.simulation._sightings import observe
from relnav.simulation._stations import plan_trajectories

_BATCH = 64  # samples made at a time: few enough not to stall a live simulation

_Item = TypeVar("_Item", bound=Record | CameraImage)


class Flight:
    """The same scenario always gives the same flight. Records are made as they are asked for."""

    def __init__(self, scenario: Scenario, start: int = 100 * NANOSECONDS) -> None:
        self.scenario = scenario
        self.formation = scenario.formation
        """The drawing, which is all that estimators are told."""
        for name in self.formation.unmounted:
            raise InputError(f"{name} has a mount from tf; the simulator needs it in numbers")
        self.start = start
        """The stamp at which the flight begins."""
        self.trajectories = plan_trajectories(scenario, lambda name: self.random(name, "motion"))
        self.rig_errors = {
            name: draw_rig(self.formation, name, partial(self._draw, name))
            for name in self.formation.vehicles
        }
        """How each vehicle differs from the drawing; all zero unless the scenario is `as_built`."""
        self.landmark_errors = draw_landmarks(self.formation, partial(self._draw, ""))
        """The same of landmarks and references' LEDs: m, in f, by target name."""
        self._polled_camera = cache(self._camera)

    def pose(self, vehicle: str, stamp: int) -> Transform:
        """The true T_fb."""
        return self.trajectories[vehicle].pose((stamp - self.start) / NANOSECONDS)

    def relative_pose(self, leader: str, follower: str, stamp: int) -> Transform:
        """The follower's true b in the leader's."""
        return self.pose(leader, stamp).inverse() @ self.pose(follower, stamp)

    def records(self) -> Iterator[Record]:
        """Every vehicle's IMU, blobs (or else sightings), ranges and true poses, by stamp.

        Tags are sighted by finding them in rendered images.
        """
        return with_tags_found(self.formation, self.records_and_images())

    def records_and_images(self) -> Iterator[Record | CameraImage]:
        """The same, with the images in place of what is found in them."""
        streams: list[Iterator[Record | CameraImage]] = []
        for name, vehicle in self.formation.vehicles.items():
            seen = self.blob_frames(name) if vehicle.cameras else self.sighting_frames(name)
            streams += [self.imu_samples(name), seen, self.ranges(name), self.poses(name)]
            streams += [self.images(name, camera) for camera in vehicle.tag_cameras]
        return heapq.merge(*streams, key=attrgetter("stamp"))

    def deliveries(self) -> Iterator[tuple[int, Record]]:
        """(arrival, record) in order of arrival, after each vehicle's delay."""
        return self.delayed(self.records())

    def delayed(self, records: Iterable[_Item]) -> Iterator[tuple[int, _Item]]:
        """The same for any of this flight's records or images, which come by stamp."""
        behaviours = {name: self.scenario.behaviour(name) for name in self.trajectories}
        lead = to_stamp(max(0.0, *(b.clock_offset for b in behaviours.values())))
        rng = self.random("", "delay")
        under_way: list[tuple[int, int, _Item]] = []
        for order, record in enumerate(records):
            while under_way and under_way[0][0] < record.stamp - lead:
                yield heapq.heappop(under_way)[::2]
            behaviour = behaviours[record.vehicle]
            offset = 0.0 if isinstance(record, PoseSample) else behaviour.clock_offset
            delay = behaviour.delay + behaviour.delay_jitter * rng.random()
            heapq.heappush(under_way, (record.stamp + to_stamp(delay - offset), order, record))
        yield from ((arrival, record) for arrival, _, record in sorted(under_way))

    def imu_samples(self, vehicle: str) -> Iterator[ImuSample]:
        """One vehicle's IMU; a stationary vehicle has none."""
        own = self.formation.vehicles[vehicle]
        if own.stationary is not None:
            return
        behaviour, rng = self.scenario.behaviour(vehicle).imu, self.random(vehicle, "imu")
        imu = SimulatedImu(
            own.imu, behaviour, self.rig_errors[vehicle], self.trajectories[vehicle], rng
        )
        for times in self.sample_times(behaviour.rate, rng):
            readings, attitudes = imu.read(times), imu.attitudes(times, self.formation.ned.rotation)
            stamps = self.local_stamps(vehicle, times)
            for i in np.flatnonzero(rng.random(len(times)) >= behaviour.dropout):
                yield ImuSample(vehicle, stamps[i], readings[i, :3], readings[i, 3:], attitudes[i])

    def sighting_frames(self, vehicle: str) -> Iterator[SightingFrame]:
        """One vehicle's named sightings; frames in which it sees nothing are left out."""
        behaviour = self.scenario.behaviour(vehicle).sightings
        sigma, rng = self.formation.vehicles[vehicle].sighting_sigma, self.random(vehicle, "los")
        errors = self.rig_errors[vehicle].sightings
        for times in self.sample_times(behaviour.rate, rng):
            frames = observe(times, self.targets(vehicle, times), behaviour, sigma, errors, rng)
            stamps = self.local_stamps(vehicle, times + errors.latency)
            for stamp, sightings in zip(stamps, frames, strict=True):
                if sightings:
                    yield SightingFrame(vehicle, stamp, sightings)

    def blob_frames(self, vehicle: str, camera: str | None = None) -> Iterator[BlobFrame]:
        """The frames of one camera or of all a vehicle's, empty ones included."""
        return (exposure.frame for exposure in self.exposures(vehicle, camera))

    def exposures(self, vehicle: str, camera: str | None = None) -> Iterator[Exposure]:
        """`blob_frames` with the truth about each blob."""
        cameras = self.formation.vehicles[vehicle].blob_cameras if camera is None else [camera]
        streams = [self._expose(vehicle, name) for name in cameras]
        return heapq.merge(*streams, key=attrgetter("frame.stamp"))

    def images(self, vehicle: str, camera: str) -> Iterator[CameraImage]:
        """What one of a vehicle's cameras for tags sees."""
        behaviour = self.scenario.behaviour(vehicle).images
        rng = self.random(vehicle, f"{camera}/images")
        errors = self.rig_errors[vehicle].cameras[camera]
        filming = FilmingCamera(self.formation, vehicle, camera, behaviour, errors, rng)
        for times in self.sample_times(behaviour.rate, rng):
            stamps = self.local_stamps(vehicle, times + errors.latency)
            R_fb = self.trajectories[vehicle].rotations(times)
            yield from filming.film(times, stamps, R_fb, partial(self.targets, vehicle))

    def pixels(self, vehicle: str, camera: str, stamp: int) -> Array:
        """The blobs (n, 2) that a camera shows when polled at a stamp of its vehicle's clock."""
        offset = self.scenario.behaviour(vehicle).clock_offset
        latency = self.rig_errors[vehicle].cameras[camera].latency
        times = np.array([(stamp - self.start) / NANOSECONDS - offset - latency])
        leds = self._leds(vehicle, times)
        return self._polled_camera(vehicle, camera).expose(times, [stamp], leds)[0].frame.pixels

    def ranges(self, vehicle: str) -> Iterator[RangeSample]:
        """Those that one vehicle measures to all its peers."""
        streams = [self._ranges_to(vehicle, peer) for peer in self.scenario.ranged_by(vehicle)]
        return heapq.merge(*streams, key=attrgetter("stamp"))

    def poses(self, vehicle: str) -> Iterator[PoseSample]:
        """One vehicle's true poses."""
        trajectory = self.trajectories[vehicle]
        for times in self.sample_times(self.scenario.behaviour(vehicle).pose_rate):
            poses = zip(
                times, trajectory.positions(times), trajectory.rotations(times), strict=True
            )
            for time, position, rotation in poses:
                yield PoseSample(vehicle, self.start + to_stamp(time), position, rotation)

    def targets(self, observer: str, times: Array) -> dict[str, Array]:
        """Where everything but the observer truly is in its b frame, (n, 3) by target name."""
        in_lab = self._fixed_targets()
        for name, trajectory in self.trajectories.items():
            if name != observer:
                in_lab[name], rotations = trajectory.positions(times), trajectory.rotations(times)
                for led, drawn in self.formation.vehicles[name].points.items():
                    built = drawn + self.rig_errors[name].beacons[led]
                    in_lab[f"{name}/{led}"] = in_lab[name] + rotations @ built
        own = self.trajectories[observer]
        R_fb, p_fb = own.rotations(times), own.positions(times)
        return {name: np.einsum("nji,nj->ni", R_fb, at - p_fb) for name, at in in_lab.items()}

    def sample_times(self, rate: float, rng: np.random.Generator | None = None) -> Iterator[Array]:
        """Batches of a sensor's sampling times; with `rng` it is out of step with the others."""
        phase = 0.0 if rng is None else rng.random()
        count = int(self.scenario.duration * rate - phase) + 1
        for first in range(0, count, _BATCH):
            yield (np.arange(first, min(first + _BATCH, count)) + phase) / rate

    def local_stamps(self, vehicle: str, times: Array) -> list[int]:
        """Times of the flight as this vehicle's clock stamps them."""
        offset = self.scenario.behaviour(vehicle).clock_offset
        return [self.start + to_stamp(time + offset) for time in times.tolist()]

    def random(self, vehicle: str, purpose: str) -> np.random.Generator:
        """A generator of its own for each purpose, so that changing one leaves the others alone."""
        key = zlib.crc32(f"{vehicle}/{purpose}".encode())
        return np.random.default_rng([self.scenario.seed, key])

    def _draw(self, vehicle: str, part: str, sigma: float) -> Array:
        if not self.scenario.as_built:
            return np.zeros(3)
        return self.random(vehicle, f"as built/{part}").normal(0.0, sigma, 3)

    def _expose(self, vehicle: str, name: str) -> Iterator[Exposure]:
        camera = self._camera(vehicle, name)
        latency = self.rig_errors[vehicle].cameras[name].latency
        for times in self.sample_times(camera.rate, self.random(vehicle, f"{name}/phase")):
            stamps = self.local_stamps(vehicle, times + latency)
            yield from camera.expose(times, stamps, self._leds(vehicle, times))

    def _camera(self, vehicle: str, name: str) -> SimulatedCamera:
        behaviour = self.scenario.behaviour(vehicle).cameras
        rng = self.random(vehicle, f"{name}/blobs")
        errors = self.rig_errors[vehicle].cameras[name]
        return SimulatedCamera(self.formation, vehicle, name, behaviour, errors, rng)

    def _ranges_to(self, vehicle: str, peer: str) -> Iterator[RangeSample]:
        behaviour, rng = self.scenario.behaviour(vehicle), self.random(vehicle, f"ranges/{peer}")
        radio, sigma = behaviour.ranges, self.formation.vehicles[vehicle].range_sigma
        assert radio is not None
        links = list(product(self._antennas(vehicle), self._antennas(peer)))
        batches = self.sample_times(radio.rate, rng)
        for time, near, far, distance in measure(batches, links, radio, sigma, rng):
            stamp = self.start + to_stamp(time + behaviour.clock_offset)
            target = f"{peer}/{far.name}" if far.name else peer
            yield RangeSample(vehicle, stamp, target, distance, sigma, near.name)

    def _antennas(self, vehicle: str) -> list[Antenna]:
        places, carrier = self.formation.vehicles[vehicle].antennas, self.trajectories[vehicle]
        biases = self.rig_errors[vehicle].range_biases.items()
        return [Antenna(name, carrier, places.get(name, np.zeros(3)), b) for name, b in biases]

    def _leds(self, observer: str, times: Array) -> dict[str, Array]:
        targets = self.targets(observer, times)
        unlit = {*self.trajectories, *self.formation.tag_corners}
        return {name: at for name, at in targets.items() if name not in unlit}

    def _fixed_targets(self) -> dict[str, Array]:
        targets = self.formation.landmarks | self.scenario.objects
        for name, reference in self.formation.references.items():
            pose = reference.pose or Transform(position=targets.pop(name, np.zeros(3)))
            targets |= {f"{name}/{led}": pose.apply(at) for led, at in reference.points.items()}
        return targets | {name: targets[name] + e for name, e in self.landmark_errors.items()}
