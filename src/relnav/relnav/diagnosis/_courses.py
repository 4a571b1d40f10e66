"""How one body moved against another in a trial, as a camera or a source of poses tells it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from relnav._stacks import length, transposed, turned
from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import LAB, Eye, RayTable
from relnav.diagnosis._inertial import clock_lead, own_time
from relnav.diagnosis._resection import Resection, resect
from relnav.diagnosis._stacks import between, blend, handedness, longest_interval, orthonormal
from relnav.diagnosis._trial import Trial, remembered
from relnav.formation.sources import PoseConventions, axes_matrix
from relnav.geometry import Array, exp_rotation

Witness: TypeAlias = RayTable | str
"""A camera's view of a body, or the name of a vehicle for its stream of poses."""


@dataclass(frozen=True)
class Course:
    """The poses of a child in its parent. NaN stands for what is not known."""

    times: Array
    R: Array
    p: Array
    sigmas: Array
    """(n, 3): rad of R, and m of p along itself and across."""

    def at(self, times: Array, longest: float) -> "Course":
        """Interpolated, but not over more than `longest` seconds."""
        before, share = between(self.times, times, longest)
        turn = np.linalg.norm(self.R[before + 1] - self.R[before], axis=(1, 2)) / np.sqrt(2)
        bend = _tuning.BEND * 4 * share * (1 - share) * np.nan_to_num(turn)
        sigmas = blend(self.sigmas, before, share)
        sigmas[:, 0] = np.hypot(sigmas[:, 0], bend * min(longest / _tuning.WINDOW, 1.0))
        R = orthonormal(blend(self.R, before, share))
        return Course(times, R, blend(self.p, before, share), sigmas)


def bodies(witness: Witness) -> tuple[str, str]:
    """The parent and the child of a witness's course."""
    if isinstance(witness, str):
        return LAB, witness
    observer = witness.eye.vehicle
    return (LAB, observer) if witness.body == LAB else (observer, witness.body)


def course(trial: Trial, witness: Witness) -> Course:
    """What a witness says."""
    return _posed(trial, witness) if isinstance(witness, str) else _sighted(trial, witness)


def course_times(trial: Trial, witness: Witness) -> Array:
    """Its times alone, which depend on fewer parameters."""
    if isinstance(witness, str):
        return trial.excerpt.poses[pose_stream(trial, witness)].times - trial(
            "pose_latency", witness
        )
    return exposure_times(trial, witness)[witness.full_frames]


def course_at(trial: Trial, witness: Witness, times: Array) -> Course:
    """The same at some times."""
    return course(trial, witness).at(times, _longest_interval(trial, witness))


def camera_matrix(trial: Trial, eye: Eye) -> Array:
    """What takes a camera's rays to their true directions in b. It may mirror."""
    return exp_rotation(trial("camera_turn", eye)) @ trial("camera_axes", eye)


def zoom(trial: Trial, eye: Eye) -> Array:
    """What a wrong focal length does to depths, before `camera_matrix`; it is nearly I."""
    if eye.axis is None:
        return np.eye(3)
    return np.eye(3) + np.expm1(trial("camera_scale", eye)) * np.outer(eye.axis, eye.axis)


def exposure_times(trial: Trial, view: RayTable) -> Array:
    """When a view's frames were taken, on the common clock."""
    eye = view.eye
    late = clock_lead(trial, eye.vehicle) + trial("camera_latency", eye)
    return own_time(trial, eye.vehicle, view.times) - late


def pattern_matrix(trial: Trial, body: str) -> Array:
    """What takes a pattern as written to its true axes. It may mirror."""
    return exp_rotation(trial("pattern_turn", body)) @ trial("pattern_axes", body)


def true_points(trial: Trial, view: RayTable) -> Array:
    """Where on the body the points are that a view's rays really meet."""
    matrix = trial.factor("pattern", view.body) * pattern_matrix(trial, view.body)
    return _written_points(trial, view) @ matrix.T


def resection(trial: Trial, view: RayTable) -> tuple[Resection, Array]:
    """The poses of a view in the axes and units as written, and the rays' noise in each frame."""
    mirror = handedness(trial("camera_axes", view.eye) @ trial("pattern_axes", view.body))
    found = _resection(trial, view, mirror)
    return found, np.hypot(view.sigma, trial.excerpt.written_tolerance(view.body) / found.distance)


