"""The names of topics, shared by the nodes and the bag reader."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    """A vehicle's input topics. A name without a leading slash is in the vehicle's namespace."""

    imu: str = "imu"
    sightings: str = "sightings"
    pose: str = "pose"


def absolute_topic(vehicle: str, topic: str) -> str:
    """The full name of one of a vehicle's topics."""
    return topic if topic.startswith("/") else f"/{vehicle}/{topic}"
