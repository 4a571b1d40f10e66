"""What a body's IMU says of its motion in a trial, or its standing still if it has none."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from relnav.diagnosis import _tuning
from relnav.diagnosis._stacks import (
    IDENTITY,
    between,
    blend,
    exp,
    longest_interval,
    running_products,
    transposed,
    turned,
)
from relnav.diagnosis._trial import Trial, remembered
from relnav.geometry import Array, exp_rotation
from relnav.geometry.frames import GRAVITY

DOWN = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class _Steps:
    """An IMU's mean readings between evenly spaced times."""

    times: Array
    rates: Array
    forces: Array
    gaps: Array
    """(n + 1, 2) s so far without a rate, and without a force."""


def own_time(trial: Trial, vehicle: str, stamps: Array) -> Array:
    """A vehicle's stamps as they would be had its clock not stepped."""
    when, size = trial("clock_step", vehicle)
    if not size:
        return stamps
    return np.maximum.accumulate(stamps - size * (stamps > when)) + 1e-9 * np.arange(len(stamps))


def clock_lead(trial: Trial, vehicle: str) -> float:
    """s by which a vehicle's clock is ahead, including what its pair already allows for."""
    pairs = trial.excerpt.formation.pairs
    known = next((pair.ekf.clock_offset for pair in pairs if pair.follower == vehicle), 0.0)
    return known + float(trial("clock", vehicle)[0])


def imu_mount(trial: Trial, vehicle: str) -> Array:
    """R_bi, which may mirror."""
    stated = trial.excerpt.formation.vehicles[vehicle].imu.mount.rotation
    return exp_rotation(trial("imu_turn", vehicle)) @ stated @ trial("imu_axes", vehicle)


def turns(trial: Trial, body: str, start: Array, end: Array) -> Array:
    """The rotations that take vectors from b at the `end` times to b at the `start` times."""
    if body not in trial.excerpt.imus:
        return np.broadcast_to(IDENTITY, (len(start), 3, 3))
    first, last = attitudes(trial, body, start), attitudes(trial, body, end)
    return transposed(first) @ last + unbroken(trial, body, start, end)[:, :1, None]


def attitudes(trial: Trial, body: str, times: Array) -> Array:
    """b in some frame that does not turn, as far as the gyro can tell."""
    if body not in trial.excerpt.imus:
        return np.broadcast_to(IDENTITY, (len(times), 3, 3))
    C = blend(_integrated_rates(trial, body), *_places(trial, body, times))
    return C @ _proper(imu_mount(trial, body)).T


def unbroken(trial: Trial, body: str, start: Array, end: Array) -> Array:
    """(n, 2): zero where rates, and forces, came throughout, and otherwise NaN."""
    if body not in trial.excerpt.imus:
        return np.zeros((len(start), 2))
    gaps = _steps(trial, body).gaps
    first, last = (blend(gaps, *_places(trial, body, times)) for times in (start, end))
    return np.where(last - first < 1e-6, 0.0, np.nan)


def mean_forces(trial: Trial, body: str, times: Array) -> Array:
    """The specific force over each triple of times (3, n), weighted as a second difference is.

    It is in b's axes at the middle time.
    """
    if body not in trial.excerpt.imus:
        standing = trial.excerpt.standing_pose(body)
        assert standing is not None
        return np.broadcast_to(-GRAVITY * DOWN @ standing.rotation, (times.shape[1], 3))
    path = [blend(_integrated_forces(trial, body), *_places(trial, body, at)) for at in times]
    force = turned(transposed(attitudes(trial, body, times[1])), second_difference(times, path))
    return force + unbroken(trial, body, times[0], times[2]).sum(axis=1, keepdims=True)


def second_difference(times: Array, x: list[Array]) -> Array:
    """The mean second derivative of three stacks of vectors at the times (3, n)."""
    before, after = np.diff(times, axis=0)[..., None]
    return 2 * ((x[2] - x[1]) / after - (x[1] - x[0]) / before) / (before + after)


def _proper(matrix: Array) -> Array:
    return matrix if np.linalg.det(matrix) > 0 else -matrix


def _places(trial: Trial, vehicle: str, times: Array) -> tuple[np.ndarray, Array]:
    late = clock_lead(trial, vehicle) + trial("imu_latency", vehicle)
    return between(_steps(trial, vehicle).times, times + late)


@remembered
def _steps(trial: Trial, vehicle: str) -> _Steps:
    table = trial.excerpt.imus[vehicle]
    t = own_time(trial, vehicle, table.times)
    grid = t[0] + _tuning.IMU_STEP * np.arange(max((t[-1] - t[0]) // _tuning.IMU_STEP + 1, 2))
    intervals, no_force = np.diff(t), np.isnan(table.forces[:, 0])
    missing = np.column_stack([intervals > longest_interval(t), no_force[1:] | no_force[:-1]])
    gaps = np.cumsum(np.vstack([[0.0, 0.0], missing * intervals[:, None]]), axis=0)
    readings = np.nan_to_num(np.hstack([table.rates, table.forces]))
    sums = np.hstack([cumulative_trapezoid(readings, t, axis=0, initial=0), gaps])
    sums = np.column_stack([np.interp(grid, t, column) for column in sums.T])
    means = np.diff(sums[:, :6], axis=0) / _tuning.IMU_STEP
    return _Steps(grid, means[:, :3], means[:, 3:], sums[:, 6:])


def _readings(trial: Trial, vehicle: str, sensor: str, raw: Array) -> Array:
    """In i, with its axes reversed if it is left-handed, so that a rotation takes it to b."""
    sign = np.sign(np.linalg.det(trial("imu_axes", vehicle)))
    matrix = sign * trial.factor(sensor, vehicle) * trial(f"{sensor}_axes", vehicle)
    return raw @ matrix.T - trial(f"{sensor}_bias", vehicle)


@remembered
def _integrated_rates(trial: Trial, vehicle: str) -> Array:
    rates = _readings(trial, vehicle, "gyro", _steps(trial, vehicle).rates)
    return running_products(exp(rates * _tuning.IMU_STEP))


@remembered
def _integrated_forces(trial: Trial, vehicle: str) -> Array:
    C, dt = _integrated_rates(trial, vehicle), _tuning.IMU_STEP
    forces = _readings(trial, vehicle, "force", _steps(trial, vehicle).forces)
    increments = turned(C[:-1] + C[1:], forces) * dt / 2
    velocities = np.cumsum(np.vstack([np.zeros(3), increments]), axis=0)
    return cumulative_trapezoid(velocities, dx=dt, axis=0, initial=0)
