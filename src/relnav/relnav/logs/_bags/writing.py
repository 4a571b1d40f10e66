"""Writes a rosbag2 as Jazzy does, with its message definitions and its formation."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from relnav import messages
from relnav.adapters import fill_published, published_type
from relnav.errors import InputError, suggest
from relnav.formation import Formation, dump_formation, topics
from relnav.logs._bags.files import BAG_FORMATS
from relnav.logs._bags.message_types import known_types, new_message
from relnav.logs._bags.storage import plain_name
from relnav.logs._bags.streams import named_streams
from relnav.messages import MESSAGE_TYPES, Message, record_topic
from relnav.records import Estimate, Record
from relnav.sensors.tags import CameraImage
from relnav.sensors.tags.drivers import ImageMessages, as_from_driver

_PLUGINS = dict(zip(BAG_FORMATS, (StoragePlugin.MCAP, StoragePlugin.SQLITE3), strict=True))
_FOREVER = QosTime(9223372036, 854775807)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_FOREVER,
    lifespan=_FOREVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOREVER,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """Takes records and estimates; `write_bag` makes one."""

    def __init__(self, writer: Writer, formation: Formation | None) -> None:
        self._writer, self._formation = writer, formation
        self._connections: dict[str, Connection] = {}
        self._is_empty = True

    def write_records(self, formation: Formation, records: Iterable[Record | CameraImage]) -> None:
        """Put records and images on the topics that the formation gives them."""
        streams = [(vehicle, kind) for vehicle in formation.vehicles for kind in MESSAGE_TYPES]
        types = {stream: published_type(formation, stream) for stream in streams}
        for stream in named_streams(formation):
            self._connect(record_topic(formation, *stream), types[stream])
        camera = cache(partial(ImageMessages, formation, new=new_message))
        for record in records:
            if isinstance(record, CameraImage):
                raw = as_from_driver(formation, record)
                for topic, message in camera(raw.vehicle, raw.camera).of(raw).items():
                    self._write(topic, raw.stamp, message)
                continue
            stream = record.vehicle, type(record)
            message = new_message(types[stream])
            fill_published(message, record, formation, new_message)
            self._write(record_topic(formation, *stream), record.stamp, message)

    def estimates(self, kind: str, parent: str | None, child: str) -> Callable[[Estimate], None]:
        """The function that writes estimates with their details, and as standard poses."""
        row = new_message("relnav_msgs/msg/Estimate")
        pose = new_message("geometry_msgs/msg/PoseWithCovarianceStamped")
        pose.header, pose.pose = row.header, row.pose
        outputs = {
            topics.estimator_topic(kind, parent, child, "final"): row,
            topics.estimator_topic(kind, parent, child, "pose"): pose,
        }

        def write(estimate: Estimate) -> None:
            messages.fill_estimate(row, estimate, topics.body_frame(parent))
            row.has_position = estimate.position is not None
            messages.fill_details(row, estimate.details)
            row.detail_values = np.array(row.detail_values)  # rosbags takes no list of numbers
            for topic, message in outputs.items():
                self._write(topic, estimate.stamp, message)

        return write

    def describe(self, stamp: int) -> None:
        """Write the formation unless that is done. With the first stamp, it adds no idle time."""
        if self._is_empty and self._formation is not None:
            self._is_empty = False
            text = new_message("std_msgs/msg/String")
            text.data = dump_formation(self._formation, standalone=True)
            self._connect(topics.FORMATION, text.__msgtype__, [_LATCHED])
            self._write(topics.FORMATION, stamp, text)

    def _connect(self, topic: str, message_type: str, qos: Iterable[Qos] = ()) -> Connection:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=known_types(), offered_qos_profiles=list(qos)
            )
        if self._connections[topic].msgtype != message_type:
            raise InputError(f"{topic} is given to two kinds of data; correct `topics`")
        return self._connections[topic]

    def _write(self, topic: str, stamp: int, message: Message) -> None:
        self.describe(stamp)
        data = known_types().serialize_cdr(message, message.__msgtype__)
        self._writer.write(self._connect(topic, message.__msgtype__), max(stamp, 0), data)


@contextmanager
def write_bag(folder: Path, format: str, formation: Formation | None) -> Iterator[BagWriter]:
    """Write `metadata.yaml` and one file of messages into `folder`."""
    if format not in _PLUGINS:
        raise InputError(f"no bag format {format!r}; {suggest(format, _PLUGINS)}")
    folder.mkdir(parents=True, exist_ok=True)
    with plain_name(folder, "folder") as link:
        # rosbags insists on making the folder, and names the file after it.
        inner = link / "flight_0"
        with Writer(inner, version=9, storage_plugin=_PLUGINS[format]) as writer:
            bag = BagWriter(writer, formation)
            yield bag
            bag.describe(0)
        for file in list(inner.iterdir()):
            file.rename(folder / file.name)
        inner.rmdir()
