"""The signs in a replay that something is wrong with a rig, which make a diagnosis worthwhile."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from relnav.analysis._report.findings import disagreement
from relnav.analysis._report.tables import verdict, verdict_of
from relnav.analysis._scoring.evaluation import NOTHING_SIGHTED
from relnav.analysis._scoring.figures import Result, RigFigures
from relnav.records import NANOSECONDS

_LONG_SILENCE = 3.0  # s; a sound estimator starts, or comes back, sooner
_MUCH_SILENCE = 0.1  # of the flight; a sound rig's dropouts add up to less
_LEAST_COVERAGE = 0.5  # of the flight, by the best estimator; below it even the view is suspect
_MANY_RESTARTS = 2  # one follows any hard landing or long blackout
_MANY_GLITCHES = 10  # samples; a sound sensor or tracker has one now and then
# Silence for these reasons is a matter of what the vehicles had in view.
_OUT_OF_VIEW = re.compile(
    rf"{NOTHING_SIGHTED}|no object is seen by both|attitude not observable|\w+ does not see "
)


def symptoms(
    results: Sequence[Result],
    rigs: Sequence[RigFigures],
    impossible_poses: Mapping[str, int],
    seconds: float,
) -> tuple[str, ...]:
    """A clause for each, in a flight of this length."""
    found = [f"{r.label} {sign}" for r in results if r.ran for sign in _of_result(r, seconds)]
    best = max((result.coverage for result in results), default=0.0)
    if best < _LEAST_COVERAGE and (1.0 - best) * seconds > _LONG_SILENCE:
        found.append("no estimator covers half the flight")
    found += [
        f"{rig.vehicle}'s {part.name} is far beyond its tolerance"
        for rig in rigs
        for part in rig.parts
        if part.is_out_of_tolerance(part.worst_axis)
    ]
    many = [name for name, count in impossible_poses.items() if count >= _MANY_GLITCHES]
    return (*found, *(f"{name} has impossible poses" for name in many))


def _of_result(result: Result, seconds: float) -> Iterator[str]:
    if "overconfident" in (verdict(result), verdict_of(result.nis)):
        yield "is overconfident"
    if disagreement(result):
        yield "disagrees with the ekf"
    if _withheld(result, seconds) > max(_LONG_SILENCE, _MUCH_SILENCE * seconds):
        yield "withholds much"
    counts = Counter[str]()
    for event in result.events:
        counts[event.reason.partition(":")[0]] += event.count
    if counts.pop("restarted", 0) >= _MANY_RESTARTS:
        yield "restarts often"
    del counts["rejected"]  # wild sightings are usual, and too many of them end in silence
    if counts.pop("dropped", 0) >= _MANY_GLITCHES or counts:
        yield "has faulty input"


def _withheld(result: Result, seconds: float) -> float:
    """s without estimates, though there may have been something to see."""
    if not result.estimates:
        return 0.0 if _OUT_OF_VIEW.match(result.reason) else seconds
    gaps = [gap for gap in result.gaps if _OUT_OF_VIEW.match(gap.reason)]
    blind = sum(gap.last_stamp - gap.first_stamp for gap in gaps) / NANOSECONDS
    return (1.0 - result.coverage) * (result.last_stamp - result.first_stamp) / NANOSECONDS - blind
