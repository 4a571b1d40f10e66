"""`relnav probe`: the first check of a device, without ROS or a formation."""

import argparse
import csv
import itertools
import re
import sys
import time
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeAlias, get_args

from relnav.devices import DeviceError
from relnav.errors import InputError
from relnav.formation.devices import (
    PixartDevice,
    PixartFormat,
    PixartSensitivity,
    VrpnAddress,
    Zed,
)
from relnav.records import NANOSECONDS, BlobFrame, ImuSample

_Rows: TypeAlias = Generator[dict[str, Any], None, None]

_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_IMU = ("wx", "wy", "wz", "ax", "ay", "az")
_BLOBS = tuple(f"{value}{slot}" for slot in range(4) for value in ("u", "v", "size"))
_QUIET = 2.0  # s without a pose before saying so


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("device", choices=_DEVICES)
    parser.add_argument(
        "address",
        nargs="?",
        default="",
        help="pixart: BUS[:[MULTIPLEXER:]CHANNEL], by default 1; "
        "zed: a serial number or an SVO file, by default the first camera; "
        "vicon: HOST[:PORT] or tcp://HOST[:PORT], by default localhost",
    )
    parser.add_argument("--csv", action="store_true", help="print CSV in full precision")
    parser.add_argument("--count", type=int, metavar="N", help="stop after N rows")
    pixart = parser.add_argument_group("pixart")
    pixart.add_argument("--format", choices=get_args(PixartFormat), default=PixartDevice.format)
    pixart.add_argument(
        "--sensitivity", choices=get_args(PixartSensitivity), default=PixartDevice.sensitivity
    )


def run(arguments: argparse.Namespace) -> int:
    """Print a row for each thing that the device sends. Remarks go to stderr."""
    if arguments.count is not None and arguments.count < 1:
        raise InputError(f"--count must be 1 or more, not {arguments.count}")
    columns, source = _DEVICES[arguments.device]
    table = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
    with closing(source(arguments)) as rows:
        for number, row in enumerate(itertools.islice(rows, arguments.count)):
            if not arguments.csv:
                print("  ".join(_readable(column, value) for column, value in row.items()))
            else:
                table.writerows(
                    [row] if number else [dict(zip(columns, columns, strict=True)), row]
                )
            sys.stdout.flush()
    return 0


def _readable(column: str, value: object) -> str:
    if column == "name":
        return repr(value)  # shows stray spaces, and keeps control characters from the terminal
    return f"{column}={value: .4f}" if isinstance(value, float) else f"{column}={value}"


def _seconds(stamp: int) -> str:
    """Exact, which a float is not."""
    whole, fraction = divmod(stamp, NANOSECONDS)
    return f"{whole}.{fraction:09d}".removesuffix("000")


def _remark(text: str) -> None:
    print(f"relnav: {text}", file=sys.stderr)


def _vicon(arguments: argparse.Namespace) -> _Rows:
    from relnav.devices.vrpn import PoseReport, ServerClosedError, VrpnConnection

    address = VrpnAddress.parse(arguments.address or "localhost")
    seen: set[tuple[str, int]] = set()
    with closing(VrpnConnection(address)) as connection:
        remark_at: float | None = time.monotonic() + _QUIET
        while True:
            try:
                poses = [r for r in connection.receive(0.1) if isinstance(r, PoseReport)]
            except ServerClosedError as end:
                if arguments.count is not None or not seen:
                    raise
                _remark(str(end))
                return
            for pose in poses:
                if (pose.name, pose.sensor) not in seen and len(seen) < 100:
                    seen.add((pose.name, pose.sensor))
                    ahead = (pose.stamp - time.time_ns()) / NANOSECONDS
                    _remark(f"found {pose.name!r}, sensor {pose.sensor}; its clock: {ahead:+.3f} s")
                values = zip(_POSE, pose.position + pose.quaternion, strict=True)
                yield {"name": pose.name, "t": _seconds(pose.stamp), **dict(values)}
            if not seen and remark_at is not None and time.monotonic() > remark_at:
                remark_at = None
                _remark("connected, but no poses yet: is an object in view, and UDP let through?")


