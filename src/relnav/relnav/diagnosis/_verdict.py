"""Turns a case into findings, and says what it leaves open."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from relnav.diagnosis import _pattern_mends, _pose_mends, _sensor_mends, _tuning
from relnav.diagnosis._case import Case, Charge, as_charged
from relnav.diagnosis._excerpt import Eye, patterns
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._trial import Key, Trial
from relnav.diagnosis._words import camera_name, direction_text, listed

_Writer = Callable[[Trial, Any], RigMistake]

_WRITERS: dict[_Writer, tuple[str, ...]] = {
    _sensor_mends.camera_mount: ("camera_axes", "camera_turn"),
    _sensor_mends.camera_latency: ("camera_latency",),
    _sensor_mends.imu_axes: ("imu_axes", "imu_turn", "gyro_axes", "force_axes"),
    _sensor_mends.imu_units: ("gyro_unit", "gyro_scale", "force_unit", "force_scale"),
    _sensor_mends.imu_latency: ("imu_latency",),
    _sensor_mends.clock_offset: ("clock",),
    _sensor_mends.clock_step: ("clock_step",),
    _pattern_mends.names: ("names",),
    _pattern_mends.positions: (
        "pattern_axes",
        "pattern_turn",
        "pattern_unit",
        "pattern_scale",
        "point",
    ),
}
_WRITER_OF = {name: writer for writer, names in _WRITERS.items() for name in names}

_TELL_APART = (
    "To tell them apart, tilt, turn and shake each vehicle about all three axes, with each in "
    "view of the other or of landmarks, or record poses."
)


def findings(case: Case) -> list[RigMistake]:
    """The charges that bring agreement, the weightiest first, and what still disagrees."""
    broken = disagreements(case)
    upheld = [charge for charge in case.charges if _mends_something(case, charge, broken)]
    trial = as_charged(case.optimum.trial, upheld)
    found: dict[tuple[_Writer, Any], RigMistake] = {}
    for charge in sorted(upheld, key=lambda each: -each.gain):
        rivals = _rivals(trial, upheld, charge)
        for writer, part in _topics(trial, charge):
            found.setdefault((writer, part), replace(writer(trial, part), rivals=rivals))
    return [*found.values(), *([_unexplained(case, broken)] if broken else [])]


def disagreements(case: Case) -> list[Agreement]:
    """The agreements that do not hold, the worst first."""
    sigmas = {each: each.misfit(case.optimum.trial).sigmas() for each in case.scales.weights}
    return sorted((a for a in sigmas if sigmas[a] > _tuning.DISAGREES), key=lambda a: -sigmas[a])


def agreed(case: Case) -> Iterator[str]:
    """The agreements that hold, each with its typical error."""
    broken = disagreements(case)
    return (_with_error(case, each) for each in case.scales.weights if each not in broken)


def unchecked(case: Case) -> Iterator[str]:
    """The parts of which the log says too little, each with what to add."""
    excerpt = case.optimum.trial.excerpt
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
            yield from _vague(case, f"{body}'s LEDs", advice, Key("pattern_scale", body))
    for name in excerpt.poses:
        if excerpt.standing_pose(name) is None:
            advice = f"move and turn {name} while its other sensors record"
            yield from _vague(case, f"{name}'s poses", advice, Key("pose_latency", name))


def _vague(case: Case, subject: str, advice: str, *keys: Key) -> Iterator[str]:
    aspects = []
    for key in (key for key in keys if case.optimum.trial.tolerance(key)):
        aspect, limit = {
            "turn": ("the mounting", _tuning.VAGUE_TURN),
            "scale": ("the scale", _tuning.VAGUE_SCALE),
        }.get(key.name.rpartition("_")[2], ("the timing", _tuning.VAGUE_TIME))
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


def _mends_something(case: Case, charge: Charge, broken: Sequence[Agreement]) -> bool:
    """A charge that leaves disagreement wherever it helps is only a guess."""
    if not broken:
        return True
    fitted = case.optimum.trial
    without = as_charged(fitted, [each for each in case.charges if each is not charge])
    return any(
        each not in broken
        and each.misfit(fitted).sigmas(True) < _tuning.MENDED * each.misfit(without).sigmas(True)
        and each.misfit(without).sigmas(True) > 1
        for each in case.scales.touched_by(charge.values)
    )


def _topics(trial: Trial, charge: Charge) -> list[tuple[_Writer, Any]]:
    """What words each part that a charge changes, and that part."""
    topics: list[tuple[_Writer, Any]] = []
    for name, part in (key for key in charge.values if not trial.is_default(key)):
        if name.startswith("pose_"):
            topics.append((_pose_mends.poses, charge.suspect.parts))
            continue
        if name == "point":
            part = next(b for b, own in patterns(trial.excerpt.formation).items() if part in own)
        topics.append((_WRITER_OF[name], part.body if name == "names" else part))
    return list(dict.fromkeys(topics))


def _rivals(trial: Trial, upheld: Sequence[Charge], charge: Charge) -> tuple[str, ...]:
    """A round value and a free one for the same part are one explanation, and so are clocks."""
    others, messages = [each for each in upheld if each is not charge], []
    for rival in charge.rivals:
        instead = as_charged(trial, [*others, rival])
        topics = _topics(instead, rival)
        writers = {writer for writer, _ in [*topics, *_topics(trial, charge)]}
        is_alike = topics == _topics(trial, charge) and bool(rival.free or charge.free)
        if not is_alike and writers not in ({_sensor_mends.clock_offset}, {_pose_mends.poses}):
            messages.append(" ".join(writer(instead, part).message for writer, part in topics))
    own = " ".join(writer(trial, part).message for writer, part in _topics(trial, charge))
    messages = [message for message in dict.fromkeys(messages) if message not in ("", own)]
    return (*messages, _TELL_APART) if messages else ()


def _unexplained(case: Case, broken: Sequence[Agreement]) -> RigMistake:
    keys = [case.scales.keys[each] for each in broken]
    owners = [{k.part.vehicle if isinstance(k.part, Eye) else k.part for k in own} for own in keys]
    common = set(case.optimum.trial.excerpt.formation.vehicles).intersection(*owners)
    worst = "; ".join(_with_error(case, each) for each in broken[: _tuning.BEAM])
    more = f"; and {len(broken) - _tuning.BEAM} more" if len(broken) > _tuning.BEAM else ""
    message = f"The data disagree, and no mistake that was tried explains it: {worst}{more}."
    remedy = (
        "Look for a part that is loose, a clock that drifts, a lens that is not calibrated, or "
        "several mistakes in these sensors. A log with poses and landmarks narrows it down."
    )
    return RigMistake("unexplained", common.pop() if len(common) == 1 else None, message, remedy)


def _with_error(case: Case, agreement: Agreement) -> str:
    error, unit = agreement.misfit(case.optimum.trial).typical_error(), agreement.unit
    size = f"{np.degrees(error):.2f} degrees" if unit == "rad" else f"{error:.3g} {unit}"
    return f"{agreement.title}, typically {size} apart"
