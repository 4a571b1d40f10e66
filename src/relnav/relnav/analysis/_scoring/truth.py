"""The poses that an outside source measured, which estimates are judged against."""

from collections.abc import Sequence

import numpy as np

from relnav.analysis._scoring.series import PoseSeries, Stamps
from relnav.analysis._scoring.spool import SeriesSpool
from relnav.formation import Formation
from relnav.records import NANOSECONDS, PoseSample, to_stamp
from relnav.sensors.pose_leaps import LONGEST_EXCURSION, impossible_poses


class Truth:
    """Every vehicle's b in f. A stationary vehicle without poses is where the formation says."""

    def __init__(self, formation: Formation | None = None) -> None:
        self.poses: dict[str, SeriesSpool[PoseSample]] = {}
        vehicles = formation.vehicles if formation else {}
        self._stationary = {name: vehicle.stationary for name, vehicle in vehicles.items()}

    def extend(self, vehicle: str, poses: Sequence[PoseSample]) -> None:
        """Take more of one vehicle's poses."""
        if vehicle not in self.poses:
            self.poses[vehicle] = SeriesSpool(PoseSeries.of_poses)
        self.poses[vehicle].extend(poses)

    def leave_out_impossible(self) -> dict[str, int]:
        """Once all the poses are in, forget a tracker's flips and jumps, and count them."""
        margin = to_stamp(LONGEST_EXCURSION)
        counts = {name: poses.blank(_impossible, margin) for name, poses in self.poses.items()}
        return {name: count for name, count in counts.items() if count}

    def at(self, stamps: Stamps, parent: str | None, child: str) -> PoseSeries:
        """The child's b in the parent's b, or in f; unknown where either has a gap."""
        track = self._in_lab(stamps, child)
        return track if parent is None else track.seen_from(self._in_lab(stamps, parent))

    def _in_lab(self, stamps: Stamps, vehicle: str) -> PoseSeries:
        if vehicle in self.poses:
            return self.poses[vehicle].at(stamps)
        track = PoseSeries.unknown(stamps)
        if (T_fb := self._stationary.get(vehicle)) is not None:
            track.rotations[:], track.positions[:] = T_fb.rotation, T_fb.position
        return track


def _impossible(track: PoseSeries) -> Stamps:
    known = track[np.isfinite(track.positions[:, 0])]
    seconds = (known.stamps - track.stamps[0]) / NANOSECONDS
    return known.stamps[impossible_poses(seconds, known.positions, known.rotations)]
