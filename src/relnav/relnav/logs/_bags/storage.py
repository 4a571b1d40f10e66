"""Gets the serialised messages out of one file of a bag, whatever state it is in."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from errno import EIO
from pathlib import Path

from rosbags.rosbag2 import Reader

from relnav.errors import InputError
from relnav.logs._bags import files, scanning
from relnav.logs._bags.scanning import DAMAGE, Messages, Topic, Wanted, zstd

_log = logging.getLogger(__name__)

_MAX_EXPANSION = 10_000
_MESSAGES_PER_UPDATE = 1024


class Storage:
    """One file. Messages may come twice if it proves damaged half-way; equal rows count once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, Topic] = {}
        """Those met so far: all of them once `messages` has run to its end."""
        self._has_warned = False

    def messages(self, wanted: Wanted, progress: Callable[[float], None] | None = None) -> Messages:
        """The messages of the wanted topics. `progress` is told the fraction that has been read."""

        def note(topic: Topic) -> bool:
            self.topics[topic.name] = topic
            return wanted(topic)

        try:
            with self._unpacked() as path:
                for topic, time, data in self._read(path, note, progress or (lambda _: None)):
                    is_packed = topic.encoding == "cdr" and data[:4] == files.ZSTD_MAGIC
                    yield topic, time, scanning.decompress(data, "zstd") if is_packed else data
        except DAMAGE as error:
            # No permission, or no space for a copy, is not the bag's fault.
            if isinstance(error, InputError) or getattr(error, "errno", None) not in (None, EIO):
                raise
            self._warn(error)

    def _read(self, path: Path, wanted: Wanted, progress: Callable[[float], None]) -> Messages:
        start = files.first_bytes(path)
        # rosbags would hold a ROS 1 bag's whole index in memory, and overlook SQLite's journals.
        journals = [Path(f"{path}{ending}") for ending in ("-wal", "-journal")]
        has_journal = any(journal.is_file() and journal.stat().st_size for journal in journals)
        if start.startswith((files.MCAP_MAGIC, files.SQLITE_MAGIC)) and not has_journal:
            try:
                yield from _read_indexed(path, start == files.SQLITE_MAGIC, wanted, progress)
                return
            except InputError:
                raise
            except Exception:  # on a damaged file, rosbags and its parsers raise all kinds
                _log.debug("%s: no usable index", self.path, exc_info=True)
        if start == files.SQLITE_MAGIC:
            yield from scanning.scan_sqlite(path, wanted)
            self._warn("it was not closed properly")
        elif start.startswith((files.MCAP_MAGIC, files.ROS1_MAGIC)):
            size = path.stat().st_size
            with path.open("rb") as file:
                for count, message in enumerate(scanning.scan_file(file, wanted)):
                    if count % _MESSAGES_PER_UPDATE == 0:
                        progress(file.tell() / size)
                    yield message
        elif start.strip(b"\0") and len(start) == len(files.SQLITE_MAGIC):
            raise InputError(f"{self.path}: not an MCAP, SQLite or ROS 1 (version 2.0) bag")
        else:
            raise EOFError("it is empty")

    @contextmanager
    def _unpacked(self) -> Iterator[Path]:
        """The file itself, or a temporary copy if it was compressed as a whole."""
        if not files.first_bytes(self.path).startswith(files.ZSTD_MAGIC):
            yield self.path
            return
        limit = _MAX_EXPANSION * self.path.stat().st_size
        with tempfile.NamedTemporaryFile() as copy, zstd.open(self.path) as packed:
            with suppress(EOFError, zstd.ZstdError):  # reading the copy will tell of it
                while data := packed.read1(1 << 16):
                    copy.write(data)
                    if copy.tell() > limit:
                        raise InputError(
                            f"{self.path}: expands beyond the limit of {_MAX_EXPANSION:,} times "
                            "its size; if it really is a bag, decompress it with `zstd -d`"
                        )
            copy.flush()
            yield Path(copy.name)

    def _warn(self, cause: object) -> None:
        if not self._has_warned:
            _log.warning("%s: cut off or damaged (%s); using what it holds", self.path, cause)
        self._has_warned = True


@contextmanager
def plain_name(path: Path, name: str) -> Iterator[Path]:
    """A link to `path`: rosbags goes by a file's ending, and puts its path in a URI unescaped."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, name)
        link.symlink_to(path.absolute())
        yield link


def _read_indexed(
    path: Path, is_sqlite: bool, wanted: Wanted, progress: Callable[[float], None]
) -> Messages:
    with plain_name(path, "bag.db3" if is_sqlite else "bag.mcap") as link, Reader(link) as reader:
        topics = {
            c.id: Topic(c.topic, c.msgtype, c.msgdef.data, c.ext.serialization_format)  # type: ignore[union-attr]
            for c in reader.connections
        }
        chosen = [c for c in reader.connections if wanted(topics[c.id])]
        total = max(sum(connection.msgcount for connection in chosen), 1)
        for count, (connection, time, data) in enumerate(reader.messages(chosen) if chosen else ()):
            if count % _MESSAGES_PER_UPDATE == 0:
                progress(count / total)
            yield topics[connection.id], time, data
