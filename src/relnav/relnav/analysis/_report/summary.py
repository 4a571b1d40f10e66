"""A flight's summary: what summary.json holds, and its short form for a terminal."""

import json
from dataclasses import asdict, dataclass, field

from relnav.analysis._report.diagnosis_text import outcome, terminal_paragraphs
from relnav.analysis._report.page import wrapped
from relnav.analysis._report.rig_text import learnt_lines, saved_lines
from relnav.analysis._report.tables import overview, overview_note, without_estimates
from relnav.analysis._scoring.figures import (
    EventCount,
    Examination,
    Finding,
    Result,
    RigFigures,
    Saved,
)
from relnav.errors import InputError, suggest
from relnav.records import NANOSECONDS

FORMAT_VERSION = 1

_FINDINGS_ON_A_TERMINAL = 4


@dataclass(frozen=True)
class Summary:
    """How good a flight's estimates were, and where they went wrong."""

    title: str
    first_stamp: int
    last_stamp: int
    truth_sigma_deg: float
    estimators: tuple[Result, ...]
    naming: dict[str, tuple[EventCount, ...]]
    """For each vehicle whose blobs were named, what was left out."""
    findings: tuple[Finding, ...]
    """The worst first."""
    live: bool = False
    """Whether the estimates are those that a controller is sent, with no look-ahead."""
    rigs: tuple[RigFigures, ...] = ()
    saved: Saved | None = None
    """Of a replay that was asked to save. That comes after summary.json, which does not hold it."""
    diagnosis: Examination | None = None
    """None if nothing called for one."""
    impossible_poses: dict[str, int] = field(default_factory=dict)
    """For each vehicle that has any, how many were left out of the truth."""

    def result(self, kind: str, name: str) -> Result:
        """The result of, for instance, `"ekf", "uav1__uav2"` or `"request", "uav1"`."""
        results, label = {result.label: result for result in self.estimators}, f"{kind} {name}"
        if label not in results:
            raise InputError(f"no estimator {label!r}; {suggest(label, results)}")
        return results[label]

    def seconds(self, stamp: int) -> float:
        """A stamp as the time since the flight began."""
        return (stamp - self.first_stamp) / NANOSECONDS

    def table(self) -> str:
        """A short account for a terminal."""
        return _terminal_text(self)

    def to_json(self) -> str:
        """The text of summary.json."""
        figures = {key: value for key, value in asdict(self).items() if key != "saved"}
        first = {"version": FORMAT_VERSION, "diagnosis": figures["diagnosis"]}
        return json.dumps(first | figures, indent=1, allow_nan=False)


def _terminal_text(summary: Summary) -> str:
    """The diagnosis, the overview, who gave nothing, the worst findings, and what was learnt."""
    working = [result for result in summary.estimators if result.estimates]
    note = wrapped(overview_note(summary.estimators, summary.live, summary.diagnosis))
    mistakes = summary.diagnosis.mistakes if summary.diagnosis else ()
    parts = list(terminal_paragraphs(summary.diagnosis)) if summary.diagnosis and mistakes else []
    parts += [f"{overview(working)}\n{note}"] if working else []
    lines = [f"{who} {why}" for who, why in without_estimates(summary.estimators)]
    findings = [f for f in summary.findings[len(mistakes) :] if f.severity != "note"]
    findings = [f for f in findings if f.subject != "input"]
    for finding in findings[:_FINDINGS_ON_A_TERMINAL]:
        when = f" at {summary.seconds(finding.stamps[0]):.1f} s" if finding.stamps else ""
        lines.append(f"{finding.subject}{when}: {finding.text}")
    if len(findings) > _FINDINGS_ON_A_TERMINAL:
        lines.append(f"and {len(findings) - _FINDINGS_ON_A_TERMINAL} more findings")
    if summary.diagnosis and not mistakes:
        lines.append(outcome(summary.diagnosis))
    saved = saved_lines(summary.saved, summary.rigs) if summary.saved else ()
    parts += ["\n".join(map(wrapped, each)) for each in (lines, learnt_lines(summary.rigs), saved)]
    return "\n\n".join(filter(None, parts))
