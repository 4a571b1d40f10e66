"""The camera's three report formats."""

from dataclasses import dataclass

from relnav.errors import InputError
from relnav.formation.devices import PixartFormat

MAX_X, MAX_Y = 1023, 767
REPORT_SIZES: dict[PixartFormat, int] = {"basic": 10, "extended": 12, "full": 36}


@dataclass(frozen=True, slots=True)
class PixartBlob:
    """A blob as the camera reports it: x to the right, y upward, in eighths of a pixel."""

    slot: int
    x: int
    y: int
    size: int | None = None
    """0 to 15; not in the basic format."""
    box: tuple[int, ...] | None = None
    """Least x and y, then greatest; only in the full format, like `intensity`."""
    intensity: int | None = None


def decode_report(report: bytes, layout: PixartFormat) -> list[PixartBlob]:
    """The blobs in a report, given without the filler byte that a read starts with."""
    size = REPORT_SIZES[layout]
    if len(report) != size:
        raise InputError(f"a report in the {layout} format has {size} bytes, not {len(report)}")
    if layout == "basic":
        blobs = [*_basic_pair(0, report[:5]), *_basic_pair(2, report[5:])]
    else:
        step = size // 4
        blobs = [_slot(slot, report[slot * step : (slot + 1) * step]) for slot in range(4)]
    # An empty slot has every bit set, but x = 1023 is also a real column.
    return [blob for blob in blobs if blob.y <= MAX_Y]


def _position(x_low: int, y_low: int, high_bits: int) -> tuple[int, int]:
    return x_low | (high_bits & 0b11) << 8, y_low | (high_bits >> 2 & 0b11) << 8


def _basic_pair(slot: int, data: bytes) -> tuple[PixartBlob, PixartBlob]:
    return (
        PixartBlob(slot, *_position(data[0], data[1], data[2] >> 4)),
        PixartBlob(slot + 1, *_position(data[3], data[4], data[2])),
    )


def _slot(slot: int, data: bytes) -> PixartBlob:
    x, y = _position(data[0], data[1], data[2] >> 4)
    size = data[2] & 0x0F
    if len(data) == 3:
        return PixartBlob(slot, x, y, size)
    return PixartBlob(slot, x, y, size, tuple(edge & 0x7F for edge in data[3:7]), data[8])
