"""What a filter's node does with the rigs that it learns: passes on, shows and saves them."""

from collections.abc import Container
from dataclasses import replace

from relnav_msgs.msg import LearntRig as RigMessage

from relnav.errors import InputError
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import Calibrations, LearntFlight, LearntRig, Pair
from relnav.formation.topics import estimator_topic, rig_topic
from relnav_ekf._figures import readable_figures, status_figures
from relnav_ros import qos
from relnav_ros.calibrations import CalibrationKeeper
from relnav_ros.estimator_node import EstimatorNode
from relnav_ros.rigs import check_parts, rig_message
from relnav_ros.services import SlowTrigger


class RigKeeper:
    """Serves whichever estimator the node has at the time."""

    def __init__(self, node: EstimatorNode[EkfEstimator], pair: Pair) -> None:
        self._node, self._roles = node, {pair.leader: "leader", pair.follower: "follower"}
        self._outputs = {
            name: node.advertise(
                RigMessage, rig_topic(pair.leader, pair.follower, name), qos.LATCHED
            )
            for name in self._roles
        }
        self._keeper = CalibrationKeeper(node, lambda results: _rigs_of(self._roles, results))
        service = estimator_topic("ekf", pair.leader, pair.follower, "save")
        self._service = SlowTrigger(node, service, self._save)
        self._rigs: dict[str, LearntRig] = {}
        self._begun_with = node.formation
        self._flight: LearntFlight | None = None
        self.figures: dict[str, float] = {}
        """For `status`, which is sent too often to work them out each time."""

    def reached(self, stamp: int) -> None:
        """Note that rows up to this stamp are final."""
        self._flight = LearntFlight(self._flight.first if self._flight else stamp, stamp)
        self.pass_on()

    def pass_on(self) -> None:
        """Publish the rigs if it is time, or if the filter takes them back."""
        if self._flight and (rigs := self._node.estimator.take_new_rigs()):
            for name, rig in rigs.items():
                self._outputs[name].publish(rig_message(self._flight.last, name, rig))
            self._rigs = rigs
            self.refresh()

    def begin(self) -> None:
        """Note which saved rigs a new estimator starts from, since later saves replace them."""
        self._begun_with = self._node.formation
        self.forget()

    def forget(self) -> None:
        """Show nothing, since the filter starts afresh."""
        self._rigs, self.figures, self._flight = {}, {}, None

    def refresh(self) -> dict[str, str]:
        """Bring `figures` up to date with the noise, and return the lines for /diagnostics."""
        noise = self._node.estimator.measured_noise()
        lines: dict[str, str] = {}
        self.figures = {}
        for name, rig in self._rigs.items():
            self.figures |= status_figures(self._roles[name], rig, noise.get(name, {}))
            lines |= readable_figures(name, rig, noise.get(name, {}))
        return lines

    def close(self) -> None:
        """Let a save finish."""
        self._service.close()

    def _save(self) -> str:
        # This runs on the service's thread, which is safe since a final belief never changes.
        rigs, results = self._node.estimator.learnt_rigs(), self._node.formation.calibrations
        if not rigs:
            raise InputError("nothing has been learnt yet; fly until the filter gives estimates")
        if not any(rig.parts for rig in rigs.values()):
            raise InputError("there is nothing to learn, since the tolerances are exact")
        for name, rig in rigs.items():
            check_parts(rig.parts)
            start = self._begun_with.stored_rig(name)
            results = results.with_rig(name, rig, start=start, flight=self._flight)
        saved = self._keeper.save(results)
        self._keeper.announce(results)
        return f"{saved}; the next start or reset begins from it"


def _rigs_of(vehicles: Container[str], results: Calibrations) -> Calibrations:
    """Without the mounts and cameras, which may have been applied only to try them."""
    return Calibrations(
        {
            name: replace(own, mounts={}, cameras={})
            for name, own in results.vehicles.items()
            if name in vehicles and own.learnt
        }
    )
