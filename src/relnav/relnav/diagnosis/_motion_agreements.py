"""The agreements between what cameras or poses say of the motion, and what IMUs say."""

import math

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._courses import (
    Course,
    Witness,
    bodies,
    camera_matrix,
    course,
    exposure_times,
    full_frames,
)
from relnav.diagnosis._excerpt import RayTable
from relnav.diagnosis._inertial import (
    DOWN,
    attitudes,
    mean_forces,
    second_difference,
    turns,
    unbroken,
)
from relnav.diagnosis._misfit import Misfit
from relnav.diagnosis._stacks import (
    Indices,
    angle_between,
    angle_of,
    between,
    blend,
    dot,
    length,
    log,
    longest_interval,
    normalised,
    spaced,
    transposed,
    turned,
)
from relnav.diagnosis._trial import Key, Trial
from relnav.geometry import Array
from relnav.geometry.frames import GRAVITY


def turning(trial: Trial, witness: Witness) -> Misfit:
    """R_ab(t1) = dR_a^T R_ab(t0) dR_b, where dR is what a body's gyro integrates to."""
    seen, (a, b) = course(trial, witness), bodies(witness)
    (i, j), (t0, t1) = _windows(seen.times, 2)
    dR_a, dR_b = turns(trial, a, t0, t1), turns(trial, b, t0, t1)
    errors = log(dR_a @ seen.R[j] @ transposed(seen.R[i] @ dR_b))
    noise, leeway = _gyro_errors(trial, {a: dR_a, b: dR_b})
    noise = np.sqrt(noise**2 + seen.sigmas[i, 0] ** 2 + seen.sigmas[j, 0] ** 2)
    return Misfit(t0, errors, noise[:, None], leeway[:, None], 3)


def line_turning(trial: Trial, there: RayTable, back: RayTable) -> Misfit:
    """The line between two vehicles sweeps the same angle by the reckoning of each."""
    lines = [_line_in_space(trial, view) for view in (there, back)]
    _, (t0, t1) = _windows(lines[0][0], 2)
    sweeps, variance = [], np.zeros(len(t0))
    for (times, directions, sigmas), view in zip(lines, (there, back), strict=True):
        places = [between(times, at, longest_interval(view.times)) for at in (t0, t1)]
        sweep = angle_between(*(blend(directions, *place) for place in places))
        sweeps.append(sweep + unbroken(trial, view.eye.vehicle, t0, t1)[:, 0])
        variance += sum(blend(sigmas, *place) ** 2 for place in places)
    vehicles = there.eye.vehicle, back.eye.vehicle
    noise, leeway = _gyro_errors(trial, {name: turns(trial, name, t0, t1) for name in vehicles})
    noise = np.sqrt(noise**2 + variance)
    return Misfit(t0, (sweeps[0] - sweeps[1])[:, None], noise[:, None], leeway[:, None], 1)


def acceleration(trial: Trial, witness: Witness) -> Misfit:
    """In axes that do not turn, p_ab'' = R_ab f_b - f_a, since gravity pulls both alike."""
    seen, (a, b) = course(trial, witness), bodies(witness)
    frames, times = _windows(seen.times, 3)
    C = [attitudes(trial, a, at) for at in times]
    arm_a, arm_b = _imu_position(trial, a), _imu_position(trial, b)
    lines = [seen.p[k] + seen.R[k] @ arm_b - arm_a for k in frames]
    path = [turned(*each) for each in zip(C, lines, strict=True)]
    f_a, f_b = mean_forces(trial, a, times), mean_forces(trial, b, times)
    felt = turned(seen.R[frames[1]], f_b) - f_a
    errors = turned(transposed(C[1]), second_difference(times, path)) - felt

    # An error of attitude tilts gravity, so the vertical is known much the better.
    up, line = normalised(f_a), normalised(lines[1])
    vertical = dot(errors, up)[:, None]
    turn, along, across = seen.sigmas[frames[1]].T
    gain = math.sqrt(6) / np.prod(np.diff(times, axis=0), axis=0)
    dR_a = transposed(C[1]) @ C[2]
    swing, sway = (x * length(lines[1]) for x in _gyro_errors(trial, {a: dR_a}))
    floor = np.hypot(_force_noise(trial, a, b), swing * (a in trial.excerpt.imus))
    noise = np.column_stack(
        [gain * np.hypot(across, along * dot(up, line))]
        + [np.hypot(gain * along, GRAVITY * turn)] * 3
    )
    leeway = np.hypot(_force_leeway(trial, a, b), sway)[:, None]
    errors = np.hstack([vertical, errors - vertical * up])
    return Misfit(times[1], errors, np.hypot(noise, floor[:, None]), leeway, 3)


