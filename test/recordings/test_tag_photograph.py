"""A real photograph of tags, beside the corners that the AprilTag library finds in it."""

import re
from types import SimpleNamespace

import cv2
import numpy as np

from relnav.formation.optics import Optics, Pinhole
from relnav.sensors.camera_models import camera_model
from relnav.sensors.tags import find_tags
from relnav.sensors.tags._detector import read_detections


def listed_tags(path):
    """As apriltag_ros would publish them, since it copies the library's corners."""
    detections = []
    for line in path.read_text().splitlines():
        number, *values = map(float, re.findall(r"[\d.]+", line))
        corners = [SimpleNamespace(x=x, y=y) for x, y in np.reshape(values, (4, 2))]
        detections.append(SimpleNamespace(family="tag36h11", id=number, corners=corners))
    return list(read_detections(SimpleNamespace(detections=detections)))


def test_corners_agree_in_order_and_in_pixel_convention(recordings):
    image = cv2.imread(str(recordings / "tags/rovers.jpg"), cv2.IMREAD_GRAYSCALE)
    camera = camera_model(Optics(Pinhole((800.0, 800.0)), size=image.shape[::-1]))
    listed = np.array([tag.corners for tag in listed_tags(recordings / "tags/rovers.txt")])
    found = [
        t.corners for t in find_tags(image, [("tag36h11", 0)], camera) if t.corners is not None
    ]
    # relnav also finds some tags in shadow that are not listed.
    pairs = [(a, b) for a in found for b in listed if np.abs((a - b).mean(axis=0)).max() < 5]
    differences = np.vstack([ours - theirs for ours, theirs in pairs])
    distances, mean = np.linalg.norm(differences, axis=1), differences.mean(axis=0)
    print(f"\n{len(pairs)} of {len(listed)}: median {np.median(distances):.2f} px, mean {mean}")
    print(f"at worst {distances.max():.2f} px")
    assert len(pairs) >= 8
    assert distances.max() < 1.5  # another order would be off by ten pixels or more
    assert np.median(distances) < 0.5
    assert np.abs(mean).max() < 0.15  # another convention would be off by half a pixel
