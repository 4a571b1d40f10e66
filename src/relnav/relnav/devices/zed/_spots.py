"""Finds LEDs in an image."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import deferred
from relnav.formation.devices import Spots
from relnav.geometry import Array

cv2 = deferred("cv2")

_MAX_CANDIDATES = 500  # bounds the time spent on a glittering image


def find_spots(image: NDArray[np.uint8], settings: Spots) -> Array:
    """The centroids (n, 2) of bright spots as u, v, brightest first; (0, 0) is a pixel's centre.

    `image` is (h, w) or (h, w, channels); a fourth channel is alpha. Pixels are weighted by their
    brightness above the threshold. A spot that touches the border is left out, being cut.
    """
    # The brightest channel, since a saturated red or blue LED is dark in grey.
    planes: Any = cv2.split(image)[:3]
    brightness = reduce(cv2.max, planes)
    excess = brightness - cv2.threshold(brightness, settings.threshold, 0, cv2.THRESH_TRUNC)[1]
    # Tracing outlines is several times quicker than labelling every pixel of a dark image.
    outlines = cv2.findContours(excess, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    longest = sorted(outlines, key=len, reverse=True)[:_MAX_CANDIDATES]
    spots = filter(None, [_measure(excess, outline, settings) for outline in longest])
    brightest = sorted(spots, reverse=True)[: settings.max_count]
    return np.array(brightest, float).reshape(-1, 3)[:, 1:]


def _measure(excess: Any, outline: Any, settings: Spots) -> tuple[float, float, float] | None:
    """A spot's total brightness and its u and v, unless it is cut or of the wrong size."""
    left, top, width, height = cv2.boundingRect(outline)
    if min(left, top, excess.shape[1] - left - width, excess.shape[0] - top - height) == 0:
        return None
    inside = np.zeros((height, width), np.uint8)
    cv2.drawContours(inside, [outline], 0, 1, cv2.FILLED, offset=(-left, -top))
    weights = inside * excess[top : top + height, left : left + width]
    if not settings.min_area <= np.count_nonzero(weights) <= settings.max_area:
        return None
    moments = cv2.moments(weights)
    mass = moments["m00"]
    return mass, left + moments["m10"] / mass, top + moments["m01"] / mass
