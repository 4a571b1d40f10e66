"""How a node that makes calibrations keeps them, and tells the fleet of them."""

from collections.abc import Callable

from std_msgs.msg import String

from relnav.formation import Calibrations, calibration_path, dump_calibrations, save_calibrations
from relnav.formation.topics import CALIBRATIONS
from relnav_ros import qos
from relnav_ros.node import RelnavNode


class CalibrationKeeper:
    """Saves and announces the share of the fleet's results that `own` picks out."""

    def __init__(self, node: RelnavNode, own: Callable[[Calibrations], Calibrations]) -> None:
        self.file = calibration_path(node.formation, node.formation_path).absolute()
        self._own = own
        self._output = node.advertise(String, CALIBRATIONS, qos.LATCHED)
        self.announce(node.formation.calibrations)  # for hosts that do not have the file

    def announce(self, results: Calibrations) -> None:
        """Put results in force in every node, now and when it starts."""
        self._output.publish(String(data=dump_calibrations(self._own(results))))

    def save(self, results: Calibrations) -> str:
        """Merge results into the file, which can block, and say so."""
        save_calibrations(self.file, self._own(results))
        return f"saved to {self.file}"
