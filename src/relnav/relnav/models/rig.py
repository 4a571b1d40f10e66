"""A vehicle's constant errors: how what was built differs from what the formation draws.

Each part is a block of the state whose prior is its tolerance, or what earlier flights have shown.
Rotations are about b's axes, and built = Exp(error) drawn.

Turning the IMU, the cameras and the LEDs together changes no measurement. The models keep that so,
because motion is held between the IMUs' own frames, and so only these priors ever fix b.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relnav.estimation.state import Block, Layout, State
from relnav.estimation.surer import surer_of
from relnav.formation import Formation, LearntRig
from relnav.geometry import Array, Transform, exp_rotation, skew
from relnav.models.camera import CameraBlocks, Origin, RigCamera, camera_name, unlisted_name

_MOST_UNLISTED_CAMERAS = 8
# Shares of a tolerance by which a saved rig may have changed. Latency goes with the exposure.
_DRIFT, _LATENCY_DRIFT = 0.05, 0.15
_SURER = 0.9  # a `doubt_ratio` for which another filter's rig is worth taking
_UNCHANGED = 1e-9  # between two copies of one drawing


class _Part(NamedTuple):
    nominal: Array
    """No error: zeros, or the identity for a rotation."""
    sigma: float
    drawn: tuple[float, ...] = ()


@lru_cache(maxsize=4096)
def point_block(target: str) -> Block:
    """The error in the place of `uav2/led1`, of `uav2` (its origin) or of a landmark."""
    owner, _, beacon = target.partition("/")
    return Block(owner, f"beacon {beacon} place" if beacon else "place")


def antenna_block(vehicle: str, antenna: str) -> Block:
    """What one of a vehicle's antennas adds to each range; the one at its origin has no name."""
    return Block(vehicle, f"antenna {antenna} bias" if antenna else "antenna bias")


def doubt_ratio(one: State, other: State) -> float:
    """How much more the mounts and latencies that both have blur an attitude in `one`.

    A latency counts as the turn that it gives at 1 rad/s.
    """
    blocks = [
        b for b in one.layout.ending_in(" mount") + one.layout.ending_in(" latency") if b in other
    ]
    ours, theirs = (sum(state.variances(b).sum() for b in blocks) for state in (one, other))
    return float(ours / theirs) if theirs else 1.0


