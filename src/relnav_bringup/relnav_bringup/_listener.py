"""The demo's ear: it knows of the flight only what it receives."""

from bisect import bisect_left
from collections import defaultdict
from functools import partial
from operator import attrgetter

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import Estimate as EstimateMessage

from relnav.analysis import Assessment
from relnav.formation.topics import estimator_topic
from relnav.messages import UNKNOWN_VARIANCE, Message, read_details, read_estimate, read_stamp
from relnav.records import Estimate, PoseSample, SightingFrame
from relnav_bringup.nodes import EstimatorSpec, estimator_node, estimators
from relnav_ros.node import RelnavNode


class Listener(RelnavNode):
    """Judges the live estimates, which are what a vehicle flies by, against the pose topics."""

    def __init__(self, assessment: Assessment) -> None:
        super().__init__("listener")
        self._recorders = {e: assessment.recorder(*e) for e in estimators(self.formation)}
        self._by_node = {estimator_node(e).full_name: r for e, r in self._recorders.items()}
        self._live: defaultdict[EstimatorSpec, list[Estimate]] = defaultdict(list)
        self._details: defaultdict[EstimatorSpec, dict[int, dict[str, float]]] = defaultdict(dict)
        for estimator in self._recorders:
            kind = Odometry if estimator.kind == "ekf" else PoseWithCovarianceStamped
            self.listen(kind, estimator_topic(*estimator), partial(self._take_live, estimator))
            final = estimator_topic(*estimator, "final")
            self.listen(EstimateMessage, final, partial(self._take_details, estimator))
        for name in self.formation.vehicles:
            self.listen_records(name, PoseSample, assessment.add)
            self.listen_records(name, SightingFrame, assessment.add)
        self.listen(DiagnosticArray, "/diagnostics", self._take_reasons)

    def hand_over(self) -> None:
        """Give the assessment the estimates, with the biases and innovations of their time."""
        for estimator, recorder in self._recorders.items():
            live = self._live[estimator]
            for stamp, details in self._details[estimator].items():
                if (index := bisect_left(live, stamp, key=attrgetter("stamp"))) < len(live):
                    live[index].details = details
            recorder.add(live)

    def _take_live(self, estimator: EstimatorSpec, message: Message) -> None:
        is_borrowed = estimator.kind == "request"
        has_position = message.pose.covariance[0] < UNKNOWN_VARIANCE and not is_borrowed
        self._live[estimator].append(read_estimate(message, has_position))

    def _take_details(self, estimator: EstimatorSpec, message: EstimateMessage) -> None:
        self._details[estimator][read_stamp(message.header.stamp)] = read_details(message)

    def _take_reasons(self, report: DiagnosticArray) -> None:
        stamp = read_stamp(report.header.stamp)
        for status in report.status:
            if stamp and status.name in self._by_node and status.level != status.OK:
                self._by_node[status.name].add_reason(stamp, status.message)
