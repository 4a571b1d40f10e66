"""From a log to its diagnosis."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relnav.diagnosis import _tuning, _verdict
from relnav.diagnosis._reading import Liveliest, excerpt_of
from relnav.diagnosis._result import Diagnosis
from relnav.diagnosis._search import investigate
from relnav.logs import Log
from relnav.records import Record, to_stamp

_READING = 0.25  # of the progress


def diagnose(log: Log, progress: Callable[[float], None] | None = None) -> Diagnosis:
    """What is wrong with the rig that made a log. `progress` is told the fraction that is done."""
    show = progress or (lambda fraction: None)
    first, last = log.span()
    liveliest = Liveliest()
    deque(liveliest.watch(_scanned(log.records(), first, last, show), first), 0)
    with np.errstate(all="ignore"):  # NaN marks what is not known, all the way through
        excerpt, _ = excerpt_of(log.formation, liveliest.by_stream(), first)
        case = investigate(excerpt, lambda share: show(_READING + (1 - _READING) * share))
        findings = _verdict.findings(case)
        checked, unchecked = tuple(_verdict.agreed(case)), tuple(_verdict.unchecked(case))
    show(1.0)
    return Diagnosis(log.formation, tuple(findings), (), checked, unchecked)


def _scanned(
    records: Iterable[Record], first: int, last: int, show: Callable[[float], None]
) -> Iterator[Record]:
    last = min(last, first + to_stamp(_tuning.LONGEST_SCAN))
    for count, record in enumerate(records):
        if record.stamp > last:
            return
        if count % 4096 == 0:
            show(_READING * (record.stamp - first) / max(last - first, 1))
        yield record
