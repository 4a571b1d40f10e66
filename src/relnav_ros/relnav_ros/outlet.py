"""One estimator's topics, on which only estimates that are fresh go out."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile
from relnav_msgs.msg import Estimate as EstimateMessage
from relnav_msgs.msg import EstimatorStatus
from std_srvs.srv import Trigger

from relnav.estimators import Estimator
from relnav.estimators.live import Prompter
from relnav.formation.topics import body_frame, estimate_frame, estimator_topic
from relnav.messages import fill_details, fill_estimate, fill_header, record_topic
from relnav.records import Estimate, Event, stream_name
from relnav.sensors.stream_check import Fault
from relnav_ros.health import Health
from relnav_ros.node import Output, RelnavNode
from relnav_ros.tf import MovingEdge

STALE = "stale: no fresh estimate; an input has stopped or is delayed"
_OFF_CLOCK = "stamps are far from this node's clock; synchronise clocks, or set use_sim_time"


class Freshness(NamedTuple):
    """How long a live estimate is worth sending."""

    limit: float
    """ns"""
    qos: QoSProfile

    def allows(self, stamp: float, now: int) -> bool:
        """Whether an estimate with this stamp may be sent now."""
        return abs(now - stamp) <= self.limit


class Outlet:
    """With `places_child` the transform is to the vehicle's b, else to a leaf."""

    def __init__(
        self,
        node: RelnavNode,
        estimator: Estimator,
        health: Health,
        freshness: Freshness,
        *,
        places_child: bool,
        live_type: Any,
        reset: Callable[[], None],
    ) -> None:
        self._node, self.health, self._freshness, self._reset = node, health, freshness, reset
        self.published = -math.inf
        """The stamp of the last live estimate."""
        self._logged_reason: str | None = None
        self.attach(estimator)
        self.prompter = Prompter(node.formation, estimator)
        self.input_topics = {
            stream_name(stream): record_topic(node.formation, *stream)
            for stream in estimator.inputs
        }
        kind, parent, child = estimator.kind, estimator.parent, estimator.child
        self._parent_frame = body_frame(parent)
        frame = body_frame(child) if places_child else estimate_frame(kind, parent, child)
        self.edge = MovingEdge(node, self._parent_frame, frame)
        self.live_output, self.live_message = self.output(live_type, ""), live_type()
        self._final_output = node.advertise(EstimateMessage, self.topic("final"))
        self._status_output = self.output(EstimatorStatus, "status")
        self._status, self._final = EstimatorStatus(), EstimateMessage()
        node.create_service(Trigger, self.topic("reset"), self._reset_on_request)

    def attach(self, estimator: Estimator) -> None:
        """Go on with a new estimator."""
        self.estimator, estimator.on_event = estimator, self._count
        self.health.reason, self.is_off_clock = estimator.reason, False

    def topic(self, output: str) -> str:
        """The full name of one of the estimator's topics."""
        estimator = self.estimator
        return estimator_topic(estimator.kind, estimator.parent, estimator.child, output)

    def output(self, kind: Any, name: str) -> Output:
        """A publisher of live output under the estimator's name."""
        return self._node.advertise(kind, self.topic(name), self._freshness.qos)

    def fill_live(self, estimates: Iterable[Estimate | None], now: int) -> Iterator[Estimate]:
        """Give each estimate that may be sent, once `live_message` has been filled with it."""
        for estimate in filter(None, estimates):
            if self.published < estimate.stamp and self._freshness.allows(estimate.stamp, now):
                self.published = estimate.stamp
                fill_estimate(self.live_message, estimate, self._parent_frame)
                yield estimate

    def publish_status(self, stamp: int, reason: str, details: dict[str, float]) -> None:
        """An empty `reason` means that there is an estimate."""
        self.health.reason = reason
        if self._status_output.wanted:
            fill_header(self._status.header, stamp, self._parent_frame)
            self._status.valid, self._status.reason = not reason, reason
            fill_details(self._status, details)
            self._status_output.publish(self._status)

    def publish_final(self, rows: list[Estimate]) -> None:
        """Publish rows that have become final, if anyone subscribes."""
        for row in rows if self._final_output.wanted else ():
            message = self._final
            message.has_position = row.position is not None
            fill_estimate(message, row, self._parent_frame)
            fill_details(message, row.details)
            self._final_output.publish(message)

    def watch(self) -> None:
        """Say why there is no fresh estimate, if there is none."""
        now = self._node.now()
        fresh = self.published > -math.inf and self._freshness.allows(self.published, now)
        if reason := self.estimator.reason or ("" if fresh else STALE):
            self.publish_status(now, _OFF_CLOCK if self.is_off_clock else reason, {})

    def update_health(self, log_prefix: str = "") -> None:
        """Bring `health` up to date for a report, and log a change of reason."""
        for name, age in self.estimator.late_ages.items():
            if name in self.input_topics:
                self.health.values[f"{name}: age when last dropped (s)"] = f"{age:.3f}"
        if (reason := self.health.reason) != self._logged_reason:
            self._logged_reason = reason
            state = f"no estimate: {reason}" if reason else "estimating"
            self._node.get_logger().info(log_prefix + state)

    def _count(self, event: Event) -> None:
        subject = event.subject
        if event.reason == Fault.FOREIGN.value:  # its topic leads to the driver with that clock
            self.is_off_clock, subject = True, self.input_topics.get(subject, subject)
        self.health.count(event.reason, subject)

    def _reset_on_request(self, _request: Trigger.Request, response: Trigger.Response) -> Any:
        self._reset()
        self.health.count("restarted: on request")
        self.watch()
        response.success, response.message = True, "the estimator starts afresh"
        return response
