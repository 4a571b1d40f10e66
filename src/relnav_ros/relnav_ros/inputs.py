"""Receives each stream of records once, however many of a process's nodes listen to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from rclpy.qos import QoSProfile

from relnav.formation import Formation
from relnav.messages import MESSAGE_TYPES, read_record, read_stamp, record_topic
from relnav.records import Record, Stream
from relnav.sensors.conventions import Convention, convention_of
from relnav_ros.conversions import message_class
from relnav_ros.wire import unpack

if TYPE_CHECKING:
    from relnav_ros.node import RelnavNode

Listener: TypeAlias = Callable[[int | None, Sequence[Record] | Exception], None]
"""Takes a message's stamp, if it could be read, and its records or what was wrong with it."""


class Feed:
    """One subscription, which belongs to the first node that asked for it.

    Listeners get the same records, and must not change them.
    """

    def __init__(self, owner: RelnavNode, stream: Stream, topic: str, profile: QoSProfile) -> None:
        self.owner, self._stream, self._topic = owner, stream, topic
        self.listeners: list[tuple[RelnavNode, Listener]] = []
        self._type_name = MESSAGE_TYPES[stream[1]]
        self._formation: Formation | None = None
        self._convention: Convention | None = None
        kind = message_class(self._type_name)
        self.subscription = owner.create_subscription(kind, topic, self._receive, profile, raw=True)

    def _receive(self, data: bytes) -> None:
        (vehicle, kind), formation, stamp = self._stream, self._current_formation(), None
        outcome: Sequence[Record] | Exception = ()
        try:
            message = unpack(data, self._type_name)
            stamp = read_stamp(message.header.stamp)
            if record := read_record(message, kind, formation, vehicle):
                outcome = self._convention.to_relnav(record) if self._convention else (record,)
        except Exception as error:
            outcome = error
        for _, listener in self.listeners:
            listener(stamp, outcome)

    def _current_formation(self) -> Formation:
        if (formation := self.owner.formation) is not self._formation:
            # The conventions are those of the formation's topic, and of no other.
            is_usual = self._topic == record_topic(formation, *self._stream)
            self._formation = formation
            self._convention = convention_of(formation, self._stream) if is_usual else None
        return formation


class Inputs:
    """The feeds of the nodes that share them."""

    def __init__(self) -> None:
        self._feeds: dict[tuple[object, ...], Feed] = {}

    def listen(
        self, node: RelnavNode, stream: Stream, topic: str, profile: QoSProfile, listener: Listener
    ) -> Feed:
        """Listeners are served in the order in which they came."""
        key = stream, node.resolve_topic_name(topic), profile.reliability, node.formation_path
        if key not in self._feeds:
            self._feeds[key] = Feed(node, stream, topic, profile)
        self._feeds[key].listeners.append((node, listener))
        return self._feeds[key]

    def forget(self, node: RelnavNode) -> None:
        """Undo all that the newest node has asked for, since it has failed to start."""
        self._feeds = {key: feed for key, feed in self._feeds.items() if feed.owner is not node}
        for feed in self._feeds.values():
            feed.listeners = [entry for entry in feed.listeners if entry[0] is not node]
