"""Turns a case into findings, and says what it leaves open."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from relnav.diagnosis import _pattern_mends, _pose_mends, _sensor_mends, _tuning
from relnav.diagnosis._case import Case, Charge, as_charged
from relnav.diagnosis._excerpt import Eye, patterns
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._trial import Key, Trial
from relnav.diagnosis._words import listed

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
    broken = case.disagreements
    upheld = [charge for charge in case.charges if _mends_something(case, charge, broken)]
    trial = as_charged(case.optimum.trial, upheld)
    found: dict[tuple[_Writer, Any], RigMistake] = {}
    for charge in sorted(upheld, key=lambda each: -each.gain):
        rivals = _rivals(trial, upheld, charge)
        for writer, part in _topics(trial, charge):
            found.setdefault((writer, part), replace(writer(trial, part), rivals=rivals))
    return [*found.values(), *([_unexplained(case, broken)] if broken else [])]


def agreed(case: Case) -> Iterator[str]:
    """The agreements that hold, each with its typical error."""
    broken = case.disagreements
    return (_with_error(case, each) for each in case.scales.weights if each not in broken)


def _mends_something(case: Case, charge: Charge, broken: Sequence[Agreement]) -> bool:
    """A charge that does not settle even the plainest misfit that it bears on is only a guess."""
    if not broken:
        return True
    fitted = case.optimum.trial
    without = as_charged(fitted, [each for each in case.charges if each is not charge])
    helped = [
        each
        for each in case.scales.touched_by(charge.values)
        if each.misfit(without).sigmas(True) > _tuning.SUSPICIOUS
    ]
    plainest = min(helped, key=lambda each: len(case.scales.keys[each]), default=None)
    return plainest not in (None, *broken) and any(
        each.misfit(fitted).sigmas(True) < _tuning.MENDED * each.misfit(without).sigmas(True)
        for each in helped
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
    for name, table in case.optimum.trial.excerpt.imus.items():
        # The check of the stream cannot know this from an ideal sensor at rest.
        is_dead = np.ptp(np.hstack([table.rates, table.forces]), axis=0) == 0
        if is_dead.any() and any(Key("imu_axes", name) in own for own in keys):
            columns = listed(compress(("wx", "wy", "wz", "ax", "ay", "az"), is_dead))
            message = f"{name}'s IMU never changes its {columns}, though the vehicle moves."
            return RigMistake("imu-fault", name, message, "Check the sensor and its driver.")
    owners = [{k.part.vehicle if isinstance(k.part, Eye) else k.part for k in own} for own in keys]
    vehicles = set(case.optimum.trial.excerpt.formation.vehicles)
    common = vehicles.intersection(*owners) or vehicles.intersection(*owners[: _tuning.BEAM])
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
