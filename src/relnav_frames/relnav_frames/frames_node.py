"""One computer's share of the tf tree: static mounts, and vehicles placed by an outside pose."""

import math

from std_msgs.msg import String

from relnav.errors import InputError
from relnav.formation import dump_formation
from relnav.formation.topics import FORMATION, ZED_BODY, absolute_topic, body_frame
from relnav.records import PoseSample, to_stamp
from relnav_frames.tree import ground_edges, vehicle_edges
from relnav_ros import qos
from relnav_ros.node import RelnavNode
from relnav_ros.tf import MovingEdge, StaticEdges

_MAX_LEAD = to_stamp(0.5)
_LOST_AFTER = to_stamp(1.0)


class FramesNode(RelnavNode):
    """The edges to vehicles placed by `request` or `ekf` come from those estimators instead."""

    def __init__(self) -> None:
        super().__init__("frames")
        names = list(self.formation.vehicles)
        self._host = self.parameter(
            "host",
            self.get_namespace().strip("/") or "all",
            "Whose frames to publish: a vehicle's, those of the ground, or all.",
            [*names, "ground", "all"],
        )
        zed_runs = self.parameter(
            "zed_runs", True, "If false, a vehicle placed by its ZED follows its pose topic."
        )
        self._vehicles = [name for name in names if self._host in (name, "all")]
        self._edges: dict[str, MovingEdge] = {}
        self._placed: dict[str, int] = {}
        for name in self._vehicles:
            self._follow(name, zed_runs)
        self._statics = StaticEdges(self)
        self._description = self.advertise(String, FORMATION, qos.LATCHED)
        self.on_formation_changed()

    def on_formation_changed(self) -> None:
        edges = list(ground_edges(self.formation)) if self._host in ("ground", "all") else []
        edges += [edge for name in self._vehicles for edge in vehicle_edges(self.formation, name)]
        self._statics.send(self.now(), edges)
        text = dump_formation(self.formation, standalone=True)
        self._description.publish(String(data=text))

    def on_time_jump(self) -> None:
        self._placed.clear()
        self.on_formation_changed()  # for listeners that empty their buffers, statics included

    def update_health(self) -> None:
        oldest = self.now() - _LOST_AFTER
        lost = [name for name in self._edges if self._placed.get(name, -math.inf) < oldest]
        self.health.reason = f"no pose of {', '.join(lost)}" if lost else ""
        if self.mounts and set(self._vehicles) & set(self.formation.unmounted):
            self.health.reason = "; ".join(self.mounts.problems)

    def _follow(self, name: str, zed_runs: bool) -> None:
        source = self.formation.pose_source(name)
        if source not in ("request", "ekf", "stationary"):
            self._edges[name] = MovingEdge(self, body_frame(None), body_frame(name))
            # Where a vehicle has both, its pose topic carries VICON's.
            apart = source == "zed" and zed_runs and self.formation.vehicles[name].vicon
            topic = absolute_topic(name, ZED_BODY) if apart else ""
            self.listen_records(name, PoseSample, self._place, topic)

    def _place(self, pose: PoseSample) -> None:
        if pose.rotation is None:
            raise InputError("pose without a rotation")
        # One transform from the future would make listeners refuse all that follow.
        if pose.stamp > self.now() + _MAX_LEAD:
            raise InputError("stamp ahead of this node's clock")
        if pose.stamp <= self._placed.get(pose.vehicle, -1):
            raise InputError("stamp not after the last")
        self._placed[pose.vehicle] = pose.stamp
        self._edges[pose.vehicle].send(pose.stamp, pose.rotation, pose.position)
