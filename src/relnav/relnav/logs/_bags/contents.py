"""The topics and messages of one flight's bags, in whichever of their files they are."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from relnav.errors import InputError
from relnav.logs._bags.files import bag_files
from relnav.logs._bags.message_types import Decoder
from relnav.logs._bags.scanning import Topic
from relnav.logs._bags.storage import Storage
from relnav.messages import Message

_log = logging.getLogger(__name__)

Connect: TypeAlias = Callable[[Path, Topic], Callable[[int, bytes], None]]
"""For a topic of one file, makes what takes each message's time of recording and its bytes."""

TEXT = "std_msgs/msg/String"
_MAX_LISTED = 60


class Contents:
    """One bag for the whole fleet, or one for each vehicle."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = ", ".join(map(str, paths))
        self.files = [Storage(file) for path in paths for file in bag_files(path)]

    @property
    def topics(self) -> dict[str, Topic]:
        """All of them, once the files have been read through."""
        return {name: topic for file in self.files for name, topic in file.topics.items()}

    @property
    def description(self) -> str:
        """The end of an error about topics."""
        described = [f"{name} ({topic.type})" for name, topic in sorted(self.topics.items())]
        return f"the bag has {listing(described) or 'no topics'}"

    def deliver(
        self,
        takers: Sequence[tuple[str, Connect]],
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Read every file once, and hand each message to those who take its topic."""
        names = {name for name, _ in takers}
        for done, file in enumerate(self.files):
            connected: dict[Topic, list[Callable[[int, bytes], None]]] = {}
            show = partial(_show_part, progress, done, len(self.files)) if progress else None
            for topic, time, data in file.messages(lambda topic: topic.name in names, show):
                if topic not in connected:
                    own = [connect for name, connect in takers if name == topic.name]
                    connected[topic] = [connect(file.path, topic) for connect in own]
                for take in connected[topic]:
                    take(time, data)

    def decoded(self, types: Mapping[str, str]) -> Iterator[tuple[str, Message]]:
        """The messages of those topics that have the given type."""
        for file in self.files if types else ():
            decoders: dict[Topic, Decoder] = {}
            for topic, _, data in file.messages(lambda topic: types.get(topic.name) == topic.type):
                if topic not in decoders:
                    decoders[topic] = Decoder(file.path, topic)
                try:
                    yield topic.name, decoders[topic].decode(data)
                except InputError as problem:
                    _log.warning("%s: %s: a message %s; skipped", file.path, topic.name, problem)


def listing(items: Iterable[str]) -> str:
    """Names from a bag, fit for an error."""
    shown = [item if item.isprintable() else repr(item) for item in items]
    more = f" and {len(shown) - _MAX_LISTED} more" if len(shown) > _MAX_LISTED else ""
    return ", ".join(shown[:_MAX_LISTED]) + more


def _show_part(show: Callable[[float], None], done: int, parts: int, fraction: float) -> None:
    show((done + fraction) / parts)
