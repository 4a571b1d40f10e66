"""A vehicle's attitude in f from its gyro and sightings of landmarks."""

from collections.abc import Sequence

from geometry_msgs.msg import PoseWithCovarianceStamped
from relnav_msgs.msg import ImuBias

from relnav.estimators.request import USUAL_SPEED, RequestEstimator
from relnav.geometry import Array
from relnav.messages import UNKNOWN_VARIANCE, fill_vector
from relnav.records import NANOSECONDS, Estimate, PoseSample, Record
from relnav_ros.biases import publish_bias
from relnav_ros.estimator_node import EstimatorNode


class RequestNode(EstimatorNode[RequestEstimator]):
    """Publishes for each gyro sample and sighting, with the position that it was given."""

    def __init__(self) -> None:
        super().__init__("request")
        self._vehicle = self.vehicle_parameter()
        self._settings = self.formation.vehicles[self._vehicle].request
        self._pose: PoseSample | None = None
        self.start(places_child=self.formation.pose_source(self._vehicle) == "request")
        self._bias = self.output(ImuBias, "bias")
        for pair in filter(self.formation.runs_filter, self.formation.pairs):
            if self._vehicle in (pair.leader, pair.follower):
                self.listen_rig(pair, self._vehicle)

    def make_estimator(self) -> RequestEstimator:
        return RequestEstimator(self.formation, self._vehicle)

    def live_estimates(self, record: Record, final: list[Estimate]) -> Sequence[Estimate | None]:
        if isinstance(record, PoseSample):
            self._pose = record
        return super().live_estimates(record, final)

    def publish_live(self, estimate: Estimate, message: PoseWithCovarianceStamped) -> None:
        position, age = self._position(estimate.stamp)
        if position is not None:
            fill_vector(message.pose.pose.position, position)
            sigma = self._settings.position_sigma
            variance = sigma**2 + (USUAL_SPEED * age) ** 2 if sigma else UNKNOWN_VARIANCE
            message.pose.covariance[0:15:7] = variance
        self.live_output.publish(message)
        if position is not None:  # tf cannot say "unknown", and would put the vehicle at the origin
            self.edge.send(estimate.stamp, estimate.rotation, position)
        publish_bias(self._bias, estimate, self._vehicle)

    def _position(self, stamp: int) -> tuple[Array | None, float]:
        """The borrowed position, if there is a fresh one, and its age in seconds."""
        if not isinstance(self._settings.position, str):
            return self._settings.position, 0.0
        if self._pose and abs(stamp - self._pose.stamp) <= self.stale_after:
            return self._pose.position, (stamp - self._pose.stamp) / NANOSECONDS
        return None, 0.0