@remembered
def _resection(trial: Trial, view: RayTable, mirror: float) -> Resection:
    return resect(view.rays[view.full_frames], mirror * _written_points(trial, view))


def _written_points(trial: Trial, view: RayTable) -> Array:
    order = trial("names", view).astype(int)
    columns = order[view.columns] if len(order) else view.columns
    return view.all_points[columns] + [trial("point", view.all_names[k]) for k in columns]


@remembered
def _sighted(trial: Trial, view: RayTable) -> Course:
    found, sigma = resection(trial, view)
    M, W = camera_matrix(trial, view.eye), pattern_matrix(trial, view.body)
    size = trial.factor("pattern", view.body)
    R = handedness(M @ W) * M @ found.rotation @ W.T
    p = size * found.position @ (M @ zoom(trial, view.eye)).T + view.eye.origin

    is_in_doubt = found.twin_gap < _tuning.TWIN_GAP * sigma**2
    turn = np.maximum(sigma * found.turn_dilution, is_in_doubt * found.twin_angle)
    turn[turn > _tuning.VAGUEST_TURN] = np.nan
    unit = trial.excerpt.rough_units[view.body]
    along, distance = unit * sigma * found.range_dilution, unit * found.distance
    if view.body == LAB:
        R, p = transposed(R), -turned(transposed(R), p)
        along = across = np.maximum(along, turn * distance)
    else:
        across = np.hypot(sigma * distance, turn * unit * length(view.points.mean(axis=0)))
    times = course_times(trial, view)
    unknown = 0 * turn[:, None]
    return Course(times, R + unknown[:, None], p + unknown, np.column_stack([turn, along, across]))


@remembered
def _posed(trial: Trial, vehicle: str) -> Course:
    R, p, noise = _read_poses(trial, vehicle)
    W, size = trial("pose_world", vehicle), trial.factor("pose", vehicle)
    B = handedness(W) * exp_rotation(trial("pose_turn", vehicle)) @ trial("pose_body", vehicle)
    R = (R.reshape(-1, 9) @ np.einsum("ij,kl->jlik", W, B).reshape(9, 9)).reshape(
        -1, 3, 3
    )  # W R B^T, in one product
    sigmas = np.hypot(noise * [1.0, size, size], _tuning.POSE_FLOOR)
    p = size * p @ W.T + trial("pose_shift", vehicle)
    return Course(course_times(trial, vehicle), R, p, np.tile(sigmas, (len(p), 1)))


def pose_stream(trial: Trial, vehicle: str) -> str:
    """The vehicle under whose name this one's poses were logged."""
    names = list(trial.excerpt.poses)
    both = int(trial("pose_source", vehicle)[0])
    return names[both - names.index(vehicle)] if both else vehicle


@remembered
def _read_poses(trial: Trial, vehicle: str) -> tuple[Array, Array, Array]:
    table = trial.excerpt.poses[pose_stream(trial, vehicle)]
    R, p, known = table.rotations.copy(), table.positions, ~np.isnan(table.rotations[:, 0, 0])
    is_w_first, is_inverted = trial("pose_form", vehicle)
    if is_w_first and known.any():
        R[known] = _reordered(R[known], trial.excerpt.formation.vehicles[vehicle].poses)
    if is_inverted:
        R = transposed(R)
        p = -turned(R, p) if is_inverted == 1 else p
    noise = np.array([table.turn_sigma, table.position_sigma, table.position_sigma])
    return R, p, noise


def _reordered(R: Array, stated: PoseConventions) -> Array:
    """The rotations had their quaternions been read in the other order, before all else."""
    W, B = axes_matrix(stated.world_axes), axes_matrix(stated.body_axes)
    source = Rotation.from_matrix(W.T @ R @ B)
    numbers = (source.inv() if stated.inverted else source).as_quat()
    source = Rotation.from_quat(np.roll(numbers, -1 if stated.quaternion_order == "xyzw" else 1, 1))
    return W @ (source.inv() if stated.inverted else source).as_matrix() @ B.T


@remembered
def _longest_interval(trial: Trial, witness: Witness) -> float:
    if isinstance(witness, str):
        return longest_interval(trial.excerpt.poses[pose_stream(trial, witness)].times)
    return longest_interval(witness.times[witness.full_frames])
