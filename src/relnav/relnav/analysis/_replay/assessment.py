"""Takes a flight's estimates and truth from anywhere, and gives its summary and report."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relnav.analysis._replay.rigs import Learnt, gather_learnt
from relnav.analysis._replay.symptoms import symptoms
from relnav.analysis._report.findings import findings
from relnav.analysis._report.layout import write_report
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import verdict
from relnav.analysis._scoring.evaluation import Evidence, evaluate, mark_estimates
from relnav.analysis._scoring.figures import Examination, Result
from relnav.analysis._scoring.recorder import Notes, Recorder
from relnav.analysis._scoring.timeline import Lane, Timeline
from relnav.analysis._scoring.truth import Truth
from relnav.formation import Formation
from relnav.peer_records import PEER_KINDS
from relnav.records import (
    MAX_STAMP,
    NANOSECONDS,
    BlobFrame,
    ImuSample,
    PoseSample,
    Record,
    SightingFrame,
)

if TYPE_CHECKING:
    from relnav.estimators.ekf import EkfEstimator

_RECORDS_PER_BATCH = 4096


class Assessment:
    """One flight. Its memory does not grow with the flight's length."""

    def __init__(
        self,
        title: str,
        truth_sigma_deg: float = 0.0,
        *,
        formation: Formation | None = None,
        live: bool = False,
    ) -> None:
        """`truth_sigma_deg` is the truth's own noise per axis, for the track-to-track statistic.

        `formation` tells where stationary vehicles stand, and which rigs have tolerances.
        `live` says that the estimates are those that a controller is sent.
        """
        self._title, self._live = title, live
        self._evidence = Evidence({}, Truth(formation), truth_sigma_deg, Timeline(), formation)
        self._skipped: list[Result] = []
        self._named: list[str] = []
        self._waiting: defaultdict[tuple[str, type, str], list[Any]] = defaultdict(list)
        self._waiting_count = 0
        self._filters: list[EkfEstimator] = []
        self._ties = False
        self._learnt = Learnt([], {})
        self._results: list[Result] = []
        self._impossible: dict[str, int] = {}
        self._diagnosis: Examination | None = None

    def recorder(self, kind: str, parent: str | None, child: str) -> Recorder:
        """Where one estimator's output goes; `parent` is None for estimates in f."""
        recorder = Recorder(kind, parent, child, self._evidence.timeline)
        return self._evidence.recorders.setdefault(recorder.label, recorder)

    def naming(self, vehicle: str) -> Notes:
        """Where the events and reasons of a vehicle's naming of blobs go."""
        self._named.append(vehicle)
        return Notes(vehicle, self._evidence.timeline)

    def skip(self, kind: str, name: str, reason: str) -> None:
        """List an estimator that did not run."""
        self._skipped.append(Result(kind, name, ran=False, reason=reason))

    def add(self, record: Record, camera: str = "") -> None:
        """Take a pose as truth, or another record for the timeline: sightings with their camera."""
        self._waiting[record.vehicle, type(record), camera].append(record)
        self._waiting_count += 1
        if self._waiting_count == _RECORDS_PER_BATCH:
            self._digest()

    def conclude(
        self,
        folder: Path | None = None,
        *,
        report: bool = True,
        warnings: Iterable[str] = (),
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> Summary:
        """End the flight, and write summary.json and report.html into `folder` if one is given."""
        share = 0.5 if report and folder is not None else 1.0
        results = self._results or self._evaluate(lambda done: progress(share * done))
        evidence, diagnosis = self._evidence, self._diagnosis
        mistakes = diagnosis.of_sensors if diagnosis else ()
        self._learnt = gather_learnt(self._filters, evidence, results, self._ties, mistakes)
        summary = Summary(
            self._title,
            *evidence.timeline.span(),
            evidence.truth_sigma_deg,
            tuple(results),
            {vehicle: evidence.event_counts(vehicle) for vehicle in self._named},
            findings=(),
            live=self._live,
            rigs=tuple(lesson.figures for lesson in self._learnt.lessons),
            diagnosis=diagnosis,
            impossible_poses=self._impossible,
        )
        summary = replace(summary, findings=findings(summary, warnings))
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "summary.json").write_text(summary.to_json() + "\n", encoding="utf-8")
            if report:
                path = folder / "report.html"
                write_report(path, summary, evidence, lambda done: progress(0.5 + done / 2))
        return summary

    def _learn_from(self, filters: "list[EkfEstimator]", tie: bool) -> None:
        """Before they run, name the filters whose rigs to report, and to `tie` to the poses."""
        self._filters, self._ties = filters, tie
        for ekf in filters if tie else ():
            ekf.keep_history()

    def _symptoms(self, progress: Callable[[float], None]) -> tuple[str, ...]:
        """End the flight, and say what calls for a diagnosis."""
        self._results = results = self._evaluate(progress)
        lessons = gather_learnt(self._filters, self._evidence, results).lessons
        first, last = self._evidence.timeline.span()
        rigs = [lesson.figures for lesson in lessons]
        return symptoms(results, rigs, self._impossible, (last - first) / NANOSECONDS)

    def _fits_now(self) -> bool:
        """Whether impossible poses were left out, and the estimates fit those that remain."""
        return bool(self._impossible) and "overconfident" not in map(verdict, self._results)

    def _take_diagnosis(self, diagnosis: Examination, truth: Truth | None) -> None:
        """Before `conclude`. `truth` takes the place of poses that were found faulty."""
        self._diagnosis = diagnosis
        if truth is not None:
            self._evidence = replace(self._evidence, truth=truth, has_faulty_poses=True)
            self._impossible, self._results = {}, []

    def _evaluate(self, progress: Callable[[float], None]) -> list[Result]:
        self._digest()
        evidence = self._evidence
        self._impossible |= evidence.truth.leave_out_impossible()
        for recorder in evidence.recorders.values():
            mark_estimates(evidence, recorder)
        results = list(self._skipped)
        for done, recorder in enumerate(evidence.recorders.values()):
            progress(done / len(evidence.recorders))
            results.append(evaluate(evidence, recorder))
        return sorted(results, key=lambda result: (result.kind, result.name))

    def _digest(self) -> None:
        for (vehicle, kind, camera), batch in self._waiting.items():
            records = [record for record in batch if -MAX_STAMP < record.stamp < MAX_STAMP]
            if kind is PoseSample and records:
                self._evidence.truth.extend(vehicle, records)
            for lane, stamps in _lanes(vehicle, kind, camera, records).items():
                if stamps:
                    self._evidence.timeline.mark(lane, stamps)
        self._waiting.clear()
        self._waiting_count = 0


def _lanes(vehicle: str, kind: type, camera: str, records: list[Any]) -> dict[Lane, list[int]]:
    stamps: defaultdict[str, list[int]] = defaultdict(list)
    if kind is SightingFrame:
        for frame in records:
            for target in frame.targets:
                stamps[target].append(frame.stamp)
        sees = f"camera {camera} sees" if camera else "sees"
        return {Lane(vehicle, "sighting", sees, target): at for target, at in stamps.items()}
    if kind is BlobFrame:
        for frame in records:
            stamps[f"camera {frame.camera}: images"].append(frame.stamp)
            if len(frame.pixels):
                stamps[f"camera {frame.camera}: images with blobs"].append(frame.stamp)
    elif peer := PEER_KINDS.get(kind):
        for sample in records:
            own = [f"{f} {name}" for f in list(peer.names)[1:] if (name := getattr(sample, f))]
            stamps[" ".join([*own, peer.name, sample.target])].append(sample.stamp)
    else:
        stamps["IMU" if kind is ImuSample else "pose"] = [record.stamp for record in records]
    return {Lane(vehicle, "input", label): at for label, at in stamps.items()}
