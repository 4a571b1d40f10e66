"""Finds printed tags in images, and turns their corners into named sightings."""

from relnav.sensors.tags._detector import FoundTag, find_tags
from relnav.sensors.tags._families import tag_cells
from relnav.sensors.tags._finder import TagFinder
from relnav.sensors.tags._images import CameraImage, grey_image

__all__ = ["CameraImage", "FoundTag", "TagFinder", "find_tags", "grey_image", "tag_cells"]
