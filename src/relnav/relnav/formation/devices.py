"""The formation file's entries for PixArt cameras, the ZED and VICON."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from relnav._settings.schema import Check
from relnav._settings.values import NonNegative, Pose, Positive, RosName
from relnav.errors import InputError
from relnav.geometry import Transform
from relnav.geometry.frames import R_B_OPTICAL

PixartFormat: TypeAlias = Literal["basic", "extended", "full"]
PixartSensitivity: TypeAlias = Literal[
    "normal", "high", "highest", "wii1", "wii2", "wii3", "wii4", "wii5"
]
ViconStamps: TypeAlias = Literal["mapped", "server", "arrival"]
ZedDepth: TypeAlias = Literal[
    "none", "performance", "quality", "ultra", "neural_light", "neural", "neural_plus"
]

_Index: TypeAlias = Annotated[int, Check(lambda value: value >= 0, "zero or more")]
_Count: TypeAlias = Annotated[int, Check(lambda value: value > 0, "above zero")]
_Namespace: TypeAlias = Annotated[
    str, Check(re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII).fullmatch, "a name like /zed/zed_node")
]


@dataclass(frozen=True)
class PixartDevice:
    """Where a PixArt camera is wired, and how it is read."""

    bus: _Index = 1
    """N of /dev/i2c-N."""
    channel: int | None = None
    """Its TCA9548A channel, or None for a camera wired straight to the bus."""
    multiplexer: int = 0x70
    format: PixartFormat = "extended"
    sensitivity: PixartSensitivity = "normal"
    flip_u: bool = False
    flip_v: bool = False
    rate: Annotated[float, Check(lambda hz: 1 <= hz <= 200, "from 1 to 200")] = 50.0
    """Hz"""
    latency: NonNegative = 0.0024
    """s, taken off the stamps; by default the mean age of the newest of 209 frames a second."""

    def __post_init__(self) -> None:
        if self.channel is not None and not 0 <= self.channel <= 7:
            raise InputError(f"a multiplexer's channels are 0 to 7, not {self.channel}")
        if not 0x70 <= self.multiplexer <= 0x77:
            raise InputError(f"a multiplexer is at 0x70 to 0x77, not {self.multiplexer:#x}")


def check_wiring(cameras: Mapping[str, PixartDevice]) -> None:
    """Refuse cameras that would answer together: all have the same I2C address."""
    for (first, a), (second, b) in combinations(cameras.items(), 2):
        same_socket = (a.multiplexer, a.channel) == (b.multiplexer, b.channel)
        if a.bus == b.bus and (same_socket or None in (a.channel, b.channel)):
            raise InputError(
                f"the cameras {first} and {second} would answer together on I2C bus {a.bus}; "
                "give each a multiplexer `channel` or a `bus` of its own"
            )


@dataclass(frozen=True)
class Spots:
    """What counts as an LED in an image."""

    threshold: Annotated[int, Check(lambda level: 0 < level < 255, "from 1 to 254")] = 200
    """A spot's pixels are brighter than this in some colour."""
    min_area: _Count = 3
    max_area: _Count = 2000
    """Pixels."""
    max_count: _Count = 16
    """Of more spots than this, the brightest are kept."""

    def __post_init__(self) -> None:
        if self.min_area > self.max_area:
            raise InputError(f"min_area, {self.min_area}, is above max_area, {self.max_area}")


@dataclass(frozen=True)
class ZedWrapper:
    """A running zed-ros2-wrapper, whose topics are taken in place of opening the camera."""

    model: Literal["zed", "zedm", "zed2", "zed2i", "zedx", "zedxm"]
    """Says where the left lens is, since the wrapper tracks the mounting screw."""
    namespace: _Namespace = "/zed/zed_node"


@dataclass(frozen=True)
class Zed:
    """A vehicle's ZED camera."""

    mount: Pose = field(default_factory=lambda: Transform(R_B_OPTICAL))
    """T_bz; z is the left lens, with image axes."""
    world: Pose = field(default_factory=lambda: Transform(R_B_OPTICAL))
    """T_fw"""
    tracking: bool = True
    imu: bool = True
    camera: RosName | None = None
    """The entry of the vehicle's `cameras` that gets the left image's bright spots."""
    spots: Spots = field(default_factory=Spots)
    latency: NonNegative = 0.0
    """s, taken off the stamps of poses and spots."""
    serial: _Count | None = None
    svo: Path | None = None
    """A recording to play in place of a camera."""
    resolution: Literal["auto", "hd2k", "hd1200", "hd1080", "hd720", "svga", "vga"] = "auto"
    fps: _Index = 0
    """0 leaves it to the SDK."""
    exposure: Annotated[int, Check(lambda share: 0 <= share <= 100, "from 0 to 100")] | None = None
    """Per cent of the frame time; automatic by default."""
    area_memory: bool = False
    """Lets the SDK close loops, which makes the pose jump."""
    wrapper: ZedWrapper | None = None
    depth: ZedDepth = "performance"
    """The depth mode that tracking uses. The SDK may spend minutes preparing a neural one."""

    def __post_init__(self) -> None:
        sources = [key for key in ("serial", "svo", "wrapper") if getattr(self, key) is not None]
        if len(sources) > 1:
            raise InputError(f"give either {sources[0]} or {sources[1]}, not both")


@dataclass(frozen=True)
class ViconObject:
    """A vehicle's markers."""

    object: str | None = None
    """Its name in Tracker; by default the vehicle's."""
    mount: Pose = field(default_factory=Transform)
    """T_bm"""
    sensor: _Index = 0


@dataclass(frozen=True)
class ViconServer:
    """The lab's VRPN server."""

    address: str
    """`tcp://HOST[:PORT]` for TCP only, or `HOST[:PORT]` for VRPN's usual UDP mode."""
    stamps: ViconStamps = "mapped"
    """The server's stamps mapped to local time, those stamps as sent, or the time of arrival."""
    latency: NonNegative = 0.0
    """s from exposure to the quickest arrival, taken off all but `server` stamps."""
    lost_after: Positive = 0.25
    """s without a pose."""
    drop_repeats: bool = True
    """Take a pose that equals the last in every bit for a hidden object."""

    def __post_init__(self) -> None:
        VrpnAddress.parse(self.address)


@dataclass(frozen=True)
class VrpnAddress:
    """Where a VRPN server listens, and how to reach it."""

    host: str
    port: int
    tcp_only: bool

    @classmethod
    def parse(cls, text: str) -> "VrpnAddress":
        """From `[tcp://|udp://]HOST[:PORT]`."""
        pattern = r"(?:(tcp|udp)://)?([\w-]{1,63}(?:\.[\w-]{1,63})*)(?::(\d{1,5}))?/?"
        match = re.fullmatch(pattern, text.strip(), re.ASCII | re.IGNORECASE)
        if match is None or not 0 < int(match[3] or 3883) < 65536:
            raise InputError(
                f"{text!r} is not a VRPN address; write HOST[:PORT] for the usual UDP mode or "
                "tcp://HOST[:PORT] for TCP only, without an object's name"
            )
        return cls(match[2], int(match[3] or 3883), (match[1] or "").lower() == "tcp")

    def __str__(self) -> str:
        return f"{'tcp' if self.tcp_only else 'udp'}://{self.host}:{self.port}"
