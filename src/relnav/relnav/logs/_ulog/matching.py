"""Finds how two clocks differ from two records of one vehicle's turning.

With w the angular velocity averaged over a short window, and R any rotation or mirroring,

    w_other(t + shift + drift t) = R w(t) + bias
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import correlate, find_peaks
from scipy.spatial.transform import Rotation

from relnav.errors import NoSolutionError
from relnav.geometry import Array

_STEP = 0.02  # s
_WINDOW = 20  # steps; long enough to quiet a tracker's noise, and short against a manoeuvre
_BRIDGED_GAP = 0.25  # s
_SHORTEST_OVERLAP = 5.0  # s; shorter pieces of smooth motion match one another by chance
_LEAST_SHARE = 1 / 3  # of the shorter record
_PEAKS = 12
_ITERATIONS = 12
_DRIFT_SIGMA = 5e-5  # of a crystal
_WILD = 4.0  # times the residual that nine in ten stay below
_WORST_MISFIT = 0.25  # of the turning
_RIVAL_MISFIT = 1.5  # times the best
_EXACT = 0.005  # misfits below this are interpolation's, and all equally good
_LARGEST_SIGMA = 0.01  # s


@dataclass(frozen=True)
class RateRecord:
    """Angular velocities (n, 3) in rad/s at even steps from `start` (s); NaN where unknown."""

    start: float
    rates: Array

    @classmethod
    def of_gyro(cls, times: Array, rates: Array) -> "RateRecord":
        """From a gyro's samples."""
        return cls._of_angles(times, cumulative_trapezoid(rates, times, axis=0, initial=0))

    @classmethod
    def of_attitudes(cls, times: Array, rotations: Array) -> "RateRecord":
        """From rotations (n, 3, 3) of the body in a fixed frame."""
        turns = Rotation.from_matrix(rotations[:-1].swapaxes(1, 2) @ rotations[1:]).as_rotvec()
        return cls._of_angles(times, np.vstack([np.zeros(3), turns.cumsum(axis=0)]))

    @classmethod
    def _of_angles(cls, times: Array, angles: Array) -> "RateRecord":
        grid = np.arange(times[0], times[-1], _STEP)
        gaps = np.append(0.0, np.cumsum(np.diff(times) > _BRIDGED_GAP))
        sums = _interpolated(grid, times, np.column_stack([angles, gaps]))
        changes = sums[_WINDOW:] - sums[:-_WINDOW]
        rates = np.where(changes[:, 3:] > 0, np.nan, changes[:, :3] / (_WINDOW * _STEP))
        return cls(times[0] + _WINDOW * _STEP / 2, rates)

    @property
    def times(self) -> Array:
        """s"""
        return self.start + _STEP * np.arange(len(self.rates))

    @property
    def duration(self) -> float:
        """s for which it is known."""
        return _STEP * int(np.isfinite(self.rates[:, 0]).sum())

    def at(self, times: Array) -> Array:
        """The angular velocities at any times."""
        return _interpolated(times, self.times, self.rates)


@dataclass(frozen=True)
class Match:
    """At the time t, the other clock is ahead by shift + drift (t - middle)."""

    shift: float
    drift: float
    middle: float
    sigma: float
    """s, of the shift."""
    misfit: float
    """The share of the turning's RMS that is left unexplained."""

    def ahead(self, times: Array) -> Array:
        """s"""
        return self.shift + self.drift * (times - self.middle)


def match(
    gyro: RateRecord, other: RateRecord, around: float = 0.0, within: float = np.inf
) -> Match:
    """The one way in which the two agree, with a shift `within` seconds of `around`."""
    if min(gyro.duration, other.duration) < _SHORTEST_OVERLAP:
        raise NoSolutionError(f"there is less than {_SHORTEST_OVERLAP:.0f} s of it")
    overlap = max(_SHORTEST_OVERLAP, _LEAST_SHARE * min(gyro.duration, other.duration))
    shifts = _likely_shifts(gyro, other, overlap, around, within)
    fits = filter(None, (_refined(gyro, other, shift, overlap) for shift in shifts))
    matches = sorted((m for m in fits if abs(m.shift - around) <= within), key=lambda m: m.misfit)
    if not matches or matches[0].misfit > _WORST_MISFIT:
        raise NoSolutionError("it is too slight, or is another flight's or vehicle's")
    best = matches[0]
    for rival in matches[1:]:
        is_apart = abs(rival.shift - best.shift) > _WINDOW * _STEP / 2
        if is_apart and rival.misfit < _RIVAL_MISFIT * best.misfit + _EXACT:
            raise NoSolutionError("it repeats itself")
    if best.sigma > _LARGEST_SIGMA:
        raise NoSolutionError("it is too steady")
    return best


