"""Goes through one estimator's flight, stretch by stretch, for its Result."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from relnav.analysis._scoring.comparison import AccuracyTally, Comparison, compare_tracks
from relnav.analysis._scoring.figures import EventCount, Gap, Result
from relnav.analysis._scoring.recorder import Recorder
from relnav.analysis._scoring.series import PoseSeries, Stamps, rotation_differences
from relnav.analysis._scoring.statistics import (
    Consistency,
    ConsistencyTally,
    Sample,
    track_to_track,
)
from relnav.analysis._scoring.timeline import Lane, Timeline
from relnav.analysis._scoring.truth import Truth
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.records import to_stamp

GAP = to_stamp(0.5)
SETTLING_TIME = to_stamp(5.0)
NOTHING_SIGHTED = "nothing was sighted"

_GAPS_KEPT = 20
_MISLED = "REQUEST takes its position from the faulty poses"
_BEFORE_ANY_DATA = "waiting for data"


@dataclass(frozen=True)
class Stretch:
    """Some successive estimates, with all that they are held against."""

    estimates: PoseSeries
    truth: PoseSeries
    errors: Comparison
    against_ekf: Array
    """The track-to-track statistic of relative attitude against the same pair's filter."""


@dataclass(frozen=True)
class Evidence:
    """All that is known of a flight."""

    recorders: dict[str, Recorder]
    """By label."""
    truth: Truth
    truth_sigma_deg: float
    timeline: Timeline
    formation: Formation | None
    has_faulty_poses: bool = False
    """Whether the poses that the estimators were given are wrong, whatever `truth` now holds."""

    def is_misled(self, recorder: Recorder) -> bool:
        """Whether an estimator took its position from faulty poses, so its errors are theirs."""
        return self.has_faulty_poses and recorder.kind == "request"

    def stretches(self, recorder: Recorder) -> Iterator[Stretch]:
        """An estimator's whole flight, a part at a time."""
        ekf = self.recorders.get(f"ekf {recorder.name}") if recorder.kind == "attitude" else None
        poses = Truth() if self.is_misled(recorder) else self.truth
        for estimates in recorder._estimates:
            truth = poses.at(estimates.stamps, recorder.parent, recorder.child)
            against_ekf = np.full(len(estimates), np.nan)
            if ekf is not None:
                other = ekf._estimates.at(estimates.stamps, size=3)
                differences = rotation_differences(estimates.rotations, other.rotations)
                own = estimates.covariances[:, -3:, -3:]
                against_ekf = track_to_track(differences, own, other.covariances)
            yield Stretch(estimates, truth, compare_tracks(estimates, truth), against_ekf)

    def against_truth(self, differences: Array, covariances: Array) -> Array:
        """The track-to-track statistic of attitudes with these differences from truth."""
        truth_covariance = math.radians(self.truth_sigma_deg) ** 2 * np.eye(3)
        return track_to_track(differences, covariances[:, -3:, -3:], truth_covariance)

    def event_counts(self, owner: str) -> tuple[EventCount, ...]:
        """The commonest first."""
        lanes = self.timeline.lanes(owner, "event")
        counts = [EventCount(lane.label, lane.subject, self.timeline.count(lane)) for lane in lanes]
        return tuple(sorted(counts, key=lambda event: -event.count))

    def reasons(self, recorder: Recorder, between: tuple[int, int] | None = None) -> list[str]:
        """Why an estimator gave nothing, in all or between two stamps; the commonest first."""
        timeline = self.timeline
        lanes = timeline.lanes(recorder.label, "reason")
        counts = +Counter({lane.label: timeline.count(lane, between) for lane in lanes})
        if len(counts) > 1:
            del counts[_BEFORE_ANY_DATA]
        return [reason for reason, _ in counts.most_common()]

    def gap(self, recorder: Recorder, between: tuple[int, int]) -> Gap:
        """A filter that coasts has no complaint, but no rows either while nothing is sighted."""
        timeline = self.timeline
        vehicles = filter(None, (recorder.parent, recorder.child))
        lanes = [lane for vehicle in vehicles for lane in timeline.lanes(vehicle, "sighting")]
        within = between[0] + timeline.bin_width, between[1] - timeline.bin_width
        if lanes and within[0] < within[1] and not any(timeline.count(n, within) for n in lanes):
            return Gap(*between, NOTHING_SIGHTED)
        return Gap(*between, next(iter(self.reasons(recorder, between)), ""))


def has_tolerances(formation: Formation | None, parent: str | None, child: str) -> bool:
    """Whether the formation allows an estimator's vehicles any constant error."""
    return formation is not None and any(
        any(astuple(formation.tolerances_of(vehicle, camera)))
        for vehicle in filter(None, (parent, child))
        for camera in (None, *formation.vehicle(vehicle).cameras)
    )


