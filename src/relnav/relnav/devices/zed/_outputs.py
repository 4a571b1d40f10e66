"""What a ZED gives. Everything is in SI units and z's axes: right, down, forward."""

from dataclasses import dataclass
from typing import TypeAlias

from relnav.geometry import Transform
from relnav.records import BlobFrame, ImuSample


@dataclass(frozen=True, slots=True, eq=False)
class ZedPose:
    """T_wz."""

    stamp: int
    pose: Transform
    world: int = 0
    """Counts the restarts of tracking: each begins a new w where the camera then is."""


@dataclass(frozen=True, slots=True)
class Intrinsics:
    """The pinhole of the rectified left image, in pixels."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float


ZedOutput: TypeAlias = ZedPose | ImuSample | BlobFrame | Intrinsics
