"""The direction from a camera to known points of another frame.

With that frame at (R, p) in the observer's b, a point l on it, and the camera at o:

    q = R l + p - o                         where the point is
    u = (I + s (I - a a^T)) C^T q           where the camera says that it is

C is the error of the camera's mount, s that of its focal length, and a its optical axis. The
residual is u's projection on the plane across the measured direction, which for small errors is
the angle between them.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Stack, Vector, kernel
from relnav.estimation.indexing import scattered
from relnav.estimation.state import Block, State
from relnav.estimation.update import Measurement
from relnav.geometry import Array, exp_rotation, skew, tangent_basis
from relnav.models.camera import Origin, RigCamera
from relnav.models.pose import POSITION, ROTATION, RelativePose
from relnav.models.rig import point_block
from relnav.records import SightingFrame

MAX_RAYS = 48

_MOUNT, _POSITION, _SCALE, _LATENCY, _POINTS = slice(0, 3), slice(3, 6), 6, 7, 8
_LEAST_VARIANCE = 1e-12  # rad^2
_LEAST_COSINE = 0.2  # further off, the projection's slope would excuse any residual
_BEYOND_ANY_GATE = 1e3


class Bearings(NamedTuple):
    """What one camera saw of one frame's points at one instant."""

    observer: str
    stamp: int
    origin: Origin
    targets: tuple[str, ...]
    blocks: tuple[Block, ...]
    """The errors of the points."""
    points: Array
    """(n, 3), as drawn."""
    axes: Array
    """(n, 3, 3): two rows across each ray, along which its noise is independent, then the ray."""
    variances: Array
    """(n, 2), rad^2, as stated."""

    @property
    def directions(self) -> Array:
        return self.axes[:, 2]

    @property
    def owner(self) -> str:
        """The vehicle that has the points, if one has."""
        return self.blocks[0].owner

    def only(self, rows: list[int]) -> "Bearings":
        """Some of the rays."""
        return self._replace(
            targets=tuple(self.targets[row] for row in rows),
            blocks=tuple(self.blocks[row] for row in rows),
            points=self.points[rows],
            axes=self.axes[rows],
            variances=self.variances[rows],
        )


def bearings_in(frame: SightingFrame, points: Mapping[str, Array]) -> list[Bearings]:
    """A frame's sightings of these points, camera by camera."""
    cameras: dict[Origin, list[int]] = {}
    origins = frame.rays[:, 3:6].tolist()
    for row in [row for row, name in enumerate(frame.targets) if name in points][:MAX_RAYS]:
        cameras.setdefault(tuple(origins[row]), []).append(row)
    found = []
    for origin, rows in cameras.items():
        targets = tuple([frame.targets[row] for row in rows])
        known = tuple(map(point_block, targets)), np.array([points[t] for t in targets], float)
        noise = _principal_axes(frame.rays.take(rows, axis=0))
        found.append(Bearings(frame.vehicle, frame.stamp, origin, targets, *known, *noise))
    return found


def with_points(state: State, seen: Bearings, sigma: float) -> State:
    """A state that has a block for each of the points; new ones get this sigma."""
    new = {block: (np.zeros(3), sigma) for block in seen.blocks if block not in state}
    return state.joined(State.independent(new)) if new else state


def as_built(state: State, seen: Bearings, camera: RigCamera) -> tuple[Array, Array, Array]:
    """The rays' directions and origin, and their points, with the errors of a state taken out."""
    directions = seen.directions @ camera.correction(state).T
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = seen.points + [state[block] for block in seen.blocks]
    return directions, seen.origin + state[camera.blocks.position], points


def measure_bearings(
    state: State, seen: Bearings, camera: RigCamera, pose: RelativePose, noise_factor: float
) -> Measurement:
    """`pose` is the points' frame in the observer's b, at the time of exposure."""
    columns = state.layout.indices(camera.blocks + seen.blocks)
    drawn = seen.origin, camera.across_axis, seen.points
    return _linearise(pose, state.mean, columns, *drawn, seen.axes, seen.variances * noise_factor)


@kernel
def _linearise(
    pose: RelativePose,
    mean: Vector,
    columns: Integers,
    origin: tuple[float, float, float],
    across_axis: Matrix,
    points: Matrix,
    axes: Stack,
    variances: Matrix,
) -> Measurement:
    """`columns` are those of the camera's errors, and then of each point's."""
    errors = mean[columns]
    C, o, s = exp_rotation(errors[_MOUNT]), np.array(origin) + errors[_POSITION], errors[_SCALE]
    A = C.T + s * across_axis @ C.T
    residuals = np.full((len(points), 2), _BEYOND_ANY_GATE)
    by_pose, H = np.zeros((2 * len(points), 6)), np.zeros((2 * len(points), len(errors)))
    for n in range(len(points)):
        rows, point = slice(2 * n, 2 * n + 2), slice(_POINTS + 3 * n, _POINTS + 3 * n + 3)
        arm = pose.R @ (points[n] + errors[point])
        q = arm + pose.p - o
        u = axes[n] @ (A @ q)  # across the ray, and along it
        if u[2] <= _LEAST_COSINE * math.sqrt(q @ q):
            continue
        residuals[n] = -u[:2] / u[2]
        by_u = (axes[n, :2] + np.outer(residuals[n], axes[n, 2])) / u[2]
        by_q = by_u @ A
        by_pose[rows, POSITION] = by_q
        by_pose[rows, ROTATION] = -by_q @ skew(arm)
        H[rows, _MOUNT] = by_q @ skew(q)
        H[rows, _POSITION] = -by_q
        H[rows, _SCALE] = by_u @ (across_axis @ (C.T @ q))
        H[rows, point] = by_q @ pose.R
    H[:, _LATENCY] = -by_pose @ pose.sweep
    noise = np.diag(variances.ravel()) + by_pose @ pose.blur @ by_pose.T
    H = scattered(by_pose @ pose.J, pose.columns, len(mean)) + scattered(H, columns, len(mean))
    return Measurement(residuals, H, noise)


@kernel
def _principal_axes(rays: Matrix) -> tuple[Array, Array]:
    axes, variances = np.empty((len(rays), 3, 3)), np.empty((len(rays), 2))
    for n in range(len(rays)):
        basis = tangent_basis(rays[n, :3])
        noise = basis @ rays[n, 6:].reshape(3, 3) @ basis.T
        angle = 0.5 * math.atan2(2.0 * noise[0, 1], noise[0, 0] - noise[1, 1])
        mean = 0.5 * (noise[0, 0] + noise[1, 1])
        spread = math.hypot(noise[0, 0] - mean, noise[0, 1])
        variances[n, 0] = mean + spread + _LEAST_VARIANCE
        variances[n, 1] = mean - spread + _LEAST_VARIANCE
        for i in range(3):
            axes[n, 0, i] = math.cos(angle) * basis[0, i] + math.sin(angle) * basis[1, i]
            axes[n, 1, i] = math.cos(angle) * basis[1, i] - math.sin(angle) * basis[0, i]
            axes[n, 2, i] = rays[n, i]
    return axes, variances
