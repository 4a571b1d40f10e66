"""Stamps as text: exact in both directions, and in whichever unit a file uses."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from relnav.geometry import Array
from relnav.records import MAX_STAMP, NANOSECONDS

NO_STAMP = -MAX_STAMP
"""Stands for a stamp that is missing, not a number, or centuries away."""

DECIMALS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""How many decimals of each unit make a nanosecond."""

_ENOUGH_STAMPS = 20
_DIGITS_IN_64_BITS = 19


def parse_stamp(text: str, decimals: int) -> int:
    """The nanoseconds of a decimal number. A double would lose 200 ns of a Unix time."""
    whole, _, fraction = text.partition(".")
    if len(fraction) <= decimals and len(whole) < 20 and (whole + fraction).isdecimal():
        stamp = int(whole + fraction.ljust(decimals, "0"))
        return stamp if stamp < MAX_STAMP else NO_STAMP
    size = abs(float(text)) * 10**decimals
    if size < MAX_STAMP:
        return round(Decimal(text).scaleb(decimals)) if size > 0.1 else 0
    return NO_STAMP


def parse_stamps(texts: list[str], decimals: int) -> NDArray[np.int64]:
    """`parse_stamp` of each; all at once if their digits line up, as a logger's usually do."""
    whole, point, fraction = texts[0].partition(".")
    fits = whole and len(fraction) <= decimals and len(whole) + decimals <= _DIGITS_IN_64_BITS
    if fits and len(set(map(len, texts))) == 1:
        characters = np.array(texts).view(np.uint32).reshape(len(texts), -1)
        at_point = slice(len(whole), len(whole + point))
        digits = np.delete(characters, at_point, axis=1) - np.uint32(ord("0"))  # wraps if below
        if (digits <= 9).all() and (characters[:, at_point] == ord(".")).all():
            powers = range(len(whole) + decimals - 1, decimals - len(fraction) - 1, -1)
            stamps = digits @ np.array([10**power for power in powers], np.uint64)
            if int(stamps.max()) < MAX_STAMP:
                return np.asarray(stamps, np.int64)
    return np.array([parse_stamp(text, decimals) for text in texts], np.int64)


def format_stamp(stamp: int) -> str:
    """Seconds with nine decimals."""
    seconds, nanoseconds = divmod(abs(stamp), NANOSECONDS)
    return f"{'-' if stamp < 0 else ''}{seconds}.{nanoseconds:09d}"


def infer_time_unit(times: Array) -> str | None:
    """The unit in which a file's first stamps make sense for a sensor, or None if in doubt."""
    times = np.unique(times[np.isfinite(times)])
    if not len(times):
        return "s"
    size = float(np.median(np.abs(times)))
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if size >= 1e17:
        return "ns"
    if 1e15 <= size < 4e15:  # Unix time, unless the steps suit an uptime in nanoseconds
        return "us" if step < 5e5 else None
    if 1e12 <= size < 4e12 and step < 1e4:
        return "ms"
    if step >= 5e5 and (len(times) >= _ENOUGH_STAMPS or (times == times.round()).all()):
        return "ns"
    counts_ticks = step >= 2 and len(times) >= _ENOUGH_STAMPS and (times == times.round()).all()
    return None if counts_ticks or size >= 4e9 else "s"
