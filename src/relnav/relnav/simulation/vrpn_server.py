"""A VRPN server on the loopback interface. It shares no code with the client."""

import select
import socket
import struct
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import numpy as np

from relnav.formation import Formation
from relnav.geometry import Transform
from relnav.geometry.frames import R_FV
from relnav.records import PoseSample

_HOST = "127.0.0.1"
_COOKIE = b"vrpn: ver. 07.35  0" + bytes(5)
_TYPES = ("vrpn_Base text_message", "vrpn_Tracker Velocity", "vrpn_Tracker Pos_Quat")
_MAX_BACKLOG = 1 << 22  # bytes that a client may fall behind before it is dropped


def _message(kind: int, sender: int, payload: bytes, stamp: int = 0) -> bytes:
    seconds, microseconds = divmod((stamp + 500) // 1000, 1_000_000)
    header = struct.pack("!6i", 24 + len(payload), seconds, microseconds, sender, kind, 0)
    return header + payload + b"\xa5" * (-len(payload) % 8)  # real padding is not zero either


def _descriptions(kind: int, names: Iterable[str], first: int = 0) -> bytes:
    texts = [name.encode() + b"\0" for name in names]
    return b"".join(
        _message(kind, number, struct.pack("!i", len(text)) + text)
        for number, text in enumerate(texts, first)
    )


@dataclass(eq=False)
class _Client:
    stream: socket.socket
    inbox: bytes = b""
    outbox: bytearray = field(default_factory=lambda: bytearray(_COOKIE))
    greeted: bool = False
    udp_port: int | None = None


class VrpnServer:
    """Serves TCP-only and UDP clients. It has no thread and never blocks: `flush` does the I/O."""

    def __init__(self, port: int = 0) -> None:
        self._listener, self._udp = _bind_both(port)
        self.port: int = self._listener.getsockname()[1]
        self._senders = ["VRPN Control"]
        self._clients: list[_Client] = []

    @property
    def clients(self) -> int:
        """How many clients had completed the greeting at the last `flush`."""
        return sum(client.greeted for client in self._clients)

    def add_pose(
        self,
        name: str,
        stamp: int,
        position: Iterable[float],
        quaternion: Iterable[float],
        sensor: int = 0,
    ) -> None:
        """Queue a pose."""
        self._add_report("vrpn_Tracker Pos_Quat", name, sensor, stamp, [*position, *quaternion])

    def add_velocity(
        self, name: str, stamp: int, linear: Iterable[float], turn: Iterable[float], interval: float
    ) -> None:
        """Queue a velocity; `turn` is the quaternion of the turn made in `interval` seconds."""
        self._add_report("vrpn_Tracker Velocity", name, 0, stamp, [*linear, *turn, interval])

    def add_bytes(self, data: bytes) -> None:
        """Queue anything at all on every client's TCP stream."""
        for client in self._clients:
            if client.greeted:
                client.outbox += data

    def flush(self) -> None:
        """Take in new clients, and send what is queued in one write to each."""
        ready = select.select([self._listener, self._udp, *self._streams()], [], [], 0)[0]
        with suppress(OSError, ValueError):  # a caller that has gone, or a senseless request
            if self._listener in ready:
                self._admit(self._listener.accept()[0])
            if self._udp in ready:
                port = int(self._udp.recv(200).rstrip(b"\0").partition(b" ")[2])
                self._admit(socket.create_connection((_HOST, port), timeout=1.0))
        for client in list(self._clients):
            try:
                self._exchange(client, client.stream in ready)
            except OSError:
                client.stream.close()
                self._clients.remove(client)

    def close(self) -> None:
        """Hang up on all clients and stop listening."""
        for each in (self._listener, self._udp, *self._streams()):
            each.close()
        self._clients.clear()

    def _streams(self) -> list[socket.socket]:
        return [client.stream for client in self._clients]

    def _admit(self, stream: socket.socket) -> None:
        stream.setblocking(False)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.append(_Client(stream))

    def _add_report(self, kind: str, name: str, sensor: int, stamp: int, data: list[float]) -> None:
        if name not in self._senders:
            self.add_bytes(_descriptions(-1, [name], len(self._senders)))
            self._senders.append(name)
            self.flush()
        payload = struct.pack(f"!2i{len(data)}d", sensor, sensor, *data)
        message = _message(_TYPES.index(kind), self._senders.index(name), payload, stamp)
        for client in self._clients:
            if client.udp_port is not None:
                self._udp.sendto(message, (_HOST, client.udp_port))
            elif client.greeted:
                client.outbox += message

    def _exchange(self, client: _Client, readable: bool) -> None:
        if readable:
            data = client.stream.recv(4096)
            if not data:
                raise ConnectionResetError
            client.inbox += data
            self._read_inbox(client)
        if client.outbox:
            with suppress(BlockingIOError):
                del client.outbox[: client.stream.send(client.outbox)]
        if len(client.outbox) > _MAX_BACKLOG:
            raise ConnectionAbortedError

    def _read_inbox(self, client: _Client) -> None:
        if not client.greeted and len(client.inbox) >= 24:
            if client.inbox[:14] != _COOKIE[:14] or client.inbox[18] not in b"0123":
                raise ConnectionAbortedError
            client.greeted, client.inbox = True, client.inbox[24:]
            client.outbox += _descriptions(-1, self._senders) + _descriptions(-2, _TYPES)
        while client.greeted and len(client.inbox) >= 24:
            length, _, _, sender, kind = struct.unpack_from("!5i", client.inbox)
            if not 24 <= length <= 64_000:
                raise ConnectionAbortedError
            end = (length + 7) // 8 * 8
            if len(client.inbox) < end:
                return
            client.inbox = client.inbox[end:]
            if kind == -3 and 0 < sender < 65536:
                client.udp_port = sender


def _bind_both(port: int) -> tuple[socket.socket, socket.socket]:
    """A TCP listener and a UDP socket on one port, which for 0 is any that is free for both."""
    while True:
        with ExitStack() as opened:
            listener = opened.enter_context(socket.create_server((_HOST, port)))
            udp = opened.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            try:
                udp.bind(listener.getsockname())
            except OSError:
                if port:
                    raise
                continue
            opened.pop_all()
            return listener, udp


class SimulatedVicon(VrpnServer):
    """Serves vehicles' true poses as those of their markers."""

    def __init__(self, formation: Formation, port: int = 0) -> None:
        super().__init__(port)
        self._formation = formation
        self._rng = np.random.default_rng(0)

    def send(self, sample: PoseSample) -> None:
        """Send the pose of b in f as m in v, if the vehicle has markers."""
        markers = self._formation.vehicle(sample.vehicle).vicon
        if markers is not None and sample.rotation is not None:
            T_vm = Transform(R_FV.T) @ Transform(sample.rotation, sample.position) @ markers.mount
            # Without any noise, a vehicle at rest would repeat its pose like a hidden one.
            position = T_vm.position + self._rng.normal(0.0, 1e-7, 3)
            name = markers.object or sample.vehicle
            self.add_pose(name, sample.stamp, position, T_vm.quaternion, markers.sensor)
        self.flush()
