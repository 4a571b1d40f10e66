"""Reads the bags of one flight: its formation, and the streams that this maps."""

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import closing
from dataclasses import replace

from relnav.adapters import plain_frame
from relnav.errors import InputError
from relnav.formation import (
    Formation,
    apply_calibrations,
    parse_calibrations,
    parse_formation,
    topics,
)
from relnav.formation.optics import optics_from_camera_info
from relnav.formation.sources import SAME_AXES
from relnav.logs._bags.contents import TEXT, Contents, listing
from relnav.logs._bags.mounts import with_recorded_mounts
from relnav.logs._bags.streams import StreamReader, named_streams
from relnav.logs._bags.tags import tag_readers
from relnav.logs._kinds import KINDS
from relnav.logs._spool import Spool
from relnav.messages import MESSAGE_TYPES, Message, record_topic
from relnav.records import ImuSample, PoseSample, Stream
from relnav.sensors.tags.drivers import CAMERA_INFO

_log = logging.getLogger(__name__)

_CHOOSING_KEYS: dict[type, str] = {ImuSample: "imu.frame_id", PoseSample: "poses.name"}


class Bags(Contents):
    """Bags as a formation maps them."""

    def formation(self) -> Formation:
        """The formation that was recorded."""
        with closing(self.decoded({topics.FORMATION: TEXT})) as recorded:  # type: ignore[type-var]
            for _, message in recorded:
                return parse_formation(message.data, f"{self.name}: {topics.FORMATION}")
        raise InputError(
            f"{self.name}: carries no formation; give one with --formation, whose `topics` say "
            f"which to read; {self.description}"
        )

    def with_recorded_settings(self, formation: Formation, calibrations: bool) -> Formation:
        """The formation with the optics and mounts that it lacks and, if asked, calibrations."""
        cameras = {
            formation.camera_info_topic(name, camera_name): (name, camera_name)
            for name, vehicle in formation.vehicles.items()
            for camera_name, camera in vehicle.cameras.items()
            if camera.known_optics is None
        }
        wanted = dict.fromkeys(cameras, CAMERA_INFO)
        wanted |= {topics.CALIBRATIONS: TEXT} if calibrations else {}
        useless: dict[str, Exception] = {}
        for topic, message in self.decoded(wanted):
            if topic == topics.CALIBRATIONS:
                try:
                    results = parse_calibrations(message.data, f"{self.name}: {topic}")
                    formation = apply_calibrations(formation, results)
                except InputError as problem:  # the nodes dropped it too
                    _log.warning("%s; skipped", problem)
            elif topic in cameras:
                try:
                    formation = _with_optics(formation, *cameras[topic], message)
                    del cameras[topic]
                except (InputError, AttributeError) as problem:
                    useless[topic] = problem
        for topic in sorted(cameras.keys() & useless):
            _log.warning("%s: %s: %s", self.name, topic, useless[topic])
        return with_recorded_mounts(self, formation)

    def streams(
        self,
        formation: Formation,
        progress: Callable[[float], None] | None,
        replaced: Collection[Stream] = (),
        elsewhere: Collection[Stream] = (),
    ) -> dict[Stream, Spool]:
        """The rows of every stream but the `replaced`. Those found `elsewhere` may be absent."""
        names = {
            (vehicle, record_type): record_topic(formation, vehicle, record_type)
            for vehicle in formation.vehicles
            for record_type in KINDS
            if (vehicle, record_type) not in replaced
        }
        readers = {s: StreamReader(self.name, t, formation, s) for s, t in names.items()}
        if any(vehicle.tag_cameras for vehicle in formation.vehicles.values()):
            self.deliver([])  # to know the topics
        cameras = tag_readers(formation, self.topics, readers)
        takers = [(reader.topic, reader.connect) for reader in readers.values()]
        self.deliver([*takers, *(camera.taker for camera in cameras)], progress)
        for camera in cameras:
            camera.finish(self.name)
        spools = {
            (name, kind): reader.finish(
                f"as `vehicles.{name}.{_CHOOSING_KEYS.get(kind)}` in the formation"
            )
            for (name, kind), reader in readers.items()
        }
        spools = {stream: spool for stream, spool in spools.items() if len(spool)}
        self._check_topics(formation, names, set(spools), elsewhere)
        for (name, record_type), reader in readers.items():
            frames = set(map(plain_frame, reader.frames)) - {"", "f"}
            is_as_given = formation.vehicles[name].poses.world_axes == SAME_AXES
            if record_type is PoseSample and frames and is_as_given:
                _log.warning(
                    "%s: poses in the frame %r are taken to be b in f, z down; if z is up, set "
                    "`poses.world_axes` and `poses.body_axes` for %s",
                    reader.source,
                    min(frames),
                    name,
                )
        return spools

    def types_of(self, formation: Formation, streams: Collection[Stream]) -> dict[Stream, str]:
        """The message type of each stream whose topic is there, once the files have been read."""
        present, names = self.topics, {s: record_topic(formation, *s) for s in streams}
        return {stream: present[name].type for stream, name in names.items() if name in present}

    def _check_topics(
        self,
        formation: Formation,
        names: Mapping[Stream, str],
        found: set[Stream],
        elsewhere: Collection[Stream],
    ) -> None:
        """A vehicle need not have every stream, unless the formation names its topic."""
        present = self.topics
        advice = f"set `topics` in the formation; {self.description}"
        for stream in named_streams(formation):
            if stream not in elsewhere and names[stream] not in present:
                problem = f"has no topic {names[stream]}, which {stream[0]} needs"
                raise InputError(f"{self.name}: {problem}; {advice}")
        if not found:
            expected = listing(names.values())
            raise InputError(f"{self.name}: has no messages on any of {expected}; {advice}")
        found = found.union(elsewhere)
        unused_imus = {
            name for name, topic in present.items() if topic.type == MESSAGE_TYPES[ImuSample]
        } - set(names.values())
        for vehicle in formation.vehicles:
            if not any(owner == vehicle for owner, _ in found):
                _log.warning("%s: has nothing from %s; %s", self.name, vehicle, advice)
            elif unused_imus and (vehicle, ImuSample) not in found:
                _log.warning("%s: has no %s; %s", self.name, names[vehicle, ImuSample], advice)


def _with_optics(formation: Formation, name: str, camera: str, info: Message) -> Formation:
    vehicle = formation.vehicles[name]
    own = vehicle.cameras[camera]
    optics = own.optics or optics_from_camera_info(info, own.is_rectified)
    cameras = vehicle.cameras | {camera: replace(own, optics=optics)}
    return replace(
        formation, vehicles=formation.vehicles | {name: replace(vehicle, cameras=cameras)}
    )
