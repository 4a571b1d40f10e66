"""A pair's relative pose and velocity from two IMUs and sightings of beacons."""

import math
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import ImuBias

from relnav.errors import InputError
from relnav.estimators.ekf import EkfEstimate, EkfEstimator
from relnav.formation.ekf_settings import Guess
from relnav.formation.topics import body_frame
from relnav.messages import fill_vector, read_pose
from relnav.records import Estimate
from relnav_ekf._learning import RigKeeper
from relnav_ros.biases import publish_bias
from relnav_ros.estimator_node import EstimatorNode

_RETRACTION_DELAY = 0.1  # s


class EkfNode(EstimatorNode[EkfEstimator]):
    """Publishes for each sighting and at one IMU's rate: the leader's, or its own vehicle's."""

    def __init__(self) -> None:
        super().__init__("ekf")
        self._pair = pair = self.pair_parameters()
        self._rig_keeper = RigKeeper(self, pair)
        self.start(self.formation.placing_pair(pair.follower) is pair, Odometry)
        self.live_message.child_frame_id = body_frame(pair.follower)
        self._leader_bias = self.output(ImuBias, "leader_bias")
        self._follower_bias = self.output(ImuBias, "follower_bias")
        self.listen(PoseWithCovarianceStamped, self.topic("initialpose"), self._take_guess)
        self.every(_RETRACTION_DELAY, self._rig_keeper.pass_on)  # a failed filter has no rows

    def make_estimator(self) -> EkfEstimator:
        self._rig_keeper.begin()
        settings = self._pair.ekf
        if settings.guess is not None:
            # A node cannot tell take-off from a respawn in flight, when the guess is long stale.
            settings = replace(settings, guess=replace(settings.guess, verify=True))
        return EkfEstimator(self.formation, replace(self._pair, ekf=settings))

    def status_details(self, estimate: Estimate) -> dict[str, float]:
        return estimate.details | self._rig_keeper.figures

    def after_final(self, stamp: int) -> None:
        self._rig_keeper.reached(stamp)

    def update_health(self) -> None:
        self.health.values = {**self._rig_keeper.refresh()}
        super().update_health()

    def close(self) -> None:
        self._rig_keeper.close()

    def publish_live(self, estimate: Estimate, message: Odometry) -> None:
        assert isinstance(estimate, EkfEstimate)
        fill_vector(message.twist.twist.linear, estimate.twist[:3])
        fill_vector(message.twist.twist.angular, estimate.twist[3:])
        message.twist.covariance[:] = estimate.twist_covariance.ravel()
        super().publish_live(estimate, message)
        publish_bias(self._leader_bias, estimate, self._pair.leader, "leader_")
        publish_bias(self._follower_bias, estimate, self._pair.follower, "follower_")

    def _take_guess(self, message: PoseWithCovarianceStamped) -> None:
        frame = body_frame(self._pair.leader)
        if message.header.frame_id not in ("", frame):
            raise InputError(f"a guess must be in the frame {frame}")
        variances = np.reshape(message.pose.covariance, (6, 6)).diagonal()
        if not ((variances >= 0.0) & (variances < 1e8)).all():
            raise InputError("impossible covariance")
        usual = Guess(read_pose(message.pose.pose))
        guess = replace(
            usual,
            position_sigma=math.sqrt(variances[:3].max()) or usual.position_sigma,
            attitude_sigma_deg=math.degrees(variances[3:].max() ** 0.5) or usual.attitude_sigma_deg,
        )
        self.estimator.start_from(guess)
        self._rig_keeper.forget()
        self.health.count("restarted: from a guess")
