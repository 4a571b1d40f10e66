"""How the rigs that fly differ from their formation: what is built is the drawing plus an error."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from relnav.formation import Formation, Tolerances
from relnav.formation.optics import Optics
from relnav.geometry import Array, Transform, exp_rotation

Draw: TypeAlias = Callable[[str, float], Array]
"""Three normal errors, given what they are errors of and their sigma."""


@dataclass(frozen=True, eq=False)
class CameraErrors:
    """The constant errors of one camera."""

    mount: Array
    """rad about b's axes: the true R_bc is Exp(mount) times the drawn one."""
    position: Array
    """m, in b."""
    scale: float
    """The true focal length is 1 + scale times the drawn one."""
    latency: float
    """s; an image's stamp less the time of its exposure. It is never negative."""


@dataclass(frozen=True, eq=False)
class RigErrors:
    """The constant errors of one vehicle."""

    cameras: dict[str, CameraErrors]
    sightings: CameraErrors
    """Of the sensor that gives named sightings in place of cameras. Its scale is zero."""
    imu_mount: Array
    """rad about b's axes: the true R_bi is Exp(imu_mount) times the drawn one."""
    gyroscope_scale: Array
    """Along each axis of i, a reading is 1 + scale times the truth."""
    accelerometer_scale: Array
    beacons: dict[str, Array]
    """m, in b, by the LED's or corner's own name (`led1`)."""
    range_biases: dict[str, float] = field(default_factory=dict)
    """m that each antenna adds to its ranges; a vehicle that lists none has one with no name."""


def draw_rig(formation: Formation, vehicle: str, draw: Draw) -> RigErrors:
    """One vehicle's errors, from the tolerances in force for it."""
    own, tolerances = formation.vehicle(vehicle), formation.tolerances_of(vehicle)
    if own.stationary is not None:
        tolerances = replace(tolerances, imu_mount_deg=0.0, imu_scale=0.0)
    return RigErrors(
        cameras={
            name: _draw_camera(f"camera {name}", formation.tolerances_of(vehicle, name), draw)
            for name in own.cameras
        },
        sightings=_draw_camera("sightings", replace(tolerances, camera_scale=0.0), draw),
        imu_mount=np.radians(draw("imu mount", tolerances.imu_mount_deg)),
        gyroscope_scale=draw("gyroscope scale", tolerances.imu_scale),
        accelerometer_scale=draw("accelerometer scale", tolerances.imu_scale),
        beacons={name: draw(f"beacon {name}", tolerances.beacon_position) for name in own.points},
        range_biases={
            name: float(draw(f"antenna {name}", tolerances.range_bias)[0])
            for name in own.antennas or [""]
        },
    )


def draw_landmarks(formation: Formation, draw: Draw) -> dict[str, Array]:
    """The errors in f of landmarks and of references' LEDs, by target name.

    A reference is surveyed as a whole, so its LEDs share that error and each adds an LED's own.
    """
    # All vehicles see the same points, and the smallest figure breaks no vehicle's tolerance.
    fleet = [formation.tolerances_of(name) for name in formation.vehicles]
    survey = min(tolerances.landmark_position for tolerances in fleet)
    led = min(tolerances.beacon_position for tolerances in fleet)
    errors = {name: draw(name, survey) for name in formation.landmarks}
    for name, reference in formation.references.items():
        shared = draw(name, 0.0 if reference.pose is None else survey)
        targets = [f"{name}/{beacon}" for beacon in reference.points]
        errors |= {target: shared + draw(target, led) for target in targets}
    return errors


def built_mount(drawn: Transform, errors: CameraErrors) -> Transform:
    """A camera's true pose in b."""
    return Transform(exp_rotation(errors.mount) @ drawn.rotation, drawn.position + errors.position)


def built_optics(drawn: Optics, errors: CameraErrors) -> Optics:
    """A camera's true optics."""
    zoom = 1.0 + errors.scale
    if (fit := drawn.linear) is not None:
        elevation, azimuth = (
            (c0, c1 / zoom, c2 / zoom) for c0, c1, c2 in (fit.elevation, fit.azimuth)
        )
        return replace(drawn, linear=replace(fit, elevation=elevation, azimuth=azimuth))
    if (lens := drawn.pinhole) is not None:
        return replace(drawn, pinhole=replace(lens, focal=_zoomed(lens.focal, zoom)))
    plane = drawn.wide_field
    assert plane is not None
    return replace(drawn, wide_field=replace(plane, focal=_zoomed(plane.focal, zoom)))


def _zoomed(focal: tuple[float, float], zoom: float) -> tuple[float, float]:
    return zoom * focal[0], zoom * focal[1]


def _draw_camera(part: str, tolerances: Tolerances, draw: Draw) -> CameraErrors:
    return CameraErrors(
        mount=np.radians(draw(f"{part} mount", tolerances.camera_mount_deg)),
        position=draw(f"{part} position", tolerances.camera_position),
        scale=float(draw(f"{part} scale", tolerances.camera_scale)[0]),
        latency=abs(float(draw(f"{part} latency", tolerances.camera_latency)[0])),
    )
