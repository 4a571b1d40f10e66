"""The report's sections in order, and the first of them: the summary."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timezone
from itertools import cycle, product
from pathlib import Path

from relnav.analysis._report.curves import Curves
from relnav.analysis._report.diagnosis import diagnosis_blocks
from relnav.analysis._report.diagnosis_text import outcome, subject
from relnav.analysis._report.estimator import UNITS, estimator_blocks
from relnav.analysis._report.page import Block, Markup, Plot, Section, Table, as_html, write_page
from relnav.analysis._report.panels import COLOURS, Panel, line, log_axis, stack
from relnav.analysis._report.rigs import rig_blocks
from relnav.analysis._report.series import estimator_curves
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import overview, overview_note, without_estimates
from relnav.analysis._report.timeline import timeline_blocks
from relnav.analysis._report.trajectories import trajectory_blocks
from relnav.analysis._scoring.evaluation import Evidence
from relnav.analysis._scoring.figures import Finding
from relnav.records import NANOSECONDS

_BADGES = {
    "consistent": "good",
    "roughly right": "good",
    "cautious": "fair",
    "overconfident": "bad",
    "warning": "fair",
    "problem": "bad",
}
_FINDINGS_IN_VIEW = 6
_PEAKS = 400
_CONTEXT = 2.0  # s shown on either side of a finding
_CALENDAR_TIMES = range(10**9, 2**32)  # s; smaller stamps count from some switch-on


def write_report(
    path: Path, summary: Summary, evidence: Evidence, progress: Callable[[float], None]
) -> None:
    """Write the report of a flight that has been summed up."""
    working = [result for result in summary.estimators if result.estimates]
    curves = {}
    for done, result in enumerate(working):
        progress(done / len(working))
        curves[result.label] = estimator_curves(evidence, summary, result)
    general = {
        "Trajectories": list(trajectory_blocks(summary, evidence)),
        "Timeline": list(timeline_blocks(summary, evidence.timeline)),
        "Rigs": list(rig_blocks(summary)),
    }
    sections = [Section(title, blocks) for title, blocks in general.items() if blocks]
    sections += [Section(r.label, estimator_blocks(summary, r, curves[r.label])) for r in working]
    anchors = {section.heading: f"#{section.anchor}" for section in sections}
    anchors |= {f"rig {rig.vehicle}": "#Rigs" for rig in summary.rigs}
    first = [Section("Summary", _summary_blocks(summary, curves, anchors))]
    if summary.diagnosis and summary.diagnosis.mistakes:
        first.insert(0, Section("Diagnosis", diagnosis_blocks(summary.diagnosis)))
        anchors |= {subject(mistake): "#Diagnosis" for mistake in summary.diagnosis.mistakes}
    write_page(path, summary.title, [*first, *sections], _subtitle(summary))


def _subtitle(summary: Summary) -> str:
    start = summary.first_stamp // NANOSECONDS
    text = f"{summary.seconds(summary.last_stamp):.1f} s of flight"
    if start in _CALENDAR_TIMES:
        text += f" from {datetime.fromtimestamp(start, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"
    return f"{text}. Time 0 is stamp {summary.first_stamp / NANOSECONDS:.3f}."


def _summary_blocks(
    summary: Summary, curves: dict[str, Curves], anchors: dict[str, str]
) -> Iterator[Block]:
    working = [result for result in summary.estimators if result.estimates]
    yield _headline(summary)
    if working:
        table = overview(working)
        rows = [[_link(row[0], anchors), *row[1:-1], _badge(row[-1])] for row in table.rows]
        yield Table(table.header, rows)
        yield _note(overview_note(summary.estimators, summary.live, summary.diagnosis))
    for who, why in without_estimates(summary.estimators):
        yield Markup(f"<p><b>{as_html(who)}</b> {as_html(why)}.</p>")
    if working:
        yield _overview_plot(summary, curves)
    yield Markup('<h3 id="findings">Where it went wrong</h3>')
    yield from _findings(summary, anchors)
    if summary.diagnosis and not summary.diagnosis.mistakes:
        yield _note(outcome(summary.diagnosis))


def _headline(summary: Summary) -> Markup:
    counts = Counter(f.severity for f in summary.findings if f.severity != "note")
    badges = " ".join(
        f'<a class="badge {_BADGES[severity]}" href="#findings">{n} {severity}{"s" * (n > 1)}</a>'
        for severity, n in counts.items()
    )
    working = sum(result.estimates > 0 for result in summary.estimators)
    return Markup(
        f"<p>Estimates from {working} of {len(summary.estimators)} estimators. {badges}</p>"
    )


def _overview_plot(summary: Summary, curves: dict[str, Curves]) -> Plot:
    results = [result for result in summary.estimators if result.estimates]
    colours = dict(zip(dict.fromkeys(r.name for r in results), cycle(COLOURS), strict=False))
    what = "error" if any(result.accuracy for result in results) else "sigma"
    panels = []
    for kind, (quantity, unit) in product(sorted({r.kind for r in results}), UNITS.items()):
        name, title = f"{quantity} {what}", kind if kind == quantity else f"{kind} {quantity}"
        alike = [r for r in results if r.kind == kind and name in curves[r.label]]
        if shown := {r.name: curves[r.label][name].peaks(_PEAKS) for r in alike}:
            traces = [line(curve, who, colours[who], width=1.3) for who, curve in shown.items()]
            panels.append(Panel(f"{title}<br>{what}, {unit}", traces, log_axis([*shown.values()])))
    height = max(80, 240 // max(len(panels), 1))
    figure = stack(panels, summary.seconds(summary.last_stamp), panel_height=height)
    figure["layout"]["margin"]["t"] = 16
    figure["layout"]["legend"] = {"font": {"size": 11}, "tracegroupgap": 0}
    caption = "Peak values. Drag across any plot to zoom them all in time; double-click to go back."
    return Plot(figure, caption)


def _findings(summary: Summary, anchors: dict[str, str]) -> Iterator[Block]:
    def table(findings: tuple[Finding, ...]) -> Table:
        rows = [
            [_badge(f.severity), _link(f.subject, anchors), _moment(summary, f, anchors), f.text]
            for f in findings
        ]
        return Table(["", "where", "when", "what"], rows)

    if not summary.findings:
        yield "Nothing stands out."
        return
    yield table(summary.findings[:_FINDINGS_IN_VIEW])
    if rest := summary.findings[_FINDINGS_IN_VIEW:]:
        yield Markup(f"<details><summary>{len(rest)} more</summary>")
        yield table(rest)
        yield Markup("</details>")


def _moment(summary: Summary, finding: Finding, anchors: dict[str, str]) -> Markup:
    """A link that zooms every plot to the time of a finding."""
    if finding.stamps is None:
        return Markup()
    first, last = map(summary.seconds, finding.stamps)
    margin = max(_CONTEXT, 0.2 * (last - first), summary.seconds(summary.last_stamp) / 100)
    target = anchors.get(finding.subject if first == last else "Timeline", "#Summary")
    text = f"{first:.1f} s" if first == last else f"{first:.1f} to {last:.1f} s"
    span = f'data-from="{first - margin:.3f}" data-to="{last + margin:.3f}"'
    return Markup(f'<a class="moment" href="{target}" {span}>{text}</a>')


def _link(label: object, anchors: dict[str, str]) -> Markup:
    text, anchor = as_html(label), anchors.get(str(label))
    return Markup(f'<a class="name" href="{anchor}">{text}</a>' if anchor else text)


def _badge(word: object) -> Markup:
    return Markup(f'<span class="badge {_BADGES.get(str(word), "")}">{as_html(word)}</span>')


def _note(text: str) -> Markup:
    return Markup(f'<p class="note">{as_html(text)}</p>')
