"""An I2C bus that cameras share through multiplexers."""

import fcntl
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from threading import Lock
from typing import Any, Protocol

from relnav.dependencies import require
from relnav.devices._errors import DeviceError
from relnav.formation.devices import PixartDevice


class I2cBus(Protocol):
    """The part of `smbus2.SMBus` that the driver uses. Each call ends with a STOP."""

    def write_byte(self, address: int, value: int, /) -> None: ...

    def write_byte_data(self, address: int, register: int, value: int, /) -> None: ...

    def i2c_rdwr(self, *messages: Any) -> None: ...

    def close(self) -> None: ...


def open_i2c_bus(number: int) -> I2cBus:
    """/dev/i2c-N, locked: a second reader would switch the multiplexer under the first."""
    bus = require("smbus2").SMBus()
    try:
        bus.open(number)
        fcntl.flock(bus.fd or 0, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        bus.close()
        remedies = {
            BlockingIOError: "another program is reading the cameras; stop it first",
            PermissionError: "add this user to the group i2c, and log in again",
        }
        remedy = remedies.get(type(error), "enable I2C; `i2cdetect -l` lists the buses")
        raise DeviceError(f"cannot open /dev/i2c-{number} ({error.strerror}): {remedy}") from None
    return bus


class SharedBus:
    """Gives one camera at a time the bus. Opens it on demand, so it may appear late."""

    def __init__(self, open_bus: Callable[[], I2cBus], multiplexers: Iterable[int]) -> None:
        self._open_bus = open_bus
        self._bus: I2cBus | None = None
        self._lock = Lock()
        self._multiplexers = frozenset(multiplexers)
        self._maybe_connected: set[int] = set()

    @contextmanager
    def connected_to(self, device: PixartDevice) -> Iterator[I2cBus]:
        """The bus with only this camera on it. Any fault comes out as a DeviceError."""
        with self._lock:
            if self._bus is None:
                self._bus, self._maybe_connected = self._open_bus(), set(self._multiplexers)
            silent = f"the multiplexer at {device.multiplexer:#x}"
            try:
                if device.channel is not None:
                    self._disconnect(self._bus, self._maybe_connected - {device.multiplexer})
                    self._maybe_connected.add(device.multiplexer)
                    self._bus.write_byte(device.multiplexer, 1 << device.channel)
                silent = "the camera"
                yield self._bus
            except OSError as error:
                self._release()  # an unplugged USB adapter needs opening anew
                raise DeviceError(
                    f"no answer from {silent} on I2C bus {device.bus} ({error.strerror}); "
                    "check its power and wiring"
                ) from None

    def close(self) -> None:
        """Disconnect the cameras and close the bus."""
        with self._lock:
            self._release()

    def _release(self) -> None:
        if self._bus is not None:
            self._disconnect(self._bus, self._maybe_connected)
            self._bus.close()
            self._bus = None

    def _disconnect(self, bus: I2cBus, multiplexers: set[int]) -> None:
        for address in sorted(multiplexers):
            # One that is unplugged must not stop the others; it is tried again each time.
            with suppress(OSError):
                bus.write_byte(address, 0)
                self._maybe_connected.discard(address)