def _pixart(arguments: argparse.Namespace) -> _Rows:
    from relnav.devices import pixart

    device = _pixart_device(arguments)
    with closing(pixart.PixartRig("probe", {"camera": device}, pixart.open_i2c_bus)) as rig:
        camera = rig.cameras["camera"]
        while not camera.fault:
            if (frame := camera.poll()) is not None:
                row: dict[str, Any] = {"t": _seconds(frame.stamp), "blobs": len(camera.blobs)}
                for blob, (u, v) in zip(camera.blobs, frame.pixels.astype(int), strict=True):
                    row |= {f"u{blob.slot}": u, f"v{blob.slot}": v}
                    row |= {} if blob.size is None else {f"size{blob.slot}": blob.size}
                yield row
            time.sleep(1.0 / device.rate)
        raise DeviceError(camera.fault)


def _pixart_device(arguments: argparse.Namespace) -> PixartDevice:
    pattern = r"(?:/dev/i2c-)?(\d{1,4})(?:(?::(0x[0-9a-f]{2}))?:(\d))?"
    match = re.fullmatch(pattern, arguments.address or "1", re.ASCII | re.IGNORECASE)
    if match is None:
        raise InputError(
            f"{arguments.address!r} is not a camera's place; write the bus (1), the bus and the "
            "multiplexer's channel (1:3), or those with the multiplexer between them (1:0x71:3)"
        )
    return PixartDevice(
        bus=int(match[1]),
        multiplexer=int(match[2], 16) if match[2] else PixartDevice.multiplexer,
        channel=int(match[3]) if match[3] else None,
        format=arguments.format,
        sensitivity=arguments.sensitivity,
    )


def _zed(arguments: argparse.Namespace) -> _Rows:
    from relnav.devices.zed import ZedDriver, ZedOutput, ZedPose

    serial = int(arguments.address) if arguments.address.isdecimal() else None
    svo = Path(arguments.address) if arguments.address and serial is None else None
    outputs: SimpleQueue[ZedOutput] = SimpleQueue()
    with closing(
        ZedDriver("probe", Zed(camera="left", serial=serial, svo=svo), outputs.put)
    ) as zed:
        reason = zed.reason
        zed.step()
        while zed.is_open:
            if zed.reason != reason:
                reason = zed.reason
                _remark(reason or "tracking")
            zed.step()
            for output in [outputs.get() for _ in range(outputs.qsize())]:
                if isinstance(output, ZedPose):
                    values = [*output.pose.position.tolist(), *output.pose.quaternion.tolist()]
                    yield _zed_row("pose", output.stamp, _POSE, values)
                elif isinstance(output, ImuSample) and output.force is not None:
                    values = [*output.rate.tolist(), *output.force.tolist()]
                    yield _zed_row("imu", output.stamp, _IMU, values)
                elif isinstance(output, BlobFrame):
                    yield _zed_row("spots", output.stamp, ("spots",), [len(output.pixels)])
                else:
                    _remark(f"left image: {output}")
        if not zed.finished:
            raise DeviceError(zed.reason)
        _remark(zed.reason)


def _zed_row(kind: str, stamp: int, columns: tuple[str, ...], values: list[Any]) -> dict[str, Any]:
    return {"kind": kind, "t": _seconds(stamp), **dict(zip(columns, values, strict=True))}


_DEVICES: dict[str, tuple[tuple[str, ...], Callable[[argparse.Namespace], _Rows]]] = {
    "pixart": (("t", "blobs", *_BLOBS), _pixart),
    "zed": (("kind", "t", *_POSE, *_IMU, "spots"), _zed),
    "vicon": (("name", "t", *_POSE), _vicon),
}
