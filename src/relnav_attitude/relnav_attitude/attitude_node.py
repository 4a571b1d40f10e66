"""A pair's relative attitude from both vehicles' sightings."""

from relnav_msgs.msg import Estimate as EstimateMessage

from relnav.estimators.attitude import AttitudeEstimator
from relnav.formation.topics import estimator_topic
from relnav.messages import read_details, read_estimate
from relnav.records import SightingFrame
from relnav_ros.estimator_node import EstimatorNode
from relnav_ros.wire import unpack


class AttitudeNode(EstimatorNode[AttitudeEstimator]):
    """Publishes an estimate for each frame in which the leader sees the follower."""

    def __init__(self) -> None:
        super().__init__("attitude")
        self._pair = pair = self.pair_parameters()
        self.start(places_child=False)
        if self.formation.runs_filter(pair):
            topic = estimator_topic("ekf", pair.leader, pair.follower, "final")
            self.listen(EstimateMessage, topic, self._take_filter_estimate, raw=True)
            self.listen_rig(pair, pair.leader)
            self.listen_rig(pair, pair.follower)

    def make_estimator(self) -> AttitudeEstimator:
        has_filter = self.formation.runs_filter(self._pair)
        return AttitudeEstimator(self.formation, self._pair, await_clock_offset=has_filter)

    def _may_skip(self, frame: SightingFrame) -> bool:
        return frame.vehicle == self._pair.leader  # the follower's are only interpolated

    def _take_filter_estimate(self, data: bytes) -> None:
        message = unpack(data, "relnav_msgs/msg/Estimate")
        estimate = read_estimate(message, message.has_position)
        estimate.details = read_details(message)
        self.estimator.use_filter_estimate(estimate)
