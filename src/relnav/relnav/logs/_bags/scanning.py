"""Reads a bag's file from front to back, without the index that a dead battery leaves unwritten.

Each scanner yields what is intact, and then raises one of `DAMAGE` if anything was not.
"""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import lz4.frame  # type: ignore[import-untyped]
from rosbags.typesys.msg import normalize_msgtype

from relnav.logs._bags.files import MCAP_MAGIC, ROS1_MAGIC

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD = 1 << 29
"""Bytes in a chunk or a message, once decompressed."""

DAMAGE = (
    EOFError,
    LookupError,
    OSError,
    RuntimeError,  # lz4's
    ValueError,
    sqlite3.DatabaseError,
    struct.error,
    zstd.ZstdError,
)

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_STEP = 1 << 20

_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"


@dataclass(frozen=True)
class Topic:
    """A topic as one file of a bag describes it."""

    name: str
    type: str
    definition: str
    """The text of its message type; blank if the bag has none."""
    encoding: str
    """`cdr` or `ros1`, unless the bag is of another middleware."""


Wanted: TypeAlias = Callable[[Topic], bool]
"""Called for every topic that is met, to ask whether its messages are wanted."""

Messages: TypeAlias = Iterator[tuple[Topic, int, bytes]]
"""Each with the time at which it was recorded."""


class _ZeroTailError(EOFError):
    """A loss of power can leave a file at its full length, with zeros in place of its end."""

    def __init__(self) -> None:
        super().__init__("it ends in zero bytes")


def scan_file(file: BinaryIO, wanted: Wanted) -> Messages:
    """The messages of an MCAP file or a ROS 1 bag."""
    scan = _scan_mcap if file.read(len(MCAP_MAGIC)) == MCAP_MAGIC else _scan_ros1
    held: list[tuple[Topic, int, bytes]] = []  # zeros may have begun inside the newest message
    try:
        for message in scan(file, wanted):
            yield from held
            held = [message]
    except DAMAGE as error:
        if not isinstance(error, _ZeroTailError):
            yield from held
        raise
    yield from held


def decompress(data: bytes, method: str) -> bytes:
    """As much as can be had from data that may be cut off."""
    if method in ("", "none"):
        return data
    decompressor = _DECOMPRESSORS[method]()
    parts = [decompressor.decompress(data, _STEP)]
    while parts[-1] and not decompressor.eof:
        if len(parts) * _STEP > MAX_RECORD:
            raise ValueError(f"a chunk is beyond the limit of {MAX_RECORD >> 20} MiB")
        parts.append(decompressor.decompress(b"", _STEP))
    return b"".join(parts)


def _scan_mcap(file: BinaryIO, wanted: Wanted) -> Messages:
    schemas: dict[int, tuple[str, str]] = {0: ("", "")}
    topics: dict[int, Topic] = {}
    for operation, content in _mcap_records(file):
        record = io.BytesIO(content)
        if operation == _MCAP_SCHEMA:
            (key,), name, _, text = _unpack(record, "<H"), *(_text(record) for _ in range(3))
            schemas[key] = name, text
        elif operation == _MCAP_CHANNEL:
            (key, schema), name, encoding = _unpack(record, "<HH"), _text(record), _text(record)
            if wanted(topic := Topic(name, *schemas[schema], encoding)):
                topics[key] = topic
        elif operation == _MCAP_MESSAGE:
            key, _, time, _ = _unpack(record, "<HIQQ")
            if key in topics:
                yield topics[key], time, record.read()


