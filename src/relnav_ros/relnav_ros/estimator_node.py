"""What the estimators' nodes share: records in, and out only estimates that are fresh."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped
from relnav_msgs.msg import Estimate as EstimateMessage
from relnav_msgs.msg import EstimatorStatus
from relnav_msgs.msg import LearntRig as RigMessage
from std_srvs.srv import Trigger

from relnav.errors import InputError
from relnav.estimators import Estimator
from relnav.estimators.live import STALE_AFTER, live_estimates
from relnav.formation import Formation, LearntRig, Pair
from relnav.formation.topics import body_frame, estimate_frame, estimator_topic, rig_topic
from relnav.messages import Message, fill_details, fill_estimate, fill_header, record_topic
from relnav.records import Estimate, Event, Record, stream_name, to_stamp
from relnav.sensors.stream_check import Fault
from relnav_ros import qos
from relnav_ros.node import Output, RelnavNode
from relnav_ros.rigs import read_rig
from relnav_ros.tf import MovingEdge

_WATCH_PERIOD = 0.1
_FOREIGN_STAMP = to_stamp(2.0)  # beyond `stale_after`: from another clock, or corrupt

_STALE = "stale: no fresh estimate; an input has stopped or is delayed"
_OFF_CLOCK = "stamps are far from this node's clock; synchronise clocks, or set use_sim_time"

_Estimator = TypeVar("_Estimator", bound=Estimator)


class EstimatorNode(RelnavNode, Generic[_Estimator]):
    """Runs the estimator that `make_estimator` gives, once the subclass has called `start`."""

    def make_estimator(self) -> _Estimator:
        """Override: a new estimator."""
        raise NotImplementedError

    def live_estimates(self, record: Record, final: list[Estimate]) -> Sequence[Estimate | None]:
        """What to publish live, now that `record` has given `final` rows. May be overridden."""
        return live_estimates(self.formation, self.estimator, record, final)

    def publish_live(self, estimate: Estimate, message: Message) -> None:
        """Publish the filled message and the transform. Override to add to them."""
        self.live_output.publish(message)
        self.edge.send(estimate.stamp, estimate.rotation, estimate.position)

    def status_details(self, estimate: Estimate) -> dict[str, float]:
        """The figures that go with a live estimate on `status`. Override to add to them."""
        return estimate.details

    def after_final(self, stamp: int) -> None:
        """Override: rows up to this stamp have become final, and all is published."""

    def pair_parameters(self) -> Pair:
        """Declare the parameters that choose a pair."""
        leader = self.vehicle_parameter("leader", "The vehicle in whose b frame estimates are.")
        followers = [pair.follower for pair in self.formation.pairs if pair.leader == leader]
        default = followers[0] if len(followers) == 1 else ""
        follower = self.parameter("follower", default, "The vehicle that is estimated.", followers)
        return self.formation.pair(leader, follower)

    def start(self, places_child: bool, live_type: Any = PoseWithCovarianceStamped) -> None:
        """Connect; with `places_child` the transform is to the vehicle's b, else to a leaf."""
        limit = self.parameter(
            "stale_after",
            STALE_AFTER,
            "s; no older estimate is published. 0 turns the check off.",
        )
        if not 0.0 <= limit < 1e6:
            raise InputError(f"parameter stale_after: must be zero or more seconds, not {limit}")
        self.stale_after = to_stamp(limit) or math.inf
        # A lifespan is in wall time, which says nothing of staleness under a simulated clock.
        perishes = limit and not self.get_parameter("use_sim_time").value
        self._live_qos = qos.perishable(to_stamp(limit)) if perishes else qos.RELIABLE
        self._published = -math.inf
        self._logged_reason: str | None = None
        self._rigs: dict[tuple[str, str], LearntRig] = {}
        """The last that was heard, by pair and vehicle."""
        self.restart()
        kind, parent, child = self.estimator.kind, self.estimator.parent, self.estimator.child
        self._parent_frame = body_frame(parent)
        frame = body_frame(child) if places_child else estimate_frame(kind, parent, child)
        self.edge = MovingEdge(self, self._parent_frame, frame)
        self.live_output, self.live_message = self.output(live_type, ""), live_type()
        self._final_output = self.advertise(EstimateMessage, self.topic("final"))
        self._status_output = self.output(EstimatorStatus, "status")
        self._status = EstimatorStatus()
        self.create_service(Trigger, self.topic("reset"), self._reset_on_request)
        for vehicle, record_type in self.estimator.inputs:
            self.listen_records(vehicle, record_type, self._take)
        self.every(_WATCH_PERIOD, self._watch, wall=True)

    def topic(self, output: str) -> str:
        """The full name of one of this estimator's topics."""
        estimator = self.estimator
        return estimator_topic(estimator.kind, estimator.parent, estimator.child, output)

    def output(self, kind: Any, name: str) -> Output:
        """A publisher of live output under this estimator's name."""
        return self.advertise(kind, self.topic(name), self._live_qos)

    def listen_rig(self, pair: Pair, vehicle: str) -> None:
        """Give this estimator, and each later one, what a pair's filter learns of a vehicle."""
        topic = rig_topic(pair.leader, pair.follower, vehicle)
        self.listen(RigMessage, topic, partial(self._take_rig, pair, vehicle), qos.ALL_LATCHED)

    def restart(self) -> None:
        """Go on with a new estimator."""
        self.estimator, self._begun_with = self.make_estimator(), self.formation
        for (_, vehicle), rig in self._rigs.items():
            self.estimator.use_rig(vehicle, rig)
        self.estimator.on_event = self._count
        self.health.reason, self._off_clock = self.estimator.reason, False

    def on_time_jump(self) -> None:
        self._published = -math.inf
        self._rigs.clear()  # so that each pass of a loop learns them afresh
        self.restart()

    def on_formation_changed(self) -> None:
        old, new = self._begun_with, self.formation
        vehicles = list(filter(None, (self.estimator.parent, self.estimator.child)))
        # The sightings now come corrected, and what was learnt would correct them a second time.
        recalibrated = any(_cameras(old, name) != _cameras(new, name) for name in vehicles)
        # A host without the calibration file hears of a saved rig only once it has started.
        saved = any(old.learnt_rig(name) != new.learnt_rig(name) for name in vehicles)
        if recalibrated or (saved and self._published == -math.inf):
            self.restart()
            self.health.count("restarted: with a new calibration")

    def update_health(self) -> None:
        for name, age in self.estimator.late_ages.items():
            self.health.values[f"{name}: age when last dropped (s)"] = f"{age:.3f}"
        reason = self.health.reason
        if reason != self._logged_reason:
            self._logged_reason = reason
            self.get_logger().info(f"no estimate: {reason}" if reason else "estimating")

    def _take(self, record: Record) -> None:
        now = self.now()
        self._off_clock, slack = False, self.stale_after + _FOREIGN_STAMP
        self.estimator.expect_stamps(now - slack, now + slack)
        try:
            final = self.estimator.add(record)
            live = self.live_estimates(record, final)
        except Exception:
            self.restart()  # its state can no longer be trusted
            raise
        for estimate in live:
            if (
                estimate
                and self._published < estimate.stamp
                and self._is_fresh(estimate.stamp, now)
            ):
                self._published = estimate.stamp
                fill_estimate(self.live_message, estimate, self._parent_frame)
                self.publish_live(estimate, self.live_message)
                self._publish_status(estimate.stamp, "", self.status_details(estimate))
        if final and self._final_output.wanted:
            for estimate in final:
                self._publish_final(estimate)
        if final:
            self.after_final(final[-1].stamp)

    def _count(self, event: Event) -> None:
        subject = event.subject
        if event.reason == Fault.FOREIGN.value:  # its topic leads to the driver with that clock
            stream = next(s for s in self.estimator.inputs if stream_name(s) == subject)
            self._off_clock, subject = True, record_topic(self.formation, *stream)
        self.health.count(event.reason, subject)

    def _take_rig(self, pair: Pair, vehicle: str, message: RigMessage) -> None:
        rig = read_rig(message)
        self.estimator.use_rig(vehicle, rig)
        self._rigs[pair.name, vehicle] = rig

    def _is_fresh(self, stamp: float, now: int) -> bool:
        return abs(now - stamp) <= self.stale_after

    def _watch(self) -> None:
        now = self.now()
        fresh = self._published > -math.inf and self._is_fresh(self._published, now)
        if reason := self.estimator.reason or ("" if fresh else _STALE):
            self._publish_status(now, _OFF_CLOCK if self._off_clock else reason, {})

    def _publish_status(self, stamp: int, reason: str, details: dict[str, float]) -> None:
        self.health.reason = reason
        if self._status_output.wanted:
            fill_header(self._status.header, stamp, self._parent_frame)
            self._status.valid, self._status.reason = not reason, reason
            fill_details(self._status, details)
            self._status_output.publish(self._status)

    def _publish_final(self, estimate: Estimate) -> None:
        message = EstimateMessage(has_position=estimate.position is not None)
        fill_estimate(message, estimate, self._parent_frame)
        fill_details(message, estimate.details)
        self._final_output.publish(message)

    def _reset_on_request(self, _request: Trigger.Request, response: Trigger.Response) -> Any:
        self.restart()
        self.health.count("restarted: on request")
        self._watch()
        response.success, response.message = True, "the estimator starts afresh"
        return response


def _cameras(formation: Formation, name: str) -> list[object]:
    """All that turns a vehicle's blobs into sightings, in a form that can be compared."""
    vehicle = formation.vehicles[name]
    mounts = map(vehicle.camera_mount, vehicle.cameras)
    return [
        (mount.position.tolist(), mount.rotation.tolist(), camera.optics)
        for mount, camera in zip(mounts, vehicle.cameras.values(), strict=True)
    ]
