"""The base of every relnav node."""

import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header, String

from relnav.adapters import published_type
from relnav.errors import InputError, RelnavError
from relnav.formation import Formation, apply_calibrations, load_formation, parse_calibrations
from relnav.formation.topics import CALIBRATIONS
from relnav.messages import Message, fill_stamp, read_stamp, record_topic
from relnav.records import NANOSECONDS, Record, Stream, to_stamp
from relnav.sensors.conventions import Convention, convention_of
from relnav_ros import _parameters, qos
from relnav_ros.conversions import message_class, record_message
from relnav_ros.health import Health, Traffic
from relnav_ros.inputs import Inputs, Listening
from relnav_ros.mounts import MountListener
from relnav_ros.rigs import check_parts
from relnav_ros.spinning import spin

try:
    # Cheaper per message, and it keeps the order of arrival across topics.
    from rclpy.experimental import EventsExecutor as _Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as _Executor

TICK_TOPIC = "/pacing/tick"
"""A simulated clock's question: have you handled all that came before this message?"""
TOCK_TOPIC = "/pacing/tock"
"""A node's answer: the same stamp, and its name as the frame."""

_JUMP_BACK = to_stamp(0.05)
_TICK_TOLERANCE = to_stamp(0.25)

_Value = TypeVar("_Value", str, float, int, bool, list[str])


@dataclass
class Placement:
    """A node's place in its process, which is given beside its constructor's arguments."""

    arguments: list[str] = field(default_factory=list)
    """ROS's, for this node alone."""
    inputs: Inputs = field(default_factory=Inputs)
    node: "RelnavNode | None" = None


next_seat: ContextVar[Placement | None] = ContextVar("next_seat", default=None)


class Output:
    """A publisher whose rate is reported on /diagnostics."""

    def __init__(self, publisher: Any, traffic: Traffic) -> None:
        self.publisher, self._traffic = publisher, traffic

    @property
    def wanted(self) -> bool:
        """Whether anyone subscribes, for messages that are costly to make."""
        return bool(self.publisher.get_subscription_count())

    def publish(self, message: Message) -> None:
        """Send a message, which may be changed and sent again afterwards."""
        self._traffic.messages += 1
        self.publisher.publish(message)


