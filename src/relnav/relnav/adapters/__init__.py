"""Reads other people's message types as those that carry relnav's records, live and in bags."""

from relnav.adapters._adapter import Adapt, Adapter
from relnav.adapters._fields import Fields
from relnav.adapters._mounts import Sensor, TfMounts
from relnav.adapters._poses import is_pose_list
from relnav.adapters._publishing import fill_published, published_type
from relnav.adapters._px4 import NO_ACCELEROMETER, is_sensor_combined
from relnav.adapters._static_tree import StaticTree
from relnav.adapters._transforms import TF_MESSAGE, plain_frame, read_edge

__all__ = [
    "NO_ACCELEROMETER",
    "TF_MESSAGE",
    "Adapt",
    "Adapter",
    "Fields",
    "Sensor",
    "StaticTree",
    "TfMounts",
    "fill_published",
    "is_pose_list",
    "is_sensor_combined",
    "plain_frame",
    "published_type",
    "read_edge",
]
