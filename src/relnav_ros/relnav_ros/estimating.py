"""What the estimators' nodes share: their parameters and inputs, and when they start afresh."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from relnav.errors import InputError
from relnav.estimators.live import STALE_AFTER
from relnav.formation import Formation, Pair
from relnav.records import Record, SightingFrame, Stream, to_stamp
from relnav_ros import qos
from relnav_ros.node import RelnavNode
from relnav_ros.outlet import Freshness, Outlet
from relnav_ros.thinning import Thinning

_WATCH_PERIOD = 0.1
_FOREIGN_STAMP = to_stamp(2.0)  # beyond `stale_after`: from another clock, or corrupt


class EstimatingNode(RelnavNode):
    """A node whose estimates go out through one `Outlet` or several."""

    _outlets: Sequence[Outlet] = ()

    def restart(self) -> None:
        """Go on with a new estimator."""
        self._begun_with = self.formation
        self._renew()

    def pair_parameters(self) -> Pair:
        """Declare the parameters that choose a pair."""
        leader = self._leader_parameter()
        followers = [pair.follower for pair in self.formation.pairs if pair.leader == leader]
        default = followers[0] if len(followers) == 1 else ""
        return self.formation.pair(leader, self._follower_parameter(default, followers))

    def on_time_jump(self) -> None:
        for outlet in self._outlets:
            outlet.published = -math.inf
        self.restart()

    def on_formation_changed(self) -> None:
        old, new = self._begun_with, self.formation
        estimators = [outlet.estimator for outlet in self._outlets]
        vehicles = {name for each in estimators for name in (each.parent, each.child) if name}
        # The sightings now come corrected, and what was learnt would correct them a second time.
        recalibrated = any(_cameras(old, name) != _cameras(new, name) for name in vehicles)
        # A host without the calibration file hears of a saved rig only once it has started.
        saved = any(old.learnt_rig(name) != new.learnt_rig(name) for name in vehicles)
        if not vehicles.isdisjoint(set(old.unmounted) - set(new.unmounted)):
            self.restart()
            self.health.count("restarted: with mounts from tf")
        elif recalibrated or (saved and all(o.published == -math.inf for o in self._outlets)):
            self.restart()
            self.health.count("restarted: with a new calibration")

    def _renew(self) -> None:
        """Override: make a new estimator, and attach the outlets that there are so far."""
        raise NotImplementedError

    def _take(self, record: Record) -> None:
        """Override: give the estimator a record, and publish what comes of it."""
        raise NotImplementedError

    def _leader_parameter(self) -> str:
        return self.vehicle_parameter("leader", "The vehicle in whose b frame estimates are.")

    def _follower_parameter(self, default: str = "", choices: Sequence[str] = ()) -> str:
        return self.parameter("follower", default, "The vehicle that is estimated.", choices)

    def _freshness_parameter(self) -> Freshness:
        description = "s; no older estimate is published. 0 turns the check off."
        limit = self.parameter("stale_after", STALE_AFTER, description)
        if not 0.0 <= limit < 1e6:
            raise InputError(f"parameter stale_after: must be zero or more seconds, not {limit}")
        self.stale_after = to_stamp(limit) or math.inf
        # A lifespan is in wall time, which says nothing of staleness under a simulated clock.
        perishes = limit and not self.get_parameter("use_sim_time").value
        profile = qos.perishable(to_stamp(limit)) if perishes else qos.RELIABLE
        return Freshness(self.stale_after, profile)

    def _connect(self, inputs: Iterable[Stream], outlets: Sequence[Outlet]) -> None:
        self._outlets = outlets
        # Each of these settings says that completeness matters more than time.
        is_patient = self._input_qos == "reliable" or self.get_parameter("use_sim_time").value
        is_patient = is_patient or self.stale_after == math.inf
        take = self._take if is_patient else partial(self._take_unless_behind, Thinning())
        for vehicle, record_type in inputs:
            self.listen_records(vehicle, record_type, take)
        self.every(_WATCH_PERIOD, self._watch, wall=True)

    def _take_unless_behind(self, thinning: Thinning, record: Record) -> None:
        thinning.arrived(record, self.now())
        if isinstance(record, SightingFrame) and self._may_skip(record) and thinning.skips(record):
            self.health.count("dropped: a frame, to keep up")
            return
        for outlet in self._outlets:
            outlet.prompter.least_spacing = thinning.spacing
        self._take(record)

    def _may_skip(self, frame: SightingFrame) -> bool:
        """Override: whether leaving this frame out saves work and harms no other."""
        return True

    def _plausible_stamps(self, now: int) -> tuple[float, float]:
        slack = self.stale_after + _FOREIGN_STAMP
        return now - slack, now + slack

    def _watch(self) -> None:
        for outlet in self._outlets:
            outlet.watch()


def _cameras(formation: Formation, name: str) -> list[object]:
    """All that turns a vehicle's blobs into sightings, in a form that can be compared."""
    vehicle = formation.vehicles[name]
    mounts = map(vehicle.camera_mount, vehicle.cameras)
    return [
        (mount.position.tolist(), mount.rotation.tolist(), camera.optics)
        for mount, camera in zip(mounts, vehicle.cameras.values(), strict=True)
    ]
