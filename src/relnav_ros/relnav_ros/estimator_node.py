"""The node of one estimator: records in, and out only estimates that are fresh."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped
from relnav_msgs.msg import LearntRig as RigMessage

from relnav.estimators import Estimator
from relnav.formation import LearntRig, Pair
from relnav.formation.topics import rig_topic
from relnav.messages import Message
from relnav.records import Estimate, Record
from relnav_ros import qos
from relnav_ros.estimating import EstimatingNode
from relnav_ros.node import Output
from relnav_ros.outlet import Outlet
from relnav_ros.rigs import read_rig

_Estimator = TypeVar("_Estimator", bound=Estimator)


class EstimatorNode(EstimatingNode, Generic[_Estimator]):
    """Runs the estimator that `make_estimator` gives, once the subclass has called `start`."""

    def make_estimator(self) -> _Estimator:
        """Override: a new estimator."""
        raise NotImplementedError

    def live_estimates(self, record: Record, final: list[Estimate]) -> Sequence[Estimate | None]:
        """What to publish live, now that `record` has given `final` rows. May be overridden."""
        return self._outlet.prompter.estimates(self.estimator, record, final)

    def publish_live(self, estimate: Estimate, message: Message) -> None:
        """Publish the filled message and the transform. Override to add to them."""
        self.live_output.publish(message)
        self.edge.send(estimate.stamp, estimate.rotation, estimate.position)

    def status_details(self, estimate: Estimate) -> dict[str, float]:
        """The figures that go with a live estimate on `status`. Override to add to them."""
        return estimate.details

    def after_final(self, stamp: int) -> None:
        """Override: rows up to this stamp have become final, and all is published."""

    def start(self, places_child: bool, live_type: Any = PoseWithCovarianceStamped) -> None:
        """Connect; with `places_child` the transform is to the vehicle's b, else to a leaf."""
        freshness = self._freshness_parameter()
        self._rigs: dict[tuple[str, str], LearntRig] = {}
        """The last that was heard, by pair and vehicle."""
        self.restart()
        self._outlet = outlet = Outlet(
            self,
            self.estimator,
            self.health,
            freshness,
            places_child=places_child,
            live_type=live_type,
            reset=self.restart,
        )
        self.edge, self.live_output = outlet.edge, outlet.live_output
        self.live_message = outlet.live_message
        self._connect(self.estimator.inputs, [outlet])

    def topic(self, output: str) -> str:
        """The full name of one of this estimator's topics."""
        return self._outlet.topic(output)

    def output(self, kind: Any, name: str) -> Output:
        """A publisher of live output under this estimator's name."""
        return self._outlet.output(kind, name)

    def listen_rig(self, pair: Pair, vehicle: str) -> None:
        """Give this estimator, and each later one, what a pair's filter learns of a vehicle."""
        topic = rig_topic(pair.leader, pair.follower, vehicle)
        self.listen(RigMessage, topic, partial(self._take_rig, pair, vehicle), qos.ALL_LATCHED)

    def on_time_jump(self) -> None:
        self._rigs.clear()  # so that each pass of a loop learns them afresh
        super().on_time_jump()

    def update_health(self) -> None:
        self._outlet.update_health()

    def _renew(self) -> None:
        self.estimator = self.make_estimator()
        for (_, vehicle), rig in self._rigs.items():
            self.estimator.use_rig(vehicle, rig)
        for outlet in self._outlets:
            outlet.attach(self.estimator)

    def _take(self, record: Record) -> None:
        now, outlet = self.now(), self._outlet
        outlet.is_off_clock = False
        self.estimator.expect_stamps(*self._plausible_stamps(now))
        try:
            final = self.estimator.add(record)
            live = self.live_estimates(record, final)
        except Exception:
            self.restart()  # its state can no longer be trusted
            raise
        for estimate in outlet.fill_live(live, now):
            self.publish_live(estimate, outlet.live_message)
            outlet.publish_status(estimate.stamp, "", self.status_details(estimate))
        if final:
            outlet.publish_final(final)
            self.after_final(final[-1].stamp)

    def _take_rig(self, pair: Pair, vehicle: str, message: RigMessage) -> None:
        rig = read_rig(message)
        self.estimator.use_rig(vehicle, rig)
        self._rigs[pair.name, vehicle] = rig
