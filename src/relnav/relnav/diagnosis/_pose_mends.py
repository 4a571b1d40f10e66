"""Words the mistakes of a source of poses, and composes their mends with the formation."""

from collections.abc import Iterator

import numpy as np

from relnav._stacks import IDENTITY
from relnav.diagnosis._courses import pose_stream
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._stacks import handedness
from relnav.diagnosis._trial import Trial
from relnav.diagnosis._words import (
    axes_text,
    listed,
    rounded,
    time_text,
    turn_text,
    unit_text,
    written_unit,
)
from relnav.formation.mending import Edits
from relnav.formation.sources import LENGTH_UNITS, axes_matrix, axes_names
from relnav.geometry import Array, exp_rotation


def poses(trial: Trial, names: tuple[str, ...]) -> RigMistake:
    """All that is wrong with the poses of some vehicles, which share their mistakes."""
    first = names[0]
    faults, remedies = zip(*_faults(trial, first), strict=True)
    message = f"The poses of {listed(names)} {'; they '.join(faults)}."
    vehicle = first if len(names) == 1 else None
    edits: Edits = {
        ("vehicles", name, "poses", key): value
        for name in names
        for key, value in _settings(trial, name)
    }
    if any(remedies):
        return RigMistake("poses", vehicle, message, " ".join(filter(None, remedies)))
    return RigMistake("poses", vehicle, message, edits=edits)


def _axes(trial: Trial, name: str) -> tuple[Array, Array]:
    W = trial("pose_world", name)
    return W, handedness(W) * trial("pose_body", name)


def _faults(trial: Trial, name: str) -> Iterator[tuple[str, str]]:
    """Each as the end of a sentence, with its remedy if no formation can mend it."""
    (W, B), (is_reordered, inversion) = _axes(trial, name), trial("pose_form", name)
    if pose_stream(trial, name) != name:
        yield "are each other's", "Swap their topics, their objects' names or their files."
    if is_reordered:
        yield "have their quaternions in the other order, of x y z w and w x y z", ""
    if inversion == 1:
        yield "are inverted: they give the world in the body", ""
    if inversion == 2:
        remedy = "Conjugate the quaternions at their source."
        yield "have inverted rotations, which turn the world into the body", remedy
    if not np.array_equal(W, IDENTITY):
        traits = ["z up"] * int(W[2, 2] < 0) + ["y up"] * int(W[2, 1] < 0)
        traits += ["left-handed"] * (handedness(W) < 0)
        kind = f" ({', '.join(traits)})" if traits else ""
        yield f"are in a world{kind} whose {axes_text(W)} are the lab's x, y and z", ""
    if not np.array_equal(B, IDENTITY):
        yield f"are of a body whose {axes_text(B)} are forward, right and down", ""
    if (size := trial.factor("pose", name)) != 1:
        stated = trial.excerpt.formation.vehicles[name].poses.unit
        yield f"have positions {unit_text(size, stated, LENGTH_UNITS)}", ""
    if late := float(trial("pose_latency", name)[0]):
        yield f"are stamped {time_text(late)}", ""
    if (turn := trial("pose_turn", name)).any():
        remedy = "Measure the tracked body's mount with `relnav calibrate`, or define it along b."
        yield f"are of a body that is {turn_text(exp_rotation(turn))} from b", remedy
    if (shift := trial("pose_shift", name)).any():
        remedy = "Give the poses, the landmarks and stationary vehicles one origin."
        yield f"have their origin at {rounded(shift, 3)} m in the lab", remedy


def _settings(trial: Trial, name: str) -> Iterator[tuple[str, object]]:
    stated = trial.excerpt.formation.vehicles[name].poses
    (W, B), (is_reordered, inversion) = _axes(trial, name), trial("pose_form", name)
    if is_reordered:
        yield "quaternion_order", "wxyz" if stated.quaternion_order == "xyzw" else "xyzw"
    if inversion:
        yield "inverted", not stated.inverted
    before = axes_matrix(stated.world_axes), axes_matrix(stated.body_axes)
    # Inverting a pose makes its world its body, and its body its world.
    after = (W @ before[1], B @ before[0]) if inversion else (W @ before[0], B @ before[1])
    for key, old, new in zip(("world_axes", "body_axes"), before, after, strict=True):
        if not np.array_equal(old, new):
            yield key, axes_names(new)
    if (size := trial.factor("pose", name)) != 1:
        yield "unit", written_unit(size * stated.unit, LENGTH_UNITS)
    if late := float(trial("pose_latency", name)[0]):
        yield "latency", round(stated.latency + late, 3)
