"""Publishes the objects of a VRPN server: the formation's vehicles, and any others it finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from threading import Lock
from typing import get_args

from geometry_msgs.msg import PoseStamped, TwistStamped

from relnav.devices.vrpn import ObjectId, ObjectPose, ObjectTracker, ObjectTwist, VrpnClient
from relnav.errors import InputError, suggest
from relnav.formation.devices import ViconServer, ViconStamps, VrpnAddress
from relnav.formation.topics import VICON_BODY, VICON_POSE, VICON_TWIST, absolute_topic, body_frame
from relnav.geometry.frames import pose_from_vicon
from relnav.messages import fill_header, fill_pose, fill_vector, record_topic
from relnav.records import PoseSample
from relnav_ros import qos
from relnav_ros.health import Traffic
from relnav_ros.node import Output, RelnavNode
from relnav_ros.worker import Worker

_WAIT = 0.1  # s that the worker blocks at a time


@dataclass(frozen=True)
class _ObjectPublishers:
    """The publishers of one object."""

    pose: Output
    twist: Output
    vehicle: str = ""
    bodies: tuple[Output, ...] = ()


class ViconNode(RelnavNode):
    """A thread receives and publishes, so that arrival times do not wait for the executor."""

    def __init__(self) -> None:
        super().__init__("vicon")
        settings = self._server_settings()
        reliability = self.parameter(
            "output_qos",
            "reliable",
            "reliable reaches reliable and best-effort subscribers; best_effort only the latter.",
            list(qos.BY_NAME),
        )
        self._qos = qos.BY_NAME[reliability]
        self._publish_others = self.parameter(
            "other_objects", True, "Publish objects that are no vehicle, under /vicon/objects."
        )
        self._vehicles = self._vehicle_outlets()
        self._outlets: dict[ObjectId, _ObjectPublishers | None] = {}
        self._pose, self._twist = PoseStamped(), TwistStamped()
        self._client = VrpnClient(VrpnAddress.parse(settings.address))
        self._tracker, self._lock = ObjectTracker(settings), Lock()
        self._worker = Worker(self._receive, self._client.close)

    def update_health(self) -> None:
        with self._lock:
            problems, clock = self._tracker.problems(self.now()), self._tracker.clock
            self.health.values = {
                "disconnections": self._client.disconnections,
                "clock offset (s)": f"{clock.offset:.6f}",
                "clock drift (ppm)": f"{clock.drift * 1e6:.1f}",
                "clock jumps": clock.jumps,
                **{f"object {str(key)!r}": why or "tracked" for key, why in problems.items()},
                **{f"dropped: {why} ({of!r})": n for (why, of), n in self._tracker.counts.items()},
            }
        self.health.reason = self._client.reason or "; ".join(self._missing_vehicles(problems))

    def close(self) -> None:
        self._worker.stop()

    def _missing_vehicles(self, problems: dict[ObjectId, str]) -> Iterator[str]:
        found = {_trimmed(key): why for key, why in problems.items()}
        for key, outlet in self._vehicles.items():
            if key not in found:
                hint = suggest(key.name, map(str, found)) if found else "none is in view"
                yield f"{outlet.vehicle}: no object {str(key)!r} yet; {hint}"
            elif found[key]:
                yield f"{outlet.vehicle} is lost: {found[key]}"

    def _server_settings(self) -> ViconServer:
        server = self.formation.vicon
        address = self.parameter(
            "address", server.address if server else "", "HOST[:PORT], or tcp://HOST[:PORT]."
        )
        if not address:
            raise InputError("no VRPN server; add `vicon: {address: HOST}` to the formation")
        server = server or ViconServer(address)
        stamps = self.parameter(
            "stamps",
            server.stamps,
            "The server's stamps mapped to local time, those stamps as sent, or arrival times.",
            get_args(ViconStamps),
        )
        return replace(server, address=address, stamps=stamps)  # type: ignore[arg-type]

    def _vehicle_outlets(self) -> dict[ObjectId, _ObjectPublishers]:
        outlets: dict[ObjectId, _ObjectPublishers] = {}
        for name, vehicle in self.formation.vehicles.items():
            if vehicle.vicon is None:
                continue
            key = _trimmed(ObjectId(vehicle.vicon.object or name, vehicle.vicon.sensor))
            if key in outlets:
                raise InputError(f"{outlets[key].vehicle} and {name} are both the object {key}")
            bodies = {absolute_topic(name, VICON_BODY)}
            if vehicle.pose_source != "topic":
                bodies.add(record_topic(self.formation, name, PoseSample))
            outlets[key] = _ObjectPublishers(
                self.advertise(PoseStamped, absolute_topic(name, VICON_POSE), self._qos),
                self.advertise(TwistStamped, absolute_topic(name, VICON_TWIST), self._qos),
                name,
                tuple(self.advertise(PoseStamped, topic, self._qos) for topic in bodies),
            )
        return outlets

    def _discover(self, key: ObjectId) -> _ObjectPublishers | None:
        if _trimmed(key) in self._vehicles:
            outlet = self._vehicles[_trimmed(key)]
            if outlet not in self._outlets.values():
                self.get_logger().info(f"the object {str(key)!r} is {outlet.vehicle}")
                return outlet
        if not self._publish_others:
            return None
        prefix = f"/vicon/objects/{key.topic_name}"
        self.get_logger().info(f"the object {str(key)!r} is published as {prefix}")
        # Not `advertise`, which would change the health report under the executor's thread.
        return _ObjectPublishers(
            Output(self.create_publisher(PoseStamped, f"{prefix}/pose", self._qos), Traffic()),
            Output(self.create_publisher(TwistStamped, f"{prefix}/twist", self._qos), Traffic()),
        )

    def _receive(self) -> None:
        reason, reports = self._client.reason, self._client.receive(_WAIT)
        arrival = self.now()
        with self._lock:
            outputs = self._tracker.add(reports, arrival)
        for output in outputs:
            if output.object not in self._outlets:
                self._outlets[output.object] = self._discover(output.object)
            if (outlet := self._outlets[output.object]) is None:
                continue
            if isinstance(output, ObjectPose):
                self._publish_pose(outlet, output)
            elif outlet.twist.wanted:
                self._publish_twist(outlet, output)
        if self._client.reason and self._client.reason != reason:
            self.get_logger().warning(self._client.reason)

    def _publish_pose(self, outlet: _ObjectPublishers, seen: ObjectPose) -> None:
        fill_header(self._pose.header, seen.stamp, "v")
        fill_pose(self._pose.pose, seen.pose)
        outlet.pose.publish(self._pose)
        if outlet.vehicle and (markers := self.formation.vehicles[outlet.vehicle].vicon):
            self._pose.header.frame_id = body_frame(None)
            fill_pose(self._pose.pose, pose_from_vicon(seen.pose, markers.mount))
            for body in outlet.bodies:
                body.publish(self._pose)

    def _publish_twist(self, outlet: _ObjectPublishers, motion: ObjectTwist) -> None:
        fill_header(self._twist.header, motion.stamp, "v")
        fill_vector(self._twist.twist.linear, motion.linear)
        fill_vector(self._twist.twist.angular, motion.angular)
        outlet.twist.publish(self._twist)


def _trimmed(key: ObjectId) -> ObjectId:
    """Tracker keeps spaces around a name that nobody can see."""
    return ObjectId(key.name.strip(), key.sensor)