class Rig:
    """The parts of one vehicle."""

    def __init__(self, formation: Formation, name: str, *, exact_imu: bool = False) -> None:
        self.name, self._formation, self._vehicle = name, formation, formation.vehicle(name)
        mount = self._vehicle.imu.mount
        self.imu = Transform(
            np.array(mount.rotation, float, order="C"), np.array(mount.position, float)
        )
        """T_bi as drawn."""
        self.imu_mount, self.imu_scale = Block(name, "imu mount"), Block(name, "imu scale")
        self._tolerances = formation.tolerances_of(name)
        if exact_imu:
            self._tolerances = replace(self._tolerances, imu_mount_deg=0.0, imu_scale=0.0)
        self.beacons = {
            point_block(t): np.array(at, float) for t, at in formation.beacons(name).items()
        }
        """Where each is drawn, by its block."""
        self.is_saved = formation.learnt_rig(name) is not None
        self._listed = self._listed_parts()
        self.camera = lru_cache(maxsize=64)(self._camera)
        """The camera whose rays start at an origin."""

    def prior(self, learnt: LearntRig | None = None) -> State:
        """All the listed parts: as just `learnt`, or else as saved, or else as toleranced."""
        drawn = self._with_imu_as_anchor(_independent(self._listed))
        if learnt is not None:
            return drawn.joined(self._still_valid(learnt, is_old=False))
        saved = self._formation.learnt_rig(self.name)
        return drawn if saved is None else drawn.joined(self._still_valid(saved, is_old=True))

    def toleranced(self, blocks: tuple[Block, ...]) -> State:
        """What the formation alone says of some of the parts."""
        parts = self._listed | self._unlisted_parts(blocks)
        return self._with_imu_as_anchor(_independent(parts)).marginal(blocks)

    def with_camera(self, state: State, origin: Origin) -> tuple[State, RigCamera]:
        """The camera whose rays start at `origin`, and a state that has its blocks."""
        camera = self.camera(origin)
        if camera.blocks.mount in state:
            return state, camera
        known = self.cameras_in(state.layout)
        if len(known) >= len(self._vehicle.cameras) + _MOST_UNLISTED_CAMERAS:
            # An origin that keeps moving is one camera, whose error does not average out.
            return state, camera._replace(blocks=known[-1])
        return state.joined(_independent(self._camera_parts(camera.blocks, None))), camera

    def with_antenna(self, state: State, bias: Block) -> State:
        """A state that has the bias of one of its ranging antennas."""
        return state if bias in state else state.joined(_independent(self._unlisted_parts([bias])))

    def with_learnt(self, state: State, learnt: State) -> State:
        """A state with these blocks of the rig, less any cameras that it has no room for."""
        room = (
            len(self._vehicle.cameras) + _MOST_UNLISTED_CAMERAS - len(self.cameras_in(state.layout))
        )
        new = [camera for camera in self.cameras_in(learnt.layout) if camera.mount not in state]
        return state.joined(
            learnt.without([block for camera in new[max(room, 0) :] for block in camera])
        )

    def with_surer(self, state: State, offered: State) -> State | None:
        """A state that takes its rig from another filter's; None unless that knows it better."""
        state = self.with_learnt(state, offered.without(state.columns))
        offered = offered.marginal(block for block in offered.columns if block in state)
        # Of a camera that the other filter does not see through, it has nothing to tell.
        for camera in self.cameras_in(offered.layout):
            if doubt_ratio(offered.marginal(camera), self.toleranced(camera)) > _SURER:
                offered = offered.without(camera)
        if not doubt_ratio(offered, state) < _SURER:
            return None
        return state.with_marginal(surer_of(state.marginal(offered.columns), offered))

    def cameras_in(self, layout: Layout) -> list[CameraBlocks]:
        """Those of this vehicle's cameras that a state has."""
        latencies = (block for block in layout.ending_in(" latency") if block.owner == self.name)
        return [CameraBlocks.named(self.name, camera_name(block)) for block in latencies]

    def parts_in(self, layout: Layout) -> tuple[Block, ...]:
        """The blocks of a state that are this rig's."""
        cameras = (block for camera in self.cameras_in(layout) for block in camera)
        antennas = (antenna_block(self.name, name) for name in ("", *self._vehicle.antennas))
        parts = self.imu_mount, self.imu_scale, *cameras, *self.beacons, *antennas
        return tuple(block for block in parts if block in layout.columns)

    def drawn(self, block: Block) -> tuple[float, ...]:
        """What the formation says of a part."""
        return self._listed[block].drawn if block in self._listed else ()

    def _listed_parts(self) -> dict[Block, _Part]:
        tolerances = self._tolerances
        scale, imu = tolerances.imu_scale, _numbers(self.imu)
        if self._vehicle.stationary is not None:
            scale, imu = 0.0, _numbers(self._vehicle.stationary)
        parts = {
            self.imu_mount: _Part(np.eye(3), math.radians(tolerances.imu_mount_deg), imu),
            self.imu_scale: _Part(np.zeros(6), scale),
        }
        for camera in self._vehicle.cameras:
            parts |= self._camera_parts(CameraBlocks.named(self.name, camera), camera)
        for block, at in self.beacons.items():
            parts[block] = _Part(np.zeros(3), tolerances.beacon_position, tuple(at.tolist()))
        return parts

    def _unlisted_parts(self, blocks: Collection[Block]) -> dict[Block, _Part]:
        """Of the parts that a state has only once they are used: antennas, and unlisted cameras."""
        bias = _Part(np.zeros(1), self._tolerances.range_bias)
        antennas = {block: bias for block in blocks if block.quantity.startswith("antenna ")}
        names = dict.fromkeys(name for name in map(camera_name, blocks) if name.startswith("at "))
        cameras = [CameraBlocks.named(self.name, name) for name in names]
        return antennas | {
            b: part for c in cameras for b, part in self._camera_parts(c, None).items()
        }

    def _camera_parts(self, blocks: CameraBlocks, listed: str | None) -> dict[Block, _Part]:
        tolerances, scale = self._formation.tolerances_of(self.name, listed), 0.0
        drawn: tuple[float, ...] = ()
        if listed is not None:
            optics, scale = self._vehicle.cameras[listed].known_optics, tolerances.camera_scale
            drawn = _numbers(self._vehicle.camera_mount(listed)) + (
                optics.figures if optics else ()
            )
        return {
            blocks.mount: _Part(np.eye(3), math.radians(tolerances.camera_mount_deg), drawn),
            blocks.position: _Part(np.zeros(3), tolerances.camera_position, drawn),
            blocks.scale: _Part(np.zeros(1), scale, drawn),
            blocks.latency: _Part(np.zeros(1), tolerances.camera_latency),
        }

    def _camera(self, origin: Origin) -> RigCamera:
        name = self._vehicle.camera_at(np.array(origin))
        if name is None:
            return RigCamera(CameraBlocks.named(self.name, unlisted_name(origin)), np.zeros((3, 3)))
        axis = self._vehicle.camera_mount(name).rotation[:, 0]
        return RigCamera(CameraBlocks.named(self.name, name), np.eye(3) - np.outer(axis, axis))

    def _with_imu_as_anchor(self, drawn: State) -> State:
        """Calibrating VICON against the IMU moves b to the IMU; then the LEDs are askew instead."""
        results = self._formation.calibrations.vehicles.get(self.name)
        if not (self._vehicle.vicon and results and "imu_vicon" in results.mounts):
            return drawn
        askew = math.radians(self._tolerances.imu_mount_deg)
        fitted = min(math.radians(results.mounts["imu_vicon"].fit.sigma_deg), askew)
        swing, imu = np.zeros((drawn.size, 3)), drawn.columns[self.imu_mount]
        for block, at in self.beacons.items():
            swing[drawn.columns[block]] = skew(at) * askew
        covariance = drawn.covariance + swing @ swing.T
        covariance[imu, imu] = fitted**2 * np.eye(3)
        return drawn.with_covariance(covariance)

    def _still_valid(self, learnt: LearntRig, is_old: bool) -> State:
        """The learnt parts that are not declared exact, and whose drawing has not changed."""
        stored = {Block(self.name, quantity): part for quantity, part in learnt.parts.items()}
        unlisted = self._unlisted_parts(stored)
        means, valid = {block: np.array(part.error) for block, part in stored.items()}, {}
        for block, part in (self._listed | unlisted).items():
            fits = block in stored and len(means[block]) == len(part.nominal)
            if fits and part.sigma and _is_same(part.drawn, stored[block].drawn):
                drift = _LATENCY_DRIFT if block.quantity.endswith(" latency") else _DRIFT
                valid[block] = part._replace(sigma=is_old * drift * part.sigma)
                means[block] = (
                    exp_rotation(means[block]) if part.nominal.ndim == 2 else means[block]
                )
        known = State.of(means, learnt.covariance).marginal(valid)
        known = known.with_covariance(known.covariance + _independent(valid).covariance)
        return _independent(unlisted).joined(known)


def _independent(parts: dict[Block, _Part]) -> State:
    return State.independent({block: (part.nominal, part.sigma) for block, part in parts.items()})


def _numbers(pose: Transform) -> tuple[float, ...]:
    return (*map(float, pose.position), *map(float, pose.rotation[:, :2].ravel()))


def _is_same(one: tuple[float, ...], other: tuple[float, ...]) -> bool:
    return len(one) == len(other) and math.dist(one, other) < _UNCHANGED
