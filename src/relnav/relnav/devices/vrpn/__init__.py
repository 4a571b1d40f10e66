"""A VRPN client, for VICON Tracker and other motion capture."""

from relnav.devices.vrpn._client import VrpnClient
from relnav.devices.vrpn._connection import ServerClosedError, VrpnConnection
from relnav.devices.vrpn._objects import ObjectId, ObjectPose, ObjectTracker, ObjectTwist
from relnav.devices.vrpn._protocol import PoseReport, VelocityReport, VrpnDecoder

__all__ = [
    "ObjectId",
    "ObjectPose",
    "ObjectTracker",
    "ObjectTwist",
    "PoseReport",
    "ServerClosedError",
    "VelocityReport",
    "VrpnClient",
    "VrpnConnection",
    "VrpnDecoder",
]
