"""Receives each topic of records once, however many of a process's nodes listen to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from rclpy.qos import QoSProfile

from relnav.adapters import Adapt, Adapter, published_type
from relnav.errors import InputError, RelnavError
from relnav.formation import Formation
from relnav.messages import (
    MESSAGE_TYPES,
    Message,
    read_record,
    read_stamp,
    record_topic,
    stated_topic,
)
from relnav.records import Record, Stream
from relnav.sensors.conventions import Convention, convention_of
from relnav_ros.conversions import message_class, message_fields
from relnav_ros.wire import unpack

if TYPE_CHECKING:
    from relnav_ros.node import RelnavNode

Listener: TypeAlias = Callable[[int | None, Sequence[Record] | Exception], None]
"""Takes a message's stamp, if it could be read, and its records or what was wrong with it."""


@dataclass(frozen=True, eq=False)
class Listening:
    """One node's interest in a stream. The node's `destroy_subscription` ends it."""

    node: RelnavNode
    listener: Listener
    decoding: _Decoding

    @property
    def frame(self) -> str:
        """The `frame_id` of the newest message."""
        return self.decoding.frame


class _Decoding:
    """From a topic's messages to one stream's records, which its listeners must not change."""

    def __init__(self, owner: RelnavNode, stream: Stream, topic: str) -> None:
        self._owner, self._stream = owner, stream
        self.listenings: list[Listening] = []
        self.frame = ""
        self.adapter = Adapter(owner.formation, stream)
        # The conventions are those of the formation's topic, and of no other.
        self._is_usual = topic == record_topic(owner.formation, *stream)
        self.expected_type = (
            published_type(owner.formation, stream) if self._is_usual else MESSAGE_TYPES[stream[1]]
        )
        self.is_claimed = not self._is_usual or bool(stated_topic(owner.formation, *stream))
        """False for a default topic that may well carry somebody else's data."""
        self.adapt: Adapt | None = None
        self._formation: Formation | None = None
        self._convention: Convention | None = None

    def take(self, message: Message, arrival: int) -> None:
        (vehicle, kind), formation, stamp = self._stream, self._current_formation(), None
        records: list[Record] = []
        try:
            for own in self.adapt(message, arrival) if self.adapt else ():
                stamp, self.frame = read_stamp(own.header.stamp), own.header.frame_id
                if record := read_record(own, kind, formation, vehicle):
                    records += self._convention.to_relnav(record) if self._convention else (record,)
        except Exception as error:
            self.tell(stamp, error)
        else:
            if stamp is not None:
                self.tell(stamp, records)

    def tell(self, stamp: int | None, outcome: Sequence[Record] | Exception) -> None:
        for listening in self.listenings:
            listening.listener(stamp, outcome)

    def _current_formation(self) -> Formation:
        if (formation := self._owner.formation) is not self._formation:
            self._formation = formation
            self._convention = convention_of(formation, self._stream) if self._is_usual else None
        return formation


class _Feed:
    """One subscription, which belongs to the first node that asked for it.

    It begins with the type that relnav itself would publish, and changes to that of the publishers.
    """

    def __init__(self, owner: RelnavNode, topic: str, profile: QoSProfile) -> None:
        self.owner, self._topic, self._profile = owner, topic, profile
        self.decodings: dict[Stream, _Decoding] = {}
        self._type_name, self._is_heard = "", False
        self._subscription: Any = None

    def decoding(self, stream: Stream) -> _Decoding:
        if stream not in self.decodings:
            new = self.decodings[stream] = _Decoding(self.owner, stream, self._topic)
            if self._subscription is None:
                self._subscribe(new.expected_type)
            else:
                new.adapt = new.adapter.for_type(self._type_name, message_fields)
        return self.decodings[stream]

    def follow_publishers(self) -> None:
        """Change to their type if nothing has come, and tell the listeners what is in the way."""
        was_heard, self._is_heard, obstacle = self._is_heard, False, ""
        if not was_heard and any(decoding.is_claimed for decoding in self.decodings.values()):
            try:
                self._match_publishers()
            except RelnavError as error:
                obstacle = str(error)
        for decoding in self.decodings.values():
            problem = obstacle or decoding.adapter.absence
            if was_heard and decoding.adapt is None:
                problem = f"{self._type_name} holds no {decoding.adapter.carrier}"
            for listening in decoding.listenings if problem else ():
                listening.node.health.count(f"dropped: {problem[:200]}", self._topic)

    def close(self) -> None:
        if self._subscription is not None:
            self.owner.destroy_subscription(self._subscription)
        self._subscription, self._type_name = None, ""

    def _match_publishers(self) -> None:
        offered = {each.topic_type for each in self.owner.get_publishers_info_by_topic(self._topic)}
        if offered and self._type_name not in offered:
            type_name, adapters = min(offered), [d.adapter for d in self.decodings.values()]
            if not any(adapter.for_type(type_name, message_fields) for adapter in adapters):
                raise InputError(f"{type_name} holds no {adapters[0].carrier}")
            self._subscribe(type_name)

    def _subscribe(self, type_name: str) -> None:
        self.close()
        self._subscription = self.owner.create_subscription(
            message_class(type_name), self._topic, self._receive, self._profile, raw=True
        )
        self._type_name = type_name
        for decoding in self.decodings.values():
            decoding.adapt = decoding.adapter.for_type(type_name, message_fields)

    def _receive(self, data: bytes) -> None:
        self._is_heard, arrival = True, self.owner.now()
        try:
            message = unpack(data, self._type_name)
        except Exception as error:
            for decoding in self.decodings.values():
                decoding.tell(None, error)
        else:
            for decoding in self.decodings.values():
                decoding.take(message, arrival)


class Inputs:
    """The feeds of the nodes that share them."""

    def __init__(self) -> None:
        self._feeds: dict[tuple[object, ...], _Feed] = {}

    def listen(
        self, node: RelnavNode, stream: Stream, topic: str, profile: QoSProfile, listener: Listener
    ) -> Listening:
        """Listeners are served in the order in which they came."""
        key = node.resolve_topic_name(topic), profile.reliability, node.formation_path
        if key not in self._feeds:
            self._feeds[key] = _Feed(node, topic, profile)
        decoding = self._feeds[key].decoding(stream)
        decoding.listenings.append(Listening(node, listener, decoding))
        return decoding.listenings[-1]

    def follow_publishers(self, node: RelnavNode) -> None:
        """Call this now and then, for the feeds that belong to a node."""
        for feed in self._feeds.values():
            if feed.owner is node:
                feed.follow_publishers()

    def stop(self, listening: Listening) -> None:
        """End a listening, and the subscription with its last one."""
        self._keep(lambda other: other is not listening)

    def forget(self, node: RelnavNode) -> None:
        """Undo all that the newest node has asked for, since it has failed to start."""
        self._keep(lambda listening: listening.node is not node)

    def _keep(self, is_kept: Callable[[Listening], bool]) -> None:
        for key, feed in list(self._feeds.items()):
            for decoding in feed.decodings.values():
                decoding.listenings = list(filter(is_kept, decoding.listenings))
            feed.decodings = {s: d for s, d in feed.decodings.items() if d.listenings}
            if not feed.decodings:
                self._feeds.pop(key).close()
