"""Words the mistakes of cameras, IMUs and clocks, and composes their mends with the formation."""

from typing import Any

import numpy as np

from relnav._stacks import IDENTITY
from relnav.diagnosis._courses import camera_matrix
from relnav.diagnosis._excerpt import Eye
from relnav.diagnosis._inertial import imu_mount
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._stacks import ALL_AXES, handedness
from relnav.diagnosis._trial import Trial
from relnav.diagnosis._words import (
    axes_text,
    camera_name,
    is_round,
    rounded,
    time_text,
    turn_text,
    unit_text,
    written_rotation,
    written_unit,
)
from relnav.formation.mending import Edits
from relnav.formation.sources import (
    FORCE_UNITS,
    RATE_UNITS,
    SAME_ORIGIN,
    SightingSource,
    axes_matrix,
    axes_names,
)
from relnav.geometry import Array
from relnav.geometry.frames import R_B_BASE_LINK, R_B_OPTICAL

_SENSORS = {"gyro": "gyroscope", "force": "accelerometer"}


def camera_mount(trial: Trial, eye: Eye) -> RigMistake:
    """A camera that is turned or mirrored."""
    M = camera_matrix(trial, eye)
    message = f"The rays of {camera_name(eye)} are {turn_text(M)}"
    if eye.listed and np.allclose(M, eye.mirror):
        message = f"The image of {camera_name(eye)} is mirrored left to right"
    if np.allclose(M, R_B_OPTICAL):
        message += ": they are in optical axes (right, down, forward), not in b's"
    if eye.listed is None:
        return RigMistake("camera-mount", eye.vehicle, f"{message}.", edits=_sources(trial, eye))
    vehicle = trial.excerpt.formation.vehicles[eye.vehicle]
    mirrors = handedness(M) < 0
    R = (M @ eye.mirror if mirrors else M) @ vehicle.camera_mount(eye.listed).rotation
    camera = "vehicles", eye.vehicle, "cameras", eye.listed
    edits: dict[Any, object] = {}
    if not np.allclose(R, vehicle.camera_mount(eye.listed).rotation):
        is_zed = vehicle.zed is not None and vehicle.zed.camera == eye.listed
        mount = ("vehicles", eye.vehicle, "zed", "mount") if is_zed else (*camera, "mount")
        edits = _under(mount, written_rotation(R @ R_B_OPTICAL if is_zed else R))
    if mirrors:
        edits[(*camera, "mirrored")] = not vehicle.cameras[eye.listed].mirrored
    return RigMistake("camera-mount", eye.vehicle, f"{message}.", edits=edits)


def camera_latency(trial: Trial, eye: Eye) -> RigMistake:
    """A camera whose stamps are late or early."""
    late = float(trial("camera_latency", eye)[0])
    if eye.listed is None:
        edits = _sources(trial, eye)
    else:
        stated = trial.excerpt.formation.vehicles[eye.vehicle].cameras[eye.listed].latency
        edits = {
            ("vehicles", eye.vehicle, "cameras", eye.listed, "latency"): round(stated + late, 3)
        }
    message = f"The stamps of {camera_name(eye)} are {time_text(late)}."
    return RigMistake("camera-latency", eye.vehicle, message, edits=edits)


def imu_axes(trial: Trial, name: str) -> RigMistake:
    """An IMU that is mounted otherwise than stated, or whose columns are mixed up."""
    imu = trial.excerpt.formation.vehicles[name].imu
    whole, mount = trial("imu_axes", name), imu_mount(trial, name)
    # A mount can only turn, so a mirror goes into the axes of both sensors.
    shared = IDENTITY if handedness(whole) > 0 else whole
    mount, settings, parts = mount @ shared.T, {}, []
    if not np.allclose(mount, imu.mount.rotation):
        turn = imu.mount.rotation.T @ mount
        parts.append(f"{name}'s IMU is {turn_text(turn)} from where the formation has it")
        if np.allclose(mount, R_B_BASE_LINK):
            parts[-1] += ": its axes are forward, left, up"
    for short, sensor in _SENSORS.items():
        axes = shared @ trial(f"{short}_axes", name)
        if not np.allclose(axes, IDENTITY):
            hand = ", which are left-handed" if handedness(axes) < 0 else ""
            parts.append(
                f"{name}'s {sensor} gives x, y and z in its columns {axes_text(axes)}{hand}"
            )
            stated = axes_matrix(getattr(imu, f"{sensor}_axes"))
            settings[f"{sensor}_axes"] = axes_names(axes @ stated)
    edits = _under(("vehicles", name, "imu"), settings)
    if not np.allclose(mount, imu.mount.rotation):
        edits |= _under(("vehicles", name, "imu", "mount"), written_rotation(mount))
    return RigMistake("imu-axes", name, f"{'; '.join(parts)}.", edits=edits)


