"""A simulated I2C bus with PixArt cameras and TCA9548A multiplexers, register by register.

It shares no code with the driver, so that a mistake in one is not hidden by the other.
"""

import ctypes
import errno
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relnav.dependencies import deferred
from relnav.formation.devices import PixartDevice
from relnav.geometry import Array
from relnav.records import to_stamp
from relnav.simulation._flight import Flight

__all__ = ["SimulatedI2cBus", "SimulatedPixart", "flight_buses"]

smbus2 = deferred("smbus2")

_CAMERA_ADDRESS = 0x58
_LAST_PIXEL = np.array([1023, 767])
_FIRST_REPORT_REGISTER = 0x37
_READ_FLAG = 1


class SimulatedPixart:
    """A camera that shows `scene(stamp)`: points (n, 2) with x to the right and y upward.

    It takes a frame every `period` ns, and deals the first four points in view to random slots.
    """

    def __init__(
        self, scene: Callable[[int], Array], rng: np.random.Generator, period: int = 1
    ) -> None:
        self.plugged = True
        self.registers = bytearray(256)
        self._scene, self._rng, self._period = scene, rng, period
        self._pointer = 0
        self._frame: int | None = None
        self._report = b""

    def write(self, data: bytes) -> None:
        """A register's number, then values for it and those after it."""
        self._pointer = data[0]
        for offset, value in enumerate(data[1:]):
            self.registers[(self._pointer + offset) % 256] = value
            self._frame = None

    def read(self, now: int) -> int:
        """The next byte. It comes from the newest frame, even in the middle of a report."""
        register, self._pointer = self._pointer, (self._pointer + 1) % 256
        if register < _FIRST_REPORT_REGISTER:
            return self.registers[register]
        if self._frame != now // self._period:
            self._frame = now // self._period
            running = self.registers[0x30] == 0x08
            self._report = self._expose(self._frame * self._period) if running else b""
        index = register - _FIRST_REPORT_REGISTER
        return self._report[index] if index < len(self._report) else 0xFF

    def _expose(self, stamp: int) -> bytes:
        points = np.rint(self._scene(stamp)).reshape(-1, 2)
        seen = points[((points >= 0) & (points <= _LAST_PIXEL)).all(axis=1)].astype(int).tolist()
        slots = [seen[i] if i < len(seen) else None for i in self._rng.permutation(4)]
        mode = self.registers[0x33] & 0x0F
        if mode == 1:
            return _pack_pair(*slots[:2]) + _pack_pair(*slots[2:])
        length = {3: 3, 5: 9}.get(mode, 0)
        return b"".join(_pack_slot(point)[:length] for point in slots)


def _pack_pair(first: list[int] | None, second: list[int] | None) -> bytes:
    (ax, ay), (bx, by) = first or (1023, 1023), second or (1023, 1023)
    high = 64 * (ay // 256) + 16 * (ax // 256) + 4 * (by // 256) + bx // 256
    return bytes([ax % 256, ay % 256, high, bx % 256, by % 256])


def _pack_slot(point: list[int] | None) -> bytes:
    if point is None:
        return b"\xff" * 9
    (x, y), size, intensity = point, 2, 40
    box = [max(x // 8 - 1, 0), max(y // 8 - 1, 0), min(x // 8 + 1, 127), min(y // 8 + 1, 95)]
    return bytes([x % 256, y % 256, 64 * (y // 256) + 16 * (x // 256) + size, *box, 0, intensity])


class SimulatedMultiplexer:
    """A TCA9548A: bit n of its one register connects channel n, from the next STOP."""

    def __init__(self) -> None:
        self.plugged = True
        self.cameras: dict[int, SimulatedPixart] = {}
        self.control = 0

    def write(self, data: bytes) -> None:
        """Of several bytes, the last counts."""
        self.control = data[-1]

    def read(self, _now: int) -> int:
        """The control register."""
        return self.control


class SimulatedI2cBus:
    """Takes the place of `smbus2.SMBus`. Each byte takes `byte_time` ns, which `now` includes."""

    def __init__(self, clock: Callable[[], int], byte_time: int = 0) -> None:
        self.multiplexers: dict[int, SimulatedMultiplexer] = {}
        self._direct: list[SimulatedPixart] = []
        self._clock, self._byte_time, self._busy = clock, byte_time, 0

    def now(self) -> int:
        """The clock's time plus all that has been spent on the wire."""
        return self._clock() + self._busy

    def attach(self, camera: SimulatedPixart, wiring: PixartDevice) -> None:
        """Wire a camera, and its multiplexer if it has one."""
        if wiring.channel is None:
            self._direct.append(camera)
        else:
            multiplexer = self.multiplexers.setdefault(wiring.multiplexer, SimulatedMultiplexer())
            multiplexer.cameras[wiring.channel] = camera

    def write_byte(self, address: int, value: int) -> None:
        """One byte, then STOP."""
        self.i2c_rdwr(smbus2.i2c_msg.write(address, [value]))

    def write_byte_data(self, address: int, register: int, value: int) -> None:
        """Two bytes, then STOP."""
        self.i2c_rdwr(smbus2.i2c_msg.write(address, [register, value]))

    def i2c_rdwr(self, *messages: Any) -> None:
        """Messages joined by repeated starts, so the wiring holds until all are through."""
        for message, devices in [(m, self._listeners(m.addr)) for m in messages]:
            if not devices:
                raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))
            if message.flags & _READ_FLAG:
                start, data = self.now(), bytearray(b"\xff" * message.len)
                for device in devices:  # on open-drain wires, any device's zero wins
                    for i in range(message.len):
                        data[i] &= device.read(start + (i + 1) * self._byte_time)
                ctypes.memmove(message.buf, bytes(data), message.len)
            else:
                for device in devices:
                    device.write(bytes(message))
            self._busy += (1 + message.len) * self._byte_time

    def close(self) -> None:
        """The devices keep their state, as real ones do."""

    def _listeners(self, address: int) -> list[SimulatedPixart | SimulatedMultiplexer]:
        powered = {at: mux for at, mux in self.multiplexers.items() if mux.plugged}
        if address != _CAMERA_ADDRESS:
            return [powered[address]] if address in powered else []
        switched = [
            camera
            for multiplexer in powered.values()
            for channel, camera in multiplexer.cameras.items()
            if multiplexer.control >> channel & 1
        ]
        return [camera for camera in self._direct + switched if camera.plugged]


def flight_buses(
    flight: Flight, vehicle: str, clock: Callable[[], int]
) -> Callable[[int], SimulatedI2cBus]:
    """A driver's `open_bus` for one vehicle of a flight, on a clock that stands still during reads.

    Each camera shows the scene of exactly its `latency` ago, so stamps do not depend on load.
    """
    buses: dict[int, SimulatedI2cBus] = {}
    for name, camera in flight.formation.vehicle(vehicle).cameras.items():
        if (wiring := camera.pixart) is not None:
            scene = partial(_sensor_points, partial(flight.pixels, vehicle, name), wiring)
            sensor = SimulatedPixart(scene, flight.random(vehicle, f"{name}/slots"))
            buses.setdefault(wiring.bus, SimulatedI2cBus(clock)).attach(sensor, wiring)
    return buses.__getitem__


def _sensor_points(pixels: Callable[[int], Array], wiring: PixartDevice, stamp: int) -> Array:
    """The sensor's own x and y of image points, for a camera that needs the configured flips."""
    points = pixels(stamp - to_stamp(wiring.latency))
    return np.where([wiring.flip_u, not wiring.flip_v], _LAST_PIXEL - points, points)
