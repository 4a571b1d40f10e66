"""Reads one topic of poses, or of an IMU's attitudes, from a bag that has no formation."""

from collections.abc import Iterator
from contextlib import suppress

from relnav.adapters import Adapter, is_pose_list, is_sensor_combined
from relnav.errors import InputError
from relnav.formation import FORMAT_VERSION, Formation, Imu, Vehicle
from relnav.formation.sources import PoseConventions
from relnav.logs._bags.contents import Contents
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.streams import StreamReader
from relnav.logs._spool import Spool
from relnav.records import ImuSample, PoseSample

_BODY = "body"


def read_pose_topic(bags: Contents, name: str | None) -> tuple[Spool, type, str]:
    """The rows of `TOPIC` or `TOPIC:NAME`, their type of record, and the topic's name.

    NAME is an IMU's `frame_id`, a child frame, or a body's name in a list of poses.
    """
    wanted, _, body = (name or "").partition(":")
    bags.deliver([])
    found = set(_pose_topics(bags, "/" + wanted.lstrip("/") if wanted else None))
    # Nearly every bag has /tf, which is seldom what is meant where there is a topic of one body.
    choices = {choice for choice in found if not choice[2]} or found
    if len(choices) != 1:
        problem = f"has no poses on {wanted}" if wanted else "name a topic of poses or an IMU"
        raise InputError(f"{bags.name}: {problem}; {bags.description}")
    ((topic, kind, _),) = choices
    reader = _read(bags, topic, kind, body or None)
    if not body and reader.adapter.absence and len(reader.adapter.others) == 1:
        reader = _read(bags, topic, kind, *reader.adapter.others)
    return reader.finish(f"by naming the topic as {topic}:NAME"), kind, topic


def _read(bags: Contents, topic: str, kind: type, body: str | None) -> StreamReader:
    reader = StreamReader(bags.name, topic, _formation(body), (_BODY, kind))
    bags.deliver([(topic, reader.connect)])
    return reader


def _formation(body: str | None) -> Formation:
    vehicle = Vehicle(Imu(frame_id=body), poses=PoseConventions(name=body))
    return Formation(FORMAT_VERSION, {_BODY: vehicle})


def _pose_topics(bags: Contents, name: str | None) -> Iterator[tuple[str, type, bool]]:
    """Each topic's name, its type of record, and whether it is a list of poses."""
    adapters = {kind: Adapter(_formation(None), (_BODY, kind)) for kind in (ImuSample, PoseSample)}
    for file in bags.files:
        for topic in (topic for topic in file.topics.values() if name in (None, topic.name)):
            with suppress(*(() if name else (InputError,))):
                fields = Decoder(file.path, topic).fields
                has_no_attitude = is_sensor_combined(fields(topic.type))
                for kind, adapter in adapters.items():
                    if adapter.for_type(topic.type, fields) and not has_no_attitude:
                        yield topic.name, kind, is_pose_list(topic.type, fields)