def _likely_shifts(
    gyro: RateRecord, other: RateRecord, overlap: float, around: float, within: float
) -> list[float]:
    """Peaks of the correlation of the angular speeds, which are the same in every frame."""
    a, b = (np.linalg.norm(turning.rates, axis=1) for turning in (gyro, other))
    b[b > 2 * np.nanmax(a)] = np.nan  # a tracker's flips would outweigh all the real motion
    has_a, has_b = np.isfinite(a).astype(float), np.isfinite(b).astype(float)
    a, b = np.nan_to_num(a), np.nan_to_num(b)

    def sums(of_a: Array, of_b: Array) -> Array:
        return correlate(of_b, of_a, method="fft")

    counts, sum_a, sum_b = np.maximum(sums(has_a, has_b), 1.0), sums(a, has_b), sums(has_a, b)
    spread_a = np.maximum(sums(a * a, has_b) - sum_a**2 / counts, 1e-9)
    spread_b = np.maximum(sums(has_a, b * b) - sum_b**2 / counts, 1e-9)
    scores = (sums(a, b) - sum_a * sum_b / counts) / np.sqrt(spread_a * spread_b)
    shifts = other.start - gyro.start + _STEP * np.arange(1 - len(a), len(b))
    scores[(counts * _STEP < overlap) | (np.abs(shifts - around) > within)] = 0.0
    peaks, _ = find_peaks(scores, height=1e-9, distance=_WINDOW)
    return shifts[peaks[np.argsort(-scores[peaks])[:_PEAKS]]].tolist()


def _refined(gyro: RateRecord, other: RateRecord, shift: float, overlap: float) -> Match | None:
    """Gauss-Newton on shift and drift, with R and the bias solved anew at each step."""
    times, wild = gyro.times, np.zeros(len(gyro.rates), bool)
    middle = float(max(times[0], other.start - shift) + min(times[-1], other.times[-1] - shift)) / 2
    clock = np.array([shift, 0.0])
    powers = np.column_stack([np.ones_like(times), times - middle])
    for iteration in range(_ITERATIONS):
        seen = other.at(times + powers @ clock)
        known = np.isfinite(seen + gyro.rates).all(axis=1)
        if known.sum() * _STEP < overlap - 1.0:
            return None
        used = known & ~wild
        w, seen = (each - each[used].mean(axis=0) for each in (gyro.rates, seen))
        U, _, Vt = np.linalg.svd(seen[used].T @ w[used])
        w = w @ (U @ Vt).T
        sizes = np.linalg.norm(w - seen, axis=1)
        wild = sizes > _WILD * np.percentile(sizes[known], 90)
        used = known & ~wild
        residuals = (w - seen)[used].ravel()
        variance = _WINDOW * max(np.mean(residuals**2), 1e-12)  # windows overlap
        # The gyro's slope stands in for the other's, whose noise would pass for information.
        slope = np.nan_to_num(np.gradient(w, _STEP, axis=0))
        J = _jacobian(w[used], slope[used], powers[used])
        prior = np.diag([1e-6, _DRIFT_SIGMA**-2, *[1e-6] * 3])
        covariance = np.linalg.inv(J.T @ J / variance + prior)
        step = (covariance @ (J.T @ residuals / variance - prior[:, 1] * clock[1]))[:2]
        clock += step / max(1.0, abs(step[0]) / (_WINDOW * _STEP))
        if iteration and abs(step[0]) < 1e-5:
            break
    misfit = np.linalg.norm(residuals) / max(float(np.linalg.norm(w[used])), 1e-9)
    shift, drift = clock.tolist()
    return Match(shift, drift, middle, float(np.sqrt(covariance[0, 0])), float(misfit))


def _jacobian(w: Array, slope: Array, powers: Array) -> Array:
    """By shift, drift and a small turn of R, which can pass for a shift of a coning motion."""
    by_clock = (slope - slope.mean(axis=0))[:, :, None] * powers[:, None, :]
    by_turn = np.stack([np.cross(w, axis) for axis in np.eye(3)], axis=2)
    return np.concatenate([by_clock, by_turn], axis=2).reshape(-1, 5)


def _interpolated(at: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, times, own, np.nan, np.nan) for own in values.T])