def _mcap_records(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The records of a file, with its chunks opened."""
    damage = None
    while (head := _unpack(file, "<BQ"))[0] != _MCAP_FOOTER:
        operation, length = head
        if operation == 0:
            raise _ZeroTailError
        if operation != _MCAP_CHUNK:
            yield operation, _exactly(file, length)
            continue
        content = file.read(_limited(length))
        try:
            yield from _mcap_chunk(io.BytesIO(content))
        except DAMAGE as error:  # the next chunk may be sound
            damage = error
    if damage:
        raise damage


def _mcap_chunk(chunk: BinaryIO) -> Iterator[tuple[int, bytes]]:
    (_, _, size, checksum), method = _unpack(chunk, "<QQQI"), _text(chunk)
    content = decompress(chunk.read(_limited(*_unpack(chunk, "<Q"))), method)
    if checksum and len(content) == size and zlib.crc32(content) != checksum:
        raise ValueError("a chunk's checksum is wrong")
    records = io.BytesIO(content)
    while records.tell() < size:
        operation, length = _unpack(records, "<BQ")
        if operation == 0:
            raise _ZeroTailError
        yield operation, _exactly(records, length)


def _scan_ros1(file: BinaryIO, wanted: Wanted) -> Messages:
    topics: dict[bytes, Topic] = {}
    file.seek(len(ROS1_MAGIC))
    index = 0
    for header, content in _ros1_records(file):
        if header["op"] == _ROS1_MESSAGE and header["conn"] in topics:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield topics[header["conn"]], seconds * 10**9 + nanoseconds, content
        elif header["op"] == _ROS1_CONNECTION:
            about, name = _ros1_fields(content), "/" + header["topic"].decode().strip("/")
            message_type = normalize_msgtype(about["type"].decode())
            definition = about["message_definition"].decode(errors="replace")
            if wanted(topic := Topic(name, message_type, definition, "ros1")):
                topics[header["conn"]] = topic
        elif header["op"] == _ROS1_HEADER:
            if header.get("encryptor", b"").removesuffix(b"rosbag/NoEncryptor"):
                raise ValueError("it is encrypted; run `rosbag decrypt` on it")
            (index,) = struct.unpack("<Q", header["index_pos"])
    if not 0 < index <= file.tell():
        raise EOFError("it was never closed")


def _ros1_records(
    file: BinaryIO, in_chunk: bool = False
) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while start := file.read(4):
        header = _ros1_fields(_exactly(file, *struct.unpack("<I", start)))
        (length,) = _unpack(file, "<I")
        if header["op"] != _ROS1_CHUNK or in_chunk:
            yield header, _exactly(file, length)
            continue
        # The chunk that was being written states no length yet.
        content = file.read(_limited(length) or MAX_RECORD)
        chunk = decompress(content, header["compression"].decode())
        yield from _ros1_records(io.BytesIO(chunk), in_chunk=True)


def _ros1_fields(header: bytes) -> dict[str, bytes]:
    fields, at = {}, 0
    while at < len(header):
        end = at + 4 + struct.unpack_from("<I", header, at)[0]
        name, _, value = header[at + 4 : end].partition(b"=")
        fields[name.decode()], at = value, end
    if not fields:
        raise _ZeroTailError
    return fields


def scan_sqlite(path: Path, wanted: Wanted) -> Messages:
    """The messages of a database. A copy is read, since SQLite repairs what it opens."""
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("", "-wal", "-journal"):
            if Path(f"{path}{ending}").is_file():
                shutil.copyfile(f"{path}{ending}", Path(folder, f"copy{ending}"))
        copy = Path(folder, "copy")
        with copy.open("r+b") as file:
            # Half a page would be filled up with zeros, and read as if they were data.
            page = int.from_bytes(file.read(18)[16:], "big")
            page = 65536 if page < 512 else page
            file.truncate(copy.stat().st_size // page * page)
        with closing(sqlite3.connect(copy)) as database:
            # This makes SQLite open a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = {key: topic for key, topic in _sqlite_topics(database) if wanted(topic)}
            query = "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
            for key, time, data in database.execute(query) if topics else ():
                if key in topics:
                    yield topics[key], time, data


def _sqlite_topics(database: sqlite3.Connection) -> list[tuple[int, Topic]]:
    try:
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    except sqlite3.DatabaseError:  # Humble and earlier store none
        definitions = {}
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return [(key, Topic(name, t, definitions.get(t, ""), form)) for key, name, t, form in rows]


def _limited(length: int) -> int:
    if length > MAX_RECORD:
        raise ValueError(f"a record is beyond the limit of {MAX_RECORD >> 20} MiB")
    return length


def _exactly(file: BinaryIO, length: int) -> bytes:
    data = file.read(_limited(length))
    if len(data) < length:
        raise EOFError("it ends early")
    return data


def _unpack(file: BinaryIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, _exactly(file, struct.calcsize(layout)))


def _text(file: BinaryIO) -> str:
    return _exactly(file, *_unpack(file, "<I")).decode(errors="replace")
