"""What the filters learnt of each vehicle's rig, beside what the formation says of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relnav.analysis._replay.doubts import reason_to_doubt
from relnav.analysis._scoring.evaluation import Evidence
from relnav.analysis._scoring.figures import Mistake, NoiseFigure, PartFigures, Result, RigFigures
from relnav.formation import Formation, LearntRig
from relnav.geometry import Array

if TYPE_CHECKING:
    from relnav.estimators.ekf import EkfEstimator

_REVEALED = 0.7  # of its tolerance; a sigma below this has lost half its variance


class Lesson(NamedTuple):
    """One vehicle's rig, as it is saved and as it is shown."""

    rig: LearntRig
    figures: RigFigures


class Learnt(NamedTuple):
    """What a flight's filters have to pass on."""

    lessons: list[Lesson]
    """For each vehicle, that of the filter which knows it best; a doubted one as a last resort."""
    doubts: dict[str, str]
    """By pair, why its filter is not to be relied on."""


def gather_learnt(
    filters: Iterable[EkfEstimator],
    evidence: Evidence,
    results: Sequence[Result],
    tie: bool = False,
    mistakes: Sequence[Mistake] = (),
) -> Learnt:
    """From filters that have run; with `tie`, held against the poses in the evidence.

    Any diagnosed mistake in the sensors puts them all in doubt.
    """
    pairs = [result.name for result in results if result.kind == "ekf"]
    doubts = {pair: reason_to_doubt(results, pair, (), mistakes) for pair in pairs}
    lessons: list[Lesson] = []
    for ekf in filters:
        for lesson in _lessons(ekf, evidence, results, tie, mistakes):
            lessons.append(lesson)
            doubts[ekf.name] = lesson.figures.doubt
    lessons.sort(key=lambda lesson: (not lesson.figures.doubt, _knowledge(lesson.figures)))
    best = {lesson.figures.vehicle: lesson for lesson in lessons}
    return Learnt(
        [best[name] for name in sorted(best)], {p: why for p, why in doubts.items() if why}
    )


def _knowledge(figures: RigFigures) -> float:
    """Measured from the tolerances, since two filters need not have met the same cameras."""
    return sum(
        math.log(tolerance / sigma)
        for part in figures.parts
        for tolerance, sigma in zip(part.tolerance, part.sigma, strict=True)
    )


def _lessons(
    ekf: EkfEstimator,
    evidence: Evidence,
    results: Sequence[Result],
    tie: bool,
    mistakes: Sequence[Mistake],
) -> Iterator[Lesson]:
    formation = evidence.formation
    assert formation is not None
    alone, noise = ekf.learnt_rigs(), ekf.measured_noise()
    parts = [part for vehicle, rig in alone.items() for part in _parts(formation, vehicle, rig)]
    doubt = reason_to_doubt(results, ekf.name, parts, mistakes)
    rigs, why_untied = alone, "this replay was not asked to save"
    if tie:
        rigs, why_untied = (
            (alone, "it is in doubt") if doubt else _tied(ekf, alone, evidence, formation)
        )
    for vehicle, rig in rigs.items():
        figures = RigFigures(
            vehicle,
            ekf.name,
            _parts(formation, vehicle, rig),
            _noise(formation, vehicle, noise[vehicle]),
            from_calibration=formation.learnt_rig(vehicle) is not None,
            tied=not why_untied,
            why_untied=why_untied,
            doubt=doubt,
        )
        yield Lesson(rig, figures)


def _tied(
    ekf: EkfEstimator, alone: dict[str, LearntRig], evidence: Evidence, formation: Formation
) -> tuple[dict[str, LearntRig], str]:
    """The rigs, and why they could not be tied to the log's poses if they could not."""
    if evidence.has_faulty_poses:
        return alone, "the poses do not fit, as the diagnosis says"
    covered = []
    for vehicle in filter(None, (ekf.parent, ekf.child)):
        if vehicle in evidence.truth.poses and _has_zed_poses(formation, vehicle):
            return alone, f"the poses of {vehicle} are a ZED's, which drift"

    def truth(stamp: int) -> tuple[Array | None, Array] | None:
        true = evidence.truth.at(np.array([stamp]), ekf.parent, ekf.child)
        rotation, position = true.rotations[0], true.positions[0]
        if np.isnan(position).any():
            return None
        covered.append(stamp)
        return None if np.isnan(rotation).any() else rotation, position

    rigs = ekf.learnt_rigs(truth)
    if not covered:
        return alone, f"the log has no poses of {ekf.parent} with positions of {ekf.child}"
    # Poses that do not fit are ignored altogether.
    return rigs, "the poses do not fit the estimates" if rigs == alone else ""


def _has_zed_poses(formation: Formation, vehicle: str) -> bool:
    """Whether it is the ZED's node that publishes on the vehicle's `pose` topic."""
    own = formation.vehicle(vehicle)
    return own.zed is not None and own.vicon is None and own.pose_source != "topic"


def _parts(formation: Formation, vehicle: str, rig: LearntRig) -> tuple[PartFigures, ...]:
    unlearnt, parts = _toleranced(formation, vehicle, rig).readable(), []
    for name, (error, sigma, unit) in rig.readable().items():
        tolerance = unlearnt[name][1]
        revealed = tuple(s < _REVEALED * t for s, t in zip(sigma, tolerance, strict=True))
        parts.append(
            PartFigures(name, unit, tuple(error), tuple(sigma), tuple(tolerance), revealed)
        )
    return tuple(parts)


def _toleranced(formation: Formation, vehicle: str, learnt: LearntRig) -> LearntRig:
    """The same parts, with their tolerances as their sigmas."""
    # Imported here, since that compiles the filter's kernels.
    from relnav.estimation.state import Block
    from relnav.models.rig import Rig

    if not learnt.parts:
        return learnt
    parts = {Block(vehicle, name): part for name, part in learnt.parts.items()}
    state = Rig(formation, vehicle).toleranced(tuple(parts))
    return LearntRig(
        {
            block.quantity: replace(part, sigma=tuple(np.sqrt(state.variances(block)).tolist()))
            for block, part in parts.items()
        }
    )


def _noise(
    formation: Formation, vehicle: str, measured: dict[str, float]
) -> tuple[NoiseFigure, ...]:
    imu = formation.vehicle(vehicle).imu
    # The figures that the IMU's settings do not name are ratios to what sightings state.
    return tuple(
        NoiseFigure(name, value, getattr(imu, name, 1.0)) for name, value in measured.items()
    )