def imu_units(trial: Trial, name: str) -> RigMistake:
    """An IMU whose readings have the wrong size."""
    imu, settings, parts = trial.excerpt.formation.vehicles[name].imu, {}, []
    for (short, sensor), units in zip(_SENSORS.items(), (RATE_UNITS, FORCE_UNITS), strict=True):
        factor, stated = trial.factor(short, name), getattr(imu, f"{sensor}_unit")
        if factor != 1:
            parts.append(
                f"The readings of {name}'s {sensor} are {unit_text(factor, stated, units)}."
            )
            settings[f"{sensor}_unit"] = written_unit(factor * stated, units)
    edits = _under(("vehicles", name, "imu"), settings)
    return RigMistake("imu-units", name, " ".join(parts), edits=edits)


def imu_latency(trial: Trial, name: str) -> RigMistake:
    """An IMU whose stamps are late or early."""
    late, imu = float(trial("imu_latency", name)[0]), trial.excerpt.formation.vehicles[name].imu
    message = f"The stamps of {name}'s IMU are {time_text(late)} against its other sensors."
    edits: Edits = {("vehicles", name, "imu", "latency"): round(imu.latency + late, 3)}
    return RigMistake("stamps", name, message, edits=edits)


def clock_offset(trial: Trial, name: str) -> RigMistake:
    """A vehicle whose clock is ahead or behind."""
    lead, vehicles = float(trial("clock", name)[0]), trial.excerpt.formation.vehicles
    others = [other for other in vehicles if other != name]
    rest = f"{others[0]}'s" if len(others) == 1 else "the others'"
    message = f"{name}'s clock is {time_text(lead, 'ahead of', 'behind')} {rest}."
    remedy = "Synchronise the clocks, as with chrony. For this log, put this in the formation:"
    edits: Edits = {
        ("vehicles", name, "clock_offset"): round(vehicles[name].clock_offset + lead, 3)
    }
    return RigMistake("clock-offset", None, message, remedy, edits)


def clock_step(trial: Trial, name: str) -> RigMistake:
    """A clock that jumped forward, which leaves what looks like a gap."""
    when, size = trial("clock_step", name)
    return stepped_clock(name, trial.excerpt.lead_in + when - size / 2, size)


def stepped_clock(name: str, when: float, size: float) -> RigMistake:
    """The same either way, `when` seconds into the log."""
    message = (
        f"{name}'s clock stepped {time_text(size, 'forward', 'back')}, {when:.1f} s into the log."
    )
    remedy = (
        "Let the clock settle before a flight, and then only slew: in chrony, allow `makestep` "
        "for the first few updates alone."
    )
    return RigMistake("stamps", name, message, remedy)


def _under(path: tuple[str, ...], settings: dict[str, Any]) -> dict[Any, object]:
    return {(*path, key): value for key, value in settings.items()}


def _sources(trial: Trial, changed: Eye) -> Edits:
    """A vehicle's whole list of `sightings`, with the mends of all its cameras."""
    eyes = [eye for eye in trial.excerpt.eyes if eye.vehicle == changed.vehicle and not eye.listed]
    sources = list(trial.excerpt.formation.vehicles[changed.vehicle].sightings)
    for eye in eyes:
        M, late = camera_matrix(trial, eye), float(trial("camera_latency", eye)[0])
        if np.array_equal(M, IDENTITY) and not late:
            continue
        own = next((s for s in sources if _starts_at(s, eye.origin)), None)
        old = own or next((s for s in sources if s.origin is None), SightingSource())
        origin = old.origin if own or len(eyes) == 1 else eye.origin
        axes, rotation = _axes_and_rotation(M @ old.rotation @ axes_matrix(old.axes))
        sources = [s for s in sources if s is not old or origin is not old.origin]
        sources.append(
            SightingSource(origin, tuple(axes_names(axes)), rotation, old.latency + late)
        )
    return {("vehicles", changed.vehicle, "sightings"): [_written(source) for source in sources]}


def _starts_at(source: SightingSource, origin: Array) -> bool:
    return source.origin is not None and bool(np.linalg.norm(source.origin - origin) <= SAME_ORIGIN)


def _axes_and_rotation(matrix: Array) -> tuple[Array, Array]:
    if is_round(matrix):
        return matrix.round(), IDENTITY
    mirrors = [axes for axes in ALL_AXES if handedness(axes) < 0]
    axes = IDENTITY if handedness(matrix) > 0 else max(mirrors, key=lambda m: np.sum(m * matrix))
    return axes, matrix @ axes.T


def _written(source: SightingSource) -> dict[str, object]:
    entry = {
        "origin": source.origin is not None and rounded(source.origin, 5),
        "axes": source.axes != SightingSource().axes and list(source.axes),
        "rotation": not np.allclose(source.rotation, IDENTITY)
        and written_rotation(source.rotation),
        "latency": round(source.latency, 3),
    }
    return {key: value for key, value in entry.items() if value} or {"latency": 0}
