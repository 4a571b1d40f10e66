"""What a body's IMU says of its motion in a trial, or its standing still if it has none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from relnav._stacks import IDENTITY, angle_of, exp, normalised, transposed, turned
from relnav.diagnosis import _tuning
from relnav.diagnosis._stacks import Indices, blend, handedness, longest_interval, running_products
from relnav.diagnosis._trial import Trial, remembered
from relnav.geometry import Array, exp_rotation
from relnav.geometry.frames import GRAVITY

DOWN = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Inertia:
    """A body's motion over triples of times, in its axes at the middle one; NaN across a gap."""

    turns: Array
    """(3, n, 3, 3); its attitude at each time."""
    force: Array
    """(n, 3); the specific force, weighted as a second difference weights acceleration."""

    @cached_property
    def angle(self) -> Array:
        """By which it turned from the middle time to the last."""
        return angle_of(self.turns[2])


@dataclass(frozen=True)
class _MeanReadings:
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


def usual_up(trial: Trial, vehicle: str) -> Array:
    """The direction in b of the mean specific force; zero for a gyro alone."""
    force = normalised(trial.excerpt.imus[vehicle].total_force)
    return imu_mount(trial, vehicle) @ trial("force_axes", vehicle) @ force


def attitudes(trial: Trial, body: str, times: Array) -> Array:
    """b at times of any shape, in some frame that does not turn as far as the gyro can tell."""
    if body not in trial.excerpt.imus:
        return np.broadcast_to(IDENTITY, (*times.shape, 3, 3))
    C = blend(_integrated_rates(trial, body), *_places(trial, body, times))
    mount = imu_mount(trial, body)
    return (C.reshape(-1, 3) @ (handedness(mount) * mount.T)).reshape(C.shape)


def inertia(trial: Trial, body: str, times: Array) -> Inertia:
    """What was felt over each triple of times (3, n)."""
    C = attitudes(trial, body, times)
    back = transposed(C[1])
    turns = back @ C
    if body not in trial.excerpt.imus:
        standing = trial.excerpt.standing_pose(body)
        down = np.full(3, np.nan) if standing is None else DOWN @ standing.rotation
        return Inertia(turns, np.broadcast_to(-GRAVITY * down, (times.shape[1], 3)))
    places = _places(trial, body, times)
    gaps = blend(_steps(trial, body).gaps, *places)
    broken = np.where(np.abs(gaps - gaps[1]) < 1e-6, 0.0, np.nan)
    path = blend(_integrated_forces(trial, body), *places)
    force = turned(back, second_difference(times, path)) + broken.sum(axis=(0, 2))[:, None]
    return Inertia(turns + broken[..., :1, None], force)


def second_difference(times: Array, x: Array) -> Array:
    """The mean second derivative of vectors (3, n, 3) at the times (3, n)."""
    before, after = (times[1:] - times[:-1])[..., None]
    return 2 * ((x[2] - x[1]) / after - (x[1] - x[0]) / before) / (before + after)


def _places(trial: Trial, vehicle: str, times: Array) -> tuple[Indices, Array]:
    """As `between` gives them, but faster, since the steps are even."""
    grid = _steps(trial, vehicle).times
    late = clock_lead(trial, vehicle) + trial("imu_latency", vehicle)
    places = (times + (late - grid[0])) / _tuning.IMU_STEP
    is_inside = (places >= 0) & (places < len(grid) - 1)
    before = np.where(is_inside, places, 0).astype(np.intp)
    return before, np.where(is_inside, places - before, np.nan)


@remembered
def _steps(trial: Trial, vehicle: str) -> _MeanReadings:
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
    return _MeanReadings(grid, means[:, :3], means[:, 3:], sums[:, 6:])


def _readings(trial: Trial, vehicle: str, sensor: str, raw: Array) -> Array:
    """In i, with its axes reversed if it is left-handed, so that a rotation takes it to b."""
    sign = handedness(trial("imu_axes", vehicle))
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
