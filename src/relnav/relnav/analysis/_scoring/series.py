"""A run of poses as arrays, and their interpolation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from relnav.geometry import Array
from relnav.records import Estimate, PoseSample, to_stamp

Stamps: TypeAlias = NDArray[np.int64]

SAME_INSTANT = to_stamp(0.0005)
_GAP_IN_INTERVALS = 4
_GAP_LIMITS = (to_stamp(0.03), to_stamp(0.5))


@dataclass(frozen=True, eq=False)
class PoseSeries:
    """Poses of one frame in another. NaN stands for whatever is not known."""

    stamps: Stamps
    rotations: Array
    """(n, 3, 3)"""
    positions: Array
    """(n, 3)"""
    covariances: Array
    """(n, 6, 6), position first; (n, 3, 3) of the rotation alone; (n, 0, 0) for truth."""
    details: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def unknown(cls, stamps: Stamps, size: int = 0) -> PoseSeries:
        """A track of which nothing is known yet, with covariances of `size` rows."""
        shapes = (3, 3), (3,), (size, size)
        rotations, positions, covariances = (np.full((len(stamps), *s), np.nan) for s in shapes)
        return cls(stamps, rotations, positions, covariances)

    @classmethod
    def of_poses(cls, poses: Sequence[PoseSample]) -> PoseSeries:
        """One vehicle's poses, without the values that cannot be true."""
        missing = np.full((3, 3), np.nan)
        stamps = np.array([pose.stamp for pose in poses], np.int64)
        rotations = np.array([missing if p.rotation is None else p.rotation for p in poses])
        positions = np.array([pose.position for pose in poses])
        return cls(stamps, _proper(rotations), _finite(positions), np.empty((len(poses), 0, 0)))

    @classmethod
    def of_estimates(cls, estimates: Sequence[Estimate]) -> PoseSeries:
        """One estimator's estimates, in the order given."""
        missing = np.full(3, np.nan)
        return cls(
            np.array([estimate.stamp for estimate in estimates], np.int64),
            _proper(np.array([estimate.rotation for estimate in estimates])),
            _finite(np.array([missing if e.position is None else e.position for e in estimates])),
            _finite(np.array([estimate.covariance for estimate in estimates])),
            _columns([estimate.details for estimate in estimates]),
        )

    @classmethod
    def joined(cls, tracks: Sequence[PoseSeries]) -> PoseSeries:
        """The rows of several tracks in rising time, with one for each stamp and no details."""
        stamps, rows = np.unique(np.concatenate([t.stamps for t in tracks]), return_index=True)
        parts = zip(*((t.rotations, t.positions, t.covariances) for t in tracks), strict=True)
        rotations, positions, covariances = (np.concatenate(part)[rows] for part in parts)
        return cls(stamps, rotations, positions, covariances)

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice | NDArray[Any]) -> PoseSeries:
        details = {name: values[rows] for name, values in self.details.items()}
        parts = (self.rotations[rows], self.positions[rows], self.covariances[rows])
        return PoseSeries(self.stamps[rows], *parts, details)

    @property
    def has_position(self) -> bool:
        """Whether these are estimates of position as well as attitude."""
        return bool(self.covariances.shape[1] == 6)

    @property
    def sigmas(self) -> Array:
        """The stated standard deviations, (n, 3) or (n, 6)."""
        return np.sqrt(np.abs(np.diagonal(self.covariances, axis1=1, axis2=2)))

    def at(self, stamps: Stamps) -> PoseSeries:
        """This rising track at other times: unknown beyond its ends and across its gaps.

        A gap is over four times its usual interval (but at least 0.03 s), or over 0.5 s.
        """
        after = np.minimum(np.searchsorted(self.stamps, stamps), len(self) - 1)
        before = np.maximum(after - 1, 0)
        since, until = stamps - self.stamps[before], self.stamps[after] - stamps
        nearest = np.where(since <= until, before, after)
        on_a_sample = np.abs(self.stamps[nearest] - stamps) <= SAME_INSTANT
        between = (since > 0) & (until > 0) & (since + until <= self._longest_trusted_interval())
        start = np.where(between, before, nearest)
        rotations, positions = self.rotations[start], self.positions[start]
        if between.any():
            share = (since[between] / (since + until)[between])[:, None]
            end = after[between]
            turn = share * rotation_differences(self.rotations[end], rotations[between])
            rotations[between] = _exp(turn) @ rotations[between]
            positions[between] += share * (self.positions[end] - positions[between])
        unknown = ~(between | on_a_sample)
        rotations[unknown] = positions[unknown] = np.nan
        return PoseSeries(stamps, rotations, positions, self.covariances[nearest])

    def seen_from(self, parent: PoseSeries) -> PoseSeries:
        """`T_ab` of this `T_fb` and the parent's `T_fa` at the same times."""
        R_af = parent.rotations.transpose(0, 2, 1)
        positions = np.einsum("nij,nj->ni", R_af, self.positions - parent.positions)
        return PoseSeries(self.stamps, R_af @ self.rotations, positions, self.covariances)

    def yaw_pitch_roll(self) -> Array:
        """(n, 3), rad, with `R = Rz(yaw) Ry(pitch) Rx(roll)`."""
        R = self.rotations  # SciPy would refuse the unknown rows, and warn at a pitch of 90 degrees
        yaw, roll = np.arctan2(R[:, 1, 0], R[:, 0, 0]), np.arctan2(R[:, 2, 1], R[:, 2, 2])
        return np.column_stack((yaw, -np.arcsin(np.clip(R[:, 2, 0], -1, 1)), roll))

    def _longest_trusted_interval(self) -> float:
        usual = np.median(np.diff(self.stamps)) if len(self) > 1 else 0
        return float(np.clip(_GAP_IN_INTERVALS * usual, *_GAP_LIMITS))


def rotation_differences(first: Array, second: Array) -> Array:
    """The rotation vectors e (n, 3) about the parent's axes with `first = exp(e) @ second`."""
    between = first @ second.transpose(0, 2, 1)
    known = np.isfinite(between[:, 0, 0])
    vectors = np.full((len(between), 3), np.nan)
    if known.any():
        vectors[known] = Rotation.from_matrix(between[known]).as_rotvec()
    return vectors


def _columns(rows: list[dict[str, float]]) -> dict[str, Array]:
    """By name, with NaN where a row lacks it. Rows with the same names are taken together."""
    columns: dict[str, Array] = {}
    start = 0
    for names, alike in groupby(rows, tuple):
        values = np.array([list(row.values()) for row in alike], float)
        for name, column in zip(names, values.T, strict=True):
            if name not in columns:
                columns[name] = np.full(len(rows), np.nan)
            columns[name][start : start + len(values)] = column
        start += len(values)
    return columns


def _exp(vectors: Array) -> Array:
    rotations = Rotation.from_rotvec(np.nan_to_num(vectors)).as_matrix()
    rotations[np.isnan(vectors[:, 0])] = np.nan
    return np.asarray(rotations)


def _finite(values: Array) -> Array:
    # The limit also keeps the squares of these values finite.
    values[~(np.abs(values) < 1e15).reshape(len(values), -1).all(axis=1)] = np.nan
    return values


def _proper(rotations: Array) -> Array:
    x, y, z = _finite(rotations).transpose(1, 0, 2)
    misfit = np.abs(np.cross(x, y) - z).sum(axis=1) + np.abs((rotations**2).sum(axis=(1, 2)) - 3)
    rotations[~(misfit < 0.01)] = np.nan
    return rotations
