"""Grey pixels from ROS's image messages, whether rclpy or a bag library made them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import deferred
from relnav.errors import InputError
from relnav.messages import read_image_rows

cv2 = deferred("cv2")

_CHANNELS = {"mono": 1, "bayer": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
# The bytes of a row for each pixel, and which of them is its brightness.
_LUMA = {
    "yuv422": (2, 1),
    "uyvy": (2, 1),
    "yuv422_yuy2": (2, 0),
    "yuyv": (2, 0),
    "nv12": (1, 0),
    "nv21": (1, 0),
    "nv24": (1, 0),
}
_NAMED = re.compile(r"(mono|bayer|rgba?|bgra?)(?:_[rgb]{4})?(8|16)")
_PLAIN = re.compile(r"(8|16)uc([134])")
_BAYER_CELL = np.array([0.25, 0.5, 0.25])  # weighs all colours alike around every pixel


@dataclass(frozen=True, eq=False)
class CameraImage:
    """A grey image from one of a vehicle's cameras."""

    vehicle: str
    stamp: int
    camera: str
    pixels: NDArray[np.uint8]
    """(height, width)"""


def grey_image(message: Any) -> NDArray[np.uint8]:
    """The pixels (height, width) of a `sensor_msgs/Image` or `CompressedImage`."""
    if hasattr(message, "encoding"):
        encoding = message.encoding.lower()
        pixels = _unpacked(message, encoding)
    else:
        encoding = message.format.lower()  # such as `bayer_rggb8; jpeg compressed`
        pixels = _decompressed(message)
    if pixels.ndim == 3:
        is_rgb = encoding.startswith("rgb")
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY if is_rgb else cv2.COLOR_BGR2GRAY)
    elif encoding.startswith("bayer"):
        pixels = cv2.sepFilter2D(pixels, -1, _BAYER_CELL, _BAYER_CELL)
    if pixels.dtype != np.uint8:  # a sensor of 10 or 12 bits uses little of the range
        pixels = cv2.convertScaleAbs(pixels, alpha=255 / max(float(pixels.max()), 1.0))
    return np.ascontiguousarray(pixels)


def _decompressed(message: Any) -> Any:
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        pixels = cv2.imdecode(np.frombuffer(message.data, np.uint8), flags)
    except cv2.error:  # it is empty, or claims an enormous size
        pixels = None
    if pixels is None:
        raise InputError(f"an image in the format {message.format[:40]!r} is not a JPEG or PNG")
    return pixels


def _unpacked(message: Any, encoding: str) -> Any:
    if encoding in _LUMA:
        size, first = _LUMA[encoding]
        return read_image_rows(message, size)[:, first::size]
    if named := _NAMED.fullmatch(encoding):
        channels, depth = _CHANNELS[named[1]], int(named[2]) // 8
    elif plain := _PLAIN.fullmatch(encoding):
        channels, depth = int(plain[2]), int(plain[1]) // 8
    else:
        raise InputError(f"the encoding {encoding[:40]!r} is not one of mono, RGB, Bayer or YUV")
    pixels: Any = read_image_rows(message, channels * depth)
    if depth == 2:
        pixels = pixels.copy().view(">u2" if message.is_bigendian else "<u2").astype(np.uint16)
    return pixels if channels == 1 else pixels.reshape(len(pixels), -1, channels)
