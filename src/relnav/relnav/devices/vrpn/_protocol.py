"""VRPN's bytes: a 24-byte cookie, then big-endian messages padded to a multiple of 8."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from relnav.devices._errors import DeviceError
from relnav.records import NANOSECONDS

COOKIE = b"vrpn: ver. 07.38  0".ljust(24, b"\0")
_MAJOR_VERSION = COOKIE[:14]

_HEADER = struct.Struct(">IIiii4x")  # length without padding, seconds, microseconds, sender, type
_POSE = struct.Struct(">i4x7d")
_VELOCITY = struct.Struct(">i4x8d")
_LAYOUTS = {"vrpn_Tracker Pos_Quat": _POSE, "vrpn_Tracker Velocity": _VELOCITY}
_SENDER_DESCRIPTION, _TYPE_DESCRIPTION, _UDP_DESCRIPTION = -1, -2, -3

# The reference library's own limits.
_MAX_MESSAGE = 64_000
_MAX_IDS = 2000
_MAX_NAME = 100


@dataclass(frozen=True, slots=True)
class PoseReport:
    """An object's pose exactly as sent, stamped by the server's clock."""

    name: str
    sensor: int
    stamp: int
    position: tuple[float, ...]
    quaternion: tuple[float, ...]
    """x y z w"""


@dataclass(frozen=True, slots=True)
class VelocityReport:
    """An object's velocity exactly as sent, stamped by the server's clock."""

    name: str
    sensor: int
    stamp: int
    linear: tuple[float, ...]
    turn: tuple[float, ...]
    """The quaternion of the turn made during `interval` seconds."""
    interval: float


Report: TypeAlias = PoseReport | VelocityReport


class VrpnDecoder:
    """Decodes one connection. After a DeviceError the stream has no meaning any more."""

    def __init__(self) -> None:
        self.greeted = False
        """Whether the server's cookie has come."""
        self._pending = bytearray()
        self._names: dict[int, dict[int, str]] = {_SENDER_DESCRIPTION: {}, _TYPE_DESCRIPTION: {}}

    @property
    def pending(self) -> int:
        """How many bytes wait for the rest of their message."""
        return len(self._pending)

    def feed(self, data: bytes) -> Iterator[Report]:
        """The reports that these next bytes of the TCP stream complete."""
        self._pending += data
        if not self.greeted:
            self._take_cookie()
        return self._take_messages(self._pending) if self.greeted else iter(())

    def datagram(self, data: bytes) -> Iterator[Report]:
        """The reports in one UDP datagram."""
        rest = bytearray(data)
        yield from self._take_messages(rest)
        if rest:
            raise DeviceError("a datagram ends in the middle of a message")

    def _take_cookie(self) -> None:
        start = bytes(self._pending[: len(_MAJOR_VERSION)])
        if not _MAJOR_VERSION.startswith(start):
            raise DeviceError(f"not a VRPN 7 server: it began with {start!r}; check the port")
        if len(self._pending) >= len(COOKIE):
            del self._pending[: len(COOKIE)]
            self.greeted = True

    def _take_messages(self, buffer: bytearray) -> Iterator[Report]:
        while len(buffer) >= _HEADER.size:
            length, seconds, microseconds, sender, kind = _HEADER.unpack_from(buffer)
            if not _HEADER.size <= length <= _MAX_MESSAGE:
                raise DeviceError(
                    f"a message claims a length of {length} bytes; "
                    f"VRPN allows {_HEADER.size} to {_MAX_MESSAGE}"
                )
            padded = length + -length % 8
            if len(buffer) < padded:
                return
            payload = bytes(buffer[_HEADER.size : length])
            del buffer[:padded]
            if kind in self._names:
                self._names[kind][sender] = _described_name(sender, payload)
            elif report := self._report(
                kind, sender, seconds * NANOSECONDS + microseconds * 1000, payload
            ):
                yield report

    def _report(self, kind: int, sender: int, stamp: int, payload: bytes) -> Report | None:
        type_name = self._names[_TYPE_DESCRIPTION].get(kind, "")
        layout, name = _LAYOUTS.get(type_name), self._names[_SENDER_DESCRIPTION].get(sender)
        # An unknown sender is no fault: a datagram can overtake the description that names it.
        if layout is None or name is None:
            return None
        if len(payload) != layout.size:
            raise DeviceError(
                f"a {type_name!r} message has {len(payload)} bytes in place of {layout.size}"
            )
        values = layout.unpack(payload)
        if layout is _POSE:
            return PoseReport(name, values[0], stamp, values[1:4], values[4:8])
        return VelocityReport(name, values[0], stamp, values[1:4], values[4:8], values[8])


def _described_name(number: int, payload: bytes) -> str:
    if not 0 <= number < _MAX_IDS:
        raise DeviceError(f"a description has the id {number}; VRPN allows 0 to {_MAX_IDS - 1}")
    length, text = int.from_bytes(payload[:4], "big"), payload[4:]
    if not 0 < length <= min(len(text), _MAX_NAME):
        raise DeviceError(
            f"a description claims a name of {length} bytes and holds {len(text)}; "
            f"VRPN allows 1 to {_MAX_NAME}"
        )
    return text[:length].partition(b"\0")[0].decode(errors="backslashreplace")


def udp_description(host: str, port: int) -> bytes:
    """The message that tells the server where to send its datagrams."""
    payload = host.encode() + b"\0"
    header = _HEADER.pack(_HEADER.size + len(payload), 0, 0, port, _UDP_DESCRIPTION)
    return header + payload + bytes(-len(payload) % 8)
