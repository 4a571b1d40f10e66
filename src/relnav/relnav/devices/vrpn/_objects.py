"""Turns raw reports into the poses and velocities of visible objects, in local time."""

import math
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relnav._clock_map import ClockMap
from relnav.devices.vrpn._protocol import PoseReport, Report, VelocityReport
from relnav.formation.devices import ViconServer
from relnav.geometry import Array, Transform, log_rotation, quaternion_to_rotation, rotation_error
from relnav.records import NANOSECONDS, to_stamp

_MAX_OBJECTS = 256
_MAX_MAGNITUDE = 1e4  # m or m/s: beyond any capture volume
_MAX_SERVER_ERROR = to_stamp(5.0)  # of a clock that is said to be synchronised
_CLOCK_SET_BACK = to_stamp(0.1)


class ObjectId(NamedTuple):
    """One tracked body; a VRPN name can have several sensors."""

    name: str
    sensor: int = 0

    @property
    def topic_name(self) -> str:
        """The name if ROS allows it; otherwise its letters and digits, and a checksum.

        The checksum keeps `a-b` apart from `a_b`, whichever the server announces first.
        """
        if self.sensor == 0 and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", self.name):
            return self.name
        words = re.findall(r"[A-Za-z0-9]+", str(self))
        if not words or words[0][0].isdigit():
            words.insert(0, "object")
        return "_".join([*words, f"{zlib.crc32(f'{self.sensor} {self.name}'.encode()):08x}"])

    def __str__(self) -> str:
        return f"{self.name} sensor {self.sensor}" if self.sensor else self.name


@dataclass(frozen=True, slots=True, eq=False)
class ObjectPose:
    """T_vm."""

    object: ObjectId
    stamp: int
    pose: Transform


@dataclass(frozen=True, slots=True, eq=False)
class ObjectTwist:
    """The velocity of m's origin and its angular velocity, both along v's axes."""

    object: ObjectId
    stamp: int
    linear: Array
    angular: Array


@dataclass(slots=True)
class _History:
    report: PoseReport | None = None
    pose: ObjectPose | None = None
    arrival: int = 0
    problem: str = ""
    twist_stamp: int = 0
    server_velocity_stamp: int | None = None


class ObjectTracker:
    """Has no clock or socket. Each object's stamps rise strictly until local time is set back."""

    def __init__(self, settings: ViconServer) -> None:
        self.clock = ClockMap()
        self.counts: Counter[tuple[str, str]] = Counter()
        """Dropped reports, by (reason, object)."""
        self._settings = settings
        self._lost_after = to_stamp(settings.lost_after)
        self._objects: dict[ObjectId, _History] = {}
        self._arrival = 0

    def add(self, reports: Sequence[Report], arrival: int) -> list[ObjectPose | ObjectTwist]:
        """Take the reports that arrived together."""
        if not reports:
            return []
        if arrival < self._arrival - _CLOCK_SET_BACK:
            self._objects.clear()
        self._arrival = arrival
        self.clock.observe([report.stamp for report in reports], arrival)
        return [output for report in reports for output in self._add(report)]

    def problems(self, now: int) -> dict[ObjectId, str]:
        """Every object that has sent a report, and why it is lost; empty text while it is not."""
        silent = f"no pose for over {self._settings.lost_after:g} s"
        return {
            key: seen.problem or (silent if now - seen.arrival > self._lost_after else "")
            for key, seen in self._objects.items()
        }

    def _add(self, report: Report) -> list[ObjectPose | ObjectTwist]:
        key = ObjectId(report.name, report.sensor)
        if key not in self._objects and len(self._objects) >= _MAX_OBJECTS:
            self.counts[f"more than {_MAX_OBJECTS} objects", ""] += 1
            return []
        history = self._objects.setdefault(key, _History())
        stamp = self._local_stamp(report.stamp)
        if isinstance(report, VelocityReport):
            return [] if stamp is None else self._add_velocity(key, history, report, stamp)
        history.problem = self._fault(report, history, stamp)
        if history.problem or stamp is None:
            self.counts[history.problem, str(key)] += 1
            return []
        if history.pose is not None and stamp <= history.pose.stamp:
            self.counts["out of order", str(key)] += 1
            return []
        pose = ObjectPose(key, stamp, Transform.from_quaternion(report.quaternion, report.position))
        twists = self._derive_twist(history, report, pose)
        history.report, history.pose, history.arrival = report, pose, self._arrival
        return [pose, *twists]

    def _local_stamp(self, stamp: int) -> int | None:
        if self._settings.stamps == "server":
            return stamp if abs(stamp - self._arrival) <= _MAX_SERVER_ERROR else None
        mapped = self._settings.stamps == "mapped"
        local = self.clock.local(stamp, self._arrival) if mapped else self._arrival
        return None if local is None else local - to_stamp(self._settings.latency)

    def _fault(self, report: PoseReport, history: _History, stamp: int | None) -> str:
        if not _is_plausible(report.position, report.quaternion):
            return "hidden: the server sends a blank or invalid pose"
        last = history.report if self._settings.drop_repeats else None
        if last and (last.position, last.quaternion) == (report.position, report.quaternion):
            return "hidden: the server repeats its last pose"
        return "" if stamp is not None and stamp > 0 else "its stamps do not fit the local clock"

    def _add_velocity(
        self, key: ObjectId, history: _History, report: VelocityReport, stamp: int
    ) -> list[ObjectPose | ObjectTwist]:
        if not _is_plausible(report.linear, report.turn) or not 1e-6 <= report.interval < math.inf:
            self.counts["invalid velocity", str(key)] += 1
            return []
        history.server_velocity_stamp = stamp
        if history.problem or stamp <= history.twist_stamp:
            return []
        history.twist_stamp = stamp
        turn = log_rotation(quaternion_to_rotation(np.array(report.turn)))
        return [ObjectTwist(key, stamp, np.array(report.linear), turn / report.interval)]

    def _derive_twist(
        self, history: _History, report: PoseReport, new: ObjectPose
    ) -> list[ObjectTwist]:
        """The difference of two poses at their middle, unless the server sends velocities."""
        old, sent = history.pose, history.server_velocity_stamp
        if old is None or history.report is None:
            return []
        # The server's own interval, which neither the network nor the clock map can disturb.
        interval, stamp = report.stamp - history.report.stamp, (old.stamp + new.stamp) // 2
        server_sends = sent is not None and new.stamp - sent <= self._lost_after
        adjacent = 0 < interval <= self._lost_after and new.stamp - old.stamp <= self._lost_after
        if server_sends or not adjacent or stamp <= history.twist_stamp:
            return []
        history.twist_stamp, rate = stamp, NANOSECONDS / interval
        turn = rotation_error(new.pose.rotation, old.pose.rotation)
        shift = new.pose.position - old.pose.position
        return [ObjectTwist(new.object, stamp, shift * rate, turn * rate)]


def _is_plausible(vector: Sequence[float], quaternion: Sequence[float]) -> bool:
    return math.hypot(*vector) < _MAX_MAGNITUDE and abs(math.hypot(*quaternion) - 1.0) < 0.01
