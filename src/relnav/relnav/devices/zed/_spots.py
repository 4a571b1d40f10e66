"""Finds LEDs in an image."""

from functools import reduce
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from relnav.formation.devices import Spots
from relnav.geometry import Array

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
    _, labels, stats, _ = cv2.connectedComponentsWithStats(excess, connectivity=8)
    left, top, width, height, area = np.transpose(stats)
    rows, columns = excess.shape
    whole = (left > 0) & (top > 0) & (left + width < columns) & (top + height < rows)
    fits = whole & (area >= settings.min_area) & (area <= settings.max_area)
    fits[0] = False  # the background
    spots = []
    for i in sorted(np.flatnonzero(fits), key=lambda i: -area[i])[:_MAX_CANDIDATES]:
        box = np.s_[top[i] : top[i] + height[i], left[i] : left[i] + width[i]]
        moments = cv2.moments(np.where(labels[box] == i, excess[box], 0).astype(np.uint8))
        mass = moments["m00"]
        spots.append((mass, left[i] + moments["m10"] / mass, top[i] + moments["m01"] / mass))
    brightest = sorted(spots, reverse=True)[: settings.max_count]
    return np.array(brightest, float).reshape(-1, 3)[:, 1:]
