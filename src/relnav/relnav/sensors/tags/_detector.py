"""From an image, or from apriltag_ros's message, to the corners of tags."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError
from relnav.formation.tags import Code
from relnav.geometry import Array
from relnav.sensors.camera_models import CameraModel
from relnav.sensors.tags._alignment import aligned_corners
from relnav.sensors.tags._families import marker_search, quarter_turns, tag_cells

_MOST_DETECTIONS = 1024


@dataclass(frozen=True, eq=False)
class FoundTag:
    """A tag in an image."""

    code: Code
    corners: Array | None
    """px (4, 2), clockwise from its top left; (0, 0) is the middle of the first pixel.

    None if its code can be read but the rest does not match, as when it is partly covered.
    """


def find_tags(
    image: NDArray[np.uint8], codes: Iterable[Code], camera: CameraModel
) -> Iterator[FoundTag]:
    """Every tag in a grey image that has one of these codes."""
    wanted = set(codes)
    for family in sorted({family for family, _ in wanted}):
        outlines, numbers, _ = marker_search(family)(image)
        taken: list[Array] = []
        for outline, number in zip(outlines, np.ravel(numbers).tolist(), strict=False):
            rough = np.roll(outline.reshape(4, 2).astype(float), quarter_turns(family), axis=0)
            if (code := (family, number)) in wanted and not _is_among(rough, taken):
                corners = aligned_corners(image, tag_cells(*code), rough, camera)
                taken += [] if corners is None else [corners]
                yield FoundTag(code, corners)


def _is_among(outline: Array, taken: list[Array]) -> bool:
    """Each of the detector's thresholds can give an outline of the same tag."""
    side = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).max()
    return any(np.abs(outline - corners).max() < side / 4 for corners in taken)


def read_detections(message: Any) -> Iterator[FoundTag]:
    """The tags in an `apriltag_msgs/AprilTagDetectionArray`.

    Its corners run anticlockwise from the bottom left, and its (0, 0) is the image's outer corner.
    """
    if len(message.detections) > _MOST_DETECTIONS:
        raise InputError(f"more than {_MOST_DETECTIONS} detections in a frame")
    for detection in message.detections:
        corners = np.array([(corner.x, corner.y) for corner in detection.corners])
        yield FoundTag((detection.family, int(detection.id)), corners[::-1] - 0.5)
