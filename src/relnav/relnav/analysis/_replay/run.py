"""Replays a log through its estimators, into files, a summary and a report."""

import logging
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from relnav.analysis._replay.assessment import Assessment
from relnav.analysis._replay.diagnosing import examine
from relnav.analysis._replay.pipeline import Observer, Pipeline
from relnav.analysis._replay.saving import (
    already_learnt,
    destination,
    flight_of,
    require_something_to_learn,
    save_learnt,
)
from relnav.analysis._replay.second_core import has_spare_core
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import without_estimates
from relnav.analysis._scoring.figures import Result
from relnav.errors import InputError
from relnav.estimators import Estimator
from relnav.logs import EstimateWriter, Log, output_folder
from relnav.records import Estimate, Record, stream_name

Progress: TypeAlias = Callable[[str], AbstractContextManager[Callable[[float], None]]]


def replay(
    log: Log,
    out: str | Path | None = None,
    *,
    only: Collection[str] = (),
    every_step: bool = False,
    live: bool = False,
    save: bool | str | Path = False,
    tum: bool = False,
    bag: str | None = None,
    report: bool = True,
    diagnose: bool = True,
    two_cores: bool = False,
    truth_sigma_deg: float = 0.0,
    other_inputs: Iterable[str | Path] = (),
    warnings: Iterable[str] = (),
    progress: Progress = lambda label: nullcontext(lambda fraction: None),
) -> Summary:
    """Run each estimator whose inputs are in the log. Without `out`, no table is written.

    With `live` the rows are those that a controller would have been sent, with no look-ahead.
    `save` stores the learnt rigs in that calibration file, or if True in the formation's; the
    summary's `saved` tells which were stored and which refused.
    With `diagnose`, a flight that shows symptoms goes through the tests of `relnav check`.
    With `two_cores` it forks, where that is safe and gains time; the results are the same.
    `other_inputs` are files beside the log's own that the output must not replace. `warnings` are
    read at the end, for the report. `progress(label)` opens a bar that is set from 0 to 1.
    """
    save_to = destination(log, None if save is True else save) if save else None
    with ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(output_folder(out, "replay", [*log.paths, *other_inputs]))
        pipeline = Pipeline(log.formation, log.streams, only, every_step, live=live)
        _require_an_estimator(pipeline, log)
        if save_to:
            require_something_to_learn(pipeline, log.formation)
        title = ", ".join(path.resolve().name for path in log.paths)
        assessment = Assessment(title, truth_sigma_deg, formation=log.formation, live=live)
        assessment._learn_from(pipeline.filters, tie=save_to is not None)
        with (
            EstimateWriter(folder, tum, bag, log.formation) if folder else nullcontext() as writer,
            progress("replaying") as show,
        ):
            _run(log, pipeline, assessment, writer, show, two_cores and has_spare_core())
        flight = flight_of(log)
        if names := ", ".join(already_learnt(log.formation, flight)):
            note = (
                f"the saved calibration of {names} was learnt on this same flight, "
                "so the sigmas count the flight twice and are too small"
            )
            logging.getLogger(__name__).warning(note)
            warnings = chain([note], warnings)
        if diagnose:
            _diagnose_if_ill(log, assessment, progress)
        with progress("summing up") as show:
            summary = assessment.conclude(folder, report=report, warnings=warnings, progress=show)
    if save_to is None:
        return summary
    # Last, so that a failure to save does not cost the replay's output.
    return replace(summary, saved=save_learnt(save_to, log.formation, assessment._learnt, flight))


def _diagnose_if_ill(log: Log, assessment: Assessment, progress: Progress) -> None:
    with progress("scoring") as show:
        symptoms = assessment._symptoms(show)
    # The reader undoes these, so no estimator shows them.
    stepped = dict.fromkeys(stream_name(step.stream) for step in log.clock_steps)
    symptoms += tuple(f"the clock of {name} steps" for name in stepped)
    if symptoms:
        with progress("diagnosing") as show:
            assessment._take_diagnosis(*examine(log, symptoms, assessment._fits_now(), show))


def _require_an_estimator(pipeline: Pipeline, log: Log) -> None:
    if not pipeline.estimators:
        results = [Result(kind, name, False, reason=why) for kind, name, why in pipeline.skipped]
        reasons = "".join(f"\n  {who} {why}" for who, why in without_estimates(results))
        raise InputError(
            f"{log.paths[0]}: no estimator has what it needs; "
            f"record what is missing, or correct the formation:{reasons}"
        )


def _run(
    log: Log,
    pipeline: Pipeline,
    assessment: Assessment,
    writer: EstimateWriter | None,
    show: Callable[[float], None],
    two_cores: bool,
) -> None:
    watcher = _Watcher(pipeline, assessment, log.span(), show)
    writes = {e: _stream(writer, log, e) for e in pipeline.estimators} if writer else {}
    if two_cores:
        outputs = pipeline._run_on_two_cores(log, watcher)
    else:
        outputs = pipeline.run(log.records(), watcher)
    for estimator, estimates in outputs:
        watcher.recorders[estimator].add(estimates)
        if write := writes.get(estimator):
            for estimate in estimates:
                write(estimate)
    for estimator in pipeline.estimators:
        watcher.estimator_reached(estimator, log.span()[1])


def _stream(writer: EstimateWriter, log: Log, of: Estimator) -> Callable[[Estimate], None]:
    subject = of.child if of.parent is None else log.formation.pair(of.parent, of.child)
    return writer.stream(of.kind, subject)


class _Watcher(Observer):
    """Passes on to an Assessment all that happens in a Pipeline."""

    def __init__(
        self,
        pipeline: Pipeline,
        assessment: Assessment,
        span: tuple[int, int],
        show: Callable[[float], None],
    ) -> None:
        self._assessment, self._span, self._show = assessment, span, show
        self.recorders = {
            e: assessment.recorder(e.kind, e.parent, e.child) for e in pipeline.estimators
        }
        self._namings = {n: assessment.naming(vehicle) for vehicle, n in pipeline.namers.items()}
        for estimator, recorder in self.recorders.items():
            estimator.on_event = recorder.add_event
        for namer, notes in self._namings.items():
            namer.on_event = notes.add_event
        for skipped in pipeline.skipped:
            assessment.skip(*skipped)

    def record(self, record: Record, camera: str) -> None:
        self._assessment.add(record, camera)

    def namers_reached(self, stamp: int) -> None:
        first, last = self._span
        self._show((stamp - first) / max(last - first, 1))
        for namer, notes in self._namings.items():
            for camera, reason in namer.camera_reasons.items():
                notes.add_reason(stamp, reason and f"camera {camera}: {reason}")

    def estimator_reached(self, estimator: Estimator, stamp: int) -> None:
        self.recorders[estimator].add_reason(stamp, estimator.reason)
