"""The topics and services of one of a filter's pairs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import ImuBias
from relnav_msgs.srv import RelativePose

from relnav.errors import InputError, NoSolutionError
from relnav.estimators.ekf import EkfEstimate, EkfEstimator
from relnav.formation.ekf_settings import Guess
from relnav.formation.topics import CALIBRATIONS, body_frame
from relnav.messages import Message, fill_estimate, fill_vector, read_pose
from relnav.records import Estimate
from relnav_ekf._learning import RigReporter
from relnav_ekf._saving import RigSaver
from relnav_ros.biases import publish_bias
from relnav_ros.health import Health
from relnav_ros.node import RelnavNode
from relnav_ros.outlet import STALE, Freshness, Outlet
from relnav_ros.services import SlowTrigger, answering


class PairOutlet(Outlet):
    """Adds the twist, biases, rigs and services that only the filter has."""

    estimator: EkfEstimator

    def __init__(
        self,
        node: RelnavNode,
        estimator: EkfEstimator,
        freshness: Freshness,
        saver: RigSaver,
        reset: Callable[[], None],
    ) -> None:
        assert estimator.parent is not None
        self._pair = pair = node.formation.pair(estimator.parent, estimator.child)
        self.rigs, self._saver = RigReporter(node, pair), saver
        super().__init__(
            node,
            estimator,
            Health(),
            freshness,
            places_child=node.formation.placing_pair(pair.follower) is pair,
            live_type=Odometry,
            reset=reset,
        )
        self.live_message.child_frame_id = body_frame(pair.follower)
        self._leader_bias = self.output(ImuBias, "leader_bias")
        self._follower_bias = self.output(ImuBias, "follower_bias")
        node.listen(PoseWithCovarianceStamped, self.topic("initialpose"), self._take_guess)
        node.create_service(RelativePose, self.topic("relative_pose"), self._answer_pose)
        self._save = SlowTrigger(node, self.topic("save"), lambda: saver.save(self.estimator))

    def concerns(self, topic: str) -> bool:
        """Whether one of the node's topics belongs in this pair's report."""
        is_input = topic == CALIBRATIONS or topic in self.input_topics.values()
        return is_input or topic == self.topic(topic.rpartition("/")[2])

    def publish(self, live: Iterable[Estimate], final: list[Estimate], now: int) -> None:
        """Send what a record has given."""
        for estimate in self.fill_live(live, now):
            _fill_twist(self.live_message, estimate)
            self.live_output.publish(self.live_message)
            self.edge.send(estimate.stamp, estimate.rotation, estimate.position)
            publish_bias(self._leader_bias, estimate, self._pair.leader, "leader_")
            publish_bias(self._follower_bias, estimate, self._pair.follower, "follower_")
            self.publish_status(estimate.stamp, "", estimate.details | self.rigs.figures)
        if final:
            self.publish_final(final)
            self.rigs.final_stamp = final[-1].stamp
            self._saver.reached(final[-1].stamp)
            self.rigs.pass_on(self.estimator)

    def update_health(self, log_prefix: str = "") -> None:
        self.health.values = {**self.rigs.refresh(self.estimator)}
        super().update_health(log_prefix)

    def close(self) -> None:
        """Let a save finish."""
        self._save.close()

    def _take_guess(self, message: PoseWithCovarianceStamped) -> None:
        self.estimator.start_from(_read_guess(message, body_frame(self._pair.leader)))
        self.rigs.forget()
        self.health.count("restarted: from a guess")

    def _answer_pose(self, request: Message, response: Message) -> Message:
        parent, child = request.parent or self._pair.leader, request.child or self._pair.follower
        with answering(self._node, "relative_pose", response):
            estimate = self.estimator.joint.between(parent, child)
            if not self._freshness.allows(estimate.stamp, self._node.now()):
                raise NoSolutionError(STALE)
            fill_estimate(response, estimate, body_frame(parent))
            _fill_twist(response, estimate)
            response.child_frame_id = body_frame(child)
        return response


def _fill_twist(message: Message, estimate: Estimate) -> None:
    assert isinstance(estimate, EkfEstimate)
    fill_vector(message.twist.twist.linear, estimate.twist[:3])
    fill_vector(message.twist.twist.angular, estimate.twist[3:])
    message.twist.covariance[:] = estimate.twist_covariance.ravel()


def _read_guess(message: PoseWithCovarianceStamped, frame: str) -> Guess:
    if message.header.frame_id not in ("", frame):
        raise InputError(f"a guess must be in the frame {frame}")
    variances = np.reshape(message.pose.covariance, (6, 6)).diagonal()
    if not ((variances >= 0.0) & (variances < 1e8)).all():
        raise InputError("impossible covariance")
    usual = Guess(read_pose(message.pose.pose))
    return replace(
        usual,
        position_sigma=math.sqrt(variances[:3].max()) or usual.position_sigma,
        attitude_sigma_deg=math.degrees(variances[3:].max() ** 0.5) or usual.attitude_sigma_deg,
    )
