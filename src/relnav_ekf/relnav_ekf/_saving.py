"""Saves the rigs that a filter has learnt as a calibration."""

from collections.abc import Container
from dataclasses import replace
from threading import Lock

from relnav.errors import InputError
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import Calibrations, LearntFlight
from relnav_ros.calibrations import CalibrationKeeper
from relnav_ros.node import RelnavNode
from relnav_ros.rigs import check_parts


class RigSaver:
    """One for all of a filter's pairs, since they share their leader and their evidence.

    Each save builds on the rig that the filter began with, and so replaces the save before it.
    """

    def __init__(self, node: RelnavNode, vehicles: Container[str]) -> None:
        self._node, self._saved, self._lock = node, Calibrations(), Lock()
        self._keeper = CalibrationKeeper(node, lambda results: _rigs_of(vehicles, results))
        self.begin()

    def begin(self) -> None:
        """Note which saved rigs a new filter starts from, since later saves replace them."""
        self._begun_with = self._node.formation
        self._flight: LearntFlight | None = None

    def reached(self, stamp: int) -> None:
        """Note that a row with this stamp is final."""
        flight = self._flight or LearntFlight(stamp, stamp)
        self._flight = LearntFlight(min(flight.first, stamp), max(flight.last, stamp))

    def save(self, estimator: EkfEstimator) -> str:
        """Save and announce a pair's two rigs, which can block, and say so."""
        # This runs on a service's thread, which is safe since a final belief never changes.
        rigs = estimator.learnt_rigs()
        if not rigs:
            raise InputError("nothing has been learnt yet; fly until the filter gives estimates")
        if not any(rig.parts for rig in rigs.values()):
            raise InputError("there is nothing to learn, since the tolerances are exact")
        with self._lock:
            # The node may not yet have heard its own announcement of another pair's save.
            results = self._node.formation.calibrations.merged(self._saved)
            for name, rig in rigs.items():
                check_parts(rig.parts)
                start = self._begun_with.stored_rig(name)
                results = results.with_rig(name, rig, start=start, flight=self._flight)
            saved, self._saved = self._keeper.save(results), results
            self._keeper.announce(results)
        occasion = "start or reset" if len(estimator.joint.estimators) == 1 else "start"
        return f"{saved}; the next {occasion} begins from it"


def _rigs_of(vehicles: Container[str], results: Calibrations) -> Calibrations:
    """Without the mounts and cameras, which may have been applied only to try them."""
    return Calibrations(
        {
            name: replace(own, mounts={}, cameras={})
            for name, own in results.vehicles.items()
            if name in vehicles and own.learnt
        }
    )
