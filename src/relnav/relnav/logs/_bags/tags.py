"""Finds the formation's tags in a bag's images, or in apriltag_ros's detections."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from relnav.errors import InputError
from relnav.formation import Formation
from relnav.logs._bags.contents import Connect
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.scanning import Topic
from relnav.logs._bags.streams import StreamReader
from relnav.messages import read_stamp
from relnav.records import MAX_STAMP, SightingFrame, Stream
from relnav.sensors.tags import TagFinder
from relnav.sensors.tags.drivers import message_types

_log = logging.getLogger(__name__)


class TagReader:
    """Adds what one camera sees to its vehicle's sightings."""

    def __init__(
        self, formation: Formation, vehicle: str, camera: str, sightings: StreamReader
    ) -> None:
        self.topic = formation.tag_topics(vehicle, camera)[0]
        self._finder, self._sightings = TagFinder(formation, vehicle, camera), sightings
        self._types = message_types(formation.vehicles[vehicle].cameras[camera])
        self._reasons: Counter[str] = Counter()
        self._problems: Counter[str] = Counter()

    @property
    def taker(self) -> tuple[str, Connect]:
        """For `Contents.deliver`."""
        return self.topic, self._connect

    def finish(self, source: str) -> None:
        """Say why messages gave no sightings. It is an error if none of them could be used."""
        for problem, count in self._problems.most_common():
            if not self._reasons:
                raise InputError(f"{source}: {self.topic}: {problem}")
            _log.warning("%s: %s: %s; %d skipped", source, self.topic, problem, count)
        if self._reasons and not self._reasons[""]:
            ((reason, _),) = self._reasons.most_common(1)
            _log.warning("%s: %s gives no sighting: %s", source, self.topic, reason)

    def _connect(self, path: Path, topic: Topic) -> Callable[[int, bytes], None]:
        if topic.type not in self._types:
            kinds = " or ".join(self._types)
            raise InputError(f"{path}: {topic.name} is {topic.type}, and not {kinds}")
        decoder = Decoder(path, topic)

        def take(time: int, data: bytes) -> None:
            try:
                message = decoder.decode(data)
                stamp = read_stamp(message.header.stamp) or min(time, MAX_STAMP)
                frame = self._finder.in_message(stamp, message)
            except (InputError, AttributeError) as problem:
                self._problems[str(problem)] += 1
                return
            self._reasons[self._finder.reason] += 1
            if frame is not None:
                self._sightings.add_record(frame)

        return take


def tag_readers(
    formation: Formation, present: Mapping[str, Topic], readers: Mapping[Stream, StreamReader]
) -> list[TagReader]:
    """A vehicle's tags are found anew, unless the bag lacks a camera but has its sightings."""
    found = []
    for name, vehicle in formation.vehicles.items():
        sightings = readers[name, SightingFrame]
        own = [TagReader(formation, name, camera, sightings) for camera in vehicle.tag_cameras]
        missing = [reader.topic for reader in own if reader.topic not in present]
        if missing and sightings.topic in present:
            continue
        for topic in missing:
            _log.warning("the bag has no %s, which %s's camera needs", topic, name)
        sightings.left_out = formation.tag_corners if own else frozenset()
        found += [reader for reader in own if reader.topic in present]
    return found