class RelnavNode(Node):
    """A node that knows the formation, reports its health, and survives any input.

    Callbacks given to `listen` and `every` may raise: the failure is counted and the node goes on.
    """

    executor_class: ClassVar[Any] = _Executor
    """The default cannot run `async` callbacks."""

    def __init__(self, name: str) -> None:
        seat = next_seat.get() or Placement()
        super().__init__(name, cli_args=seat.arguments)
        seat.node, self._inputs = self, seat.inputs
        self.health = Health()
        self.formation_path = Path(self.parameter("formation", "", "The formation file."))
        self.formation = self.load_formation()
        self._input_qos = self.parameter(
            "input_qos",
            "best_effort",
            "best_effort hears every publisher; reliable loses nothing, but needs reliable ones.",
            list(qos.BY_NAME),
        )
        self._ros_clock = self.get_clock()
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._newest_time = self._reported_time = self.now()
        self._finished = Future()
        self._record_outputs: dict[tuple[str, type], Output] = {}
        self._record_messages: dict[tuple[str, type], Message] = {}
        self._conventions: dict[Stream, Convention | None] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(1.0, self._report, wall=True)
        self.listen(String, CALIBRATIONS, self._take_calibrations, qos.ALL_LATCHED)
        if self.get_parameter("use_sim_time").value:
            self._tock = self.create_publisher(Header, TOCK_TOPIC, 10)
            # Were old ticks dropped, a busy node would answer a later one before its turn.
            self.create_subscription(Header, TICK_TOPIC, self._answer_tick, qos.RELIABLE)
        self.mounts = MountListener(self, self._adopt) if self.formation.unmounted else None

    def load_formation(self) -> Formation:
        """The formation that the node starts with."""
        if self.formation_path == Path():
            raise InputError("no formation file; start with --ros-args -p formation:=FILE")
        return load_formation(self.formation_path)

    def on_time_jump(self) -> None:
        """Override: the clock went back, as when a bag loops, so forget all that has a stamp."""

    def on_formation_changed(self) -> None:
        """Override: a calibration, or a mount from tf, has been applied to `formation`."""

    def update_health(self) -> None:
        """Override: bring `health` up to date for a report."""

    def close(self) -> None:
        """Override: release devices and end threads."""

    def parameter(
        self, name: str, default: _Value, description: str, choices: Sequence[str] = ()
    ) -> _Value:
        """Declare a read-only parameter and return its value."""
        return _parameters.declare(self, name, default, description, choices)

    def vehicle_parameter(self, name: str = "vehicle", description: str = "The vehicle.") -> str:
        """Declare a parameter that names a vehicle; by default the namespace does."""
        default = self.get_namespace().strip("/")
        return self.parameter(name, default, description, list(self.formation.vehicles))

    def now(self) -> int:
        """The node's time in nanoseconds: simulated if `use_sim_time`, and then 0 at first."""
        is_simulated = self._ros_clock.ros_time_is_active  # asking it the time costs far more
        return int(self._ros_clock.now().nanoseconds) if is_simulated else time.time_ns()

    def listen(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Message], object],
        profile: QoSProfile | None = None,
        *,
        raw: bool = False,
    ) -> Any:
        """Subscribe; with `raw`, to bytes. A callback's InputError counts a message as dropped."""
        traffic = self.health.traffic.setdefault(topic, Traffic())
        stamped = hasattr(kind, "header") and not raw

        def receive(message: Message) -> None:
            traffic.messages += 1
            now = self._watch_clock()
            if stamped:
                traffic.age = (now - read_stamp(message.header.stamp)) / NANOSECONDS
            self._guarded(topic, callback, message)

        profile = profile or qos.BY_NAME[self._input_qos]
        return self.create_subscription(kind, topic, receive, profile, raw=raw)

    def listen_records(
        self, vehicle: str, kind: type, callback: Callable[[Any], object], topic: str = ""
    ) -> Any:
        """Subscribe to a vehicle's records of one kind, by default on the formation's topic.

        Those on that topic are turned from their source's conventions into relnav's.
        """
        topic = topic or record_topic(self.formation, vehicle, kind)
        traffic = self.health.traffic.setdefault(topic, Traffic())

        def deliver(outcome: Sequence[Record] | Exception) -> None:
            if isinstance(outcome, Exception):
                raise outcome
            for record in outcome:
                callback(record)

        def receive(stamp: int | None, outcome: Sequence[Record] | Exception) -> None:
            traffic.messages += 1
            now = self._watch_clock()
            if stamp is not None:
                traffic.age = (now - stamp) / NANOSECONDS
            self._guarded(topic, deliver, outcome)

        profile = qos.BY_NAME[self._input_qos]
        return self._inputs.listen(self, (vehicle, kind), topic, profile, receive)

    def listen_camera_info(self, topic: str, callback: Callable[[Message], object]) -> list[Any]:
        """Some drivers latch CameraInfo and others repeat it; no one subscription hears both."""
        profiles = qos.LATCHED, qos.BEST_EFFORT
        return [self.listen(CameraInfo, topic, callback, profile) for profile in profiles]

    def destroy_subscription(self, subscription: Any) -> bool:
        """Also takes what `listen_records` returned, which other nodes may share."""
        if not isinstance(subscription, Listening):
            return bool(super().destroy_subscription(subscription))
        self._inputs.stop(subscription)
        return True

    def advertise(self, kind: Any, topic: str, profile: QoSProfile = qos.RELIABLE) -> Output:
        """A publisher; by default one that reliable and best-effort subscribers both hear."""
        traffic = self.health.traffic.setdefault(topic, Traffic())
        return Output(self.create_publisher(kind, topic, profile), traffic)

    def advertise_records(self, vehicle: str, kind: type) -> None:
        """Get ready to `publish_record` a vehicle's records of one kind."""
        topic = record_topic(self.formation, vehicle, kind)
        message_type = message_class(published_type(self.formation, (vehicle, kind)))
        self._record_outputs[vehicle, kind] = self.advertise(message_type, topic)
        self._record_messages[vehicle, kind] = message_type()

    def publish_record(self, record: Record) -> None:
        """Publish a record on the formation's topic for it, unchanged, as a driver does."""
        stream = record.vehicle, type(record)
        message = record_message(record, self.formation, self._record_messages[stream])
        self._record_outputs[stream].publish(message)

    def publish_as_source(self, record: Record) -> None:
        """Publish a record that is in relnav's conventions, so that listeners get it back."""
        for raw in self.as_from_source(record):
            self.publish_record(raw)

    def as_from_source(self, record: Record) -> list[Record]:
        """What the formation's source would have given for a record in relnav's conventions."""
        convention = self._convention((record.vehicle, type(record)))
        return convention.to_source(record) if convention else [record]

    def every(self, period: float, callback: Callable[[], object], wall: bool = False) -> Any:
        """A timer in seconds of the node's time, or of `wall` time, which never pauses."""

        def fire() -> None:
            self._watch_clock()
            self._guarded("timer", callback)

        return self.create_timer(period, fire, clock=self._wall_clock if wall else None)

    def finish(self, status: int = 0) -> None:
        """End the process with this exit status."""
        if not self._finished.done():
            self._finished.set_result(status)

    def spin(self, interrupted: Callable[[], bool]) -> int:
        """Handle callbacks until `finish` is called or `interrupted()`; returns the exit status."""
        return spin([self], interrupted)

    def _convention(self, stream: Stream) -> Convention | None:
        if stream not in self._conventions:
            self._conventions[stream] = convention_of(self.formation, stream)
        return self._conventions[stream]

    def _guarded(self, subject: str, callback: Callable[..., object], *arguments: Any) -> None:
        try:
            callback(*arguments)
        except RelnavError as error:
            self.health.count(f"dropped: {str(error)[:200]}", subject)
        except Exception as error:
            self.health.count(f"dropped: internal {type(error).__name__}", subject)
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)

    def _watch_clock(self) -> int:
        now = self.now()
        jumped, self._newest_time = now < self._newest_time - _JUMP_BACK, now
        if jumped:
            self.health.count("restarted: the clock jumped back")
            self._guarded("clock", self.on_time_jump)
        return now

    def _answer_tick(self, tick: Header) -> None:
        # /clock is best-effort, so first make sure that it has arrived.
        if abs(self._watch_clock() - read_stamp(tick.stamp)) <= _TICK_TOLERANCE:
            tick.frame_id = self.get_fully_qualified_name()
            self._tock.publish(tick)

    def _take_calibrations(self, message: String) -> None:
        results = parse_calibrations(message.data)
        for stored in filter(None, (own.learnt for own in results.vehicles.values())):
            check_parts(stored.rig.parts)
        self._adopt(apply_calibrations(self.formation, results))

    def _adopt(self, formation: Formation) -> None:
        if formation is not self.formation:
            self.formation, self._conventions = formation, {}
            self.on_formation_changed()

    def _report(self) -> None:
        self._guarded("inputs", self._inputs.follow_publishers, self)
        self.update_health()
        now, report = self.now(), DiagnosticArray()
        fill_stamp(report.header.stamp, now)
        parts = self.health.parts or {self.get_fully_qualified_name(): self.health}
        report.status = [own.report(name, now - self._reported_time) for name, own in parts.items()]
        self._reported_time = now
        self._diagnostics.publish(report)
