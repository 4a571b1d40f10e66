"""What rviz shows besides frames and estimates: the scene, lines of sight, ranges and paths."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from relnav.formation.topics import RAY_MARKERS, SCENE_MARKERS, body_frame, path_topic
from relnav.geometry import Array, Transform
from relnav.messages import fill_header, read_rotation, read_vector
from relnav.records import RangeSample, Sighting, SightingFrame, to_stamp
from relnav_frames.markers import range_marker, ray_marker, scene_markers
from relnav_frames.tree import standing_edges
from relnav_ros import qos
from relnav_ros.conversions import pose_message
from relnav_ros.node import RelnavNode

_PERIOD = 0.1
_PATH_PERIOD = 0.5
_PATH_POSES = 200
_RAY_MEMORY = to_stamp(0.25)  # cameras take turns, so no one frame holds all that is seen
_RANGE_MEMORY = to_stamp(1.0)  # a fleet's radios share one channel, so each turn comes seldom
_MAX_RAYS = 200
_LONGEST_RANGE = 1e6  # m
_USUAL_RANGE = 2.0  # m, for a target whose position is unknown


class MarkersNode(RelnavNode):
    """For the eye only: it joins the newest edges of the tree without regard to their stamps."""

    def __init__(self) -> None:
        super().__init__("markers")
        self._bodies = {body_frame(name): name for name in self.formation.vehicles}
        self._landmarks = self.formation.known_points()
        self._antennas = {
            f"{name}/{antenna}".removesuffix("/"): place
            for name, vehicle in self.formation.vehicles.items()
            for antenna, place in {"": np.zeros(3), **vehicle.antennas}.items()
        }
        self.on_time_jump()
        self._scene = self.advertise(MarkerArray, SCENE_MARKERS, qos.LATCHED)
        self._rays = self.advertise(MarkerArray, RAY_MARKERS)
        self._paths = {name: self.advertise(Path, path_topic(name)) for name in self._tracks}
        self.listen(TFMessage, "/tf", self._take_transforms)
        for name in self.formation.vehicles:
            self.listen_records(name, SightingFrame, self._take_sightings)
            self.listen_records(name, RangeSample, self._take_range)
            self.every(_PERIOD, partial(self._draw, name))
            self.every(_PERIOD, partial(self._draw_ranges, name))
            self.every(_PATH_PERIOD, partial(self._publish_path, name))
        self._publish_scene()
        self.every(2.0, self._publish_scene, wall=True)  # rviz forgets it when the clock jumps back

    def on_time_jump(self) -> None:
        names = self.formation.vehicles
        standing = [edge for name in names for edge in standing_edges(self.formation, name)]
        self._edges = {child: (parent, pose) for parent, child, pose in standing}
        self._seen: dict[str, dict[str, tuple[int, Sighting]]] = {name: {} for name in names}
        self._ranged: dict[str, dict[tuple[str, str], tuple[int, float]]] = {n: {} for n in names}
        self._tracks: dict[str, deque[PoseStamped]] = {n: deque(maxlen=_PATH_POSES) for n in names}

    def _publish_scene(self) -> None:
        self._scene.publish(MarkerArray(markers=list(scene_markers(self.formation))))

    def _take_transforms(self, message: TFMessage) -> None:
        for edge in message.transforms:
            if edge.child_frame_id in self._bodies:
                rotation = read_rotation(edge.transform.rotation)
                position = read_vector(edge.transform.translation)
                if rotation is not None and math.hypot(*position) < 1e9:
                    pose = Transform(rotation, position)
                    self._edges[edge.child_frame_id] = edge.header.frame_id, pose
                else:
                    self.health.count("dropped: impossible transform", "/tf")

    def _take_sightings(self, frame: SightingFrame) -> None:
        seen, now = self._seen[frame.vehicle], self.now()
        for sighting in frame.sightings:
            sane = (
                0.5 < math.hypot(*sighting.direction) < 2.0 and math.hypot(*sighting.origin) < 1e3
            )
            if not sane:
                self.health.count(
                    "dropped: impossible value", f"{frame.vehicle} sees {sighting.target}"
                )
            elif sighting.target in seen or len(seen) < _MAX_RAYS:
                seen[sighting.target] = now, sighting

    def _take_range(self, sample: RangeSample) -> None:
        link = f"{sample.vehicle}/{sample.antenna}".removesuffix("/"), sample.target
        subject = f"{sample.vehicle} ranges {sample.target}"
        if not self._antennas.keys() >= set(link):
            self.health.count("dropped: unknown antenna", subject)
        elif not 0.0 < sample.distance < _LONGEST_RANGE:
            self.health.count("dropped: impossible value", subject)
        else:
            self._ranged[sample.vehicle][link] = self.now(), sample.distance

    def _draw(self, vehicle: str) -> None:
        now, T_fb = self.now(), self._pose(body_frame(vehicle))
        if T_fb:
            self._tracks[vehicle].append(pose_message(now, "f", T_fb))
        seen = {n: item for n, item in self._seen[vehicle].items() if now - item[0] < _RAY_MEMORY}
        self._seen[vehicle] = seen
        if seen and self._rays.wanted:
            ends = [end for _, sighting in seen.values() for end in self._ends(sighting, T_fb)]
            self._rays.publish(MarkerArray(markers=[ray_marker(self.formation, vehicle, ends)]))

    def _draw_ranges(self, vehicle: str) -> None:
        if not self._rays.wanted:
            return
        since, ranged = self.now() - _RANGE_MEMORY, self._ranged[vehicle].items()
        recent = [(*link, distance) for link, (heard, distance) in ranged if heard > since]
        if ends := [end for each in recent for end in self._range_ends(*each)]:
            self._rays.publish(MarkerArray(markers=[range_marker(self.formation, vehicle, ends)]))

    def _publish_path(self, vehicle: str) -> None:
        if self._paths[vehicle].wanted:
            path = Path(poses=list(self._tracks[vehicle]))
            fill_header(path.header, self.now(), "f")
            self._paths[vehicle].publish(path)

    def _ends(self, sighting: Sighting, T_fb: Transform | None) -> Iterator[Array]:
        target, length = self._whereabouts(sighting.target), _USUAL_RANGE
        if T_fb and target is not None:
            length = math.dist(T_fb.apply(sighting.origin), target)
        yield sighting.origin
        yield sighting.origin + length * sighting.direction

    def _range_ends(self, near: str, far: str, distance: float) -> Iterator[Array]:
        """A line as long as was measured, so that a reflected path overshoots its antenna."""
        frames = [body_frame(antenna.partition("/")[0]) for antenna in (near, far)]
        (root, own), (peers_root, peer) = map(self._rooted, frames)
        start = self._antennas[near]
        line = (own.inverse() @ peer).apply(self._antennas[far]) - start
        if root == peers_root and (length := math.hypot(*line)) > 0.0:
            yield from (start, start + line / length * distance)

    def _whereabouts(self, target: str) -> Array | None:
        owner = target.partition("/")[0]
        if T_fb := self._pose(body_frame(owner)):
            beacon = self.formation.beacons(owner).get(target)
            return T_fb.position if beacon is None else T_fb.apply(beacon)
        return self._landmarks.get(target)

    def _pose(self, frame: str) -> Transform | None:
        """A frame in f, if it is connected."""
        root, pose = self._rooted(frame)
        return pose if root == "f" else None

    def _rooted(self, frame: str) -> tuple[str, Transform]:
        """The root of a frame's tree, and the frame in it."""
        pose = Transform()
        for _ in self._bodies:  # bounded, since edges from the wire can form a cycle
            if frame in self._edges:
                frame, edge = self._edges[frame]
                pose = edge @ pose
        return frame, pose
