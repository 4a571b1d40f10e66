"""Replays a log through its estimators, into files, a summary and a report."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from relnav.analysis._assessment import Assessment
from relnav.analysis._pipeline import Pipeline
from relnav.analysis._recorder import Notes, Recorder
from relnav.analysis._summary import Result, Summary
from relnav.analysis._tables import without_estimates
from relnav.errors import InputError
from relnav.estimators import Estimator
from relnav.logs import EstimateWriter, Log, output_folder
from relnav.records import Estimate, Record, to_stamp

if TYPE_CHECKING:
    from relnav.sensors.naming import BlobNamer

Progress: TypeAlias = Callable[[str], AbstractContextManager[Callable[[float], None]]]

_REASON_INTERVAL = to_stamp(0.1)


def replay(
    log: Log,
    out: str | Path | None = None,
    *,
    only: Collection[str] = (),
    every_step: bool = False,
    tum: bool = False,
    bag: str | None = None,
    report: bool = True,
    truth_sigma_deg: float = 0.0,
    other_inputs: Iterable[str | Path] = (),
    warnings: Iterable[str] = (),
    progress: Progress = lambda label: nullcontext(lambda fraction: None),
) -> Summary:
    """Run every estimator that the log has data for. Without `out`, nothing is written.

    `other_inputs` are files beside the log's own that the output must not replace. `warnings` are
    read at the end, for the report. `progress(label)` opens a bar that is set from 0 to 1.
    """
    with ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(output_folder(out, "replay", [*log.paths, *other_inputs]))
        pipeline = Pipeline(log.formation, log.streams, only, every_step)
        _require_an_estimator(pipeline, log)
        assessment = Assessment(", ".join(p.resolve().name for p in log.paths), truth_sigma_deg)
        with (
            EstimateWriter(folder, tum, bag) if folder else nullcontext() as writer,
            progress("replaying") as show,
        ):
            _run(log, pipeline, assessment, writer, show)
        with progress("summing up") as show:
            return assessment.conclude(folder, report=report, warnings=warnings, progress=show)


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
) -> None:
    for skipped in pipeline.skipped:
        assessment.skip(*skipped)
    recorders = {e: assessment.recorder(e.kind, e.parent, e.child) for e in pipeline.estimators}
    notes: list[tuple[Estimator | BlobNamer, Notes]] = [*recorders.items()]
    notes += [(namer, assessment.naming(name)) for name, namer in pipeline.namers.items()]
    for source, sink in notes:
        source.on_event = sink.add_event
    pipeline.on_record = assessment.add
    writes = {e: _stream(writer, log, r) for e, r in recorders.items()} if writer else {}
    first, last = log.span()

    def look(stamp: int) -> None:
        show((stamp - first) / max(last - first, 1))
        for source, sink in notes:
            sink.add_reason(stamp, source.reason)

    for estimator, estimates in pipeline.run(_now_and_then(log.records(), look)):
        recorders[estimator].add(estimates)
        if write := writes.get(estimator):
            for estimate in estimates:
                write(estimate)
    look(last)


def _stream(writer: EstimateWriter, log: Log, of: Recorder) -> Callable[[Estimate], None]:
    subject = of.child if of.parent is None else log.formation.pair(of.parent, of.child)
    return writer.stream(of.kind, subject)


def _now_and_then(records: Iterable[Record], call: Callable[[int], None]) -> Iterator[Record]:
    due = None
    for record in records:
        yield record
        if due is None or record.stamp >= due:
            call(record.stamp)
            due = record.stamp + _REASON_INTERVAL
