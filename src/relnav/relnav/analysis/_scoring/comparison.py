"""Estimates against truth: their errors one by one, and the figures that sum them up."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relnav.analysis._scoring.series import PoseSeries, Stamps, rotation_differences
from relnav.analysis._scoring.statistics import (
    Consistency,
    ConsistencyTally,
    Sample,
    normalised_squares,
)
from relnav.analysis._scoring.truth import Truth
from relnav.errors import NoSolutionError
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.records import Estimate, PoseSample, Record, to_stamp


@dataclass(frozen=True)
class ErrorFigures:
    """The length of the error vector, over the estimates that truth covers."""

    rms: float
    median: float
    max: float
    max_stamp: int
    sigma_at_max: float
    """The `sqrt(trace P)` that was stated for the worst estimate."""
    mean: tuple[float, float, float]
    """Of the vector itself, about or along the parent's axes."""
    mse_over_variance: float | None
    """Mean squared error over mean stated variance: 1 is honest, and more is overconfident."""
    within_3_sigma: float
    """The share of errors, axis by axis, inside their stated bounds."""


@dataclass(frozen=True)
class Accuracy:
    """How near estimates came to truth, and how well they knew it."""

    compared: int
    attitude_deg: ErrorFigures | None
    """None where truth has positions only."""
    position_m: ErrorFigures | None
    nees: Consistency | None
    """Of the attitude, with the position where it is estimated; or else of the position alone."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Estimates' errors, in the parent's axes; NaN where truth has a gap."""

    stamps: Stamps
    rotation_errors: Array
    """(n, 3), rad: `estimate = exp(error) @ truth`."""
    position_errors: Array
    """(n, 3), m: estimate minus truth."""
    covariances: Array
    """As stated: (n, 3, 3), or (n, 6, 6) with the position first."""

    @cached_property
    def nees(self) -> Array:
        """The normalised estimation error squared, `e^T P^-1 e`, (n,)."""
        errors = np.hstack((self.position_errors, self.rotation_errors))
        return normalised_squares(errors[:, -self.covariances.shape[1] :], self.covariances)

    @cached_property
    def position_nees(self) -> Array:
        """The same of the position alone, which needs no true attitude of the child."""
        return normalised_squares(self.position_errors, self.covariances[:, :3, :3])

    def after(self, seconds: float) -> Comparison:
        """Without the first `seconds`, counted from the first estimate."""
        later = self.stamps >= self.stamps[0] + to_stamp(seconds)
        parts = (self.rotation_errors, self.position_errors, self.covariances)
        return Comparison(self.stamps[later], *(part[later] for part in parts))

    def accuracy(self) -> Accuracy:
        """The figures of all these errors; a NoSolutionError if truth covers none."""
        tally = AccuracyTally()
        tally.extend(self)
        accuracy = tally.result()
        if accuracy is None:
            raise NoSolutionError(
                "no estimate falls at a time for which there is a true attitude, "
                "or a true position beside the parent's full pose"
            )
        return accuracy


def compare(
    estimates: Iterable[Estimate],
    truth: Iterable[Record],
    parent: str | None,
    child: str,
    *,
    formation: Formation | None = None,
) -> Comparison:
    """One estimator's estimates of `child` in `parent` (None for f) against the poses in `truth`.

    Truth is interpolated, but never across a gap or beyond its ends, and its impossible poses are
    left out. `formation` places the stationary vehicles that have no poses.
    """
    rows = list(estimates)
    if not rows:
        raise NoSolutionError(f"there are no estimates of {child} to compare with truth")
    poses = Truth(formation)
    for record in truth:
        if isinstance(record, PoseSample):
            poses.extend(record.vehicle, [record])
    poses.leave_out_impossible()
    track = PoseSeries.of_estimates(rows)
    return compare_tracks(track, poses.at(track.stamps, parent, child))


def compare_tracks(estimates: PoseSeries, truth: PoseSeries) -> Comparison:
    """Estimates against truth at the same stamps."""
    rotation_errors = rotation_differences(estimates.rotations, truth.rotations)
    position_errors = estimates.positions - truth.positions
    return Comparison(estimates.stamps, rotation_errors, position_errors, estimates.covariances)


class AccuracyTally:
    """Gathers an Accuracy from one stretch of a flight after another."""

    def __init__(self, one_draw: bool = False) -> None:
        self._attitude, self._position = _ErrorTally(), _ErrorTally()
        self._nees, self._position_nees = ConsistencyTally(one_draw), ConsistencyTally(one_draw)

    def extend(self, comparison: Comparison, since: int | None = None) -> None:
        """Take a stretch, or the part of it that is not before the stamp `since`."""
        rows = slice(None) if since is None else comparison.stamps >= since
        stamps = comparison.stamps[rows]
        variances = np.diagonal(comparison.covariances, axis1=1, axis2=2)[rows]
        degrees = np.degrees(comparison.rotation_errors[rows])
        self._attitude.extend(stamps, degrees, variances[:, -3:] * math.degrees(1) ** 2)
        self._position.extend(stamps, comparison.position_errors[rows], variances[:, :3])
        self._nees.extend(comparison.nees[rows], variances.shape[1])
        self._position_nees.extend(comparison.position_nees[rows], 3)

    def result(self) -> Accuracy | None:
        """None if nothing could be compared."""
        attitude, position = self._attitude.result(), self._position.result()
        if attitude is not None:
            return Accuracy(self._attitude.lengths.count, attitude, position, self._nees.result())
        if position is None:
            return None
        return Accuracy(self._position.lengths.count, None, position, self._position_nees.result())


class _ErrorTally:
    def __init__(self) -> None:
        self.lengths = Sample()
        self._sum = np.zeros(3)
        self._squares = self._variance = self._inside = 0.0
        self._worst = (-1.0, 0, 0.0)

    def extend(self, stamps: Stamps, errors: Array, variances: Array) -> None:
        known = np.isfinite(errors[:, 0])
        if not known.any():
            return
        errors, variances = errors[known], variances[known]
        lengths = np.linalg.norm(errors, axis=1)
        self.lengths.extend(lengths)
        self._sum += errors.sum(axis=0)
        self._squares += float(lengths @ lengths)
        self._variance += float(np.nansum(variances))
        self._inside += int((errors**2 <= 9 * variances).sum())
        row = lengths.argmax()
        sigma = math.sqrt(abs(np.nansum(variances[row])))
        self._worst = max(self._worst, (float(lengths[row]), int(stamps[known][row]), sigma))

    def result(self) -> ErrorFigures | None:
        count, median = self.lengths.count, self.lengths.median()
        if median is None:
            return None
        x, y, z = (self._sum / count).tolist()
        return ErrorFigures(
            math.sqrt(self._squares / count),
            median,
            *self._worst,
            (x, y, z),
            self._squares / self._variance if self._variance > 0 else None,
            self._inside / (3 * count),
        )
