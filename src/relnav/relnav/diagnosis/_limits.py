"""What a log could not show, and what it showed that is no mistake."""

import math
from collections.abc import Iterator

import numpy as np

from relnav._stacks import angle_between
from relnav.diagnosis import _tuning
from relnav.diagnosis._case import Case
from relnav.diagnosis._excerpt import LAB, Eye
from relnav.diagnosis._inertial import DOWN, usual_up
from relnav.diagnosis._trial import Key
from relnav.diagnosis._words import camera_name, direction_text, listed, time_text, turn_text
from relnav.geometry import exp_rotation

_NOTED = {
    "camera_turn": "{}",
    "camera_latency": "{}",
    "imu_turn": "{}'s IMU",
    "clock": "{}'s clock",
    "pose_turn": "The body that {}'s poses follow",
    "pose_latency": "The stream of {}'s poses",
}
_ASPECTS = {
    "camera_turn": ("the mounting", _tuning.VAGUE_TURN),
    "imu_turn": ("the mounting", _tuning.VAGUE_TURN),
    "gyro_scale": ("the scale", _tuning.VAGUE_SCALE),
    "pattern_scale": ("the scale", _tuning.VAGUE_SIZE),
}


def notes(case: Case) -> Iterator[str]:
    """The errors that are beyond their tolerance, but by too little to be mistakes."""
    trial, free = case.optimum.trial, case.free
    for key in (key for key in case.optimum.places if key.name in _NOTED and key not in free):
        value = trial.value(key)
        if np.linalg.norm(value) > _tuning.FEW_TOLERANCES * trial.tolerance(key):
            part = camera_name(key.part) if isinstance(key.part, Eye) else key.part
            words = ("ahead", "behind") if key.name == "clock" else ()
            how = turn_text(exp_rotation(value)) if len(value) == 3 else time_text(value[0], *words)
            yield f"{_NOTED[key.name].format(part)} is {how}, which is much, but within reason."
    for name in trial.excerpt.imus:
        up = usual_up(trial, name)
        if up.any() and (tilt := float(angle_between(up, -DOWN))) > _tuning.LEANING:
            yield (
                f"By its accelerometer, {name}'s z axis is {math.degrees(tilt):.0f} degrees from "
                "down on average. If it was upright, its `imu.mount` is wrong."
            )


def unchecked(case: Case) -> Iterator[str]:
    """The parts of which the log says too little, each with what to add."""
    excerpt = case.optimum.trial.excerpt
    yield from _missing(case)
    for eye in excerpt.eyes:
        advice = f"turn {eye.vehicle} to and fro, and move what it sees across its view"
        yield from _vague(
            case, camera_name(eye), advice, Key("camera_turn", eye), Key("camera_latency", eye)
        )
    for name in excerpt.imus:
        advice = (
            f"tilt and turn {name} about all three axes, in view of another vehicle or of landmarks"
        )
        yield from _vague(
            case,
            f"{name}'s IMU",
            advice,
            Key("imu_turn", name),
            Key("gyro_scale", name),
            Key("clock", name),
        )
    for body in excerpt.formation.vehicles:
        if any(view.body == body and len(view.names) > 1 for view in excerpt.views):
            advice = f"move {body} briskly up and down and from side to side"
            yield from _vague(case, _pattern_name(case, body), advice, Key("pattern_scale", body))
    for name in excerpt.poses:
        if excerpt.standing_pose(name) is None:
            advice = f"move and turn {name} while its other sensors record"
            yield from _vague(case, f"{name}'s poses", advice, Key("pose_latency", name))


def _missing(case: Case) -> Iterator[str]:
    """The data, and the motion, that are not there at all."""
    excerpt = case.optimum.trial.excerpt
    for name, vehicle in excerpt.formation.vehicles.items():
        if name in excerpt.imus:
            if (
                excerpt.imus[name].liveliness * case.optimum.trial.factor("gyro", name)
                < _tuning.STILL
            ):
                yield (
                    f"{name} hardly turns, so the log says too little of its gyro and of the "
                    f"timing of its sensors: tilt and turn {name} about all three axes."
                )
        elif vehicle.stationary is None:
            yield f"The log has no usable IMU samples of {name}."
    for body in dict.fromkeys(view.body for view in excerpt.views if view.points.any()):
        if not case.scales.touched_by([Key("pattern_axes", body)]):
            subject = _pattern_name(case, body)
            yield (
                f"The sightings of {subject} give no sure pose to compare: bring three or more "
                "that are not in a line into view from nearer by, or record poses."
            )


def _pattern_name(case: Case, body: str) -> str:
    carrier = case.optimum.trial.excerpt.formation.bodies.get(body)
    return LAB if carrier is None else f"{body}'s {'tags' if carrier.tags else 'LEDs'}"


def _vague(case: Case, subject: str, advice: str, *keys: Key) -> Iterator[str]:
    aspects = []
    for key in (key for key in keys if case.optimum.trial.tolerance(key)):
        aspect, limit = _ASPECTS.get(key.name, ("the timing", _tuning.VAGUE_TIME))
        if key not in case.optimum.places:
            aspects.append(aspect)
            continue
        information, axes = np.linalg.eigh(case.optimum.unaided(key))
        weak = axes[:, information < limit**-2]
        if weak.shape == (3, 1):
            aspects.append(f"{aspect} about {direction_text(weak[:, 0])}")
        elif weak.size:
            aspects.append(aspect)
    if aspects:
        yield f"The log says too little of {listed(aspects)} of {subject}: {advice}."
