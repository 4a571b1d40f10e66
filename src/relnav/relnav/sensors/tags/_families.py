"""The families of tags as OpenCV has them, before and after its 4.7 changed the interface."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import require
from relnav.errors import InputError, PackageError
from relnav.formation.tags import FAMILIES

_SETTINGS = {
    "errorCorrectionRate": 1.0,  # aligning the pattern afterwards shows a tag that was misread
    "minMarkerDistanceRate": 0.02,  # or else the sheet's outline can take the place of the tag's
    "minMarkerPerimeterRate": 0.02,
    "polygonalApproxAccuracyRate": 0.05,  # a wide lens bends the edges
    "perspectiveRemoveIgnoredMarginPerCell": 0.25,  # where blur mixes neighbouring cells
    "perspectiveRemovePixelPerCell": 8,
}


def tag_cells(family: str, number: int) -> NDArray[np.uint8]:
    """An upright tag's black square as cells (n, n), 1 for white, from the top left."""
    aruco, codes = _aruco(), _dictionary(family)
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    return np.rot90(draw(codes, number, codes.markerSize + 2) // 255, quarter_turns(family)).copy()


def quarter_turns(family: str) -> int:
    """OpenCV has AprilTags upside down, against the AprilTag library and its printed images."""
    return 2 if family.startswith("tag") else 0


@cache
def marker_search(family: str) -> Callable[[NDArray[np.uint8]], Any]:
    """OpenCV's `detectMarkers` for one family."""
    aruco = _aruco()
    is_new = hasattr(aruco, "ArucoDetector")
    settings = aruco.DetectorParameters() if is_new else aruco.DetectorParameters_create()
    for name, value in _SETTINGS.items():
        setattr(settings, name, value)
    if is_new:
        return aruco.ArucoDetector(_dictionary(family), settings).detectMarkers
    return partial(aruco.detectMarkers, dictionary=_dictionary(family), parameters=settings)


@cache
def _dictionary(family: str) -> Any:
    if family not in FAMILIES:
        raise InputError(f"relnav does not have the patterns of {family}; use tag36h11")
    is_april = family.startswith("tag")
    name = f"DICT_APRILTAG_{family[3:]}" if is_april else f"DICT_{family[5:].upper()}_1000"
    codes = _aruco().getPredefinedDictionary(getattr(_aruco(), name))
    if is_april:  # OpenCV 4.6 corrects none; the name ends in the least Hamming distance
        codes.maxCorrectionBits = (int(family.partition("h")[2]) - 1) // 2
    return codes


def _aruco() -> Any:
    cv2 = require("cv2")
    if not hasattr(cv2, "aruco"):
        raise PackageError(
            f"this OpenCV ({cv2.__version__}) has no aruco module, which tags need; install "
            "python3-opencv, or opencv-python-headless 4.7 or later with pip"
        )
    return cv2.aruco
