"""Runs the diagnosis of `relnav check` for a replay, and says what it means for the truth."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relnav.analysis._scoring.figures import POSES, Examination, Mistake
from relnav.analysis._scoring.truth import Truth
from relnav.errors import RelnavError
from relnav.formation import Formation
from relnav.formation.mending import edit_lines, mended_formation
from relnav.logs import Log
from relnav.records import PoseSample
from relnav.sensors.conventions import as_from_source, convention_of

_log = logging.getLogger(__name__)


class Examined(NamedTuple):
    """A diagnosis, and the truth to judge by where that is not the log's poses as they stand."""

    examination: Examination
    truth: Truth | None = None


def examine(
    log: Log, symptoms: tuple[str, ...], fits_now: bool, progress: Callable[[float], None]
) -> Examined:
    """`fits_now` says that the truth had impossible poses, and fits the estimates without them."""
    try:
        return _examine(log, symptoms, fits_now, progress)
    except Exception as error:  # the replay's own output is worth having without it
        cause = str(error) if isinstance(error, RelnavError) else repr(error)
        _log.debug("the diagnosis failed", exc_info=True)
        return Examined(Examination(symptoms, failure=cause))


def _examine(
    log: Log, symptoms: tuple[str, ...], fits_now: bool, progress: Callable[[float], None]
) -> Examined:
    from relnav.diagnosis import diagnose  # here, since a sound flight has no use for it

    findings = diagnose(log, progress=progress).findings
    mistakes = tuple(
        Mistake(f.code, f.vehicle, f.message, f.remedy, edit_lines(f.edits), f.rivals)
        for f in findings
    )
    faults = [f for f in findings if f.code == POSES and (f.edits or not fits_now)]
    if not faults:
        return Examined(Examination(symptoms, mistakes))
    if not all(fault.edits for fault in faults):
        return Examined(Examination(symptoms, mistakes, "withheld"), Truth())
    edits = {keys: value for fault in faults for keys, value in fault.edits.items()}
    truth = Truth(mended := mended_formation(log.formation, edits))
    for pose in _mended_poses(log, mended):
        truth.extend(pose.vehicle, [pose])
    return Examined(Examination(symptoms, mistakes, "mended"), truth)


def _mended_poses(log: Log, mended: Formation) -> Iterator[PoseSample]:
    for name in log.formation.vehicles:
        stream = name, PoseSample
        raw, convention = (
            as_from_source(log.formation, log.records([stream])),
            convention_of(mended, stream),
        )
        for pose in convention.in_order(raw) if convention else raw:
            assert isinstance(pose, PoseSample)
            yield pose
