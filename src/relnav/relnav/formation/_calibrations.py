"""Calibration results as they are stored and sent, and how two sets of them merge.

What is stored is what was measured, the relation between two sensors, and not the mounts that
follow from it. So the order of calibrating does not matter, and a later correction to the IMU's
mount in the formation file carries through to the others.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from relnav._settings.values import NonNegative, Pose, RosName
from relnav.formation._learnt import LearntRig
from relnav.formation.optics import Optics
from relnav.geometry import Transform

FORMAT_VERSION = 1
_MOST_FLIGHTS = 32
_SAME_MOUNT = 1e-6  # m or rad, between two copies of one mount

Pairing: TypeAlias = Literal["imu_vicon", "vicon_zed", "imu_zed"]


@dataclass(frozen=True)
class MountFit:
    """The X and Y of R = X Q Y for one pairing of a vehicle's sensors."""

    world: Pose
    """X: T_nv for imu_vicon, T_wv for vicon_zed, T_wn for imu_zed."""
    mount: Pose
    """Y: T_mi, T_mz or T_iz, in the same order."""
    has_positions: bool = False
    """Whether the two positions were measured; if not, the formation's stay."""
    time_offset: float = 0.0
    """s. This and the two figures below are for the record, and change nothing."""
    sigma_deg: NonNegative = 0.0
    residual_median_deg: NonNegative = 0.0


@dataclass(frozen=True)
class StoredMount:
    """A `MountFit` and its revision: when it was made, in nanoseconds since 1970."""

    revision: int
    fit: MountFit


@dataclass(frozen=True)
class StoredCamera:
    """A camera's fitted mount and model, and their revision."""

    revision: int
    mount: Pose
    optics: Optics


@dataclass(frozen=True)
class LearntFlight:
    """A flight that a rig has learnt from, by its first and last stamps."""

    first: int
    last: int
    fingerprint: str = ""
    """Of a log's data, since simulated flights share their stamps. A node's save has none."""

    def is_same(self, other: LearntFlight) -> bool:
        """Whether the two hold the same evidence."""
        if self.fingerprint and other.fingerprint:
            return self.fingerprint == other.fingerprint
        return self.first <= other.last and other.first <= self.last


@dataclass(frozen=True)
class StoredRig:
    """What flights have shown of a vehicle's constant errors, and its revision."""

    revision: int
    rig: LearntRig
    flights: tuple[LearntFlight, ...] = ()
    """The latest of those that it has learnt from."""
    vicon_mount: Pose | None = None
    """T_bm as it was in force, if the rig is tied to the b that VICON reported."""

    def fits_vicon(self, mount: Transform) -> bool:
        """False if the rig is tied to another b than this mount gives."""
        tied = self.vicon_mount
        return tied is None or (
            np.allclose(tied.rotation, mount.rotation, rtol=0, atol=_SAME_MOUNT)
            and np.allclose(tied.position, mount.position, rtol=0, atol=_SAME_MOUNT)
        )


@dataclass(frozen=True)
class VehicleCalibrations:
    """One vehicle's newest result of each kind."""

    mounts: dict[Pairing, StoredMount] = field(default_factory=dict)
    cameras: dict[RosName, StoredCamera] = field(default_factory=dict)
    learnt: StoredRig | None = None


@dataclass(frozen=True)
class Calibrations:
    """A fleet's results. Merging keeps the highest revision of each, whatever the order."""

    vehicles: dict[RosName, VehicleCalibrations] = field(default_factory=dict)

    def with_mount(self, vehicle: str, pairing: Pairing, fit: MountFit) -> Calibrations:
        """These results and a new one."""
        new = VehicleCalibrations(mounts={pairing: StoredMount(self._next_revision(), fit)})
        return self.merged(Calibrations({vehicle: new}))

    def with_camera(
        self, vehicle: str, camera: str, mount: Transform, optics: Optics
    ) -> Calibrations:
        """These results and a new one."""
        stored = StoredCamera(self._next_revision(), mount, optics)
        return self.merged(Calibrations({vehicle: VehicleCalibrations(cameras={camera: stored})}))

    def with_rig(
        self,
        vehicle: str,
        rig: LearntRig,
        *,
        start: StoredRig | None = None,
        flight: LearntFlight | None = None,
        vicon_mount: Transform | None = None,
    ) -> Calibrations:
        """These results and a rig learnt on `flight`, which inherits its `start`'s past and tie."""
        flights = (start.flights if start else ()) + ((flight,) if flight else ())
        vicon_mount = vicon_mount or (start.vicon_mount if start else None)
        stored = StoredRig(self._next_revision(), rig, flights[-_MOST_FLIGHTS:], vicon_mount)
        return self.merged(Calibrations({vehicle: VehicleCalibrations(learnt=stored)}))

    def only(self, vehicle: str) -> Calibrations:
        """One vehicle's results."""
        return Calibrations({name: own for name, own in self.vehicles.items() if name == vehicle})

    def merged(self, other: Calibrations) -> Calibrations:
        """The newer of each result; this very object if `other` has nothing newer."""
        vehicles = dict(self.vehicles)
        for name, theirs in other.vehicles.items():
            ours = vehicles.get(name, VehicleCalibrations())
            rigs = [own.learnt for own in (ours, theirs) if own.learnt]
            vehicles[name] = VehicleCalibrations(
                _newer(ours.mounts, theirs.mounts),
                _newer(ours.cameras, theirs.cameras),
                max(rigs, key=lambda stored: stored.revision, default=None),
            )
        merged = Calibrations(vehicles)
        return self if merged._revisions() == self._revisions() else merged

    def _revisions(self) -> list[int]:
        return [
            revision
            for own in self.vehicles.values()
            for revision in [s.revision for s in own.mounts.values()]
            + [s.revision for s in own.cameras.values()]
            + [s.revision for s in [own.learnt] if s]
        ]

    def _next_revision(self) -> int:
        # A vehicle without a clock battery can start in 1970; its new result must still win.
        return max(time.time_ns(), 1 + max(self._revisions(), default=0))


_Key = TypeVar("_Key")
_Stored = TypeVar("_Stored", StoredMount, StoredCamera)


def _newer(ours: dict[_Key, _Stored], theirs: dict[_Key, _Stored]) -> dict[_Key, _Stored]:
    return ours | {
        key: stored
        for key, stored in theirs.items()
        if key not in ours or stored.revision > ours[key].revision
    }
