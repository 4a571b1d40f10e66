"""The agreements between what cameras or poses say of the motion, and what IMUs say."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from relnav._stacks import angle_between, dot, length, log, normalised, transposed, turned
from relnav.diagnosis import _tuning
from relnav.diagnosis._courses import (
    Course,
    Witness,
    bodies,
    camera_matrix,
    course,
    course_at,
    course_times,
    exposure_times,
)
from relnav.diagnosis._excerpt import RayTable
from relnav.diagnosis._inertial import DOWN, Inertia, attitudes, inertia, second_difference
from relnav.diagnosis._misfit import Residuals
from relnav.diagnosis._stacks import Indices, between, blend, spaced
from relnav.diagnosis._trial import Key, Trial, remembered
from relnav.geometry import Array
from relnav.geometry.frames import GRAVITY


def turning(trial: Trial, witness: Witness) -> Residuals:
    """R_ab(t2) = dR_a^T R_ab(t1) dR_b, where dR is what a body's gyro integrates to."""
    seen, (frames, times) = course(trial, witness), _windows(trial, witness)
    felt = {body: _felt(trial, body, witness) for body in bodies(witness)}
    dR_a, dR_b = (each.turns[2] for each in felt.values())
    errors = log(dR_a @ seen.R[frames[2]] @ transposed(seen.R[frames[1]] @ dR_b))
    noise, leeway = _gyro_errors(trial, felt)
    noise = np.hypot(noise, np.hypot(*seen.sigmas[frames[1:], 0]))
    return Residuals(times[1], errors, noise[:, None], leeway[:, None], 3)


def line_turning(trial: Trial, there: RayTable, back: RayTable) -> Residuals:
    """The line between two vehicles sweeps the same angle by the reckoning of each."""
    times, sweeps, variance = _windows(trial, there)[1][1:], [], 0.0
    felt = {view.eye.vehicle: _felt(trial, view.eye.vehicle, there) for view in (there, back)}
    for view in (there, back):
        own_times, lines, sigmas = _line_in_space(trial, view)
        places = between(own_times, times, view.longest_interval)
        sweeps.append(angle_between(*blend(lines, *places)))
        variance += np.sum(blend(sigmas, *places) ** 2, axis=0)
    noise, leeway = _gyro_errors(trial, felt)
    noise = np.sqrt(noise**2 + variance)
    return Residuals(times[0], (sweeps[0] - sweeps[1])[:, None], noise[:, None], leeway[:, None], 1)


def acceleration(trial: Trial, witness: Witness) -> Residuals:
    """In axes that do not turn, p_ab'' = R_ab f_b - f_a, since gravity pulls both alike."""
    seen, (frames, times), (a, b) = (
        course(trial, witness),
        _windows(trial, witness),
        bodies(witness),
    )
    at_a, at_b = _felt(trial, a, witness), _felt(trial, b, witness)
    R = seen.R.take(frames, axis=0)
    lines = seen.p[frames] + turned(R, _imu_position(trial, b)) - _imu_position(trial, a)
    relative_force = turned(R[1], at_b.force) - at_a.force
    errors = _smoothed(second_difference(times, turned(at_a.turns, lines)) - relative_force)

    # An error of attitude tilts gravity, so the vertical is known much the better.
    up, line = normalised(at_a.force), normalised(lines[1])
    vertical = dot(errors, up)[:, None]
    turn, along, across = seen.sigmas[frames[1]].T
    gain = math.sqrt(6) / ((times[1] - times[0]) * (times[2] - times[1]))
    swing, sway = (angle * _tuning.USUAL_RANGE for angle in _gyro_errors(trial, {a: at_a}))
    floor = np.hypot(_force_noise(trial, a, b), swing * (a in trial.excerpt.imus))
    level = np.hypot(gain * along, GRAVITY * turn)
    noise = np.column_stack([gain * np.hypot(across, along * dot(up, line)), level, level, level])
    leeway = np.hypot(_force_leeway(trial, a, b), sway)[:, None]
    errors = np.hstack([vertical, errors - vertical * up])
    return Residuals(times[1], errors, np.hypot(noise, floor[:, None]), leeway, 3)


def force_size(trial: Trial, vehicle: str) -> Residuals:
    """|f| = |p'' - g|, which needs no attitude."""
    seen, (frames, times) = course(trial, vehicle), _windows(trial, vehicle)
    expected = second_difference(times, seen.p[frames]) - GRAVITY * DOWN
    errors = length(_felt(trial, vehicle, vehicle).force) - length(expected)
    noise = np.hypot(_force_noise(trial, vehicle), math.sqrt(6) * seen.sigmas[frames[1], 1:2])
    return Residuals(times[1], errors[:, None], noise, _force_leeway(trial, vehicle), 1)


def force_turning(trial: Trial, vehicle: str) -> Residuals:
    """In axes that do not turn, f sweeps the same angle as p'' - g; nor does this need attitude."""
    times = _windows(trial, vehicle)[1]
    first, then = (
        _felt(trial, vehicle, vehicle),
        inertia(trial, vehicle, times + times[2] - times[1]),
    )
    expected = [
        second_difference(at, course_at(trial, vehicle, at.ravel()).p.reshape(3, -1, 3))
        - GRAVITY * DOWN
        for at in (times, times + times[2] - times[1])
    ]
    errors = angle_between(first.force, turned(first.turns[2], then.force)) - angle_between(
        *expected
    )
    noise, leeway = _gyro_errors(trial, {vehicle: first})
    noise = np.hypot(noise, math.sqrt(2) * _force_noise(trial, vehicle) / GRAVITY)
    return Residuals(times[1], errors[:, None], noise[:, None], leeway[:, None], 1)


