"""Starts and reads cameras without ever sleeping, so that one in trouble delays no other."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from relnav.dependencies import require
from relnav.devices._errors import DeviceError
from relnav.devices.pixart._bus import I2cBus, SharedBus, open_i2c_bus
from relnav.devices.pixart._reports import MAX_X, MAX_Y, REPORT_SIZES, PixartBlob, decode_report
from relnav.formation.devices import PixartDevice, check_wiring
from relnav.records import BlobFrame, to_stamp

_ADDRESS = 0x58
_CONTROL, _FORMAT, _REPORT = 0x30, 0x33, 0x36
_CONFIGURE, _RUN = 0x01, 0x08
_FORMAT_CODES = {"basic": 0x11, "extended": 0x33, "full": 0x55}
_MAIN_REGISTERS = (0x06, 0x08, 0x1A)  # largest blob, gain, gain limit
_ALL_REGISTERS = (*range(0x09), 0x1A, 0x1B)
_SENSITIVITIES = {
    "normal": (_MAIN_REGISTERS, "90 C0 40"),
    "high": (_MAIN_REGISTERS, "90 41 40"),
    "highest": (_MAIN_REGISTERS, "FF 0C 00"),
    "wii1": (_ALL_REGISTERS, "02 00 00 71 01 00 64 00 FE FD 05"),
    "wii2": (_ALL_REGISTERS, "02 00 00 71 01 00 96 00 B4 B3 04"),
    "wii3": (_ALL_REGISTERS, "02 00 00 71 01 00 AA 00 64 63 03"),
    "wii4": (_ALL_REGISTERS, "02 00 00 71 01 00 C8 00 36 35 03"),
    "wii5": (_ALL_REGISTERS, "07 00 00 71 01 00 72 00 20 1F 03"),
}

_WRITE_PAUSE, _START_PAUSE, _RETRY_PAUSE = to_stamp(0.01), to_stamp(0.1), to_stamp(0.5)
_BLIND_TIME = to_stamp(5.0)
_MAX_READS = 5
_TORN_POLLS = 10  # in a row, before it is called a fault
_BUS_ERRORS = 3  # in a row, before a running camera is started anew


class PixartCamera:
    """One camera of a PixartRig. Call `poll` at the camera's rate, or oftener."""

    def __init__(
        self,
        vehicle: str,
        name: str,
        device: PixartDevice,
        bus: SharedBus,
        clock: Callable[[], int],
    ) -> None:
        self.name = name
        self.device = device
        self.blobs: list[PixartBlob] = []
        """The newest frame as reported."""
        self.fault = ""
        """What is wrong; empty while the camera starts for the first time or gives frames."""
        self.counts: Counter[str] = Counter()
        self._vehicle, self._bus, self._clock = vehicle, bus, clock
        self._i2c_msg = require("smbus2").i2c_msg
        self._writes = self._start_up()
        self._due = self._polled = self._last_sight = 0
        self._errors = self._torn = 0

    def poll(self) -> BlobFrame | None:
        """The present frame if one is due, and the camera runs and could be read whole."""
        now = self._clock()
        if now < self._polled:  # the clock was set back
            self._due = self._last_sight = now
        self._polled = now
        if now < self._due:
            return None
        try:
            with self._bus.connected_to(self.device) as bus:
                if not self._writes:
                    period = to_stamp(1.0 / self.device.rate)
                    self._due = max(self._due + period, now + period // 2)
                    return self._read_frame(bus)
                bus.write_byte_data(_ADDRESS, *self._writes.pop(0))
            self._last_sight = self._clock()
            self._due = self._last_sight + (_WRITE_PAUSE if self._writes else _START_PAUSE)
        except DeviceError as error:
            self.counts["bus errors"] += 1
            self._errors += 1
            if self._writes or self._errors >= _BUS_ERRORS:
                self.fault = str(error)
                self._writes = self._start_up()
                self._due = now + _RETRY_PAUSE
        return None

    def _start_up(self) -> list[tuple[int, int]]:
        registers, values = _SENSITIVITIES[self.device.sensitivity]
        return [
            (_CONTROL, _CONFIGURE),
            *zip(registers, bytes.fromhex(values), strict=True),
            (_FORMAT, _FORMAT_CODES[self.device.format]),
            (_CONTROL, _RUN),
        ]

    def _read_frame(self, bus: I2cBus) -> BlobFrame | None:
        """Registers can change in mid-read, so a report counts only once it comes twice running."""
        previous = self._read_report(bus)
        for _ in range(_MAX_READS - 1):
            between, report = self._clock(), self._read_report(bus)
            if report == previous:
                return self._frame(report, between)
            previous = report
        self.counts["torn reads"] += 1
        self._torn += 1
        if self._torn >= _TORN_POLLS:
            self.fault = "no two reads agree; run the bus at 400 kHz, or choose a shorter format"
        return None

    def _read_report(self, bus: I2cBus) -> bytes:
        # Two transactions, as the maker's code does: a repeated start may not be understood.
        bus.write_byte(_ADDRESS, _REPORT)
        message = self._i2c_msg.read(_ADDRESS, 1 + REPORT_SIZES[self.device.format])
        bus.i2c_rdwr(message)
        return bytes(message)[1:]

    def _frame(self, report: bytes, now: int) -> BlobFrame:
        if not any(report):
            raise DeviceError("the camera reports only zeros; check the pull-ups on SDA")
        self.fault, self._errors, self._torn = "", 0, 0
        self.blobs = decode_report(report, self.device.format)
        if self.blobs:
            self._last_sight = now
        elif now - self._last_sight > _BLIND_TIME:
            # A camera that lost power for a moment answers, but sees nothing until started again.
            self.counts["restarts while seeing nothing"] += 1
            self._writes = self._start_up()
        flip_u, flip_v = self.device.flip_u, self.device.flip_v
        pixels = [
            (MAX_X - b.x if flip_u else b.x, b.y if flip_v else MAX_Y - b.y) for b in self.blobs
        ]
        stamp = now - to_stamp(self.device.latency)
        return BlobFrame(self._vehicle, stamp, self.name, np.array(pixels, float))


class PixartRig:
    """A vehicle's cameras by name, on any number of buses."""

    def __init__(
        self,
        vehicle: str,
        devices: Mapping[str, PixartDevice],
        open_bus: Callable[[int], I2cBus] = open_i2c_bus,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        check_wiring(devices)
        self._buses = {
            number: SharedBus(
                partial(open_bus, number),
                [
                    d.multiplexer
                    for d in devices.values()
                    if d.bus == number and d.channel is not None
                ],
            )
            for number in {device.bus for device in devices.values()}
        }
        self.cameras = {
            name: PixartCamera(vehicle, name, device, self._buses[device.bus], clock)
            for name, device in devices.items()
        }

    def close(self) -> None:
        """Close the buses."""
        for bus in self._buses.values():
            bus.close()
