"""Turns the messages of one topic into the rows of one vehicle's stream."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from relnav.adapters import Adapter
from relnav.errors import InputError
from relnav.formation import Formation
from relnav.formation.topics import absolute_topic
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.scanning import Topic
from relnav.logs._kinds import KINDS
from relnav.logs._sieve import Sieve
from relnav.logs._spool import Names, Spool
from relnav.logs._table import RowBlock
from relnav.messages import Message, minus_one_advice, read_record, read_vector, stated_topic
from relnav.records import MAX_STAMP, RECORD_NAMES, ImuSample, Record, SightingFrame, Stream

_log = logging.getLogger(__name__)

_ROWS_PER_BLOCK = 512
_MAX_FRAMES = 16


def named_streams(formation: Formation) -> list[Stream]:
    """The streams to which the formation gives a topic other than the usual one."""
    streams = [(vehicle, record_type) for vehicle in formation.vehicles for record_type in KINDS]
    usual = {s: (None, absolute_topic(s[0], RECORD_NAMES[s[1]])) for s in streams}
    return [s for s in streams if stated_topic(formation, *s) not in usual[s]]


class StreamReader:
    """Gathers a stream from all the files that hold its topic."""

    def __init__(self, bags: str, topic: str, formation: Formation, stream: Stream) -> None:
        self.topic, self.source = topic, f"{bags}: {topic}"
        self.left_out: frozenset[str] = frozenset()
        """The targets whose recorded sightings would count twice, as they are found anew."""
        self.frames: set[str] = set()
        """The first few `frame_id`s met, whether or not their messages were taken."""
        self.adapter = Adapter(formation, stream)
        self._formation, (self._vehicle, self._type) = formation, stream
        self._sieve = Sieve.of(self.source, formation, stream, place=", message ")
        self._rows: list[tuple[int, int, Names, list[float]]] = []
        self._count = 0
        self._unstamped = 0
        self._has_marked_force = False

    def connect(self, path: Path, topic: Topic) -> Callable[[int, bytes], None]:
        """The function that takes this topic's messages from the file `path`."""
        carrier = self.adapter.carrier
        if topic.type != carrier and not stated_topic(self._formation, self._vehicle, self._type):
            _log.warning("%s: %s is %s and not %s; not read", path, topic.name, topic.type, carrier)
            return lambda time, data: None
        decoder = Decoder(path, topic)
        adapt = self.adapter.for_type(topic.type, decoder.fields)
        if adapt is None:
            raise InputError(
                f"{path}: {topic.name} is {topic.type}, which neither is nor holds a "
                f"{carrier}; name another topic in {self._vehicle}'s `topics`"
            )

        def take(time: int, data: bytes) -> None:
            self._count += 1
            try:
                for message in adapt(decoder.decode(data), time):
                    self._add(message, time)
            except InputError as problem:
                self._sieve.skip(str(problem), self._count)
            except AttributeError as error:
                raise InputError(
                    f"{path}: {topic.name}: the bag's {topic.type} has no field {error.name!r}; "
                    "read it with the version of relnav that recorded it"
                ) from None

        return take

    def add_record(self, record: Record) -> None:
        """Take a record that has been made from another topic."""
        rows = KINDS[self._type].to_rows(record)
        self._rows += [(self._count, record.stamp, *row) for row in rows]
        if len(self._rows) >= _ROWS_PER_BLOCK:
            self._flush()

    def finish(self, how_to_choose: str) -> Spool:
        """The stream's rows. `how_to_choose` tells the user how to name one of several sources."""
        self._flush()
        if absence := self.adapter.absence:
            raise InputError(f"{self.source}: {absence} (choose {how_to_choose})")
        frame = self._formation.vehicles[self._vehicle].imu.frame_id
        is_unclear = frame not in self.frames if frame else len(self.frames) > 1
        if self._type is ImuSample and self.frames and is_unclear:
            problem = f"has no IMU with the frame_id {frame!r}" if frame else "carries several IMUs"
            frames = ", ".join(map(repr, sorted(self.frames)))
            raise InputError(f"{self.source}: {problem}; choose one of {frames} {how_to_choose}")
        if self._has_marked_force:
            advice = minus_one_advice("linear_acceleration")
            _log.warning("%s: its accelerometer is not read, %s", self.source, advice)
        if self._unstamped:
            _log.warning(
                "%s: %d messages have no stamp; using the time at which they were recorded",
                self.source,
                self._unstamped,
            )
        return self._sieve.finish()

    def _add(self, message: Message, time: int) -> None:
        if len(self.frames) < _MAX_FRAMES:
            self.frames.add(message.header.frame_id)
        record = read_record(message, self._type, self._formation, self._vehicle)
        if isinstance(record, ImuSample) and record.force is None:
            self._has_marked_force |= bool(read_vector(message.linear_acceleration).any())
        if isinstance(record, SightingFrame) and self.left_out:
            kept = tuple(each for each in record.sightings if each.target not in self.left_out)
            record = replace(record, sightings=kept) if kept else None
        if record is not None:
            self._unstamped += time != 0 and record.stamp == 0
            self.add_record(record if record.stamp else replace(record, stamp=min(time, MAX_STAMP)))

    def _flush(self) -> None:
        if self._rows:
            places, stamps, names, values = zip(*self._rows, strict=True)
            named = list(names) if KINDS[self._type].name_columns else None
            scales = KINDS[self._type].declared_scales(self._formation.vehicles[self._vehicle])
            self._sieve.add(RowBlock(np.array(places), np.array(stamps), scales * values, named))
            self._rows = []