def gravity(trial: Trial, vehicle: str) -> Residuals:
    """|f| is mostly near g, in a flight that stays in a room or a field."""
    table = trial.excerpt.imus[vehicle]
    samples = spaced(len(table.times))
    sizes = trial.factor("force", vehicle) * length(table.forces[samples])
    errors = GRAVITY * np.log(np.maximum(sizes, 1e-9) / GRAVITY)[:, None]
    return Residuals(
        table.times[samples], errors, np.full_like(errors, _tuning.GRAVITY_SPREAD), 0.0, 1
    )


@remembered
def _windows(trial: Trial, witness: Witness) -> tuple[Indices, Array]:
    """Triples (3, n) of samples about a window apart, and their times: NaN where they are not."""
    if isinstance(witness, str) or len(witness.full_frames) >= _tuning.FEWEST_SAMPLES:
        times = course_times(trial, witness)
    else:
        times = exposure_times(trial, witness)
    middle, reach = spaced(len(times)), _tuning.WINDOW - _tuning.FRAME_INTERVAL / 3
    before = times.searchsorted(times[middle] - reach) - 1
    frames = np.clip([before, middle, times.searchsorted(times[middle] + reach)], 0, len(times) - 1)
    is_near = np.abs(np.log2(np.abs(times[frames] - times[middle]) / _tuning.WINDOW)) < 1
    is_near[1] = True
    return frames, np.where(is_near, times[frames], np.nan)


@remembered
def _felt(trial: Trial, body: str, witness: Witness) -> Inertia:
    return inertia(trial, body, _windows(trial, witness)[1])


@remembered
def _line_in_space(trial: Trial, view: RayTable) -> tuple[Array, Array, Array]:
    """Times, directions to the other vehicle's origin in axes that do not turn, and sigmas."""
    if len(view.full_frames) >= _tuning.FEWEST_SAMPLES:
        seen: Course = course(trial, view)
        times, line, sigmas = seen.times, seen.p, seen.sigmas[:, 2] / length(seen.p)
    else:
        nearest = int(length(view.points).argmin())
        times, ray = exposure_times(trial, view), view.rays[:, nearest]
        line = view.eye.origin + _tuning.USUAL_RANGE * ray @ camera_matrix(trial, view.eye).T
        parallax = (length(view.eye.origin) + length(view.points[nearest])) / _tuning.USUAL_RANGE
        sigmas = np.full(len(times), math.hypot(view.sigma, parallax))
    return times, turned(attitudes(trial, view.eye.vehicle, times), normalised(line)), sigmas


def _gyro_errors(trial: Trial, felt: dict[str, Inertia]) -> tuple[Array, Array]:
    """The noise and the leeway, in rad, of some bodies' turns over a window."""
    count = len(next(iter(felt.values())).force)
    noise, leeway = np.full(count, _tuning.ANGLE_FLOOR**2), np.zeros(count)
    for body in (body for body in felt if body in trial.excerpt.imus):
        angle, own = felt[body].angle, trial.excerpt.tolerances[body]
        density = trial.excerpt.formation.vehicles[body].imu.gyroscope_noise_density
        noise += density**2 * _tuning.WINDOW + (_tuning.TURN_FLOOR * angle) ** 2
        share = math.radians(math.hypot(own.imu_mount_deg, own.camera_mount_deg))
        share = math.hypot(share, own.camera_latency / _tuning.WINDOW)
        leeway += (trial.tolerance(Key("gyro_bias", body)) * _tuning.WINDOW) ** 2
        leeway += (share * angle) ** 2
    return np.sqrt(noise), np.sqrt(leeway)


def _force_noise(trial: Trial, *names: str) -> float:
    vehicles = trial.excerpt.formation.vehicles
    imus = [vehicles[name].imu for name in names if name in trial.excerpt.imus]
    densities = [imu.accelerometer_noise_density / math.sqrt(_tuning.WINDOW) for imu in imus]
    walks = [imu.accelerometer_random_walk * math.sqrt(_tuning.CHUNK) for imu in imus]
    return math.hypot(_tuning.FORCE_FLOOR, *densities, *walks)


def _force_leeway(trial: Trial, *names: str) -> float:
    biases = [trial.tolerance(Key("force_bias", name)) for name in names]
    tilts = [GRAVITY * trial.tolerance(Key("imu_turn", name)) for name in names]
    return math.hypot(*biases, *tilts)


def _smoothed(errors: Array) -> Array:
    """Each row's mean with its neighbours, or a fit would shrink a pattern to shrink its noise."""
    is_known = ~np.isnan(errors)
    sums, counts = (uniform_filter1d(x, 3, axis=0) for x in (np.nan_to_num(errors), 1.0 * is_known))
    return np.where(is_known, sums / counts, np.nan)


def _imu_position(trial: Trial, body: str) -> Array:
    vehicle = trial.excerpt.formation.vehicles.get(body)
    return vehicle.imu.mount.position if vehicle else np.zeros(3)