def force_size(trial: Trial, vehicle: str) -> Misfit:
    """|f| = |p'' - g|, which needs no attitude."""
    seen = course(trial, vehicle)
    frames, times = _windows(seen.times, 3)
    expected = second_difference(times, [seen.p[k] for k in frames]) - GRAVITY * DOWN
    errors = length(mean_forces(trial, vehicle, times)) - length(expected)
    noise = np.hypot(_force_noise(trial, vehicle), math.sqrt(6) * seen.sigmas[frames[1], 1:2])
    return Misfit(times[1], errors[:, None], noise, _force_leeway(trial, vehicle), 1)


def gravity(trial: Trial, vehicle: str) -> Misfit:
    """|f| is mostly near g, in a flight that stays in a room or a field."""
    times, forces = usual_forces(trial, vehicle)
    errors = GRAVITY * np.log(np.maximum(length(forces), 1e-9) / GRAVITY)[:, None]
    return Misfit(times, errors, np.full_like(errors, _tuning.GRAVITY_SPREAD), 0.0, 1)


def usual_forces(trial: Trial, vehicle: str) -> tuple[Array, Array]:
    """Times throughout the excerpt, and the specific force in b around each."""
    stamps = trial.excerpt.imus[vehicle].times
    times = stamps[spaced(len(stamps))]
    return times, mean_forces(trial, vehicle, times + _tuning.GRAVITY_SPAN * np.c_[[-1, 0, 1]])


def _windows(times: Array, count: int) -> tuple[Indices, Array]:
    """Sets (count, n) of samples about a window apart, and their times: NaN if they are not."""
    frames = [spaced(len(times))]
    for _ in range(count - 1):
        later = np.searchsorted(times, times[frames[-1]] + 0.95 * _tuning.WINDOW)
        frames.append(np.minimum(later, len(times) - 1))
    chosen = times[np.array(frames)]
    lengths = np.diff(chosen, axis=0) / _tuning.WINDOW
    return np.array(frames), np.where(((lengths > 0.5) & (lengths < 2)).all(axis=0), chosen, np.nan)


def _line_in_space(trial: Trial, view: RayTable) -> tuple[Array, Array, Array]:
    """Times, directions to the other vehicle's origin in axes that do not turn, and sigmas."""
    if len(full_frames(view)) >= _tuning.FEWEST_SAMPLES:
        seen: Course = course(trial, view)
        times, line, sigmas = seen.times, seen.p, seen.sigmas[:, 2] / length(seen.p)
    else:
        nearest = int(length(view.points).argmin())
        times, ray = exposure_times(trial, view), view.rays[:, nearest]
        line = view.eye.origin + _tuning.USUAL_RANGE * ray @ camera_matrix(trial, view.eye).T
        parallax = (length(view.eye.origin) + length(view.points[nearest])) / _tuning.USUAL_RANGE
        sigmas = np.full(len(times), math.hypot(view.sigma, parallax))
    return times, turned(attitudes(trial, view.eye.vehicle, times), normalised(line)), sigmas


def _gyro_errors(trial: Trial, turns_by_body: dict[str, Array]) -> tuple[Array, Array]:
    """The noise and the leeway, in rad, of some bodies' turns over a window."""
    count = len(next(iter(turns_by_body.values())))
    noise, leeway = np.full(count, _tuning.ANGLE_FLOOR**2), np.zeros(count)
    for body in turns_by_body.keys() & trial.excerpt.imus.keys():
        angle, own = angle_of(turns_by_body[body]), trial.tolerances(body)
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


def _imu_position(trial: Trial, body: str) -> Array:
    vehicle = trial.excerpt.formation.vehicles.get(body)
    return vehicle.imu.mount.position if vehicle else np.zeros(3)
