"""Quality of service, chosen so that relnav connects to whatever is at the other end."""

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_DEPTH = 400  # two seconds of an IMU
_PERISHABLE_DEPTH = 5

RELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE)
"""As a publisher it serves both kinds of subscriber."""

BEST_EFFORT = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
"""As a subscriber it hears both kinds of publisher, and never waits for a lost packet."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A publisher whose last message also reaches those who subscribe later."""

ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A subscriber to the last message of each of many latched publishers."""

BY_NAME = {"best_effort": BEST_EFFORT, "reliable": RELIABLE}
"""The values of a parameter that selects reliability."""


def perishable(lifespan: int) -> QoSProfile:
    """A reliable publisher that sends no message again once it is `lifespan` nanoseconds old.

    Its history is short because Fast DDS asks what was lost when that is full, or else every 3 s.
    """
    return QoSProfile(depth=_PERISHABLE_DEPTH, lifespan=Duration(nanoseconds=lifespan))
