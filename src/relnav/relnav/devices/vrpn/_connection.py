"""The sockets of one connection to a VRPN server."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

from relnav.devices._errors import DeviceError
from relnav.devices.vrpn._protocol import COOKIE, Report, VrpnDecoder, udp_description
from relnav.formation.devices import VrpnAddress

_READ_SIZE = 1 << 18
_MAX_DATAGRAMS = 1000  # per call, so that a flood cannot hold the caller
# Servers send no heartbeat, so only the kernel's probes tell a dead link from hidden objects.
_KEEPALIVE = {"TCP_KEEPIDLE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}


class ServerClosedError(DeviceError):
    """The server hung up between two messages."""


class VrpnConnection:
    """Connects within `timeout` seconds, or raises a DeviceError."""

    def __init__(self, address: VrpnAddress, timeout: float = 3.0) -> None:
        self._address = address
        self._decoder = VrpnDecoder()
        self._failure: DeviceError | None = None
        self._datagrams: socket.socket | None = None
        self._resources = ExitStack()
        try:
            self._connect(timeout)
        except OSError as error:
            self.close()
            raise self._error(
                f"cannot connect ({error.strerror or error}); "
                "check the address, and that the server is running"
            ) from None
        self._greeting_due = time.monotonic() + timeout

    @property
    def greeted(self) -> bool:
        """Whether the other end has shown itself to be a VRPN server."""
        return self._decoder.greeted

    def receive(self, timeout: float) -> list[Report]:
        """What has come, waiting up to `timeout` s for the first bytes.

        A fault raises a DeviceError, but only once the reports before it have been returned.
        """
        reports: list[Report] = []
        if self._failure is None:
            try:
                for report in self._read(timeout):
                    reports.append(report)
            except DeviceError as error:
                self._failure = self._error(str(error), type(error))
            except OSError as error:
                self._failure = self._error(f"connection lost ({error.strerror or error})")
        if self._failure is not None and not reports:
            raise self._failure
        return reports

    def close(self) -> None:
        """Close the sockets."""
        self._resources.close()

    def _error(self, problem: str, kind: type[DeviceError] = DeviceError) -> DeviceError:
        return kind(f"VRPN server {self._address}: {problem}")

    def _open(self, kind: socket.SocketKind) -> socket.socket:
        return self._resources.enter_context(socket.socket(socket.AF_INET, kind))

    def _connect(self, timeout: float) -> None:
        self._host = socket.gethostbyname(self._address.host)
        self._selector = self._resources.enter_context(selectors.DefaultSelector())
        greeting = COOKIE
        if self._address.tcp_only:
            self._stream = self._open(socket.SOCK_STREAM)
            self._stream.settimeout(timeout)
            self._stream.connect((self._host, self._address.port))
        else:
            self._stream = self._resources.enter_context(self._await_call(timeout))
            self._datagrams = self._open(socket.SOCK_DGRAM)
            self._datagrams.bind((self._stream.getsockname()[0], 0))
            self._datagrams.setblocking(False)
            self._selector.register(self._datagrams, selectors.EVENT_READ)
            greeting += udp_description(*self._datagrams.getsockname())
        self._stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                self._stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        with suppress(ConnectionError):  # what it sent before hanging up can still be read
            self._stream.sendall(greeting)
        self._selector.register(self._stream, selectors.EVENT_READ)

    def _await_call(self, timeout: float) -> socket.socket:
        """The UDP mode's start: a datagram asks the server to connect to a port of ours."""
        with socket.socket(type=socket.SOCK_DGRAM) as request, socket.socket() as listener:
            request.connect((self._host, self._address.port))
            listener.bind((request.getsockname()[0], 0))
            listener.listen()
            listener.settimeout(min(timeout, 1.0))
            host, port = listener.getsockname()
            deadline = time.monotonic() + timeout
            while time.monotonic() < deadline:
                request.send(f"{host} {port}\0".encode())
                with suppress(TimeoutError):
                    stream, (caller, _) = listener.accept()
                    if caller == self._host:
                        return stream
                    stream.close()
        raise TimeoutError("it did not call back; behind a firewall, use tcp://")

    def _read(self, timeout: float) -> Iterator[Report]:
        ready = [key.fileobj for key, _ in self._selector.select(timeout)]
        try:
            data = self._stream.recv(_READ_SIZE) if self._stream in ready else None
        except ConnectionResetError:  # how a server hangs up that has not read all we sent
            data = b""
        if data:
            yield from self._decoder.feed(data)
        if self._datagrams in ready:
            yield from self._read_datagrams(self._datagrams)
        if data == b"":
            if self._decoder.pending:
                raise DeviceError("it closed the connection in the middle of a message")
            raise ServerClosedError("it closed the connection")
        if not self.greeted and time.monotonic() > self._greeting_due:
            raise DeviceError("it sent no VRPN greeting; check the port")

    def _read_datagrams(self, inlet: socket.socket) -> Iterator[Report]:
        with suppress(BlockingIOError):
            for _ in range(_MAX_DATAGRAMS):
                data, (sender, _) = inlet.recvfrom(1 << 16)
                if sender == self._host:
                    yield from self._decoder.datagram(data)
