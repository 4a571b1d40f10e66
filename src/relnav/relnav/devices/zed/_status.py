"""Which states of the SDK's tracking make its pose untrustworthy."""

from typing import Any

_LOST_IN_MAP = ("SEARCHING", "LOST", "NOT_ENOUGH_MEMORY_FOR_TRACKING")

# The numbers of zed_msgs/PosTrackStatus, whose older releases name only some of them.
_ODOMETRY = {0: "OK", 1: "UNAVAILABLE", 2: "INSUFFICIENT_FEATURES"}
_SPATIAL_MEMORY = dict(zip((2, 7, 8), _LOST_IN_MAP, strict=True))


def tracking_fault(odometry: str, spatial_memory: str) -> str:
    """The name of the state that is at fault, or empty text."""
    if odometry != "OK":
        return odometry
    return spatial_memory if spatial_memory in _LOST_IN_MAP else ""


def fault_from_wrapper(status: Any) -> str:
    """The same, of a message on the wrapper's `pose/status`."""
    odometry = _ODOMETRY.get(status.odometry_status, f"odometry status {status.odometry_status}")
    return tracking_fault(odometry, _SPATIAL_MEMORY.get(status.spatial_memory_status, "OK"))