def mark_estimates(evidence: Evidence, recorder: Recorder) -> None:
    """Put an estimator's estimates on the timeline, unless they are there."""
    for track in () if evidence.timeline.lanes(recorder.label, "estimate") else recorder._estimates:
        evidence.timeline.mark(Lane(recorder.label, "estimate", "estimates"), track.stamps.tolist())


def evaluate(evidence: Evidence, recorder: Recorder) -> Result:
    """The figures of one estimator, over the time that its own vehicles were recorded."""
    result = Result(
        recorder.kind,
        recorder.name,
        events=evidence.event_counts(recorder.label),
        has_tolerances=has_tolerances(evidence.formation, recorder.parent, recorder.child),
        unscored=_MISLED if evidence.is_misled(recorder) else "",
    )
    if not len(recorder._estimates):
        reason = "; or ".join(evidence.reasons(recorder)[:3])
        if dropped := [each for each in result.events if each.reason.startswith("dropped")]:
            most = max(dropped, key=lambda each: each.count)
            reason += f" ({most.subject}: {most.count} {most.reason})"
        return replace(result, reason=result.unscored or reason or "it stated no reason")
    tallies = _Tallies(recorder._estimates.span()[0] + SETTLING_TIME, result.has_tolerances)
    vehicles = list(filter(None, (recorder.parent, recorder.child)))
    span = evidence.timeline.span_around(vehicles, recorder._estimates.span())
    gaps = _GapTally(*span)
    for stretch in evidence.stretches(recorder):
        tallies.extend(stretch)
        gaps.extend(stretch.estimates.stamps)
    gaps.extend(np.array([span[1]]))
    return replace(
        result,
        estimates=len(recorder._estimates),
        coverage=1.0 - gaps.total / max(span[1] - span[0], 1),
        first_stamp=span[0],
        last_stamp=span[1],
        gap_count=gaps.count,
        gaps=tuple(evidence.gap(recorder, gap) for gap in gaps.longest),
        attitude_sigma_deg=tallies.attitude_sigmas.median(),
        position_sigma_m=tallies.position_sigmas.median(),
        nis=None if result.unscored else tallies.nis.result(),
        accuracy=tallies.whole.result(),
        settled=tallies.settled.result(),
        track_to_track=_against_truth(evidence, tallies.attitudes.values),
        track_to_track_ekf=tallies.against_ekf.result(),
    )


class _Tallies:
    def __init__(self, settled_since: int, one_draw: bool) -> None:
        self._settled_since = settled_since
        self.whole, self.settled = AccuracyTally(one_draw), AccuracyTally(one_draw)
        self.nis, self.against_ekf = ConsistencyTally(), ConsistencyTally(one_draw)
        self.attitude_sigmas, self.position_sigmas = Sample(), Sample()
        self.attitudes = Sample((4, 3))
        """Each an error above its covariance."""

    def extend(self, stretch: Stretch) -> None:
        estimates, errors = stretch.estimates, stretch.errors
        self.whole.extend(errors)
        self.settled.extend(errors, self._settled_since)
        self.against_ekf.extend(stretch.against_ekf, 3)
        if {"nis", "nis_dof"} <= estimates.details.keys():
            self.nis.extend(estimates.details["nis"], estimates.details["nis_dof"])
        sigmas = estimates.sigmas
        self.attitude_sigmas.extend(np.degrees(np.linalg.norm(sigmas[:, -3:], axis=1)))
        if estimates.has_position:
            self.position_sigmas.extend(np.linalg.norm(sigmas[:, :3], axis=1))
        rows = np.hstack((errors.rotation_errors[:, None], errors.covariances[:, -3:, -3:]))
        self.attitudes.extend(rows[np.isfinite(rows[:, 0, 0])])


def _against_truth(evidence: Evidence, attitudes: Array) -> Consistency | None:
    if len(attitudes) < 2:
        return None
    errors, covariances = attitudes[:, 0], attitudes[:, 1:]
    tally = ConsistencyTally()
    tally.extend(evidence.against_truth(errors - errors.mean(axis=0), covariances), 3)
    return tally.result()


class _GapTally:
    def __init__(self, first: int, last: int) -> None:
        self._newest, self._last = first, last
        self.count = self.total = 0
        self.longest: list[tuple[int, int]] = []

    def extend(self, stamps: Stamps) -> None:
        reached = np.maximum.accumulate(np.append(self._newest, np.minimum(stamps, self._last)))
        gaps = [
            (int(reached[i]), int(reached[i + 1])) for i in np.flatnonzero(np.diff(reached) > GAP)
        ]
        self._newest = int(reached[-1])
        self.count += len(gaps)
        self.total += sum(last - first for first, last in gaps)
        self.longest = heapq.nlargest(_GAPS_KEPT, self.longest + gaps, key=lambda g: g[1] - g[0])
