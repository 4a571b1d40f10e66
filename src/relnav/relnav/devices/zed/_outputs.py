"""What a ZED gives. Everything is in SI units and z's axes: right, down, forward."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True, slots=True, eq=False)
class ZedImage:
    """The rectified left image as BGRA, which is good only until the driver's next frame."""

    stamp: int
    pixels: NDArray[np.uint8]


ZedOutput: TypeAlias = ZedImage | ZedPose | ImuSample | BlobFrame | Intrinsics
