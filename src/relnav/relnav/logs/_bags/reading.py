"""Reads the bags of one flight: its formation, the streams that this maps, or one topic's poses."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from relnav.errors import InputError
from relnav.formation import (
    FORMAT_VERSION,
    Formation,
    Imu,
    Vehicle,
    apply_calibrations,
    parse_calibrations,
    parse_formation,
    topics,
)
from relnav.formation.optics import Optics, optics_from_camera_info
from relnav.logs._bags.files import bag_files
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.scanning import Topic
from relnav.logs._bags.storage import Storage
from relnav.logs._bags.streams import StreamReader, named_streams
from relnav.logs._kinds import KINDS
from relnav.logs._spool import Spool
from relnav.messages import MESSAGE_TYPES, Message, record_topic
from relnav.records import ImuSample, PoseSample, Stream

_log = logging.getLogger(__name__)

_Connect: TypeAlias = Callable[[Path, Topic], Callable[[int, bytes], None]]

_TEXT = "std_msgs/msg/String"
_MAX_LISTED = 60


class Bags:
    """One bag for the whole fleet, or one for each vehicle."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._name = ", ".join(map(str, paths))
        self._files = [Storage(file) for path in paths for file in bag_files(path)]

    def formation(self) -> Formation:
        """The formation that was recorded."""
        with closing(self._decoded({topics.FORMATION: _TEXT})) as recorded:  # type: ignore[type-var]
            for _, message in recorded:
                return parse_formation(message.data, f"{self._name}: {topics.FORMATION}")
        raise InputError(
            f"{self._name}: carries no formation; give one with --formation, whose `topics` say "
            f"which to read; {self._contents()}"
        )

    def with_recorded_settings(self, formation: Formation, calibrations: bool) -> Formation:
        """The formation with the intrinsics that it lacks and, if asked, recorded calibrations."""
        cameras = {
            topics.camera_info_topic(name, camera_name): (name, camera_name)
            for name, vehicle in formation.vehicles.items()
            for camera_name, camera in vehicle.cameras.items()
            if camera.known_optics is None
        }
        wanted = dict.fromkeys(cameras, "sensor_msgs/msg/CameraInfo")
        wanted |= {topics.CALIBRATIONS: _TEXT} if calibrations else {}
        for topic, message in self._decoded(wanted) if wanted else ():
            if topic == topics.CALIBRATIONS:
                try:
                    results = parse_calibrations(message.data, f"{self._name}: {topic}")
                    formation = apply_calibrations(formation, results)
                except InputError as problem:  # the nodes dropped it too
                    _log.warning("%s; skipped", problem)
            elif topic in cameras:
                with suppress(InputError, AttributeError):  # the namer says that it has none
                    optics = optics_from_camera_info(message)
                    formation = _with_optics(formation, *cameras.pop(topic), optics)
        return formation

    def streams(
        self, formation: Formation, progress: Callable[[float], None] | None
    ) -> dict[Stream, Spool]:
        """The rows of every stream that the bags hold."""
        names = {
            (vehicle, record_type): record_topic(formation, vehicle, record_type)
            for vehicle in formation.vehicles
            for record_type in KINDS
        }
        readers = {s: StreamReader(f"{self._name}: {t}", formation, s) for s, t in names.items()}
        self._deliver([(names[s], reader.connect) for s, reader in readers.items()], progress)
        spools = {
            stream: reader.finish(f"as `vehicles.{stream[0]}.imu.frame_id` in the formation")
            for stream, reader in readers.items()
        }
        spools = {stream: spool for stream, spool in spools.items() if len(spool)}
        self._check_topics(formation, names, set(spools))
        for (_, record_type), reader in readers.items():
            if record_type is PoseSample and (frames := reader.frames - {"", "f"}):
                problem = f"poses in the frame {min(frames)!r} are taken to be b in f, z down"
                _log.warning("%s: %s", reader.source, problem)
        return spools

    def poses(self, name: str | None) -> tuple[Spool, type, str]:
        """The rows of `TOPIC` or `TOPIC:FRAME_ID`, their type of record, and the topic's name."""
        wanted, _, frame = (name or "").partition(":")
        self._deliver([], None)
        choices = dict(self._pose_topics("/" + wanted.lstrip("/") if wanted else None))
        if len(choices) != 1:
            problem = f"has no poses on {wanted}" if wanted else "name a topic of poses or an IMU"
            raise InputError(f"{self._name}: {problem}; {self._contents()}")
        ((topic, record_type),) = choices.items()
        formation = Formation(FORMAT_VERSION, {"body": Vehicle(Imu(frame_id=frame or None))})
        reader = StreamReader(f"{self._name}: {topic}", formation, ("body", record_type))
        self._deliver([(topic, reader.connect)], None)
        return reader.finish(f"by naming the topic as {topic}:FRAME_ID"), record_type, topic

    def _pose_topics(self, name: str | None) -> Iterator[tuple[str, type]]:
        for file in self._files:
            for topic in file.topics.values():
                if name in (None, topic.name):
                    with suppress(*(() if name else (InputError,))):
                        decoder = Decoder(file.path, topic)
                        kinds = [kind for kind in (ImuSample, PoseSample) if decoder.adapter(kind)]
                        yield from ((topic.name, kind) for kind in kinds)

    def _deliver(
        self, takers: Sequence[tuple[str, _Connect]], progress: Callable[[float], None] | None
    ) -> None:
        """Read every file once, and hand each message to those who take its topic."""
        names = {name for name, _ in takers}
        for done, file in enumerate(self._files):
            connected: dict[Topic, list[Callable[[int, bytes], None]]] = {}
            show = partial(_show_part, progress, done, len(self._files)) if progress else None
            for topic, time, data in file.messages(lambda topic: topic.name in names, show):
                if topic not in connected:
                    own = [connect for name, connect in takers if name == topic.name]
                    connected[topic] = [connect(file.path, topic) for connect in own]
                for take in connected[topic]:
                    take(time, data)

    def _decoded(self, types: Mapping[str, str]) -> Iterator[tuple[str, Message]]:
        """The messages of those topics that have the given type."""
        for file in self._files:
            decoders: dict[Topic, Decoder] = {}
            for topic, _, data in file.messages(lambda topic: types.get(topic.name) == topic.type):
                if topic not in decoders:
                    decoders[topic] = Decoder(file.path, topic)
                try:
                    yield topic.name, decoders[topic].decode(data)
                except InputError as problem:
                    _log.warning("%s: %s: a message %s; skipped", file.path, topic.name, problem)

    def _check_topics(
        self, formation: Formation, names: Mapping[Stream, str], found: set[Stream]
    ) -> None:
        """A vehicle need not have every stream, unless the formation names its topic."""
        present = self._topics()
        advice = f"set `topics` in the formation; {self._contents()}"
        for stream in named_streams(formation):
            if names[stream] not in present:
                problem = f"has no topic {names[stream]}, which {stream[0]} needs"
                raise InputError(f"{self._name}: {problem}; {advice}")
        if not found:
            expected = _listing(names.values())
            raise InputError(f"{self._name}: has no messages on any of {expected}; {advice}")
        unused_imus = {
            name for name, topic in present.items() if topic.type == MESSAGE_TYPES[ImuSample]
        } - set(names.values())
        for vehicle in formation.vehicles:
            if not any(owner == vehicle for owner, _ in found):
                _log.warning("%s: has nothing from %s; %s", self._name, vehicle, advice)
            elif unused_imus and (vehicle, ImuSample) not in found:
                _log.warning("%s: has no %s; %s", self._name, names[vehicle, ImuSample], advice)

    def _topics(self) -> dict[str, Topic]:
        return {name: topic for file in self._files for name, topic in file.topics.items()}

    def _contents(self) -> str:
        described = [f"{name} ({topic.type})" for name, topic in sorted(self._topics().items())]
        return f"the bag has {_listing(described) or 'no topics'}"


def _listing(items: Iterable[str]) -> str:
    shown = [item if item.isprintable() else repr(item) for item in items]
    more = f" and {len(shown) - _MAX_LISTED} more" if len(shown) > _MAX_LISTED else ""
    return ", ".join(shown[:_MAX_LISTED]) + more


def _show_part(show: Callable[[float], None], done: int, parts: int, fraction: float) -> None:
    show((done + fraction) / parts)


def _with_optics(formation: Formation, name: str, camera: str, optics: Optics) -> Formation:
    vehicle = formation.vehicles[name]
    own = vehicle.cameras[camera]
    cameras = vehicle.cameras | {camera: replace(own, optics=own.optics or optics)}
    return replace(
        formation, vehicles=formation.vehicles | {name: replace(vehicle, cameras=cameras)}
    )
