"""The poses that an outside source measured, which estimates are judged against."""

from collections.abc import Sequence

from relnav.analysis._spool import Spool
from relnav.analysis._track import Stamps, Track
from relnav.formation import Formation
from relnav.records import PoseSample


class Truth:
    """Every vehicle's b in f. A stationary vehicle without poses is where the formation says."""

    def __init__(self, formation: Formation | None = None) -> None:
        self.poses: dict[str, Spool[PoseSample]] = {}
        vehicles = formation.vehicles if formation else {}
        self._stationary = {name: vehicle.stationary for name, vehicle in vehicles.items()}

    def extend(self, vehicle: str, poses: Sequence[PoseSample]) -> None:
        """Take more of one vehicle's poses."""
        if vehicle not in self.poses:
            self.poses[vehicle] = Spool(Track.of_poses)
        self.poses[vehicle].extend(poses)

    def at(self, stamps: Stamps, parent: str | None, child: str) -> Track:
        """The child's b in the parent's b, or in f; unknown where either has a gap."""
        track = self._in_lab(stamps, child)
        return track if parent is None else track.seen_from(self._in_lab(stamps, parent))

    def _in_lab(self, stamps: Stamps, vehicle: str) -> Track:
        if vehicle in self.poses:
            return self.poses[vehicle].at(stamps)
        track = Track.unknown(stamps)
        if (T_fb := self._stationary.get(vehicle)) is not None:
            track.rotations[:], track.positions[:] = T_fb.rotation, T_fb.position
        return track
