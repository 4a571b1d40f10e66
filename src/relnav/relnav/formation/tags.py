"""The formation file's entry for a printed tag, whose corners are beacons."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, TypeAlias

import numpy as np

from relnav._settings.schema import Check, Via
from relnav._settings.values import Pose
from relnav.errors import InputError, suggest
from relnav.geometry import Array, Transform

FAMILIES = {
    "tag36h11": 587,
    "tag36h10": 2320,
    "tag25h9": 35,
    "tag16h5": 30,
    "aruco4x4": 1000,
    "aruco5x5": 1000,
    "aruco6x6": 1000,
    "aruco7x7": 1000,
}
"""The families that relnav can find and print, and how many ids each has."""
DETECTIONS_ONLY = {
    "tagCircle21h7": 38,
    "tagCircle49h12": 65535,
    "tagCustom48h12": 42211,
    "tagStandard41h12": 2115,
    "tagStandard52h13": 48714,
}
"""Those that only apriltag_ros finds."""

CORNERS = ("top_left", "top_right", "bottom_right", "bottom_left")
"""As one who faces the upright tag sees them. Every array of corners has this order."""
UNIT_CORNERS = np.array([[0, 1, -1], [0, -1, -1], [0, -1, 1], [0, 1, 1]]) / 2
"""Those of a tag of size 1 in its own frame: x out of its face, and z toward its bottom edge."""

Code: TypeAlias = tuple[str, int]
"""A family and an id."""


def _read_family(written: str) -> str:
    """apriltag_ros's parameters leave out the `tag`."""
    known = {family.lower(): family for family in FAMILIES | DETECTIONS_ONLY}
    spelt = written.strip().lower()
    if family := known.get(spelt) or known.get(f"tag{spelt}"):
        return family
    raise InputError(f"unknown family {written!r}; {suggest(written, known.values())}")


_Family: TypeAlias = Annotated[str, Via(str, _read_family, str)]
_Size: TypeAlias = Annotated[float, Check(lambda m: 0.002 <= m <= 3, "from 0.002 to 3 metres")]


@dataclass(frozen=True, kw_only=True)
class Tag:
    """A square tag on a vehicle or a reference."""

    family: _Family = "tag36h11"
    id: int
    size: _Size
    """m; the side of its black square."""
    pose: Pose = field(default_factory=Transform)
    """Its centre in b. As with a camera, the default is upright and faces ahead."""

    def __post_init__(self) -> None:
        count = (FAMILIES | DETECTIONS_ONLY).get(self.family)
        if count is None:
            raise InputError(f"unknown family {self.family!r}; {suggest(self.family, FAMILIES)}")
        if not 0 <= self.id < count:
            raise InputError(f"the ids of {self.family} are 0 to {count - 1}, not {self.id}")

    @property
    def code(self) -> Code:
        """What a detector reads off it."""
        return self.family, self.id

    @property
    def corners(self) -> dict[str, Array]:
        """Its beacons in b, by name (`tag7_top_left`)."""
        places = self.pose.apply(self.size * UNIT_CORNERS)
        return {f"tag{self.id}_{corner}": at for corner, at in zip(CORNERS, places, strict=True)}


def with_corners(beacons: Mapping[str, Array], tags: Iterable[Tag]) -> dict[str, Array]:
    """One body's LEDs, and then its tags' corners, by name. Raises InputError if names clash."""
    points = dict(beacons)
    for tag in tags:
        for name in points.keys() & tag.corners.keys():
            raise InputError(
                f"tags: two points would be called {name!r}; give each tag an id of its own, "
                "and list no corner under `beacons`"
            )
        points |= tag.corners
    return points
