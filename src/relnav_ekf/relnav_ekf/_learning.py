"""Passes on and shows what the filter learns of one pair's rigs."""

from relnav_msgs.msg import LearntRig as RigMessage

from relnav.estimators.ekf import EkfEstimator
from relnav.formation import LearntRig, Pair
from relnav.formation.topics import rig_topic
from relnav_ekf._figures import readable_figures, status_figures
from relnav_ros import qos
from relnav_ros.node import RelnavNode
from relnav_ros.rigs import rig_message


class RigReporter:
    """Serves whichever estimator the pair has at the time."""

    def __init__(self, node: RelnavNode, pair: Pair) -> None:
        self._roles = {pair.leader: "leader", pair.follower: "follower"}
        self._outputs = {
            name: node.advertise(
                RigMessage, rig_topic(pair.leader, pair.follower, name), qos.LATCHED
            )
            for name in self._roles
        }
        self.forget()

    def forget(self) -> None:
        """Show nothing, since the pair starts afresh."""
        self._rigs: dict[str, LearntRig] = {}
        self.final_stamp: int | None = None
        """Of the newest final row."""
        self.figures: dict[str, float] = {}
        """For `status`, which is sent too often to work them out each time."""

    def pass_on(self, estimator: EkfEstimator) -> None:
        """Publish the rigs if it is time, or if the filter takes them back."""
        if self.final_stamp is not None and (rigs := estimator.take_new_rigs()):
            for name, rig in rigs.items():
                self._outputs[name].publish(rig_message(self.final_stamp, name, rig))
            self._rigs = self._rigs | rigs  # a follower's can be taken back alone
            self.refresh(estimator)

    def refresh(self, estimator: EkfEstimator) -> dict[str, str]:
        """Bring `figures` up to date with the noise, and return the lines for /diagnostics."""
        noise = estimator.measured_noise()
        lines: dict[str, str] = {}
        self.figures = {}
        for name, rig in self._rigs.items():
            self.figures |= status_figures(self._roles[name], rig, noise.get(name, {}))
            lines |= readable_figures(name, rig, noise.get(name, {}))
        return lines
