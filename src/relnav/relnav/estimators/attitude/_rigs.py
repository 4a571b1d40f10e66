"""What relative attitude knows of the two rigs: it corrects for their errors, and learns none."""

import numpy as np

from relnav._jit import Integers, Matrix, Stack, kernel
from relnav.estimation.state import State
from relnav.estimators.attitude._model import CAMERA, RAY_WIDTH, ZOOM
from relnav.formation import Formation, LearntRig
from relnav.geometry import Array, unit
from relnav.models.camera import Origin, RigCamera
from relnav.models.rig import Rig, point_block
from relnav.records import to_stamp

_SIGNIFICANT = 3.0  # sigmas; a smaller latency is not worth moving the stamps for


class Rigs:
    """Side 0 is the leader and side 1 the follower."""

    def __init__(self, formation: Formation, vehicles: tuple[str, str]) -> None:
        self._rigs = [Rig(formation, name) for name in vehicles]
        self.points = [
            {other: np.zeros(3), **formation.beacons(other)} for other in reversed(vehicles)
        ]
        """By side, the points of the other vehicle that can be seen, as drawn."""
        self._cameras: list[RigCamera] = []
        origins = {point_block(name): (np.zeros(3), 0.0) for name in vehicles}
        leader, follower = (rig.prior() for rig in self._rigs)
        self._adopt(State.independent(origins).joined(leader).joined(follower))

    def use(self, side: int, learnt: LearntRig) -> None:
        """Take what a filter has learnt of one of them, in place of all that was known before."""
        rig = self._rigs[side]
        drawn = self._state.joined(rig.toleranced(rig.parts_in(self._state.layout)))
        self._adopt(rig.with_learnt(drawn, rig.prior(learnt)))

    def camera(self, side: int, origin: Origin) -> tuple[int, int]:
        """A number for the camera whose rays start there, and the ns to take off its stamps."""
        state, camera = self._rigs[side].with_camera(self._state, origin)
        if state is not self._state:
            self._adopt(state)
        known = [each.blocks for each in self._cameras]
        if camera.blocks not in known:
            self._cameras.append(camera)
            known.append(camera.blocks)
            self._tabulate()
        return known.index(camera.blocks), to_stamp(self._state[camera.blocks.latency].item())

    def latency_variance(self, number: float) -> float:
        """s^2, of a camera."""
        return self._state.variances(self._cameras[int(number)].blocks.latency).item()

    def rays_as_built(self, rays: Array) -> Array:
        """From the rows of a `Snapshot` to those of `_model`."""
        return _as_built(rays, *self._tables)

    def _tabulate(self) -> None:
        state, cameras = self._state, self._cameras
        self._tables = (
            np.reshape([camera.correction(state) for camera in cameras], (-1, 3, 3)),
            np.reshape([camera.across_axis for camera in cameras], (-1, 3, 3)),
            np.reshape([state[camera.blocks.position] for camera in cameras], (-1, 3)),
            np.array([state.columns[camera.blocks.mount].start for camera in cameras], np.int64),
        )

    def _adopt(self, state: State) -> None:
        cameras = [block for rig in self._rigs for c in rig.cameras_in(state.layout) for block in c]
        points = [point_block(name) for own in self.points for name in own]
        # In this order each camera's eight errors lie together, as `_model` expects.
        state = state.marginal(cameras + points)
        covariance = state.covariance.copy()
        for block in state.layout.ending_in(" latency"):
            at, latency = state.columns[block].start, state[block].item()
            if latency**2 <= _SIGNIFICANT**2 * covariance[at, at]:
                state = state.with_mean(block, np.zeros(1))
                covariance[at, at] += latency**2
        self._state = state.with_covariance(covariance)
        self._tabulate()
        variances, axes = np.linalg.eigh(covariance)
        uncertain = variances > 1e-14
        self.spread = np.ascontiguousarray(axes[:, uncertain] * np.sqrt(variances[uncertain]))
        """L, with L L^T the covariance of the errors that are left."""
        self.link_ends = [
            {
                name: [*at + state[point_block(name)], side, state.columns[point_block(name)].start]
                for name, at in own.items()
            }
            for side, own in enumerate(self.points)
        ]
        """By side and target, the end of a link's row."""
        linked = [state.variances(block).sum() for block in state.layout.ending_in(" mount")]
        self.mount_variance = float(2 * max(linked, default=0.0))
        """rad^2; a bound on how far two cameras' mounts can part their rays."""


@kernel
def _as_built(
    rays: Matrix, corrections: Stack, across_axes: Stack, shifts: Matrix, columns: Integers
) -> Array:
    built = np.empty((len(rays), RAY_WIDTH))
    for n in range(len(rays)):
        camera, given = int(rays[n, CAMERA]), rays[n, :3]
        built[n, :ZOOM] = rays[n]
        built[n, :3] = unit(corrections[camera] @ given)
        built[n, 3:6] = rays[n, 3:6] + shifts[camera]
        built[n, CAMERA] = columns[camera]
        built[n, ZOOM:] = across_axes[camera] @ given
    return built
