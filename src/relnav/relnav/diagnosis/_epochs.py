"""Brings together streams that have no time in common, as when one is stamped from boot."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._words import time_text
from relnav.formation.mending import Edits
from relnav.logs import Log
from relnav.records import NANOSECONDS, ImuSample, PoseSample, Stream, stream_name

_REMEDY = "Stamp all streams by one clock. For this log, put this in the formation:"


def epoch_mistakes(log: Log) -> Iterator[RigMistake]:
    """Each with the shift that makes its streams start with the rest, for the search to refine."""
    order = list(log.formation.vehicles)
    streams = sorted(
        log.streams, key=lambda s: (s[1] is PoseSample, order.index(s[0]), stream_name(s))
    )
    spans = {stream: span for stream in streams if (span := log.span([stream])) != (0, 0)}

    def overlap(a: Stream, b: Stream) -> bool:
        return max(spans[a][0], spans[b][0]) <= min(spans[a][1], spans[b][1])

    sensors = [stream for stream in spans if stream[1] is not PoseSample]
    if not sensors:
        return
    usual = max(sensors, key=lambda a: sum(overlap(a, b) for b in spans))
    company = [stream for stream in spans if overlap(stream, usual)]
    apart = [s for s in spans if not any(overlap(s, other) for other in company)]
    start = min(spans[stream][0] for stream in company)

    def shifted(
        code: str, vehicle: str | None, own: Sequence[Stream], stated: float, *keys: str
    ) -> RigMistake:
        lead = (min(spans[stream][0] for stream in own) - start) / NANOSECONDS
        message = (
            f"The stamps of {' and '.join(map(stream_name, own))} have no time in common with "
            f"the rest: they start {time_text(lead, 'later', 'earlier')}."
        )
        edits: Edits = {("vehicles", own[0][0], *keys): round(stated + lead, 3)}
        return RigMistake(code, vehicle, message, _REMEDY, edits)

    for name, vehicle in log.formation.vehicles.items():
        own = [stream for stream in sensors if stream[0] == name]
        if own and all(stream in apart for stream in own):
            yield shifted("clock-offset", None, own, vehicle.clock_offset, "clock_offset")
        elif (name, ImuSample) in apart:
            yield shifted(
                "stamps", name, [(name, ImuSample)], vehicle.imu.latency, "imu", "latency"
            )
        if (name, PoseSample) in apart:
            is_shared = all(stream in apart for stream in spans if stream[1] is PoseSample)
            owner, latency = None if is_shared else name, vehicle.poses.latency
            yield shifted("poses", owner, [(name, PoseSample)], latency, "poses", "latency")


def refined(rough: Sequence[RigMistake], later: Sequence[RigMistake]) -> list[RigMistake]:
    """Both lists as one, in which a later finding that only corrects a rough shift becomes it."""
    final = {keys: value for each in later for keys, value in each.edits.items()}
    shifts = {keys for each in rough for keys in each.edits}
    return [
        *(
            replace(each, edits={k: final.get(k, v) for k, v in each.edits.items()})
            for each in rough
        ),
        *(each for each in later if not (each.edits and shifts.issuperset(each.edits))),
    ]
